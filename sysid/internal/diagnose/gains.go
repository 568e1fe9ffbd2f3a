package diagnose

import (
	"math"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/noise"
)

func (f Fit) checkGains(v *sysidkit.Warnings) {
	length, radius := float64(f.Data.Whole.Samples()), f.Scaled.Plant.Radius()
	integrates := f.Scaled.Process != nil && radius > 1-1e-12
	hold := "hold the inputs for longer"
	if f.Loop.Closed {
		hold = "hold the set point or the injected signal for longer"
	}
	switch slow := math.Pow(radius, length/2) > 1/math.E; {
	case !f.Scaled.Plant.Stable() && math.Pow(radius, length) > math.E:
		v.Add("unstable", "the model is unstable, with a pole of modulus %.6g, as that fits the data clearly better than "+
			"any stable one: its simulation runs away", radius)
	case len(f.Model.Inputs) == 0:
	case integrates && f.AskedIntegrator:
	case f.Criterion == choose.Reference && (slow || f.gainInDoubt()):
		v.Add("integrates", "the plant integrates, or is too slow for the reference to show its steady-state gain")
	case integrates && f.maySettle():
		v.Doubt("gain_unsure", "the log cannot tell whether the plant integrates or settles: %s", hold)
	case integrates || slow && f.Explains:
		v.Add("integrator", "the model has an integrator, or a mode about as slow as the log is long: "+
			"its steady-state gain is not well determined")
	case f.Scaled.Undetermined || f.gainInDoubt() || slow && f.Scaled.CovarianceFactor.Empty():
		v.Doubt("gain_unsure", "the steady-state gain is not well determined: %s", hold)
	}
}

// checkDrift doubts a method that shares its poles between plant and noise, on a log that drifts.
func (f Fit) checkDrift(v *sysidkit.Warnings) {
	// A drift that spans this share of an output's standard deviation can bend a gain.
	const leastDrift = 0.5
	if !f.Scaled.Innovates || !f.Criterion.Simulates() {
		return
	}
	for i, fit := range f.Scaled.Noise {
		if fit.Model.Baseline <= noise.Offset && !fit.Model.Integrated {
			continue
		}
		if slow := fit.Slow(); slices.Max(slow)-slices.Min(slow) > leastDrift {
			v.Doubt("drift_unmodelled", "%s seems to drift, which %s cannot tell from a slow mode of the plant", f.Model.Outputs[i], f.Method)
			return
		}
	}
}

// maySettle reports whether a rival of an integrating model comes to rest well within the log.
func (f Fit) maySettle() bool {
	return slices.ContainsFunc(f.Model.Rivals, func(rival *lti.Model) bool {
		modes, err := rival.Modes()
		return err == nil && len(modes) > 0 && modes[0].TimeConstant > 0 &&
			modes[0].TimeConstant < choose.SlowestPart*float64(f.Data.Whole.Longest())*rival.Dt
	})
}

// gainInDoubt reports whether the steady-state gains of an output are unsure by a
// third of their size, each taken over the spread of its input.
// A model without error bars is as unsure as the default's.
func (f Fit) gainInDoubt() bool {
	model := f.Model
	if f.Scaled.CovarianceFactor.Empty() && f.Challenge != nil && f.Challenge.Default != nil {
		model = f.Challenge.Default
	}
	return f.gainsUnsure(model)
}

func (f Fit) gainsUnsure(model *lti.Model) bool {
	gain, err := model.DCGain()
	if err != nil {
		return true
	}
	errs, err := model.DCGainErrors()
	if err != nil {
		return false
	}
	m := len(f.Model.Inputs)
	for i := range f.Model.Outputs {
		// An output without any steady gain, such as an acceleration, is judged against its own spread.
		size, doubt := f.Scaling.Size[m+i]/2, 0.0
		for j := range m {
			size, doubt = math.Hypot(size, gain.At(i, j)*f.Scaling.Size[j]), math.Hypot(doubt, errs.At(i, j)*f.Scaling.Size[j])
		}
		if !(doubt <= size/3) || math.IsInf(size, 0) {
			return true
		}
	}
	return false
}
