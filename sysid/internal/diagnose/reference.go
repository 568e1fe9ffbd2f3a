package diagnose

import (
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/instrument"
)

// Witness is what the references of a closed loop say of a model.
type Witness struct {
	// Validation is nil if there is none in which they move.
	Training   instrument.Agreement
	Validation *instrument.Agreement
	// From and To bound the frequencies that they excite, in cycles a sample.
	From, To float64
	// Guessed is the share of the samples that had a missing value.
	Guessed float64
}

// mostMisfit is the share of the response by which a trusted model may miss it anywhere.
const mostMisfit = 0.2

func (f Fit) checkReferences(v *sysidkit.Warnings) {
	w, hertz := f.Witness, func(frequency float64) string { return words.Rounded(frequency/f.Model.Dt, 3) }
	*v = append(*v, OfResponse(f.Training.Log, w.Guessed)...)
	miss := w.Training.Worst
	// A form is asked for as an approximation, and the plant that the references ask for is its rival.
	if f.AskedForm {
		miss = min(miss, w.Training.Error)
	}
	_, m, p := f.Model.Dims()
	switch needed := f.Scaled.Plant.Order()*(m+p) + leastExcitation*m; {
	case w.Training.Informative < needed:
		v.Doubt("weak_excitation", "the reference excites too little: only %d independent patterns of the response stand above the noise, "+
			"where this model needs %d; use a richer or larger signal, such as a PRBS", w.Training.Informative, needed)
	case miss > mostMisfit && f.Asked:
		v.Doubt("worse_than_default", "the model misses the response to the reference by %.0f%% near %s Hz", 100*w.Training.Worst, hertz(w.Training.Where))
	case miss > mostMisfit:
		v.Doubt("reference_misfit", "the model misses the response to the reference by %.0f%% near %s Hz, so the plant may not be linear there: "+
			"keep the actuator out of its limits, and jog an axis so that friction does not hold it", 100*miss, hertz(w.Training.Where))
	case w.Validation != nil && w.Validation.Worst > mostMisfit+w.Training.Worst && !f.AskedForm:
		v.Doubt("validation_drop", "on the validation data the model misses the response to the reference by %.0f%% near %s Hz: "+
			"the plant or its operating range may have changed", 100*w.Validation.Worst, hertz(w.Validation.Where))
	}
}

// OfResponse says what would bias a frequency response of a log, of whose samples a share was guessed.
func OfResponse(log dataset.Log, guessed float64) (v sysidkit.Warnings) {
	const mostGuessed = 0.05
	if guessed > mostGuessed {
		v.Doubt("missing_samples", "%.0f%% of the samples have a missing value, and the straight lines through them bias the response "+
			"at high frequencies: resample the log at the rate of its slowest channel", 100*guessed)
	}
	if log.References == nil {
		return v
	}
	// An input that is its own reference has been declared free of feedback.
	outside := list.Where(log.References, func(name string) bool { return !slices.Contains(log.Inputs, name) })
	log.Inputs = list.Pick(log.References, outside)
	log.U = list.Map(log.R, func(r dense.Mat) dense.Mat { return r.Pick(list.Span(0, r.Rows), outside) })
	if loopOf(log).Closed {
		v.Doubt("reference_reacts", "the reference %s reacts to the outputs, so it is a part of the loop and cannot tell the plant from "+
			"the controller: name a signal from outside, such as the outermost setpoint or an injected one", listed(log.Inputs))
	}
	return v
}

const needsReference = "it takes a logged setpoint or injected signal to tell the plant from the controller"

// OfOpenLoop doubts the response of a log without references if it may be a controller's.
// That is flat if it nowhere rises far above its value at the highest frequencies.
func OfOpenLoop(log dataset.Log, flat bool) (v sysidkit.Warnings) {
	const otherwise = "; if no controller set an input, it is its own reference"
	switch loop := loopOf(log); {
	case loop.Closed:
		v.Doubt("feedback_bias", "the inputs seem to react to the outputs, so the response is a mix of the plant and the controller's inverse: "+
			needsReference+otherwise)
	case loop.Coupled && flat:
		v.Doubt("controller_inverse", "the outputs follow the inputs at once, with no more gain later, so the response may be a controller's turned round: "+
			needsReference+otherwise)
	}
	return v
}

// loopOf looks for a controller in the middle of a log.
func loopOf(log dataset.Log) (loop Loop) {
	middle := log.Samples() / 2
	log = log.Between(middle-dataset.ShortestExcerpt/2, middle+dataset.ShortestExcerpt/2)
	scaling, err := log.Scaling(dataset.Needs{SteadyInputs: true})
	if err != nil || len(log.Inputs) == 0 {
		return loop
	}
	// The outputs know more of an input that was guessed than its own past does.
	var measured []dataset.Segment
	for _, w := range log.Scaled(scaling) {
		for _, run := range dataset.Runs(w.Rows, func(t int) bool { return w.View(t, 0, 1, w.Cols).Finite() }) {
			measured = append(measured, dataset.Segment{W: w}.Slice(run[0], run[1]))
		}
	}
	r := dataset.Record{Segments: measured, Inputs: len(log.Inputs), Outputs: len(log.Outputs)}.LongerThan(1)
	if len(r.Segments) == 0 {
		return loop
	}
	loop = FindLoop(dataset.Set{Whole: r, Sample: r})
	loop.Closed = loop.Closed && (loop.OnOff != nil || reactsDespiteMemory(r))
	return loop
}

// reactsDespiteMemory confirms feedback. The outputs remember a sweep, a multisine or hum for longer than a short
// past of the inputs does, and so seem to foretell them. A controller also passes on what no past could.
func reactsDespiteMemory(r dataset.Record) bool {
	const widest, foretold, nearlyAll = 400, 1e-3, 0.9
	lags := r.MostLags(widest/r.Channels(), 5*r.Channels())
	for _, input := range estimate.Surprises(r, lags) {
		if input.Explained > nearlyAll || input.Own > foretold && input.Explained > leastFeedback {
			return true
		}
	}
	return false
}
