package diagnose

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
)

const (
	// From this share of an input's surprise on, past outputs count as its cause.
	leastFeedback = 0.04
	// From this share on, an input and the outputs of the same sample are tied.
	leastCoupling = 0.5
)

// Loop is what a record shows of a controller.
type Loop struct {
	// Closed is set if the inputs react to the outputs.
	Closed bool
	// Coupled is set if an input and the outputs surprise together, which is the
	// work of a controller or of a direct term.
	Coupled bool
	// OnOff lists the inputs that a relay switches.
	OnOff []int
}

// FindLoop looks for a controller.
func FindLoop(data dataset.Set) (loop Loop) {
	r := data.Sample.Unbroken()
	// A guess knows the next measurement, and so seems to foretell the input.
	if !data.Scant() {
		loop = granger(r)
	}
	for j := range r.Inputs {
		for i := range r.Outputs {
			if switchedBy(r.Channel(j), r.Channel(r.Inputs+i)) {
				loop.Closed, loop.OnOff = true, append(loop.OnOff, j)
				break
			}
		}
	}
	return loop
}

// granger asks how much of an input's surprise the outputs explain.
//
// Samples at which an input jumps are left out. Steps of a set point would drown
// the controller's small reactions, and the outputs, as a longer memory of the
// input, can foretell the steps of a clocked test signal.
func granger(r dataset.Record) (loop Loop) {
	lags := r.MostLags(min(40, 400/r.Channels()), 5*r.Channels())
	if lags == 0 || r.Inputs == 0 {
		return loop
	}
	change := func(s dataset.Segment, t, j int) float64 { return math.Abs(s.W.At(t, j) - s.W.At(t-1, j)) }
	limits := make([]float64, r.Inputs)
	for j := range limits {
		var changes []float64
		for _, s := range r.Segments {
			for t := 1; t < s.W.Rows; t++ {
				changes = append(changes, change(s, t, j))
			}
		}
		// The upper quartile allows for a controller that runs slower than the log.
		slices.Sort(changes)
		limits[j] = 5 * changes[len(changes)*3/4]
	}
	var calm []dataset.Segment
	for _, s := range r.Segments {
		for _, run := range dataset.Runs(s.W.Rows, func(t int) bool {
			for j, limit := range limits {
				if t < lags || change(s, t, j) > limit || s.IsMissing(t, j) {
					return false
				}
			}
			return true
		}) {
			calm = append(calm, s.Slice(run[0]-lags, run[1]))
		}
	}
	_, overall := estimate.Feedback(r, lags)
	loop.Coupled = overall > leastCoupling
	if between := r.With(calm); between.Windows(lags+1) >= 2*(lags+1)*r.Channels() {
		past, present := estimate.Feedback(between, lags)
		// A direct term ties the output to the input at the jumps too; a controller does not.
		loop.Closed = past > leastFeedback || present > leastCoupling && overall < present/2
	}
	return loop
}

// checkLoop says what a controller in the log means for the model.
func (f Fit) checkLoop(v *sysidkit.Warnings) {
	const found = "feedback was detected, as the inputs react to the outputs: the data is from a closed loop, and "
	switch {
	case f.Witness != nil:
		f.checkReferences(v)
		f.checkInLoop(v)
	case len(f.Loop.OnOff) > 0:
		var names []string
		for _, j := range f.Loop.OnOff {
			names = append(names, f.Model.Inputs[j])
		}
		v.Doubt("on_off_control", "%s is under on-off control, which only cycles the plant around one point and "+
			"says little about its gain: run a test with steps in the set point, or without the relay if the plant is safe that way", listed(names))
	case f.Loop.Closed && f.Criterion != choose.Likelihood:
		v.Doubt("feedback_bias", found+"the model was chosen by its simulation, which feedback can bias: "+
			needsReference)
	case f.Loop.Closed && f.unexplained():
		v.Doubt("feedback_bias", found+"no small model explains it: "+needsReference)
	case f.Loop.Closed:
		v.Add("feedback", found+"the model is good only as far as the set point or an added signal excited the plant")
	case f.Loop.Coupled && f.mirrorsController():
		v.Doubt("controller_inverse", "the outputs follow the inputs almost exactly and at once. If a controller set the inputs, "+
			"the model is that controller turned round and not the plant: "+needsReference)
	}
}

// mirrorsController reports whether the model could be the inverse of a control law:
// nearly exact, and for all that the log shows with no more gain in the end than at once.
func (f Fit) mirrorsController() bool {
	// Steps of a set point spoil the simulation, but hardly the prediction.
	const exactSimulation, exactPrediction = 90, 99
	simulates, predicts := slices.Min(f.Training.SimulationFit) >= exactSimulation, slices.Min(f.Training.PredictionFit) >= exactPrediction
	gain, err := f.Model.DCGain()
	if err != nil || !simulates && !predicts {
		return false
	}
	m := len(f.Model.Inputs)
	size := func(gains *mat.Dense) float64 {
		return dense.Of(gains).Rescaled(dense.Reciprocals(f.Scaling.Size[m:]), f.Scaling.Size[:m]).Norm()
	}
	least := size(gain)
	if errs, err := f.Model.DCGainErrors(); err == nil && predicts {
		least -= choose.RivalErrors * size(errs)
	}
	direct := f.Scaled.Plant.D.Norm()
	return direct > 0 && least < 1.2*direct
}
