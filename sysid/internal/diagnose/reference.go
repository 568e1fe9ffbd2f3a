package diagnose

import (
	"example.com/sysidkit"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/sysid/internal/dataset"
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
	if log.References != nil {
		log.U, log.Inputs = log.R, log.References
	}
	switch {
	case !driversReact(log):
	case log.References != nil:
		v.Doubt("reference_reacts", "the reference %s reacts to the outputs, so it is a part of the loop and cannot tell the plant from "+
			"the controller: name a signal from outside, such as the outermost setpoint or an injected one", listed(log.References))
	default:
		v.Doubt("feedback_bias", "feedback was detected, as the inputs react to the outputs, so the response is a mix of the plant and "+
			"the controller's inverse: "+needsReference)
	}
	return v
}

const needsReference = "it takes a logged setpoint or injected signal to tell the plant from the controller"

// driversReact looks for a controller in the middle of a log.
func driversReact(log dataset.Log) bool {
	middle := log.Samples() / 2
	log = log.Between(middle-dataset.ShortestExcerpt/2, middle+dataset.ShortestExcerpt/2)
	scaling, err := log.Scaling(dataset.Needs{SteadyInputs: true})
	if err != nil {
		return false
	}
	record := dataset.NewRecord(log.Scaled(scaling), len(log.Inputs))
	return len(record.Segments) > 0 && FindLoop(dataset.Set{Whole: record, Sample: record}).Closed
}
