package sparse

import (
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/lowrank"
)

// solver improves the coefficients b for a weight and leaves r matching them.
type solver interface {
	improve(lambda float64, b, r dense.Mat)
}

// descent is block coordinate descent.
type descent struct {
	*problem
	spectra              []spectrum
	history              dense.Mat // b after each sweep, as rows
	target, next         dense.Mat
	trial, trialGradient dense.Mat
}

// spectrum is the eigendecomposition of a group's block of the Gram matrix.
type spectrum struct {
	values  []float64
	vectors dense.Mat
}

func newDescent(p *problem) *descent {
	const sweeps = 6
	zero := func() dense.Mat { return dense.New(p.cross.Rows, p.cross.Cols) }
	return &descent{
		problem: p, spectra: make([]spectrum, len(p.groups)), history: dense.New(sweeps, len(p.cross.Data)),
		target: zero(), next: zero(), trial: zero(), trialGradient: zero(),
	}
}

func (d *descent) improve(lambda float64, b, r dense.Mat) {
	for sweep := range d.history.Rows {
		for i, g := range d.groups {
			// Only the first sweep lets groups in: the rest settle those in use.
			if g.norm(b) > 0 || sweep == 0 && g.norm(r) > lambda*g.weight() {
				d.update(i, lambda*g.weight(), b, r)
			}
		}
		copy(d.history.Row(sweep), b.Data)
	}
	d.extrapolate(lambda, b, r)
}

// update minimises over group i alone.
func (d *descent) update(i int, threshold float64, b, r dense.Mat) {
	g := d.groups[i]
	block, target, next := d.gram.View(g.first, g.first, g.size, g.size), g.of(d.target), g.of(d.next)
	target.CopyFrom(g.of(r))
	dense.Gemm(false, false, 1, block, g.of(b), 1, target)
	switch norm := g.norm(d.target); {
	case norm <= threshold:
		next.Zero()
	case g.size == 1:
		next.CopyFrom(target)
		next.Scale(lowrank.GroupScale(norm, threshold) / block.At(0, 0))
	default:
		if d.spectra[i].values == nil {
			d.spectra[i].values, d.spectra[i].vectors, _ = dense.SymEig(block)
		}
		d.spectra[i].minimize(next, target, threshold)
	}
	change := g.of(b)
	change.AddScaled(-1, next)
	dense.Gemm(true, false, 1, g.of(d.gram), change, 1, r)
	g.of(b).CopyFrom(next)
}

// minimize sets x to the minimiser of ⟨x, Gx⟩/2 − ⟨x, target⟩ + threshold·‖x‖,
// which is (G + threshold/‖x‖)⁻¹target. It needs ‖target‖ > threshold.
func (s spectrum) minimize(x, target dense.Mat, threshold float64) {
	rotated := dense.MulTN(s.vectors, target)
	curvature := func(i int) float64 { return max(s.values[i], 1e-14*s.values[len(s.values)-1]) }
	// ‖x‖ is the t with Σ‖rowᵢ‖²/(valueᵢ·t + threshold)² = 1. The reciprocal root
	// of that sum is nearly linear in t, and Newton's method rises to the solution.
	norm := 0.0
	for range 50 {
		var sum, slope float64
		for i := range s.values {
			divisor := curvature(i)*norm + threshold
			term := dense.Dot(rotated.Row(i), rotated.Row(i)) / (divisor * divisor)
			sum, slope = sum+term, slope+term*curvature(i)/divisor
		}
		step := sum * (math.Sqrt(sum) - 1) / slope
		if !(step > 1e-15*norm) {
			break
		}
		norm += step
	}
	for i := range s.values {
		dense.Scal(norm/(curvature(i)*norm+threshold), rotated.Row(i))
	}
	dense.Gemm(false, false, 1, s.vectors, rotated, 0, x)
}

// extrapolate tries the mix of the last sweeps whose changes cancel best.
func (d *descent) extrapolate(lambda float64, b, r dense.Mat) {
	k, size := d.history.Rows-1, d.history.Cols
	later := d.history.View(1, 0, k, size)
	changes := later.Plus(-1, d.history.View(0, 0, k, size))
	products := dense.MulNT(changes, changes)
	ones := dense.Wrap(k, 1, []float64{1, 1, 1, 1, 1})
	weights, ok := dense.Solve(products.Shifted(1e-12*products.MaxAbs()), ones)
	if !ok {
		return
	}
	dense.Gemv(true, 1/dense.Dot(weights.Data, ones.Data), later, weights.Data, 0, d.trial.Data)
	for _, g := range d.groups {
		if g.norm(b) == 0 {
			clear(g.values(d.trial))
		}
	}
	d.correlate(d.trialGradient, d.trial)
	now, _ := d.objective(lambda, b, r)
	if then, _ := d.objective(lambda, d.trial, d.trialGradient); then < now {
		b.CopyFrom(d.trial)
		r.CopyFrom(d.trialGradient)
	}
}

// gradient is the accelerated proximal gradient method.
type gradient struct {
	*problem
	curvature       float64 // A bound on the largest eigenvalue of the Gram matrix.
	lambda          float64
	momentum        float64
	ahead, previous dense.Mat
}

func newGradient(p *problem) *gradient {
	values, _ := dense.SymEigValues(p.gram)
	return &gradient{problem: p, curvature: max(values[len(values)-1], 1e-300), previous: p.cross.Clone()}
}

func (a *gradient) improve(lambda float64, b, r dense.Mat) {
	if lambda != a.lambda || a.ahead.Empty() {
		a.lambda, a.momentum, a.ahead = lambda, 1, b.Clone()
	}
	for range 10 {
		a.previous.CopyFrom(b)
		a.correlate(r, a.ahead)
		b.CopyFrom(a.ahead)
		b.AddScaled(1/a.curvature, r)
		for _, g := range a.groups {
			lowrank.SoftGroup(g.values(b), lambda*g.weight()/a.curvature)
		}
		uphill := 0.0
		for i, v := range b.Data {
			uphill += (a.ahead.Data[i] - v) * (v - a.previous.Data[i])
		}
		if uphill > 0 {
			a.momentum = 1
		}
		next := (1 + math.Sqrt(1+4*a.momentum*a.momentum)) / 2
		for i, v := range b.Data {
			a.ahead.Data[i] = v + (a.momentum-1)/next*(v-a.previous.Data[i])
		}
		a.momentum = next
	}
	a.correlate(r, b)
}
