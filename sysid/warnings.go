package sysid

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/estimate"
)

const (
	// poorFit is the fit in percent below which the error is over half the spread.
	poorFit = 50
	// A validation fit this many points under the training fit is worth a word.
	fitDrop = 20
)

// warnings lists the reasons to distrust the result, the gravest first.
func (f *finding) warnings(r *Result) []string {
	all := slices.Concat(f.fitWarnings(r), f.poleWarnings(), f.inputWarnings(r.TrainingData), f.spikeWarnings(r.Model.Outputs))
	if f.status != sysidkit.Converged && f.status != "" {
		all = append(all, fmt.Sprintf("the estimate was still moving when it stopped after %d iterations (%s): a lower order may be better determined", f.iterations, f.status))
	}
	return all
}

// listed joins up to five items, and counts the rest.
func listed(items []string) string {
	if len(items) > 5 {
		return fmt.Sprintf("%s and %d more", strings.Join(items[:5], ", "), len(items)-5)
	}
	return strings.Join(items, ", ")
}

func (f *finding) fitWarnings(r *Result) []string {
	figure, pick := "simulation", func(s Score) []float64 { return s.SimulationFit }
	if f.byPrediction {
		figure, pick = "prediction", func(s Score) []float64 { return s.PredictionFit }
	}
	training := pick(r.Training)
	judged, data := training, "training"
	if r.Validation != nil && !r.QuietValidation {
		judged, data = pick(*r.Validation), "validation"
	}
	var poor, dropped, warnings []string
	for i, fit := range judged {
		switch name := r.Model.Outputs[i]; {
		case fit < -999:
			poor = append(poor, name+" (diverges)")
		case fit < poorFit:
			poor = append(poor, fmt.Sprintf("%s (%d%%)", name, int(fit)))
		case fit < training[i]-fitDrop:
			dropped = append(dropped, fmt.Sprintf("%s (%.0f%% against %.0f%%)", name, fit, training[i]))
		}
	}
	if len(poor) > 0 {
		warnings = append(warnings, fmt.Sprintf("the %s fit on the %s data is poor for %s: look for an input that was left out, drift or nonlinear behaviour, or excite the plant more", figure, data, listed(poor)))
	}
	if len(dropped) > 0 {
		warnings = append(warnings, fmt.Sprintf("the %s fit is much lower on the validation data than on the training data for %s: the plant or its operating range may have changed", figure, listed(dropped)))
	}
	if r.QuietValidation {
		warnings = append(warnings, "the inputs hardly move in the validation data, so its fit says little: read the training fit, or validate on another test")
	}
	return warnings
}

// inputsMove reports whether any input's spread is a tenth or more of that in the reference.
func inputsMove(data, reference Data) bool {
	usual := summarise(reference.inputs()...)
	for j, c := range summarise(data.inputs()...) {
		if c.deviation >= 0.1*usual[j].deviation {
			return true
		}
	}
	return false
}

func (f *finding) poleWarnings() []string {
	var warnings []string
	if f.feedback {
		advice := "the model is good only as far as the set point or an added signal excited the plant"
		if !f.byPrediction {
			advice = "the model was chosen by its simulation, which feedback can bias, so compare it with --method pem"
		}
		warnings = append(warnings, "feedback was detected, as the inputs react to the outputs: the data is from a closed loop, and "+advice)
	}
	length := float64(f.record.Samples())
	radius := f.plant.Radius()
	switch slow := math.Pow(radius, length/2) > 1/math.E; {
	case !f.plant.Stable() && math.Pow(radius, length) > math.E:
		warnings = append(warnings, fmt.Sprintf("the model is unstable, with a pole of modulus %.6g, as that fits the data clearly better than any stable one: its simulation runs away", radius))
	case slow && (f.model.Covariance == nil || f.gainInDoubt()):
		warnings = append(warnings, "the model has an integrator, or a mode about as slow as the log is long: its steady-state gain is not well determined")
	case slow:
		warnings = append(warnings, "the model has a very slow mode that the inputs hardly move: it stands for a drift in the log, and a lower order leaves it out")
	case f.gainInDoubt():
		warnings = append(warnings, "the steady-state gain is not well determined: hold the inputs for longer, or lower the order")
	}
	return warnings
}

// gainInDoubt reports whether a steady-state gain is unsure by half its size,
// and by enough to matter beside the spreads of its input and output.
func (f *finding) gainInDoubt() bool {
	gain, err := f.model.DCGain()
	if err != nil {
		return f.inputs > 0
	}
	errs, err := f.model.DCGainErrors()
	for k := 0; err == nil && k < f.inputs*f.outputs; k++ {
		i, j := k/f.inputs, k%f.inputs
		unit := f.scale.size[f.inputs+i] / f.scale.size[j]
		size, doubt := math.Abs(gain.At(i, j))/unit, errs.At(i, j)/unit
		// Precise data can make an integrator's huge gain look exact.
		if !(doubt <= max(size/2, 1)) || size > 1e3 {
			return true
		}
	}
	return false
}

func (f *finding) inputWarnings(data Data) []string {
	if f.inputs == 0 {
		return nil
	}
	var warnings []string
	if !f.heldBack() {
		warnings = append(warnings, "the input excites too little, or the log is too short, to hold any of it back, as in a single step test: nothing but another test can confirm the model")
	}
	needed := 2 * ((f.plant.Order() + f.outputs - 1) / f.outputs)
	switch order := excitationOrder(f.sample, needed); {
	case order == 0 || f.inputs > 1 && collinear(f.sample):
		warnings = append(warnings, fmt.Sprintf("the inputs %s move together, so their effects cannot be told apart: vary them independently", listed(data.Inputs)))
	case order < needed:
		warnings = append(warnings, fmt.Sprintf("the input excites too little: its order of persistent excitation is %d, and this model needs %d; use a richer signal such as a PRBS", order, needed))
	}
	return warnings
}

// collinear reports whether some mix of the standardised inputs is nearly constant.
func collinear(r estimate.Record) bool {
	mean, gram := r.Mean(), dense.New(r.Inputs, r.Inputs)
	for _, s := range r.Segments {
		u := s.W.View(0, 0, s.W.Rows, r.Inputs).Clone()
		for t := range u.Rows {
			dense.Axpy(-1, mean[:r.Inputs], u.Row(t))
		}
		dense.Syrk(true, 1, u, 1, gram)
	}
	for j := range r.Inputs {
		scale := 1 / math.Sqrt(gram.At(j, j))
		dense.Scal(scale, gram.Row(j))
		gram.View(0, j, r.Inputs, 1).Scale(scale)
	}
	values, ok := dense.SymEigValues(gram)
	return ok && values[0] < 1e-3
}

func (f *finding) spikeWarnings(outputs []string) []string {
	if len(f.spikes) == 0 {
		return nil
	}
	counts := make([]int, len(outputs))
	for _, s := range f.spikes {
		counts[s.output]++
	}
	var names []string
	for i, count := range counts {
		if count > 0 {
			names = append(names, fmt.Sprintf("%s (%d)", outputs[i], count))
		}
	}
	if f.opts.Robust {
		return []string{"spikes were left out of the model and its fits in " + listed(names)}
	}
	return []string{"there are spikes in " + listed(names) + ", which distort the model and its fits: try --robust"}
}
