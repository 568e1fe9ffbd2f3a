package sysid

import (
	"context"
	"fmt"
	"math"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/diagnose"
	"example.com/sysidkit/sysid/internal/search"
)

// checkLoop says what a controller in the log means for the model.
func (f *finding) checkLoop(v *sysidkit.Warnings, r *Result) {
	const found = "feedback was detected, as the inputs react to the outputs: the data is from a closed loop, and "
	switch {
	case len(f.loop.OnOff) > 0:
		var names []string
		for _, j := range f.loop.OnOff {
			names = append(names, f.model.Inputs[j])
		}
		v.Doubt("on_off_control", "%s is under on-off control, which only cycles the plant around one point and "+
			"says little about its gain: run a test in open loop", listed(names))
	case f.Feedback && f.Criterion != search.Likelihood:
		v.Doubt("feedback_bias", found+"the model was chosen by its simulation, which feedback can bias: "+
			"add a test signal to the input or the set point")
	case f.Feedback && f.opts.Method == Auto && !f.Explains:
		v.Doubt("feedback_bias", found+"no small model explains it: add a test signal to the input or the set point")
	case f.Feedback:
		v.Add("feedback", found+"the model is good only as far as the set point or an added signal excited the plant")
	case f.loop.Coupled && f.mirrorsController(r):
		v.Doubt("controller_inverse", "the outputs follow the inputs almost exactly and at once. If a controller set the inputs, "+
			"the model is that controller turned round and not the plant: add a test signal to the input or the set point")
	}
}

// mirrorsController reports whether the model could be the inverse of a control
// law: nearly exact, and with no more gain in the end than at once.
func (f *finding) mirrorsController(r *Result) bool {
	const exactFit = 90
	gain, err := f.model.DCGain()
	if err != nil || slices.Min(r.Training.SimulationFit) < exactFit {
		return false
	}
	m := len(f.model.Inputs)
	scaled := dense.Of(gain).Rescaled(dense.Reciprocals(f.scale.size[m:]), f.scale.size[:m])
	return scaled.Norm() < 1.2*f.Plant.D.Norm()
}

// checkInputs says whether the inputs excite the plant, and reach it unchanged.
func (f *finding) checkInputs(ctx context.Context, v *sysidkit.Warnings) {
	m, plant := len(f.model.Inputs), f.Plant
	if !plant.Stable() {
		plant = plant.Stabilised()
	}
	if m == 0 || plant == nil {
		return
	}
	if diagnose.Collinear(f.Sample) {
		v.Doubt("collinear_inputs", "the inputs %s move together, so their effects cannot be told apart: vary them independently", listed(f.model.Inputs))
	}
	variances := make([]float64, len(f.model.Outputs))
	if innovations := f.innovations(); !innovations.Empty() {
		for i := range variances {
			variances[i] = dense.Dot(innovations.Row(i), innovations.Row(i)) / float64(innovations.Cols)
		}
	}
	orders := make([]int, m)
	parallel.For(m, func(j int) { orders[j] = diagnose.Excitation(plant, f.Sample, j, variances) })
	if d := f.distortion(ctx); d != nil {
		code, text := f.describeDistortion(d)
		v.Doubt(code, "%s", text)
	}
	// A gain, a lag and a dead time take three patterns, and a fourth has to confirm them.
	const needed = 4
	for j, order := range orders {
		if order < needed && (order > 0 || m == 1) {
			v.Doubt("weak_excitation", "the input %s excites too little: only %d independent patterns of the response stand above "+
				"the noise, where a model needs %d; use a richer or larger signal, such as a PRBS", f.model.Inputs[j], order, needed)
		}
	}
	if f.Single {
		v.Add("single_step", "the inputs move too seldom to cross-validate on the training data, as in a single step test: "+
			"only another test can confirm the model")
	}
}

// distortion returns the plainest nonlinearity of the log, or nil.
func (f *finding) distortion(ctx context.Context) *diagnose.Distortion {
	if f.Noise == nil {
		return nil
	}
	found := f.Distortion
	if found == nil {
		found = diagnose.FindDistortion(ctx, f.Plant, f.Sample, f.Noise)
	}
	// The smooth misfit of a plant with one input may be a rate limit's.
	if f.undelayed.Channels() == 2 && f.Noise[0].Model.Order > 0 {
		found = diagnose.Strongest(found, diagnose.FindRateLimit(ctx, f.undelayed))
	}
	return found
}

func (f *finding) describeDistortion(d *diagnose.Distortion) (code, text string) {
	name, size := slices.Concat(f.model.Inputs, f.model.Outputs)[d.Channel], f.scale.size[d.Channel]
	at := func(level float64) string {
		// The place is known to about a hundredth of the input's spread.
		step := math.Pow(10, math.Floor(math.Log10(size/10)))
		return rounded(math.Round((f.scale.centre[d.Channel]+size*level)/step)*step, 8)
	}
	const remedy = ", so one gain does not hold for all of it"
	switch {
	case d.Channel >= len(f.model.Inputs):
		return "nonlinear_output", fmt.Sprintf("the plant's gain seems to change with the level of %s%s: test the range that you will run in", name, remedy)
	case d.Shape == diagnose.RateLimit:
		return "rate_limit", fmt.Sprintf("%s seems to move by at most %s a second, so small moves act faster than the model says: test with smaller steps",
			name, rounded(d.High*size/f.model.Dt, 2))
	case d.Shape == diagnose.Friction:
		return "friction", fmt.Sprintf("%s seems to stick until it has turned back by %s, so small moves have less effect than the model says",
			name, rounded(d.High*size, 2))
	case d.Shape == diagnose.DeadBand:
		return "dead_band", fmt.Sprintf("%s seems to have a dead band from %s to %s%s", name, at(d.Low), at(d.High), remedy)
	case d.Shape == diagnose.Curve:
		return "nonlinear_gain", fmt.Sprintf("the gain of %s between %s and %s seems to be %s times that elsewhere%s: test the range that you will run in",
			name, at(d.Low), at(d.High), rounded(d.Ratio, 2), remedy)
	case math.IsInf(d.Low, 0):
		return "saturation", fmt.Sprintf("%s seems to saturate above %s%s", name, at(d.High), remedy)
	case math.IsInf(d.High, 0):
		return "saturation", fmt.Sprintf("%s seems to saturate below %s%s", name, at(d.Low), remedy)
	}
	return "saturation", fmt.Sprintf("%s seems to saturate below %s and above %s%s", name, at(d.Low), at(d.High), remedy)
}

// nextTest plans an experiment from the model's slowest mode, within the middle
// half of the range that each input has had.
func (f *finding) nextTest(data Data) *Test {
	// The test runs for so many of the slowest time constants, and excites modes so many times faster.
	const lengths, faster, fewest = 30, 10, 500
	slowest := min(max(slices.Max(f.Plant.Lifetimes()), 2), float64(f.samples)/4) + float64(slices.Max(f.Delay))
	test := &Test{
		Dt: f.model.Dt, Samples: max(100*int(math.Ceil(lengths*slowest/100)), fewest),
		Band: min(faster/(2*math.Pi*slowest), 0.25) / f.model.Dt,
	}
	for j, c := range summarise(data.inputs()...) {
		if f.opts.Before != nil {
			c.low, c.high = min(c.low, f.opts.Before[j]), max(c.high, f.opts.Before[j])
		}
		quarter := (c.high - c.low) / 4
		test.Low, test.High = append(test.Low, c.low+quarter), append(test.High, c.high-quarter)
	}
	return test
}
