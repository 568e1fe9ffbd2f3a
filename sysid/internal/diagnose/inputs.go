package diagnose

import (
	"context"
	"fmt"
	"math"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/sysid/internal/noise"
)

// A gain, a lag and a dead time take three patterns, and a fourth has to confirm them.
const leastExcitation = 4

// checkInputs says whether the inputs excite the plant, and reach it unchanged.
func (f Fit) checkInputs(ctx context.Context, v *sysidkit.Warnings) {
	m, plant := len(f.Model.Inputs), f.Scaled.Plant
	if !plant.Stable() {
		plant = plant.Stabilised()
	}
	if m == 0 || plant == nil {
		return
	}
	if d := f.distortion(ctx); d != nil && !f.covers(d) {
		code, text := f.describeDistortion(d)
		v.Doubt(code, "%s", text)
	}
	// The controller moves the inputs too, so it is the references that have to excite the plant.
	if f.Witness != nil {
		return
	}
	if collinear(f.Data.Sample) || collinear(f.Sample) {
		v.Doubt("collinear_inputs", "the inputs %s move together, so their effects cannot be told apart: vary them independently", listed(f.Model.Inputs))
	}
	variances := make([]float64, len(f.Model.Outputs))
	if innovations := f.Innovations; !innovations.Empty() {
		for i := range variances {
			variances[i] = dense.Dot(innovations.Row(i), innovations.Row(i)) / float64(innovations.Cols)
		}
	}
	orders := make([]int, m)
	parallel.For(m, func(j int) { orders[j] = excitation(plant, f.Sample, j, variances) })
	for j, order := range orders {
		if order < leastExcitation && (order > 0 || m == 1) {
			v.Doubt("weak_excitation", "the input %s excites too little: only %d independent patterns of the response stand above "+
				"the noise, where a model needs %d; use a richer or larger signal, such as a PRBS", f.Model.Inputs[j], order, leastExcitation)
		}
	}
	if f.Data.Rounds == 0 {
		v.Add("single_step", "the inputs move too seldom to cross-validate on the training data, as in a single step test: "+
			"only another test can confirm the model")
	}
}

// distortion returns the plainest nonlinearity of the log, or nil.
func (f Fit) distortion(ctx context.Context) *Distortion {
	if f.Scaled.Noise == nil {
		return nil
	}
	found := f.Distortion
	if found == nil {
		found = FindDistortion(ctx, f.Scaled.Plant, f.Sample, f.Scaled.Noise)
	}
	// The smooth misfit of a plant with one input may be a rate limit's.
	if f.Data.Sample.Channels() == 2 && f.Scaled.Noise[0].Model.Order > 0 {
		found = strongest(found, findRateLimit(ctx, f.Data.Sample))
	}
	if found == nil && slices.ContainsFunc(f.Scaled.Noise, func(fit *noise.Fit) bool { return fit.Model.Filter != noise.Filter{} }) {
		found = strongestOf(ctx, f.Scaled.Plant, f.Sample, f.Scaled.Noise, f.Sample.Inputs, (*site).varyingDynamics)
	}
	return found
}

func (f Fit) describeDistortion(d *Distortion) (code, text string) {
	name, size := slices.Concat(f.Model.Inputs, f.Model.Outputs)[d.Channel], f.Scaling.Size[d.Channel]
	at := func(level float64) string {
		// The place is known to about a hundredth of the input's spread.
		step := math.Pow(10, math.Floor(math.Log10(size/10)))
		return words.Rounded(math.Round((f.Scaling.Centre[d.Channel]+size*level)/step)*step, 8)
	}
	const remedy = ", so one gain does not hold for all of it"
	switch {
	case f.Learned() && d.Shape != Friction && d.Shape != RateLimit:
		return "nonlinear_left", fmt.Sprintf("the model's curve does not account for all that depends on the level of %s: "+
			"test for longer at more levels, or only in the range that you will run in", name)
	case d.Shape == Dynamics:
		return "nonlinear_dynamics", fmt.Sprintf("the speed of the response to %s seems to change by a factor of about %s with the level, "+
			"so one linear model does not hold for all of it: test the range that you will run in", name, words.Rounded(d.Ratio, 1))
	case d.Channel >= len(f.Model.Inputs):
		return "nonlinear_output", fmt.Sprintf("the plant's gain seems to change with the level of %s%s: test the range that you will run in", name, remedy)
	case d.Shape == RateLimit:
		return "rate_limit", fmt.Sprintf("%s seems to move by at most %s a second, so small moves act faster than the model says: test with smaller steps",
			name, words.Rounded(d.High*size/f.Model.Dt, 2))
	case d.Shape == Friction:
		return "friction", fmt.Sprintf("%s seems to stick until it has turned back by %s, so small moves have less effect than the model says",
			name, words.Rounded(d.High*size, 2))
	case d.Shape == DeadBand:
		return "dead_band", fmt.Sprintf("%s seems to have a dead band from %s to %s%s", name, at(d.Low), at(d.High), remedy)
	case d.Shape == Curve:
		return "nonlinear_gain", fmt.Sprintf("the gain of %s between %s and %s seems to be %s times that elsewhere%s: test the range that you will run in",
			name, at(d.Low), at(d.High), words.Rounded(d.Ratio, 2), remedy)
	case math.IsInf(d.Low, 0):
		return "saturation", fmt.Sprintf("%s seems to saturate above %s%s", name, at(d.High), remedy)
	case math.IsInf(d.High, 0):
		return "saturation", fmt.Sprintf("%s seems to saturate below %s%s", name, at(d.Low), remedy)
	}
	return "saturation", fmt.Sprintf("%s seems to saturate below %s and above %s%s", name, at(d.Low), at(d.High), remedy)
}
