package lti

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/lsq"
)

// nonlinearRun is a nonlinear model with what reaches its core of the inputs.
type nonlinearRun struct {
	*run
	dynamics dynamics
	v        dense.Mat
}

// newNonlinearRun is newRun for a model that starts at rest at its operating point, unless x0 is given.
func (m *Model) newNonlinearRun(u, y mat.Matrix, x0 []float64, needsOutputs bool) (*nonlinearRun, error) {
	if err := m.Validate(); err != nil {
		return nil, err
	}
	checked, err := m.Core().newRun(u, y, x0, needsOutputs)
	if err != nil {
		return nil, err
	}
	d, err := m.dynamics()
	if err != nil {
		return nil, err
	}
	checked.model = m
	r, rest := &nonlinearRun{checked, d, dense.New(checked.samples, checked.u.Cols)}, m.coreInputs(m.RestInputs())
	for j := range r.u.Cols {
		passed, delay := m.Nonlinear.Passed(j, r.u.Col(j)), int(entry(m.Delay, j))
		for t := range r.samples {
			r.v.Set(t, j, rest[j])
			if t >= delay {
				r.v.Set(t, j, passed[t-delay])
			}
		}
	}
	if len(x0) == 0 {
		r.x0, _ = equilibrium(d, rest, rest)
	}
	return r, nil
}

// respond returns the outputs over the first samples. It calls correct, unless that is nil,
// with each sample's outputs and the state after it, and it may change both.
func (r *nonlinearRun) respond(x0 []float64, samples int, correct func(t int, y, next []float64)) dense.Mat {
	x, y := slices.Clone(x0), dense.New(samples, r.D.Rows)
	for t := range samples {
		row := y.Row(t)
		r.dynamics.outputs(x, r.v.Row(t), row)
		for i, curve := range r.model.Nonlinear.OutputCurves {
			row[i] = curve.At(row[i])
		}
		r.dynamics.advance(x, r.v.Row(t))
		if correct != nil {
			correct(t, row, x)
		}
	}
	return y
}

// predict returns the outputs one step ahead, with the innovation entering through K and the Disturbance.
func (r *nonlinearRun) predict() dense.Mat {
	states, _, outputs := r.Dims()
	noise, gain := r.model.Disturbance.orNone(), dense.OrZero(r.model.K, states, outputs)
	a := dense.Of(noise.A)
	k, c := dense.OrZero(noise.K, a.Rows, outputs), dense.OrZero(noise.C, outputs, a.Rows)
	w, next, innovation := make([]float64, a.Rows), make([]float64, a.Rows), make([]float64, outputs)
	return r.respond(r.x0, r.samples, func(t int, y, x []float64) {
		for i, measured := range r.y.Row(t) {
			y[i] += dense.Dot(c.Row(i), w)
			innovation[i] = 0
			if dense.Finite(measured) {
				innovation[i] = measured - y[i]
			}
		}
		for i := range x {
			x[i] += dense.Dot(gain.Row(i), innovation)
		}
		for i := range w {
			next[i] = dense.Dot(a.Row(i), w) + dense.Dot(k.Row(i), innovation)
		}
		w, next = next, w
	})
}

const (
	// The initial state is fitted to at most so many samples after the first that was measured.
	longestMemory = 2000
	// It is sought in so many directions, those in which the state varies most.
	mostDirections = 16
	// It has as many starts as fit into this effort, and a later one has to leave less than this share of the misfit.
	mostStarts, startsEffort, clearlyLess = 50, 300_000, 0.9
)

