package diagnose

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/family"
	"example.com/sysidkit/sysid/internal/process"
	"example.com/sysidkit/sysid/internal/testplant"
)

// soundFit is the true plant of a rich log, with a gain of 1 ± 0.01.
func soundFit() Fit {
	r, p := testplant.Seeded(1), lagOfGain(1)
	u := r.Switching(samples, 6)
	y := measured(r, u)
	data := dataset.NewSet(recordOf(u, y))
	log := dataset.Log{U: []dense.Mat{testplant.Columns(u)}, Y: []dense.Mat{testplant.Columns(y)}, Starts: []float64{0}, Inputs: []string{"u"}, Outputs: []string{"y"}}
	response := func() Response {
		return Response{Log: log, Simulated: []*mat.Dense{testplant.Columns(plant.Run(u)).Dense()}, SimulationFit: []float64{95}, PredictionFit: []float64{95}}
	}
	f := Fit{
		Model:   &lti.Model{A: p.A.Dense(), B: p.B.Dense(), C: p.C.Dense(), Dt: 1, Inputs: log.Inputs, Outputs: log.Outputs},
		Scaled:  &family.Model{Plant: p, Status: sysidkit.Converged},
		Scaling: dataset.Scaling{Centre: []float64{0, 0}, Size: []float64{1, 1}}, Data: data, Sample: data.Sample,
		Choice: choose.Choice{Criterion: choose.Likelihood, Explains: true}, Training: response(), Validation: new(response()),
	}
	f.Whole = f.Model
	setGainError(&f, 0.01)
	return f
}

func setGainError(f *Fit, standardError float64) {
	f.Scaled.CovarianceFactor = dense.Wrap(1, 4, []float64{0, 0, standardError, 0})
	f.Model.CovarianceFactor = f.Scaled.CovarianceFactor.Dense()
}

