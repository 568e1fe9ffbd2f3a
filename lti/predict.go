package lti

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
)

// Predict returns, for each sample t, the output of a discrete model as
// predicted from y up to sample t − k and u up to sample t, for k ≥ 1. A missing
// output corrects nothing. u and x0 are as in [Model.Simulate], except that u
// may be nil for a model without inputs. The Disturbance starts at zero.
// Without it and K the result is the simulation.
//
// K suits samples that follow each other. Where most of an output is missing, one step
// ahead is the Kalman filter of the same noise, whose gain grows with each gap.
// A nonlinear model predicts one step ahead only, and keeps its gain.
func (m *Model) Predict(u, y mat.Matrix, x0 []float64, k int) (*mat.Dense, error) {
	if k < 1 {
		return nil, fault.Option("the prediction horizon is %d but must be at least 1", k)
	}
	if m.nonlinear() {
		r, err := m.newNonlinearRun(u, y, x0, true)
		switch {
		case err != nil:
			return nil, err
		case k > 1:
			return nil, ErrNonlinear
		}
		return r.predict().Dense(), nil
	}
	if m != nil && m.Disturbance != nil {
		joint, err := m.AbsorbDisturbance()
		if err != nil {
			return nil, err
		}
		if x0 != nil {
			x0 = append(slices.Clip(x0), make([]float64, m.Disturbance.A.RawMatrix().Rows)...)
		}
		return joint.Predict(u, y, x0, k)
	}
	r, err := m.newRun(u, y, x0, true)
	if err != nil {
		return nil, err
	}
	gain := dense.Of(m.K)
	if gain.Empty() || k >= r.samples {
		if r.u.Cols == 0 {
			u = y
		}
		return m.Simulate(u, x0)
	}
	if k == 1 && mostlyMissing(r.y) {
		return r.filter(gain).Dense(), nil
	}
	predicted := r.predictOneStep(gain)
	if k > 1 {
		r.forget(predicted, gain, k-1)
	}
	return predicted.Dense(), nil
}

// predictOneStep runs the predictor, which takes its own prediction for a missing output.
func (r *run) predictOneStep(gain dense.Mat) dense.Mat {
	var work dense.Workspace
	defer work.Release()
	_, inputs, outputs := r.Dims()
	predicted, y0 := dense.New(r.samples, outputs), list.Padded(r.model.Y0, outputs)
	states, buffer := r.Predictor(gain).Start(&work, r.x0, blockRows), work.Matrix(blockRows, inputs+outputs)
	for start := 0; start < r.samples; start += blockRows {
		block := rowsOf(predicted, start)
		drive := buffer.View(0, 0, block.Rows, buffer.Cols)
		r.fillInputs(drive, start)
		var incomplete []int
		for t := range block.Rows {
			deviation, complete := drive.Row(t)[inputs:], true
			for i, v := range r.y.Row(start + t) {
				deviation[i] = v - y0[i]
				complete = complete && dense.Finite(deviation[i])
			}
			if !complete {
				incomplete = append(incomplete, t)
			}
		}
		x := states.AdvanceFilling(drive, incomplete, func(t int, x []float64) {
			row := drive.Row(t)
			for i, v := range row[inputs:] {
				if !dense.Finite(v) {
					row[inputs+i] = dense.Dot(r.C.Row(i), x) + dense.Dot(r.D.Row(i), row[:inputs])
				}
			}
		})
		r.output(x, drive.View(0, 0, block.Rows, inputs), block)
	}
	return predicted
}

func mostlyMissing(y dense.Mat) bool {
	for i := range y.Cols {
		if 2*list.Count(y.Col(i), dense.Finite) < y.Rows {
			return true
		}
	}
	return false
}

