package sysid

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/diagnose"
	"example.com/sysidkit/sysid/internal/search"
)

const (
	// poorFit is the fit in percent below which the error is over half the spread.
	// A model that explains the data may be that far off through noise alone, but
	// below hopelessFit the inputs account for next to nothing.
	poorFit, hopelessFit = 50, 10
	// The plant may have changed if the fit falls by so many points in validation,
	// or for an unstable one if the prediction error grows by this factor.
	fitDrop, errorGrowth = 20, 1.5
)

// judge says whether the log supports the model.
func (f *finding) judge(ctx context.Context, r *Result) {
	var v sysidkit.Warnings
	f.checkLoop(&v, r)
	f.checkInputs(ctx, &v)
	f.checkSpikes(&v)
	f.checkFits(ctx, &v, r)
	f.checkGains(&v)
	if f.opts.Method == Process && !f.Explains {
		v.Add("approximate_form", "no process model of this form explains the data, so its figures are those of an approximation, "+
			"and their standard errors leave out what it misses")
	}
	if f.Status != sysidkit.Converged && f.Status != "" {
		v.Add("not_converged", "the estimate was still moving when it stopped after %d iterations (%s)", f.Iterations, f.Status)
	}
	r.Trusted, r.Model.Doubts = v.Trusted(), v.Doubts()
	r.Warnings = append(v.Doubts(), slices.DeleteFunc(v, func(w sysidkit.Warning) bool { return w.Doubt })...)
	if !r.Trusted && len(f.model.Inputs) > 0 {
		r.NextTest = f.nextTest(r.TrainingData)
	}
}

// listed joins up to five items, and counts the rest.
func listed(items []string) string {
	if len(items) > 5 {
		return fmt.Sprintf("%s and %d more", strings.Join(items[:5], ", "), len(items)-5)
	}
	return strings.Join(items, ", ")
}

func (f *finding) checkFits(ctx context.Context, v *sysidkit.Warnings, r *Result) {
	figure, pick := "simulation", func(s Score) []float64 { return s.SimulationFit }
	if r.ByPrediction() {
		figure, pick = "prediction", func(s Score) []float64 { return s.PredictionFit }
	}
	judged, data, validated := pick(r.Training), "training", r.Validation != nil && !r.QuietValidation
	if validated {
		judged, data = pick(*r.Validation), "validation"
	}
	var poor, noisy, changed, unscored []string
	for i, fit := range judged {
		differs := validated && f.changed(ctx, r, i)
		switch name := r.Model.Outputs[i]; {
		case math.IsNaN(fit):
			unscored = append(unscored, name)
		case fit < -999:
			poor = append(poor, name+" (diverges)")
		case differs && fit >= poorFit:
			changed = append(changed, fmt.Sprintf("%s (%.0f%% against %.0f%%)", name, r.Validation.SimulationFit[i], r.Training.SimulationFit[i]))
		case fit >= poorFit:
		case f.Explains && min(fit, pick(r.Training)[i]) > hopelessFit && !differs:
			noisy = append(noisy, fmt.Sprintf("%s (%d%%)", name, int(fit)))
		default:
			poor = append(poor, fmt.Sprintf("%s (%d%%)", name, int(fit)))
		}
	}
	if len(poor) > 0 {
		v.Doubt("poor_fit", "the %s fit on the %s data is poor for %s: look for an input that was left out or nonlinear behaviour, "+
			"or excite the plant more", figure, data, listed(poor))
	}
	if len(changed) > 0 {
		v.Doubt("validation_drop", "the simulation fit is much lower on the validation data than on the training data for %s: "+
			"the plant or its operating range may have changed", listed(changed))
	}
	if len(noisy) > 0 {
		v.Add("large_disturbance", "the %s fit on the %s data is low for %s, but what is left does not depend on the inputs, "+
			"and the error bars allow for it", figure, data, listed(noisy))
	}
	if len(unscored) > 0 {
		v.Add("not_validated", "there is no fit on the %s data for %s, which is missing or constant there", data, listed(unscored))
	}
	if r.QuietValidation {
		v.Add("quiet_validation", "the inputs hardly move in the validation data, so its fit says little: "+
			"read the training fit, or validate on another test")
	}
}

