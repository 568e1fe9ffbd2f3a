package diagnose

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid/internal/dataset"
)

const (
	// poorFit is the fit in percent below which the error is over half the spread.
	// A model that explains the data may be that far off through noise alone, but
	// below hopelessFit the inputs account for next to nothing.
	poorFit, hopelessFit = 50, 10
	// The plant may have changed if the fit falls by so many points in validation,
	// or for an unstable one if the prediction error grows by this factor.
	fitDrop, errorGrowth = 20, 1.5
	// A fitted nonlinearity is wrong somewhere if its error grows by this factor in validation, and the fit there is under goodFit.
	unlearnedGrowth, goodFit = 3, 88
)

func (f Fit) checkFits(ctx context.Context, v *sysidkit.Warnings) {
	figure, pick := "simulation", func(r Response) []float64 { return r.SimulationFit }
	if f.ByPrediction {
		figure, pick = "prediction", func(r Response) []float64 { return r.PredictionFit }
	}
	quiet := f.QuietValidation
	judged, data, validated := pick(f.Training), "training", f.Validation != nil && !quiet
	if validated {
		judged, data = pick(*f.Validation), "validation"
	}
	var poor, ramping, noisy, changed, unlearned, unscored []string
	for i, fit := range judged {
		differs := validated && f.Witness == nil && f.worsened(ctx, i)
		switch name := f.Model.Outputs[i]; {
		case math.IsNaN(fit):
			unscored = append(unscored, name)
		case fit < -999:
			poor = append(poor, name+" (diverges)")
		case differs && fit >= poorFit:
			changed = append(changed, fmt.Sprintf("%s (%.0f%% against %.0f%%)", name, f.Validation.SimulationFit[i], f.Training.SimulationFit[i]))
		case validated && fit >= poorFit && f.missesValidation(i):
			unlearned = append(unlearned, name)
		case fit >= poorFit && f.followsOnlyRamp(i):
			ramping = append(ramping, name)
		case fit >= poorFit:
		case f.Explains && f.showsInputs(fit, pick(f.Training)[i]) && !differs:
			noisy = append(noisy, fmt.Sprintf("%s (%d%%)", name, int(fit)))
		default:
			poor = append(poor, fmt.Sprintf("%s (%d%%)", name, int(fit)))
		}
	}
	if len(poor) > 0 {
		v.Doubt("poor_fit", "the %s fit on the %s data is poor for %s: look for an input that was left out or nonlinear behaviour, "+
			"or excite the plant more", figure, data, listed(poor))
	}
	if len(ramping) > 0 {
		v.Doubt("only_ramp", "the model follows the steady ramp of %s and little else, so its fit says nothing of the response to the inputs: "+
			"if a controller drove that ramp, "+needsReference, listed(ramping))
	}
	if len(changed) > 0 {
		v.Doubt("validation_drop", "the simulation fit is much lower on the validation data than on the training data for %s: "+
			"the plant or its operating range may have changed", listed(changed))
	}
	if len(unlearned) > 0 {
		v.Doubt("validation_unlearned", "the error of %s is over %d times as large on the validation data, which may go where the training data "+
			"did not show the nonlinearity: fit to all of the data, and validate on another test", listed(unlearned), unlearnedGrowth)
	}
	if len(noisy) > 0 {
		v.Add("large_disturbance", "the %s fit on the %s data is low for %s, but what is left does not depend on the inputs, "+
			"and the error bars allow for it", figure, data, listed(noisy))
	}
	if len(unscored) > 0 {
		v.Add("not_validated", "there is no fit on the %s data for %s, which is missing or constant there", data, listed(unscored))
	}
	if quiet {
		v.Add("quiet_validation", "the inputs hardly move in the validation data, so its fit says little: "+
			"read the training fit, or validate on another test")
	}
}

// followsOnlyRamp reports whether a model that does not explain the data owes its fit in an output to a straight line.
func (f Fit) followsOnlyRamp(output int) bool {
	const straight = 0.1
	if f.Explains || f.ByPrediction {
		return false
	}
	var whole, bent, missed float64
	for i, y := range f.Training.Log.Y {
		both := dense.Beside(y.View(0, output, y.Rows, 1), dense.Of(f.Training.Simulated[i]).View(0, output, y.Rows, 1))
		both = both.PickRows(list.Filter(list.Span(0, y.Rows), func(t int) bool { return dense.Finite(both.At(t, 0) + both.At(t, 1)) }))
		if both.Rows < 2 {
			continue
		}
		whole += stat.Variance(both.Col(0), nil) * float64(both.Rows)
		both = dataset.Detrended(both)
		bent, missed = math.Hypot(bent, floats.Norm(both.Col(0), 2)), math.Hypot(missed, floats.Distance(both.Col(0), both.Col(1), 2))
	}
	return bent < straight*math.Sqrt(whole) && missed > (1-poorFit/100.0)*bent
}

// showsInputs reports whether the inputs account for some of an output. A process model has so few
// numbers that one part of the log may show that, while a load swamps the other.
func (f Fit) showsInputs(judged, training float64) bool {
	if f.Scaled.Process != nil {
		return max(judged, training) > hopelessFit
	}
	return min(judged, training) > hopelessFit
}

// worsened reports whether an output does much worse in validation, and not just
// through its disturbance.
func (f Fit) worsened(ctx context.Context, output int) bool {
	if !f.Scaled.Plant.Stable() {
		miss := func(r Response) float64 {
			return (100 - r.PredictionFit[output]) * dataset.Summarise(r.Log.Y...)[output].Deviation
		}
		return miss(*f.Validation) > errorGrowth*miss(f.Training)
	}
	if !(f.Validation.SimulationFit[output] < f.Training.SimulationFit[output]-fitDrop) {
		return false
	}
	if !f.Explains {
		return true
	}
	const enough = 20_000
	var measured, simulated [][]float64
	for i, y := range f.Validation.Log.Between(0, enough).Y {
		measured = append(measured, y.Col(output))
		simulated = append(simulated, dense.Of(f.Validation.Simulated[i]).View(0, 0, y.Rows, y.Cols).Col(output))
	}
	return changed(ctx, measured, simulated)
}

// missesValidation reports whether a fitted nonlinearity leaves far more of an output in validation than in training.
func (f Fit) missesValidation(output int) bool {
	miss := func(r Response) float64 {
		return (100 - r.SimulationFit[output]) * dataset.Summarise(r.Log.Y...)[output].Deviation
	}
	return f.Learned() && f.Validation.SimulationFit[output] < goodFit && miss(*f.Validation) > unlearnedGrowth*miss(f.Training)
}

// InputsRest reports whether every input's spread in the validation data is under a tenth of that in the training data.
func (f Fit) InputsRest() bool {
	if f.Validation == nil || len(f.Model.Inputs) == 0 {
		return false
	}
	usual := dataset.Summarise(f.Training.Log.U...)
	for j, c := range dataset.Summarise(f.Validation.Log.U...) {
		// An input that only moved before the log has no spread but its scale.
		if c.Deviation >= 0.1*cmp.Or(usual[j].Deviation, f.Scaling.Size[j]) {
			return false
		}
	}
	return true
}
