package noise

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/lsq"
)

// work evaluates a regression at one point after another.
type work struct {
	Regression
	model   Model
	white   whitener
	scratch dense.Workspace
	// raw holds the signals of each term, for the shape that filled lists.
	raw    []dense.Mat
	filled [][]float64
	// rows holds whitened signals: own ones, shared ones, the series, and the
	// slopes of the error by each parameter. The last shared one may be the offset.
	rows                 dense.Mat
	own, shared, offsets int
	// gains has a row for each run, with its own gains and then the shared ones.
	gains dense.Mat
	spare dense.Mat
	// errors, squares and rank belong to the point at.
	at, errors []float64
	squares    float64
	rank       int
}

func newWork(r Regression, model Model) *work {
	w := &work{Regression: r, model: model, own: model.basisSize(), filled: make([][]float64, len(r.Terms))}
	n, slopes, widest := len(r.Values), len(model.reflections()), 0
	for _, term := range r.Terms {
		w.raw = append(w.raw, w.scratch.Matrix(term.Shared+term.Own, n))
		w.own, w.shared, slopes = w.own+term.Own, w.shared+term.Shared, slopes+len(term.Shape)
		widest = max(widest, term.Shared+term.Own)
	}
	if model.Baseline == Offset && !model.Integrated {
		w.offsets, w.shared = 1, w.shared+1
	}
	w.rows, w.spare = w.scratch.Matrix(w.own+w.shared+1+slopes, n), w.scratch.Matrix(widest, n)
	w.errors, w.gains = w.scratch.Matrix(1, n).Data, dense.New(len(r.Ends), w.own+w.shared)
	return w
}

func (w *work) release() { w.scratch.Release() }

// cost fits the gains at x, and returns the sum of the squared errors.
func (w *work) cost(x []float64) float64 {
	if w.at != nil && slices.Equal(x, w.at) {
		return w.squares
	}
	w.at = append([]float64{}, x...)
	for i, term := range w.Terms {
		if shape := x[:len(term.Shape)]; w.filled[i] == nil || !slices.Equal(shape, w.filled[i]) {
			term.Fill(shape, w.raw[i])
			w.filled[i] = append([]float64{}, shape...)
		}
		x = x[len(term.Shape):]
	}
	w.model.Filter = filterOf(w.model.Structure, x)
	w.whitenSignals()
	w.solveGains()
	linear := w.own + w.shared
	copy(w.errors, w.rows.Row(linear))
	for k := range w.Ends {
		start, end := w.Run(k)
		for j, gain := range w.gains.Row(k) {
			dense.Axpy(-gain, w.rows.Row(j)[start:end], w.errors[start:end])
		}
	}
	w.squares = dense.Dot(w.errors, w.errors)
	if math.IsNaN(w.squares) || w.model.notched() {
		w.squares = math.Inf(1)
	}
	return w.squares
}

func (w *work) whitenSignals() {
	basis := w.model.basisSize()
	w.white = w.whitener(w.model.Filter)
	w.white.basis(w.model, w.rows.View(0, 0, basis, len(w.Values)))
	w.eachSignal(func(row int, signal []float64) { copy(w.rows.Row(row), signal) })
	if w.offsets > 0 {
		ones := w.rows.Row(w.own + w.shared - 1)
		for t := range ones {
			ones[t] = 1
		}
	}
	copy(w.rows.Row(w.own+w.shared), w.Values)
	for j := basis; j <= w.own+w.shared; j++ {
		w.white.whiten(w.rows.Row(j))
	}
}

// eachSignal visits the raw signals of all terms, with their places in rows.
func (w *work) eachSignal(visit func(row int, signal []float64)) {
	for i := range w.Terms {
		for j := range w.raw[i].Rows {
			visit(w.place(i, j), w.raw[i].Row(j))
		}
	}
}

// place returns the row of the j-th signal of a term.
func (w *work) place(term, j int) int {
	own, shared := w.model.basisSize(), w.own
	for _, earlier := range w.Terms[:term] {
		own, shared = own+earlier.Own, shared+earlier.Shared
	}
	if j < w.Terms[term].Shared {
		return shared + j
	}
	return own + j - w.Terms[term].Shared
}

// grams returns, for each run, the Gram matrix of the first rows with the own
// signals eliminated, and their total rank.
func (w *work) grams(rows int) (grams []lsq.Gram, rank int) {
	for k := range w.Ends {
		start, end := w.Run(k)
		gram := lsq.NewGram(rows)
		// Stretches of this length stay in the fastest cache.
		const stretch = 256
		for from := start; from < end; from += stretch {
			part := w.rows.View(0, from, rows, min(stretch, end-from))
			for i := range rows {
				dense.Gemv(false, 1, part.View(i, 0, rows-i, part.Cols), part.Row(i), 1, gram.Row(i)[i:])
			}
		}
		grams, rank = append(grams, gram), rank+gram.Eliminate(w.own)
	}
	return grams, rank
}

func (w *work) pooled(grams []lsq.Gram) lsq.Gram {
	total := lsq.NewGram(grams[0].Rows - w.own)
	for _, gram := range grams {
		total.AddCorner(gram)
	}
	return total
}

