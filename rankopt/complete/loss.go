package complete

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/fault"
)

// Loss is a smooth measure of how badly a fitted value matches an observed one.
// A solver minimises its sum over the known entries or measurements.
type Loss interface {
	// At returns the loss and its first two derivatives with respect to fitted.
	// The curvature only sets the length of the steps, so a positive estimate
	// of it will do.
	At(fitted, observed float64) (value, slope, curvature float64)
}

// Huber is the loss that is quadratic up to a threshold and linear beyond, so
// that outliers have little pull.
type Huber struct {
	// Threshold is in the units of the data. With 0, [Solve] keeps it at 1.345
	// robust standard deviations of the residuals.
	Threshold float64
}

// At implements [Loss]. The curvature is that of the tightest parabola above the loss.
func (h Huber) At(fitted, observed float64) (value, slope, curvature float64) {
	miss := fitted - observed
	if math.Abs(miss) <= h.Threshold {
		return miss * miss / 2, miss, 1
	}
	return h.Threshold * (math.Abs(miss) - h.Threshold/2), math.Copysign(h.Threshold, miss), h.Threshold / math.Abs(miss)
}

// scaledLoss is the caller's loss in the solvers' units.
type scaledLoss struct {
	Loss
	scale float64
}

func (l scaledLoss) At(fitted, observed float64) (value, slope, curvature float64) {
	value, slope, curvature = l.Loss.At(l.scale*fitted, l.scale*observed)
	return value / l.scale / l.scale, slope / l.scale, curvature
}

// objective is the sum of a loss over the measurements.
type objective struct {
	loss     Loss // Nil for half the squared error.
	adaptive bool // The loss is Huber's, and its threshold follows the residuals.
	// strength is the fraction to which the threshold, and with it the pull of
	// the data, has fallen since the start. It is 0 before that.
	strength float64
}

// objective returns the objective of the run, and makes residuals relative to
// its gradient at zero, which it also returns with the sign changed.
func (r *run) objective() (*objective, []float64) {
	o := &objective{}
	if huber, ok := r.Loss.(Huber); ok {
		o.loss, o.adaptive = Huber{huber.Threshold / r.bScale}, huber.Threshold == 0
	} else if r.Loss != nil {
		o.loss = scaledLoss{r.Loss, r.bScale}
	}
	descent := r.vector()
	if o.adaptive {
		o.loss = Huber{1} // No value of b is larger.
		o.adapt(descent, r.b)
	}
	o.strength = 1
	o.evaluate(descent, r.b, descent, nil)
	if r.size = norm(descent); math.IsNaN(r.size) || math.IsInf(r.size, 0) {
		r.err = fault.Input("the slope of the loss is not finite at a fitted value of 0")
		clear(descent)
	}
	return o, descent
}

// evaluate returns the objective at the fitted values and sets descent, which
// may be fitted itself, to minus its gradient. For the squared error that is the
// residual. It sets weights, unless nil, to positive curvatures.
func (o *objective) evaluate(fitted, b, descent, weights []float64) float64 {
	if o.loss == nil {
		for k, observed := range b {
			descent[k] = observed - fitted[k]
		}
		for k := range weights {
			weights[k] = 1
		}
		length := norm(descent)
		return length * length / 2
	}
	sum, curvatures := 0.0, 0.0
	for k, observed := range b {
		value, slope, curvature := o.loss.At(fitted[k], observed)
		sum, descent[k] = sum+value, -slope
		if weights != nil {
			weights[k], curvatures = curvature, curvatures+math.Abs(curvature)
		}
	}
	floor := 1e-3 * curvatures / float64(len(b))
	if floor == 0 {
		floor = 1
	}
	for k, weight := range weights {
		if weight <= 0 {
			weights[k] = floor
		}
	}
	return sum
}

// adapt lowers an adaptive threshold to suit the residuals, and reports whether it did.
func (o *objective) adapt(fitted, b []float64) bool {
	if !o.adaptive {
		return false
	}
	const (
		sample           = 4001
		fastest, weakest = 0.7, 1e-6
		// 1.345 standard deviations keep 95% of the efficiency on Gaussian
		// noise, whose deviation is 1.4826 times its median size.
		perMedian = 1.345 * 1.4826
	)
	sizes := make([]float64, 0, sample)
	for at := range min(len(b), sample) {
		k := at
		if len(b) > sample {
			_, spot := math.Modf(float64(at) * math.Phi) // Evenly spread, and in step with no column.
			k = int(spot * float64(len(b)))
		}
		// Zeros would be fitted by the zero matrix, and say nothing about the noise.
		if size := math.Abs(fitted[k] - b[k]); size > 0 && b[k] != 0 {
			sizes = append(sizes, size)
		}
	}
	if len(sizes) == 0 {
		return false
	}
	slices.Sort(sizes)
	current := o.loss.(Huber).Threshold
	ratio := perMedian * sizes[len(sizes)/2] / current
	if o.strength > 0 {
		// Where the good entries are exact, most residuals vanish sooner than
		// the rest, and a threshold that kept up with them would strand those.
		ratio = max(ratio, fastest, weakest/o.strength)
	}
	if ratio > 0.95 {
		return false
	}
	o.loss, o.strength = Huber{ratio * current}, ratio*o.strength
	return true
}
