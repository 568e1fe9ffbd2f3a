package lti

import (
	"cmp"
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
)

// RealizeOptions are the options of [Realize].
type RealizeOptions struct {
	// Step says that the responses are to unit steps instead of unit pulses.
	Step bool
	// Order is the number of states. With 0 it is the number of singular
	// values that stand clear of the noise.
	Order int
}

// RealizeResult is the result of [Realize].
type RealizeResult struct {
	Model *Model
	// SingularValues are those of the Hankel matrix, from which the order is read.
	SingularValues []float64
	// Residual is the norm of the model's misfit over that of the responses.
	Residual float64
}

// Realize builds a discrete model with the sample time dt from impulse or step
// responses, by the eigensystem realisation algorithm (ERA). There is a response
// for each input. Its first row is the sample at which the pulse or step comes,
// and its values are deviations from the rest before it. Leading zeros become Delay.
//
// A and C come from the range of the responses' Hankel matrix, and B and D from
// least squares. A step response is not differenced, which would amplify its noise.
func Realize(ctx context.Context, responses []mat.Matrix, dt float64, opts RealizeOptions) (*RealizeResult, error) {
	if !(dt > 0) || !dense.Finite(dt) || opts.Order < 0 {
		return nil, fault.Option("the sample time must be positive and the order cannot be negative")
	}
	signals, delays, err := trimResponses(responses)
	if err != nil {
		return nil, err
	}
	outputs, shortest := signals[0].Cols, signals[0].Rows
	for _, signal := range signals {
		shortest = min(shortest, signal.Rows)
	}
	weights := unitRows(dense.Stack(signals...).Transposed())
	for j := range signals {
		signals[j] = signals[j].Rescaled(nil, weights)
	}
	lags := min(shortest/2, max(10, 200/outputs, 2*opts.Order))
	columns := shortest - lags
	if opts.Step {
		columns--
	}
	most := min((lags-1)*outputs, columns*len(signals))
	if most < max(opts.Order, 1) {
		return nil, fault.Input("%d samples after the dead time are too few for order %d", shortest, max(opts.Order, 1))
	}
	_, values, v, ok := dense.SVD(hankelTriangle(signals, lags, opts.Step))
	if !ok || ctx.Err() != nil {
		return nil, cmp.Or(ctx.Err(), errOverflow)
	}
	values = values[:min(len(values), columns*len(signals))]
	n := cmp.Or(opts.Order, min(most, clearOfNoise(values)))
	observability := v.View(0, 0, lags*outputs, n)
	a, _ := dense.LeastSquares(observability.View(0, 0, (lags-1)*outputs, n), observability.View(outputs, 0, (lags-1)*outputs, n))
	s := newSystem(a, dense.New(n, len(signals)), observability.View(0, 0, outputs, n), dense.New(outputs, len(signals)), dt)
	var misfit, size float64
	for j, signal := range signals {
		misfit = math.Hypot(misfit, s.fitInput(j, signal, opts.Step).Rescaled(nil, dense.Reciprocals(weights)).Norm())
		size = math.Hypot(size, dense.Of(responses[j]).Norm())
	}
	s.C, s.D = s.C.Rescaled(dense.Reciprocals(weights), nil), s.D.Rescaled(dense.Reciprocals(weights), nil)
	if !s.Matrix().Finite() {
		return nil, fault.Input("the model of order %d diverges over the response: choose a lower order", n)
	}
	return &RealizeResult{(&Model{Delay: delays}).with(s), values, misfit / cmp.Or(size, 1)}, nil
}

// trimResponses checks the responses and takes their dead times off.
func trimResponses(responses []mat.Matrix) (signals []dense.Mat, delays []float64, err error) {
	if len(responses) == 0 {
		return nil, nil, fault.Input("there are no responses")
	}
	for j, response := range responses {
		signal := dense.Of(response)
		switch {
		case signal.Empty() || !signal.Finite():
			return nil, nil, fault.Input("the response to input %d is empty or holds NaN or infinity", j+1)
		case j > 0 && signal.Cols != signals[0].Cols:
			return nil, nil, fault.Input("the response to input %d has %d outputs but the first has %d", j+1, signal.Cols, signals[0].Cols)
		}
		first := 0
		for first < signal.Rows && signal.View(first, 0, 1, signal.Cols).MaxAbs() == 0 {
			first++
		}
		delay := max(0, first%signal.Rows-1)
		signals, delays = append(signals, signal.View(delay, 0, signal.Rows-delay, signal.Cols)), append(delays, float64(delay))
	}
	return signals, delays, nil
}

// hankelTriangle returns the triangular factor of the signals' windows of lags
// samples, from the second sample on. A window of a step response is that of an
// impulse response plus a constant, which taking off their mean removes.
func hankelTriangle(signals []dense.Mat, lags int, step bool) dense.Mat {
	width := lags * signals[0].Cols
	triangle := dense.New(width, width)
	for _, signal := range signals {
		signal = signal.Times(1 / cmp.Or(signal.MaxAbs(), 1))
		windows := dense.Mat{Rows: signal.Rows - lags, Cols: width, Stride: signal.Cols, Data: signal.Data[signal.Cols:]}
		mean := make([]float64, width)
		for t := 0; step && t < windows.Rows; t++ {
			dense.Axpy(1/float64(windows.Rows), windows.Row(t), mean)
		}
		for start := 0; start < windows.Rows; start += blockRows {
			block := rowsOf(windows, start).Clone()
			for t := range block.Rows {
				floats.Sub(block.Row(t), mean)
			}
			dense.FoldRows(triangle, block)
		}
	}
	return triangle
}

// clearOfNoise counts the singular values above rounding or, if none is that
// small, well above the median, which then belongs to the noise.
func clearOfNoise(values []float64) int {
	if exact := dense.CountAbove(values, 1e-10*max(values[0], 1)); exact <= len(values)/2 || values[len(values)-1] < 1e-13*values[0] {
		return exact
	}
	return max(1, dense.CountAbove(values, 4*values[len(values)/2]))
}

// fitInput sets one input's columns of B and D to fit its response, and returns the misfit.
func (s system) fitInput(input int, response dense.Mat, step bool) dense.Mat {
	n, _, outputs := s.Dims()
	regressors := dense.New(response.Rows*outputs, n+outputs)
	regressors.View(0, n, outputs, outputs).CopyFrom(dense.Eye(outputs))
	seen := s.C
	for t := 1; t < response.Rows; t++ {
		rows := regressors.View(t*outputs, 0, outputs, n+outputs)
		rows.View(0, 0, outputs, n).CopyFrom(seen)
		if step {
			rows.AddScaled(1, regressors.View((t-1)*outputs, 0, outputs, n+outputs))
		}
		seen = dense.Mul(seen, s.A)
	}
	target := dense.Wrap(regressors.Rows, 1, response.Data)
	solution, _ := dense.LeastSquares(regressors, target)
	s.B.View(0, input, n, 1).CopyFrom(solution.View(0, 0, n, 1))
	s.D.View(0, input, outputs, 1).CopyFrom(solution.View(n, 0, outputs, 1))
	return dense.Wrap(response.Rows, outputs, target.Plus(-1, dense.Mul(regressors, solution)).Data)
}
