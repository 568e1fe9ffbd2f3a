package lti

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
)

// InitialState returns the x0 from which [Model.Simulate] follows y best in
// least squares, each output weighted by its spread. Missing outputs are
// skipped, and what y does not reveal of the state is left at zero.
//
// It reads y only until the free response has died out or, for an unstable
// model, until that has grown so far that rounding would swamp the answer.
func (m *Model) InitialState(u, y mat.Matrix) ([]float64, error) {
	r, err := m.newRun(u, y, nil, true)
	if err != nil {
		return nil, err
	}
	n, inputs, outputs := r.dims()
	if n == 0 {
		return nil, nil
	}
	weights := spreadWeights(r.y)
	length := min(r.samples, max(32, blockRows/outputs))
	free := newFreeResponse(r.a, r.c.Rescaled(weights, nil), length)
	states, inputBuffer, forced := newStepper(r.a, r.b, nil, length), dense.New(length, inputs), dense.New(length, outputs)
	triangle, equations := dense.New(n+1, n+1), dense.New(length*outputs, n+1)
	for start, more := 0, true; more && start < r.samples; start += length {
		var usable int
		usable, more = free.next(min(length, r.samples-start))
		v := inputBuffer.View(0, 0, usable, inputs)
		r.fillInputs(v, start)
		r.output(states.advance(v), v, forced.View(0, 0, usable, outputs))
		count := 0
		for t := range usable {
			for i, measured := range r.y.Row(start + t) {
				if misfit := (measured - forced.At(t, i)) * weights[i]; finite(misfit) {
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
			if v := y.Data[t*y.Stride+i]; finite(v) {
				if count == 0 {
					first = v
				}
				count, sum, squares = count+1, sum+(v-first), squares+(v-first)*(v-first)
			}
		}
		weights[i] = 1
		for _, spread := range []float64{math.Abs(first), math.Sqrt((squares - sum*sum/count) / count)} {
			if spread > 0 && finite(spread) && finite(1/spread) {
				weights[i] = 1 / spread
			}
		}
	}
	return weights
}

// freeResponse yields the rows C Aᵗ of the observability matrix in blocks.
type freeResponse struct {
	rows, spare, leap dense.Mat
	outputs, done     int
	// The largest magnitude in each column: while the first n samples reveal
	// the states, and ever.
	early, peak []float64
}

func newFreeResponse(a, c dense.Mat, length int) *freeResponse {
	n, outputs := a.Rows, c.Rows
	rows := dense.New(length*outputs, n)
	rows.View(0, 0, outputs, n).CopyFrom(c)
	for t := 1; t < length; t++ {
		dense.Gemm(false, false, 1, rows.View((t-1)*outputs, 0, outputs, n), a, 0, rows.View(t*outputs, 0, outputs, n))
	}
	return &freeResponse{rows: rows, spare: rows.Clone(), leap: power(a, length), outputs: outputs, early: make([]float64, n), peak: make([]float64, n)}
}

// next moves on to the next block. It returns how many of its first length
// samples are of use, and whether later blocks can be.
func (f *freeResponse) next(length int) (usable int, more bool) {
	const maxGrowth = 1e10
	n := f.rows.Cols
	if f.done > 0 {
		dense.Gemm(false, false, 1, f.rows, f.leap, 0, f.spare)
		f.rows, f.spare = f.spare, f.rows
	}
	for t := range length {
		revealing := f.done < n
		for i := range f.outputs {
			for j, v := range f.rows.Row(t*f.outputs + i) {
				size := math.Abs(v)
				switch {
				case !finite(v), !revealing && f.early[j] > 0 && size > maxGrowth*f.early[j]:
					return t, false
				case size > f.peak[j]:
					f.peak[j] = size
				}
				more = more || revealing || size > eps*f.peak[j]
			}
		}
		if revealing {
			copy(f.early, f.peak)
		}
		f.done++
	}
	return length, more
}