func TestVerdict(t *testing.T) {
	// With half the output's spread beside it, a gain of 1 has the size 1.118, of which a third is 0.373.
	for name, c := range map[string]struct {
		change          func(f *Fit)
		doubts, remarks []string
	}{
		"sound":                  {change: func(*Fit) {}},
		"gain just sure enough":  {change: func(f *Fit) { setGainError(f, 0.36) }},
		"gain just too unsure":   {change: func(f *Fit) { setGainError(f, 0.39) }, doubts: []string{"gain_unsure"}},
		"error bars failed":      {change: func(f *Fit) { f.Scaled.Undetermined = true }, doubts: []string{"gain_unsure"}},
		"just fits":              {change: func(f *Fit) { f.Explains, f.Training.SimulationFit[0], f.Validation.SimulationFit[0] = false, 51, 51 }},
		"just fails to fit":      {change: func(f *Fit) { f.Explains, f.Training.SimulationFit[0], f.Validation.SimulationFit[0] = false, 49, 49 }, doubts: []string{"poor_fit"}},
		"noisy, but explained":   {change: func(f *Fit) { f.Validation.SimulationFit[0] = 30 }, remarks: []string{"large_disturbance"}},
		"all but noise":          {change: func(f *Fit) { f.Validation.SimulationFit[0] = 9 }, doubts: []string{"poor_fit"}},
		"worse in validation":    {change: func(f *Fit) { f.Explains, f.Validation.SimulationFit[0] = false, 74 }, doubts: []string{"validation_drop"}},
		"nothing to validate on": {change: func(f *Fit) { f.Validation.SimulationFit[0] = math.NaN() }, remarks: []string{"not_validated"}},
		"quiet validation": {
			change: func(f *Fit) {
				f.Validation.Log.U, f.Validation.SimulationFit[0] = []dense.Mat{dense.New(samples, 1)}, 0
				f.QuietValidation = f.InputsRest()
			},
			remarks: []string{"quiet_validation"},
		},
		"a load swamps the validation of a process model": {
			change: func(f *Fit) { f.Scaled.Process, f.Validation.SimulationFit[0] = new(process.Model), 9 }, remarks: []string{"large_disturbance"},
		},
		"a little behind a subspace model": {change: func(f *Fit) { f.Challenge = &Challenge{Lead: 0.09} }},
		"far behind one":                   {change: func(f *Fit) { f.Challenge = &Challenge{Lead: 0.11} }, doubts: []string{"misfit"}},
		"far behind the default":           {change: func(f *Fit) { f.Challenge = &Challenge{Default: f.Model, Lead: 0.11} }, doubts: []string{"worse_than_default"}},
		"the default is unstable": {
			change: func(f *Fit) {
				f.Challenge = &Challenge{Default: f.Model.Clone(), Choice: f.Choice}
				f.Challenge.Default.A.Set(0, 0, 1.1)
			},
			doubts: []string{"worse_than_default"},
		},
		"no error bars, and the default is unsure": {
			change: func(f *Fit) {
				setGainError(f, 1)
				f.Challenge, f.Scaled.CovarianceFactor = &Challenge{Default: f.Model.Clone()}, dense.Mat{}
				f.Model.CovarianceFactor = nil
			},
			doubts: []string{"gain_unsure"},
		},
		"a loop that the default does not explain": {
			change: func(f *Fit) {
				f.Loop.Closed, f.Explains, f.Challenge = true, false, &Challenge{Default: f.Model, Choice: choose.Choice{Objection: choose.LeavesResponse}}
			},
			doubts: []string{"feedback_bias"},
		},
		"an integrator whose rival settles": {
			change: func(f *Fit) {
				f.Model.Rivals, f.Scaled.Process = []*lti.Model{f.Model.Clone()}, new(process.Model)
				f.Scaled.Plant.A.Set(0, 0, 1)
				f.Model.Rivals[0].A.Set(0, 0, 0.9)
			},
			doubts: []string{"gain_unsure"},
		},
		"it predicts exactly, and at once": {
			change: func(f *Fit) {
				f.Loop.Coupled, f.Training.SimulationFit[0], f.Training.PredictionFit[0] = true, 85, 99.5
				f.Scaled.Plant.D.Set(0, 0, 0.5)
				setGainError(f, 0.25)
			},
			doubts: []string{"controller_inverse"},
		},
		"explained loop":       {change: func(f *Fit) { f.Loop.Closed = true }, remarks: []string{"feedback"}},
		"unexplained loop":     {change: func(f *Fit) { f.Loop.Closed, f.Explains, f.Objection = true, false, choose.LeavesResponse }, doubts: []string{"feedback_bias"}},
		"loop, by simulation":  {change: func(f *Fit) { f.Loop.Closed, f.Criterion = true, choose.HeldBack }, doubts: []string{"feedback_bias"}},
		"relay":                {change: func(f *Fit) { f.Loop.OnOff = []int{0} }, doubts: []string{"on_off_control"}},
		"form is approximate":  {change: func(f *Fit) { f.AskedForm, f.Explains = true, false }, remarks: []string{"approximate_form"}},
		"spikes were left out": {change: func(f *Fit) { f.Robust, f.Removed = true, []Outlier{{}} }, remarks: []string{"spikes_removed"}},
		"doubts come first": {
			change: func(f *Fit) { f.Loop.Closed, f.Scaled.Status = true, sysidkit.Stalled; setGainError(f, 1) },
			doubts: []string{"gain_unsure"}, remarks: []string{"feedback", "not_converged"},
		},
	} {
		f := soundFit()
		c.change(&f)
		if v := f.Verdict(t.Context()); !slices.Equal(v.Codes(), slices.Concat(c.doubts, c.remarks)) || !slices.Equal(v.Doubts().Codes(), c.doubts) {
			t.Errorf("%s: %v, of which %v are doubts", name, v.Codes(), v.Doubts().Codes())
		}
	}
}