// initialState returns the likeliest state, given y and the states that the model visits under these inputs.
// That prior keeps a few outputs from putting the state where the model was never fitted.
func (r *nonlinearRun) initialState() []float64 {
	if len(r.x0) == 0 {
		return nil
	}
	measured := func(t int) bool { return slices.ContainsFunc(r.y.Row(t), dense.Finite) }
	times := list.Filter(list.Span(0, r.samples), measured)
	if len(times) == 0 {
		return r.x0
	}
	visited, centre, spread := r.visitedStates()
	end := r.memory(centre, spread, min(times[len(times)-1]+1, times[0]+longestMemory))
	end = max(end, times[min(len(times)-1, 2*spread.Rows)]+1)
	weights := spreadWeights(r.y)
	state := func(amounts []float64) []float64 {
		x := slices.Clone(centre)
		dense.Gemv(true, 1, spread, amounts, 1, x)
		return x
	}
	misfit := func(x []float64, samples int) dense.Mat {
		misses := r.respond(x, samples, nil).Plus(-1, r.y.View(0, 0, samples, r.y.Cols)).Rescaled(nil, weights)
		for k := range misses.Data {
			if !dense.Finite(r.y.At(k/misses.Cols, k%misses.Cols)) {
				misses.Data[k] = 0
			}
		}
		return misses
	}
	size := func(amounts []float64, samples int) float64 {
		return misfit(state(amounts), samples).Norm() / math.Sqrt(float64(list.Count(times, func(t int) bool { return t < samples })*r.y.Cols))
	}
	equations := r.model.Nonlinear.Equations != nil
	// The misfit is mostly the model's and moves slowly, so it counts as noise of twice its size. That of a start is mostly the start's own.
	const atFirst, later = 0.2, 2
	refined := func(amounts []float64, distrust float64, stretches ...int) []float64 {
		left := math.Inf(1)
		for _, samples := range stretches {
			noise := distrust * size(amounts, samples)
			if !(noise < math.Inf(1)) {
				break
			}
			fitted := lsq.Bounded{Tolerance: 1e-3, MaxIterations: 10}.WithResiduals(func(amounts []float64) []float64 {
				return append(misfit(state(amounts), samples).Data, dense.Wrap(1, len(amounts), amounts).Times(noise).Data...)
			}).Solve(context.Background(), amounts).X
			now := size(fitted, samples)
			if ranAway := equations && now > max(5*left, 0.2); ranAway {
				break
			}
			amounts, left = fitted, now
		}
		return amounts
	}
	// A short stretch comes first, as a plant that runs away or has several resting places misleads a long one.
	// It is fitted from several states, since an output that folds, as a rectifier's does, matches more than one.
	first := min(end, times[min(len(times)-1, 4*spread.Rows)]+1)
	costs := list.Map(visited, func(x []float64) float64 { return misfit(x, first).Norm() })
	best, least := make([]float64, spread.Rows), math.Inf(1)
	starts := min(1+startsEffort/(len(centre)*len(centre)*spread.Rows*first), mostStarts, len(visited))
	for _, k := range list.Order(costs, cmp.Compare)[:starts] {
		start, _ := dense.LeastSquares(spread.Transposed(), dense.Wrap(len(centre), 1, visited[k]).Plus(-1, dense.Wrap(len(centre), 1, centre)))
		amounts := start.Col(0)
		// The many slow states of a large model would follow a short stretch too far.
		if starts > 1 {
			amounts = refined(amounts, atFirst, first)
		}
		amounts = refined(amounts, later, first)
		if cost := size(amounts, first); cost < clearlyLess*least {
			best, least = amounts, cost
		}
	}
	stretches := []int{min(4*first, end), end}
	if equations {
		// They may be unstable, so the stretch grows slowly.
		stretches = []int{first}
		for last := first; last < end; last *= 2 {
			stretches = append(stretches, min(2*last, end))
		}
	}
	return state(refined(best, later, stretches...))
}

// visitedStates returns some states that the inputs lead to from rest, their mean, and
// an F for which FᵀF covers them and the states of the log that the model came from.
func (r *nonlinearRun) visitedStates() (visited [][]float64, centre []float64, spread dense.Mat) {
	const kept, farthest = 100, 1e3
	beyond := 0.2
	if r.model.Nonlinear.Equations != nil {
		// Their states need not come from rest, as a battery's charge does not.
		beyond = 5
	}
	typical, sizes := r.dynamics.typical()
	linear, samples := sizes == nil, min(r.samples, 5*longestMemory)
	visited = [][]float64{r.x0}
	r.respond(r.x0, samples, func(t int, _, x []float64) {
		near := allFinite(x)
		for k := range sizes {
			near = near && math.Abs(x[k]-typical[k]) < farthest*sizes[k]
		}
		if near && t%(1+samples/kept) == 0 {
			visited = append(visited, slices.Clone(x))
		}
	})
	n := len(r.x0)
	states := dense.Wrap(len(visited), n, slices.Concat(visited...))
	centre = states.ColumnSums()
	dense.Scal(1/float64(states.Rows), centre)
	for t := range states.Rows {
		dense.Axpy(-1, centre, states.Row(t))
	}
	if linear {
		sizes = r.linearSizes()
	}
	// In units of the sizes, a state may also be a little off in any direction.
	scaled := dense.Stack(states.Rescaled(nil, dense.Reciprocals(sizes)).Times(1/math.Sqrt(float64(states.Rows))), dense.Eye(n).Times(beyond))
	_, values, directions, ok := dense.SVD(scaled)
	if !ok {
		return visited[:1], r.x0, dense.Eye(n).Rescaled(nil, sizes)
	}
	count := min(n, mostDirections)
	return visited, centre, directions.View(0, 0, n, count).Transposed().Rescaled(values[:count], sizes)
}

// linearSizes returns how far each state of a linear core has to move to take an output across its range.
func (r *nonlinearRun) linearSizes() []float64 {
	widths, sizes := dense.Reciprocals(spreadWeights(r.y)), slices.Repeat([]float64{math.Inf(1)}, r.Order())
	for i, covered := range r.model.Nonlinear.OutputRange {
		widths[i] = max(widths[i], covered[1]-covered[0])
	}
	for i, width := range widths {
		free := r.FreeResponses(i, min(r.samples, longestMemory))
		for k := range sizes {
			sizes[k] = min(sizes[k], width/free.View(k, 0, 1, free.Cols).MaxAbs())
		}
	}
	return list.Map(sizes, func(size float64) float64 {
		if size > 0 && dense.Finite(size) {
			return size
		}
		return 1
	})
}

// memory returns the number of samples, at most end, after which the outputs have forgotten the initial state.
func (r *nonlinearRun) memory(centre []float64, spread dense.Mat, end int) int {
	const forgotten = 1e-4
	moved := slices.Clone(centre)
	dense.Axpy(1, spread.ColumnSums(), moved)
	change := r.respond(moved, end, nil).Plus(-1, r.respond(centre, end, nil)).Rescaled(nil, spreadWeights(r.y))
	for peak := change.MaxAbs(); end > 1 && change.View(end-1, 0, 1, change.Cols).MaxAbs() < forgotten*peak; {
		end--
	}
	return end
}