// eliminateOwn returns the Gram matrix of the first rows that are no run's own,
// after the own ones have been projected out.
func (w *work) eliminateOwn(rows int) lsq.Gram {
	grams, _ := w.grams(rows)
	return w.pooled(grams)
}

func (w *work) solveGains() {
	grams, rank := w.grams(w.own + w.shared + 1)
	total := w.pooled(grams)
	w.rank = rank + total.Eliminate(w.shared)
	for k, gram := range grams {
		gains := w.gains.Row(k)
		total.Solve(gains[w.own:], w.shared)
		gram.Solve(gains, w.own)
	}
}

// withSlopes replaces the series in rows by the errors, adds the slope of the
// prediction by each parameter at fixed gains, and returns the number of rows.
func (w *work) withSlopes(x []float64) int {
	row := w.own + w.shared
	copy(w.rows.Row(row), w.errors)
	for i, term := range w.Terms {
		for k := range term.Shape {
			row++
			moved := slices.Clone(x[:len(term.Shape)])
			moved[k] += lsq.Nudge
			change := w.spare.View(0, 0, w.raw[i].Rows, len(w.Values))
			term.Fill(moved, change)
			change.AddScaled(-1, w.raw[i])
			clear(w.rows.Row(row))
			w.addTerm(w.rows.Row(row), 1/lsq.Nudge, i, change)
			w.white.whiten(w.rows.Row(row))
		}
		x = x[len(term.Shape):]
	}
	switch slopes := w.rows.View(row+1, 0, len(x), len(w.Values)); {
	case w.white.updates != nil:
		w.filterSlopesAcrossGaps(x, slopes)
	case len(x) > 0:
		w.filterSlopes(x, slopes)
	}
	return row + 1 + len(x)
}

// filterSlopes fills in the slopes by the reflection coefficients. With
// e = (A/C)v, the prediction moves by (dC/C)e − (dA/A)e.
func (w *work) filterSlopes(x []float64, slopes dense.Mat) {
	slopes.Zero()
	byA, byC := slices.Clone(w.errors), slices.Clone(w.errors)
	w.Whiten(Filter{C: w.model.A}, byA)
	w.Whiten(Filter{C: w.model.C}, byC)
	for k := range x {
		moved := slices.Clone(x)
		moved[k]++
		// The coefficients are linear in each reflection coefficient.
		next := filterOf(w.model.Structure, moved)
		for run := range w.Ends {
			start, end := w.Run(run)
			for lag := 1; lag <= w.model.Order && start+lag < end; lag++ {
				slope := slopes.Row(k)[start+lag : end]
				dense.Axpy(w.model.A[lag-1]-next.A[lag-1], byA[start:end-lag], slope)
				dense.Axpy(next.C[lag-1]-w.model.C[lag-1], byC[start:end-lag], slope)
			}
		}
		w.Mask(slopes.Row(k))
	}
}

// filterSlopesAcrossGaps takes them by differences, as the filter's gains then vary.
func (w *work) filterSlopesAcrossGaps(x []float64, slopes dense.Mat) {
	disturbance := slices.Clone(w.errors)
	w.white.colour(disturbance)
	for k := range x {
		moved, slope := slices.Clone(x), slopes.Row(k)
		// A step inwards keeps the filter stable.
		step := -math.Copysign(lsq.Nudge, x[k])
		moved[k] += step
		copy(slope, disturbance)
		w.Whiten(filterOf(w.model.Structure, moved), slope)
		dense.Axpy(-1, w.errors, slope)
		dense.Scal(-1/step, slope)
	}
}

// addTerm adds scale times the signals of a term, each at its gain, to sum.
func (w *work) addTerm(sum []float64, scale float64, term int, signals dense.Mat) {
	for j := range signals.Rows {
		for k := range w.Ends {
			start, end := w.Run(k)
			dense.Axpy(scale*w.gains.At(k, w.place(term, j)), signals.Row(j)[start:end], sum[start:end])
		}
	}
}

// shapeEquations are Kaufman's normal equations for variable projection.
func (w *work) shapeEquations(x []float64) (dense.Mat, []float64) {
	gram := w.eliminateOwn(w.withSlopes(x))
	gram.Eliminate(w.shared)
	gradient := slices.Clone(gram.Row(w.shared)[w.shared+1:])
	dense.Scal(-1, gradient)
	return gram.Pick(list.Span(w.shared+1, gram.Rows)), gradient
}

func (w *work) disturbance() []float64 {
	rest := slices.Clone(w.Values)
	for i, signals := range w.raw {
		w.addTerm(rest, -1, i, signals)
	}
	return rest
}

func (w *work) fit(x []float64) *Fit {
	f := &Fit{Regression: w.Regression, Variance: w.cost(x) / float64(max(w.Scored(), 1))}
	f.Model, f.Innovations, f.Parameters, f.Terms = w.model, slices.Clone(w.errors), len(x)+w.rank, slices.Clone(w.Terms)
	for i, term := range f.Terms {
		f.Terms[i].Shape = w.filled[i]
		var gains []float64
		for j := range term.Shared {
			gains = append(gains, w.gains.At(0, w.place(i, j)))
		}
		f.Gains = append(f.Gains, gains)
	}
	return f
}
