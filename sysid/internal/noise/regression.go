package noise

import (
	"context"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/lsq"
)

// Series is one output, of about unit size, with its runs end to end.
type Series struct {
	// Values are finite.
	Values []float64
	// Ends holds the index after each run.
	Ends []int
	// Skipped marks the values that are not scored, and may be nil.
	Skipped []bool
	// Guessed counts those among them that were not measured.
	Guessed int
}

// Scant reports whether most values are guesses.
func (s Series) Scant() bool { return s.Guessed > s.Measured() }

// Measured counts the values that are evidence.
func (s Series) Measured() int { return len(s.Values) - s.Guessed }

// Run returns where the k-th run lies.
func (s Series) Run(k int) (start, end int) {
	if k > 0 {
		start = s.Ends[k-1]
	}
	return start, s.Ends[k]
}

// Scored counts the values that are not skipped.
func (s Series) Scored() int {
	return len(s.Values) - list.Count(s.Skipped, func(skipped bool) bool { return skipped })
}

// WithoutFirst returns the series with so many values skipped at the start of each run.
func (s Series) WithoutFirst(count int) Series {
	if count == 0 {
		return s
	}
	skipped := list.Padded(s.Skipped, len(s.Values))
	for k := range s.Ends {
		start, end := s.Run(k)
		for t := start; t < min(start+count, end); t++ {
			skipped[t] = true
		}
	}
	s.Skipped = skipped
	return s
}

// scoredRun is Run less the skipped values at its start.
func (s Series) scoredRun(k int) (start, end int) {
	start, end = s.Run(k)
	for s.Skipped != nil && start < end && s.Skipped[start] {
		start++
	}
	return start, end
}

// Mask clears the skipped values of a signal that is laid out like the series.
func (s Series) Mask(x []float64) {
	for t, skipped := range s.Skipped {
		if skipped {
			x[t] = 0
		}
	}
}

// Whiten replaces such a signal by its innovations under f.
func (s Series) Whiten(f Filter, x []float64) { s.whitener(f).whiten(x) }

// Remove whitens each row of signals and projects the model's baseline and start out of it.
func (s Series) Remove(model Model, signals dense.Mat) {
	w := s.whitener(model.Filter)
	for j := range signals.Rows {
		w.whiten(signals.Row(j))
	}
	if model.Baseline == Offset {
		model.Baseline = Levels
	}
	all := dense.New(model.basisSize(), len(s.Values))
	w.basis(model, all)
	for k := range s.Ends {
		start, end := s.scoredRun(k)
		basis, part := all.View(0, start, all.Rows, end-start), signals.View(0, start, signals.Rows, end-start)
		if !basis.Empty() {
			amounts, _ := dense.LeastSquares(dense.MulNT(basis, basis), dense.MulNT(basis, part))
			dense.Gemm(true, false, -1, amounts, basis, 1, part)
		}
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
	// Spare keeps the filters of [Regression.Best] so far below MaxOrder.
	Spare int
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
func Criterion(variance float64, parameters float64, samples int) float64 {
	if !(variance < math.Inf(1)) || parameters >= float64(samples) {
		return math.Inf(1)
	}
	n, k := float64(samples), parameters
	// The last factor only matters when the parameters rival the samples.
	return n*math.Log(max(variance, leastVariance)) + k*math.Log(n)*n/(n-k)
}

// Criterion is the fit's Bayesian information criterion. Measured samples that were
// skipped count as much as the others did on average.
func (f *Fit) Criterion() float64 { return Criterion(f.Variance, float64(f.Parameters), f.Measured()) }

const (
	// A step that moves the criterion by less than this decides nothing.
	negligibleGain = 0.05
	maxIterations  = 20
)

// Fit descends from the shapes of the terms and the filter of the model.
func (r Regression) Fit(ctx context.Context, model Model) *Fit {
	return r.descend(ctx, model, maxIterations)
}

// At returns the fit of only the gains and the baseline.
func (r Regression) At(model Model) *Fit { return r.descend(context.Background(), model, 0) }

func (r Regression) descend(ctx context.Context, model Model, iterations int) *Fit {
	w := newWork(r, model)
	defer w.release()
	problem := lsq.Bounded{
		Cost: w.cost, Normal: w.shapeEquations, MaxIterations: iterations,
		Tolerance: negligibleGain / float64(max(r.Measured(), 1)), Floor: leastVariance * float64(len(r.Values)),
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

// CovarianceFactor returns that of the shapes of all terms, followed by their gains.
func (f *Fit) CovarianceFactor() (dense.Mat, error) {
	w := f.work()
	defer w.release()
	x := w.at
	gram := w.eliminateOwn(w.withSlopes(x))
	shapes, gains := len(x)-len(f.Model.reflections()), w.shared-w.offsets
	// The filter's parameters and the offset are not asked for, but cost accuracy.
	order := slices.Concat(list.Span(gains, w.shared), list.Span(w.shared+1+shapes, gram.Rows), list.Span(w.shared+1, w.shared+1+shapes), list.Span(0, gains))
	gram = lsq.GramOf(gram.Pick(order))
	nuisance := len(order) - shapes - gains
	gram.Eliminate(nuisance)
	scored := float64(f.Scored())
	// With two samples fewer to spare, this is the variance of Student's t.
	variance := max(f.Variance, leastVariance) * scored / max(scored-float64(f.Parameters)-2, 1)
	return lsq.CovarianceFactor(gram.Pick(list.Span(nuisance, len(order))), variance)
}

// work returns the regression evaluated at the fit. The caller releases it.
func (f *Fit) work() *work {
	var x []float64
	for _, term := range f.Terms {
		x = append(x, term.Shape...)
	}
	w := newWork(f.Regression, f.Model)
	w.cost(append(x, f.Model.reflections()...))
	return w
}

// Disturbance returns the series less the fitted terms.
func (f *Fit) Disturbance() []float64 {
	w := f.work()
	defer w.release()
	if f.Model.Order == 0 {
		return w.disturbance()
	}
	// Beside a filter's start, a free response can take any size. It is fitted
	// again to leave the least.
	free := Regression{Series: f.Series}
	free.Values = w.disturbance()
	for i, term := range f.Terms {
		free.Terms = append(free.Terms, Term{Own: term.Own, Fill: func(_ []float64, signals dense.Mat) {
			signals.CopyFrom(w.raw[i].View(term.Shared, 0, term.Own, signals.Cols))
		}})
	}
	return free.At(Model{Structure: Structure{Baseline: f.Model.Baseline}}).Disturbance()
}

// Alone returns the series less all fitted terms but one.
func (f *Fit) Alone(term int) Series {
	w := f.work()
	defer w.release()
	series := f.Series
	series.Values = w.disturbance()
	w.addTerm(series.Values, 1, term, w.raw[term])
	return series
}

// Slow returns the scored values of the disturbance as far as they can be predicted.
func (f *Fit) Slow() []float64 {
	var slow []float64
	for t, v := range f.Disturbance() {
		if f.Skipped == nil || !f.Skipped[t] {
			slow = append(slow, v-f.Innovations[t])
		}
	}
	return slow
}

// Colour is how many times the variance of the disturbance exceeds that of its innovations.
func (f *Fit) Colour() float64 {
	v := slices.Clone(f.Innovations)
	f.whitener(f.Model.Filter).colour(v)
	f.Mask(v)
	return dense.Dot(v, v) / (dense.Dot(f.Innovations, f.Innovations) + tiny)
}