// filter returns the predictions of the Kalman filter that starts from the steady one.
func (r *run) filter(gain dense.Mat) dense.Mat {
	n, inputs, outputs := r.Dims()
	noise := dense.Eye(outputs)
	if r.model.NoiseCovariance != nil {
		noise = dense.From(r.model.NoiseCovariance)
	}
	cross := dense.Mul(gain, noise)
	driven, y0, all := dense.MulNT(cross, gain), list.Padded(r.model.Y0, outputs), list.Span(0, n)
	predicted, v := dense.New(r.samples, outputs), dense.New(r.samples, inputs)
	r.fillInputs(v, 0)
	x, next, p, ap := list.Padded(r.x0, n), make([]float64, n), dense.New(n, n), dense.New(n, n)
	for t := range r.samples {
		row := predicted.Row(t)
		copy(row, y0)
		dense.Gemv(false, 1, r.C, x, 1, row)
		dense.Gemv(false, 1, r.D, v.Row(t), 1, row)
		dense.Gemv(false, 1, r.A, x, 0, next)
		dense.Gemv(false, 1, r.B, v.Row(t), 1, next)
		dense.Gemm(false, false, 1, r.A, p, 0, ap)
		var variance, covariance dense.Mat
		seen := list.Where(r.y.Row(t), dense.Finite)
		if seen != nil {
			c := r.C.PickRows(seen)
			variance, covariance = dense.MulNT(dense.Mul(c, p), c).Plus(1, noise.Pick(seen, seen)), dense.MulNT(ap, c).Plus(1, cross.Pick(all, seen))
		}
		p.CopyFrom(driven)
		dense.Gemm(false, true, 1, ap, r.A, 1, p)
		if seen != nil {
			correction, _ := dense.LeastSquares(variance, covariance.Transposed())
			dense.Gemv(true, 1, correction, list.Map(seen, func(i int) float64 { return r.y.At(t, i) - row[i] }), 1, next)
			dense.Gemm(false, false, -1, covariance, correction, 1, p)
			p.MirrorLower()
		}
		x, next = next, x
	}
	return predicted
}

// forget takes the effect of the latest lags innovations out of one-step
// predictions: ŷ(t) −= Σ C Aʲ⁻¹ K e(t − j) for j from 1 to lags.
func (r *run) forget(predicted, gain dense.Mat, lags int) {
	outputs := predicted.Cols
	// Row lags + t holds e(t), so the rows before it are the window of sample t.
	innovations := dense.New(lags+r.samples, outputs)
	for t := range r.samples {
		e := innovations.Row(lags + t)
		for i, v := range r.y.Row(t) {
			if dense.Finite(v) {
				e[i] = v - predicted.At(t, i)
			}
		}
	}
	// A long window is cheaper as a running sum that drops its oldest term, but
	// an unstable A would amplify what rounding leaves of that term.
	if lags*outputs > 8*r.A.Rows {
		if poles, err := r.poles(); err == nil && r.growth(poles[0]) < 0 {
			var work dense.Workspace
			defer work.Release()
			sums := ss.System{A: r.A, B: dense.Beside(gain, dense.Mul(ss.Power(r.A, lags), gain).Times(-1))}.Start(&work, nil, blockRows)
			for start := 0; start < r.samples; start += blockRows {
				block := rowsOf(predicted, start)
				ends := dense.Beside(innovations.View(lags+start, 0, block.Rows, outputs), innovations.View(start, 0, block.Rows, outputs))
				dense.Gemm(false, true, -1, sums.Advance(ends), r.C, 1, block)
			}
			return
		}
	}
	weights := dense.New(outputs, lags*outputs)
	for j := lags - 1; j >= 0; j-- {
		dense.Gemm(false, false, 1, r.C, gain, 0, weights.View(0, j*outputs, outputs, outputs))
		gain = dense.Mul(r.A, gain)
	}
	windows := dense.Mat{Rows: r.samples, Cols: lags * outputs, Stride: outputs, Data: innovations.Data}
	dense.Gemm(false, true, -1, windows, weights, 1, predicted)
}