// changed reports whether an output does much worse in validation, and not just
// through its disturbance.
func (f *finding) changed(ctx context.Context, r *Result, output int) bool {
	if !f.Plant.Stable() {
		miss := func(s Score, data Data) float64 {
			return (100 - s.PredictionFit[output]) * summarise(data.outputs()...)[output].deviation
		}
		return miss(*r.Validation, r.ValidationData) > errorGrowth*miss(r.Training, r.TrainingData)
	}
	if !(r.Validation.SimulationFit[output] < r.Training.SimulationFit[output]-fitDrop) {
		return false
	}
	if !f.Explains {
		return true
	}
	const enough = 20_000
	var measured, simulated [][]float64
	for i, y := range r.ValidationData.between(0, enough).outputs() {
		measured = append(measured, y.Col(output))
		simulated = append(simulated, dense.Of(f.validation.Simulated[i]).View(0, 0, y.Rows, y.Cols).Col(output))
	}
	return diagnose.Changed(ctx, measured, simulated)
}

func (f *finding) checkGains(v *sysidkit.Warnings) {
	length, radius := float64(f.samples), f.Plant.Radius()
	integrates := f.Process != nil && radius > 1-1e-12
	switch slow := math.Pow(radius, length/2) > 1/math.E; {
	case !f.Plant.Stable() && math.Pow(radius, length) > math.E:
		v.Add("unstable", "the model is unstable, with a pole of modulus %.6g, as that fits the data clearly better than "+
			"any stable one: its simulation runs away", radius)
	case len(f.model.Inputs) == 0:
	case integrates && f.opts.Form == Integrating:
	case integrates || slow && f.Explains:
		v.Add("integrator", "the model has an integrator, or a mode about as slow as the log is long: "+
			"its steady-state gain is not well determined")
	case f.gainInDoubt() || slow && f.Deviations.Empty():
		v.Doubt("gain_unsure", "the steady-state gain is not well determined: hold the inputs for longer")
	}
	if !f.Innovates || f.Criterion == search.Likelihood {
		return
	}
	for i, fit := range f.Noise {
		if kind := kindOf(fit.Model); kind != "" && kind != ColouredNoise && f.slowShare(i) > leastDrift {
			v.Doubt("drift_unmodelled", "%s seems to drift, which %s cannot tell from a slow mode of the plant", f.model.Outputs[i], f.Method)
			return
		}
	}
}

// A drift that spans this share of an output's standard deviation can bend a gain.
const leastDrift = 0.5

func (f *finding) slowShare(output int) float64 {
	slow := f.Noise[output].Slow()
	return slices.Max(slow) - slices.Min(slow)
}

// gainInDoubt reports whether the steady-state gains of an output are unsure by a
// third of their size, each taken over the spread of its input.
func (f *finding) gainInDoubt() bool {
	gain, err := f.model.DCGain()
	if err != nil {
		return true
	}
	errs, err := f.model.DCGainErrors()
	if err != nil {
		return false
	}
	m := len(f.model.Inputs)
	for i := range f.model.Outputs {
		// An output without any steady gain, such as an acceleration, is judged against its own spread.
		size, doubt := f.scale.size[m+i]/2, 0.0
		for j := range m {
			size, doubt = math.Hypot(size, gain.At(i, j)*f.scale.size[j]), math.Hypot(doubt, errs.At(i, j)*f.scale.size[j])
		}
		if !(doubt <= size/3) || math.IsInf(size, 0) {
			return true
		}
	}
	return false
}

func (f *finding) checkSpikes(v *sysidkit.Warnings) {
	counts := make([]int, len(f.model.Outputs))
	for _, s := range f.spikes {
		counts[s.output]++
	}
	var names []string
	for i, count := range counts {
		if count > 0 {
			names = append(names, fmt.Sprintf("%s (%d)", f.model.Outputs[i], count))
		}
	}
	switch {
	case len(names) == 0:
	case f.opts.Robust:
		v.Add("spikes_removed", "spikes were left out of the model and its fits in %s", listed(names))
	default:
		v.Doubt("spikes", "there are spikes in %s, which distort the model and its fits", listed(names))
	}
}
