package control

import (
	"slices"

	"example.com/sysidkit/internal/dense"
)

// addObserver gives the plant a load, and the tables its Kalman filter. The load wanders at every
// command and, less, at every output. No measurement tells it from a steady state of the plant, so it
// keeps only its part across those, which has a state for each output, and the rest moves the plant's states.
func (d *scaledDesign) addObserver(tables *predictiveTables) error {
	// Over the sensors' noise, white noise at the commands sets the filter's speed, and the
	// wander removes an offset at this share of it. Without the first it would ring, as a PI with a short integral time does.
	const inputWander, outputWander = 0.25, 0.1
	n, m, p := d.driven.Order(), d.commands, d.outputs
	unseen := d.restLevels.Rescaled(append(slices.Repeat([]float64{1}, m), slices.Repeat([]float64{-1}, p)...), nil)
	across, ok := dense.NullSpace(unseen.Transposed(), 0)
	if !ok {
		return errOverflow
	}
	atInputs, atOutputs := across.View(0, 0, m, p), across.View(m, 0, p, p)
	d.whole = d.whole.Grown(p)
	d.whole.A.View(0, n, n+p, p).CopyFrom(dense.Stack(dense.Mul(d.driven.B, atInputs), dense.Eye(p)))
	d.whole.C.View(0, n, p, p).CopyFrom(dense.Mul(d.driven.D, atInputs).Plus(1, atOutputs))

	wander := append(slices.Repeat([]float64{inputWander}, m), slices.Repeat([]float64{outputWander}, p)...)
	noise := dense.Stack(dense.MulNT(d.restStates, unseen).Times(-1), across.Transposed()).Rescaled(nil, wander)
	noise = dense.Beside(noise, d.driven.B.Padded(n+p, m).Rescaled(nil, dense.Reciprocals(d.commandSpeeds)))
	sensor := dense.Eye(p).Rescaled(dense.Reciprocals(d.speeds()), dense.Reciprocals(d.speeds()))
	a, b, c := d.whole.A, d.whole.B, d.whole.C
	filter, err := riccati(a.Transposed(), c.Transposed(), dense.MulNT(noise, noise), sensor, dense.Mat{}, true)
	if err != nil {
		return errNotHoldable
	}
	seen := dense.Mul(c, dense.Of(filter.X))
	update, _ := dense.LeastSquares(dense.MulNT(seen, c).Plus(1, sensor), seen)
	start, _ := dense.LeastSquares(dense.Stack(a.Shifted(-1), c), dense.Stack(b.Padded(n+p, b.Cols+p).Times(-1), dense.Beside(d.whole.D.Times(-1), dense.Eye(p))))

	onInputs, onOutputs := dense.Reciprocals(d.inputScales), dense.Reciprocals(d.OutputScales)
	onNow := append(slices.Repeat([]float64{1}, n+p), onInputs...)
	tables.measure = dense.Beside(c, d.whole.D).Rescaled(d.OutputScales, onNow)
	// Storing the change keeps a slow pole's distance from 1 in single precision.
	tables.advance = dense.Beside(a.Shifted(-1), b).Rescaled(nil, onNow)
	tables.correct, tables.start = update.Transposed().Rescaled(nil, onOutputs), start.Rescaled(nil, slices.Concat(onInputs, onOutputs))
	return nil
}
