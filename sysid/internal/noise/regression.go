package noise

import (
	"context"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/leastsq"
)

// Series is one output, of about unit size, with its runs end to end.
type Series struct {
	// Values are finite.
	Values []float64
	// Ends holds the index after each run.
	Ends []int
	// Skipped marks the values that are not scored, and may be nil.
	Skipped []bool
}

// Run returns where the k-th run lies.
func (s Series) Run(k int) (start, end int) {
	if k > 0 {
		start = s.Ends[k-1]
	}
	return start, s.Ends[k]
}

// Scored counts the values that are not skipped.
func (s Series) Scored() int {
	count := len(s.Values)
	for _, skipped := range s.Skipped {
		if skipped {
			count--
		}
	}
	return count
}

// scoredRun is Run less the skipped values at its start, with its part of Skipped or nil.
func (s Series) scoredRun(k int) (start, end int, skipped []bool) {
	start, end = s.Run(k)
	if s.Skipped == nil {
		return start, end, nil
	}
	for start < end && s.Skipped[start] {
		start++
	}
	if slices.Contains(s.Skipped[start:end], true) {
		skipped = s.Skipped[start:end]
	}
	return start, end, skipped
}

// Whiten applies f to each run of a signal that is laid out like the series.
func (s Series) Whiten(f Filter, x []float64) {
	for k := range s.Ends {
		first, _ := s.Run(k)
		start, end, skipped := s.scoredRun(k)
		clear(x[first:start])
		f.Whiten(x[start:end], skipped)
	}
}

// Term is a part of the plant's response: signals that enter linearly, and
// whose shape depends on a few parameters of about unit size.
type Term struct {
	Shape, Lower, Upper []float64
	// Shared counts the signals that have one gain for all runs, and Own those
	// that have one for each, as a free response does.
	Shared, Own int
	// Fill writes the signals, a row each and the shared ones first.
	Fill func(shape []float64, signals dense.Mat)
}

// Regression explains a series by terms and a disturbance. The gains and the
// baseline are projected out, and the prediction error is minimised over the rest.
type Regression struct {
	Series
	Terms []Term
}

// Fit is a regression at its least prediction error.
type Fit struct {
	Regression
	Model Model
	// Gains holds those of the shared signals of each term.
	Gains [][]float64
	// Innovations are the prediction errors, and Variance is their mean square.
	Innovations []float64
	Variance    float64
	// Parameters counts all numbers that were fitted.
	Parameters int
}

// leastVariance is where errors are rounding, and all equal.
const leastVariance = 1e-14

// Criterion is the Bayesian information criterion of a fit with this variance
// and so many parameters, on a log of so many samples.
func Criterion(variance float64, parameters, samples int) float64 {
	if !(variance < math.Inf(1)) || parameters >= samples {
		return math.Inf(1)
	}
	n, k := float64(samples), float64(parameters)
	// The last factor only matters when the parameters rival the samples.
	return n*math.Log(max(variance, leastVariance)) + k*math.Log(n)*n/(n-k)
}

// Criterion is the fit's Bayesian information criterion. Samples that were
// skipped count as much as the others did on average.
func (f *Fit) Criterion() float64 { return Criterion(f.Variance, f.Parameters, len(f.Values)) }

const (
	// A step that moves the criterion by less than this decides nothing.
	negligibleGain = 0.02
	maxIterations  = 30
)

// Fit descends from the shapes of the terms and the filter of the model.
func (r Regression) Fit(ctx context.Context, model Model) *Fit {
	return r.descend(ctx, model, maxIterations)
}

func (r Regression) descend(ctx context.Context, model Model, iterations int) *Fit {
	w := newWork(r, model)
	defer w.release()
	problem := leastsq.Problem{
		Cost: w.cost, Normal: w.shapeEquations, MaxIterations: iterations,
		Tolerance: negligibleGain / float64(len(r.Values)), Floor: leastVariance * float64(len(r.Values)),
	}
	var start []float64
	for _, term := range r.Terms {
		start = append(start, term.Shape...)
		problem.Lower, problem.Upper = append(problem.Lower, term.Lower...), append(problem.Upper, term.Upper...)
	}
	// A zero of H nearer to the circle than this is a baseline, not noise.
	edge := 1 - 1/float64(len(r.Values))
	for _, k := range model.reflections() {
		start, problem.Lower, problem.Upper = append(start, k), append(problem.Lower, -edge), append(problem.Upper, edge)
	}
	if iterations > 0 {
		start = problem.Solve(ctx, start).X
	}
	return w.fit(start)
}

// Deviations returns an F for which FᵀF is the covariance of the shapes of all
// terms followed by their gains, or an empty matrix.
func (f *Fit) Deviations() dense.Mat {
	w := newWork(f.Regression, f.Model)
	defer w.release()
	x := f.point()
	w.cost(x)
	gram := w.eliminateOwn(w.withSlopes(x))
	shapes, gains := len(x)-len(f.Model.reflections()), w.shared-w.offsets
	// The filter's parameters and the offset are not asked for, but cost accuracy.
	order := slices.Concat(span(gains, w.shared), span(w.shared+1+shapes, gram.Rows), span(w.shared+1, w.shared+1+shapes), span(0, gains))
	gram = gram.Pick(order, order)
	nuisance := len(order) - shapes - gains
	sweep(gram, nuisance)
	scored := float64(f.Scored())
	variance := max(f.Variance, leastVariance) * scored / max(scored-float64(f.Parameters), 1)
	factor, _ := leastsq.Deviations(gram.View(nuisance, nuisance, shapes+gains, shapes+gains).Clone(), variance)
	return factor
}

func (f *Fit) point() []float64 {
	var x []float64
	for _, term := range f.Terms {
		x = append(x, term.Shape...)
	}
	return append(x, f.Model.reflections()...)
}

// Disturbance returns the series less the fitted terms.
func (f *Fit) Disturbance() []float64 {
	w := newWork(f.Regression, f.Model)
	defer w.release()
	w.cost(f.point())
	return w.disturbance()
}

func span(from, to int) []int {
	indices := make([]int, to-from)
	for k := range indices {
		indices[k] = from + k
	}
	return indices
}
