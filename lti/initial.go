package lti

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
)

// InitialState returns the x0 from which [Model.Simulate] follows y best in
// least squares, each output weighted by its spread. Missing outputs are
// skipped, and what y does not reveal of the state is left at zero.
//
// It reads y only until the free response has died out or, for an unstable
// model, until that has grown so far that rounding would swamp the answer.
//
// For a nonlinear model it is the likeliest of the states that such inputs lead to.
func (m *Model) InitialState(u, y mat.Matrix) ([]float64, error) {
	if m.nonlinear() {
		r, err := m.newNonlinearRun(u, y, nil, true)
		if err != nil {
			return nil, err
		}
		return r.initialState(), nil
	}
	r, err := m.newRun(u, y, nil, true)
	if err != nil {
		return nil, err
	}
	n, inputs, outputs := r.Dims()
	if n == 0 {
		return nil, nil
	}
	samples, err := r.informativeSamples()
	if err != nil {
		return nil, err
	}
	weights := spreadWeights(r.y)
	length := min(samples, max(32, blockRows/outputs))
	free := newFreeResponse(r.A, r.C.Rescaled(weights, nil), length)
	var work dense.Workspace
	defer work.Release()
	states, inputBuffer, forced := r.Start(&work, nil, length), dense.New(length, inputs), dense.New(length, outputs)
	triangle, equations := dense.New(n+1, n+1), dense.New(length*outputs, n+1)
	for start := 0; start < samples && (start == 0 || free.advance()); start += length {
		usable := min(length, samples-start)
		v := inputBuffer.View(0, 0, usable, inputs)
		r.fillInputs(v, start)
		r.output(states.Advance(v), v, forced.View(0, 0, usable, outputs))
		count := 0
		for t := range usable {
			for i, measured := range r.y.Row(start + t) {
				if misfit := (measured - forced.At(t, i)) * weights[i]; dense.Finite(misfit) {
					row := equations.Row(count)
					copy(row, free.rows.Row(t*outputs+i))
					row[n] = misfit
					count++
				}
			}
		}
		dense.FoldRows(triangle, equations.View(0, 0, count, n+1))
	}
	factor := triangle.View(0, 0, n, n)
	units := unitRows(factor.Transposed())
	x0, _ := dense.LeastSquares(factor.Rescaled(nil, units), triangle.View(0, n, n, 1))
	if x0 = x0.Rescaled(units, nil); !x0.Finite() {
		return nil, errOverflow
	}
	return x0.Col(0), nil
}

// spreadWeights returns the reciprocal of each column's standard deviation, or
// of its size if it is constant.
func spreadWeights(y dense.Mat) []float64 {
	weights := make([]float64, y.Cols)
	for i := range weights {
		var count, first, sum, squares float64
		for t := range y.Rows {
			if v := y.Data[t*y.Stride+i]; dense.Finite(v) {
				if count == 0 {
					first = v
				}
				count, sum, squares = count+1, sum+(v-first), squares+(v-first)*(v-first)
			}
		}
		weights[i] = 1
		for _, spread := range []float64{math.Abs(first), math.Sqrt((squares - sum*sum/count) / count)} {
			if spread > 0 && dense.Finite(spread) && dense.Finite(1/spread) {
				weights[i] = 1 / spread
			}
		}
	}
	return weights
}

// informativeSamples returns how many samples pass before an unstable mode has
// grown so far that rounding would swamp the others.
func (r *run) informativeSamples() (int, error) {
	const maxGrowth = 1e9
	poles, err := r.poles()
	if err != nil || r.growth(poles[0]) <= 0 {
		return r.samples, err
	}
	return int(min(float64(r.samples), float64(len(poles))+math.Log(maxGrowth)/math.Log1p(r.growth(poles[0])))), nil
}

// freeResponse yields the rows C Aᵗ of the observability matrix in blocks.
type freeResponse struct {
	rows, spare, leap dense.Mat
	// peak is the largest magnitude that each column has had.
	peak []float64
}

func newFreeResponse(a, c dense.Mat, length int) *freeResponse {
	n, outputs := a.Rows, c.Rows
	rows := dense.New(length*outputs, n)
	rows.View(0, 0, outputs, n).CopyFrom(c)
	for t := 1; t < length; t++ {
		dense.Gemm(false, false, 1, rows.View((t-1)*outputs, 0, outputs, n), a, 0, rows.View(t*outputs, 0, outputs, n))
	}
	return &freeResponse{rows, rows.Clone(), ss.Power(a, length), make([]float64, n)}
}

// advance moves on to the next block, unless this one has died out.
func (f *freeResponse) advance() (alive bool) {
	for t := range f.rows.Rows {
		for j, v := range f.rows.Row(t) {
			size := math.Abs(v)
			if size > f.peak[j] {
				f.peak[j] = size
			}
			alive = alive || size > eps*f.peak[j]
		}
	}
	dense.Gemm(false, false, 1, f.rows, f.leap, 0, f.spare)
	f.rows, f.spare = f.spare, f.rows
	return alive
}
