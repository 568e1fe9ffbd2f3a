package modelplot

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
)

// Local is how a linear model answers one of its inputs, with an entry for each output. What does not apply is NaN.
type Local struct {
	// Level is the input's at the operating point.
	Level  float64
	Stable bool
	// Lag is [lti.Model.Lag].
	Steady, Gain, Lag []float64

	model *lti.Model
	input int
}

// LocalOf analyses one input of a linearised model.
func LocalOf(model *lti.Model, input int) Local {
	_, inputs, outputs := model.Dims()
	unknown := func() []float64 { return slices.Repeat([]float64{math.NaN()}, outputs) }
	l := Local{Level: list.Padded(model.U0, inputs)[input], Steady: unknown(), Gain: unknown(), Lag: unknown(), model: model, input: input}
	gain, errGain := model.DCGain()
	stable, errStable := model.Stable()
	if cmp.Or(errGain, errStable) != nil {
		return l
	}
	l.Stable, l.Gain = stable, mat.Col(nil, input, gain)
	for i, steady := range list.Padded(model.Y0, outputs) {
		if dense.Of(gain).View(i, 0, 1, inputs).Finite() {
			l.Steady[i] = steady
		}
		l.Lag[i], _ = model.Lag(i, input) // It is NaN with any error.
	}
	return l
}

// gainErrors returns the standard errors of the gains, widened until a 95% interval reaches every rival.
func (l Local) gainErrors() []float64 {
	if errors, err := l.model.DCGainErrors(); err == nil {
		return mat.Col(nil, l.input, errors)
	}
	errors := make([]float64, len(l.Gain))
	for _, rival := range l.model.Rivals {
		gain, err := rival.DCGain()
		for i := 0; i < len(errors) && err == nil; i++ {
			errors[i] = max(errors[i], math.Abs(gain.At(i, l.input)-l.Gain[i])/plot.Z95)
		}
	}
	return errors
}

// rivalLags returns the lags of each rival, counted from the end of the model's own dead time.
func (l Local) rivalLags() [][]float64 {
	deadTime := func(m *lti.Model) float64 { return list.Padded(m.Delay, l.input+1)[l.input] * cmp.Or(m.Dt, 1) }
	return list.Map(l.model.Rivals, func(rival *lti.Model) []float64 {
		lags := LocalOf(rival, l.input).Lag
		floats.AddConst(deadTime(rival)-deadTime(l.model), lags)
		return lags
	})
}

// Cells returns the steady value, the gain and the lag of each output, as text.
func (l Local) Cells() (cells [][]string) {
	known := func(value float64, text string) string {
		if math.IsNaN(value) {
			return "-"
		}
		return text
	}
	for i, e := range l.gainErrors() {
		gain, lag := words.Rounded(l.Gain[i], 4), known(l.Lag[i], words.Rounded(l.Lag[i], 3))
		switch {
		case math.IsInf(l.Gain[i], 0):
			gain = "integrates"
		case e > 0 && dense.Finite(e):
			gain += " ± " + words.Rounded(e, 2)
		}
		if !l.Stable && dense.Finite(l.Gain[i]) {
			lag = Stability(false)
		}
		cells = append(cells, []string{known(l.Steady[i], words.Number(l.Steady[i])), known(l.Gain[i], gain), lag})
	}
	return cells
}

// Sweep analyses a nonlinear model at so many levels of an input, or at those of them where it has an equilibrium.
func Sweep(model *lti.Model, input, levels int) []Local {
	models, err := model.Sweep(input, levels)
	if err != nil {
		return nil
	}
	return list.Map(models, func(linear *lti.Model) Local { return LocalOf(linear, input) })
}

// LostGains warns of the inputs that do next to nothing in a linearisation of a model,
// beside what they do over much of their range.
func LostGains(model, linear *lti.Model) (warnings sysidkit.Warnings) {
	const levels, faint = 13, 0.05
	// The response at a low frequency serves where an integrator makes the gain infinite.
	omega, err := linear.Frequencies(2)
	if err != nil {
		return nil
	}
	inputs, outputs := labels(model, false)
	sizes := func(m *lti.Model, input int) []float64 {
		response, err := m.FrequencyResponse(omega[:1])
		if err != nil {
			return make([]float64, len(outputs))
		}
		return list.Map(list.Span(0, len(outputs)), func(i int) float64 { return cmplx.Abs(response[0].At(i, input)) })
	}
	alone := *model
	alone.Rivals, alone.Covariance, alone.CovarianceFactor = nil, nil, nil
	for j, input := range inputs {
		swept, err := alone.Sweep(j, levels)
		if err != nil {
			continue
		}
		here, elsewhere := sizes(linear, j), list.Map(swept, func(m *lti.Model) []float64 { return sizes(m, j) })
		for i, size := range here {
			all := slices.Sorted(slices.Values(list.Map(elsewhere, func(sizes []float64) float64 { return sizes[i] })))
			// The greatest could be that of a point on the verge of instability.
			usual := all[len(all)*5/6]
			if size < faint*usual || floats.Max(here) == 0 {
				warnings.Add("no_gain", "%s has next to no effect on %s at %s, as in a saturation or a dead band", input, outputs[i], words.Number(linear.U0[j]))
				break
			}
		}
	}
	return warnings
}
