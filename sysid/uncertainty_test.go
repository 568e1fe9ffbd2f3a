package sysid_test

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"example.com/sysidkit/sysid"
)

// The 95% bands of many fits to fresh noise must hold the true plant about 95%
// of the time, also for OE in coloured noise, which it does not model.
func TestBandsCoverTheTruePlant(t *testing.T) {
	const runs, samples, points = 80, 500, 20
	omega := []float64{0.02, 0.15, 0.3, 0.8}
	step := resonant.run(slices.Repeat([]float64{1}, points))
	for name, c := range map[string]struct {
		method sysid.Method
		noise  transfer
	}{
		"oe in white noise":    {sysid.OE, transfer{[]float64{1}, []float64{1}}},
		"oe in coloured noise": {sysid.OE, transfer{[]float64{0.5}, []float64{1, -0.85}}},
		"pem":                  {sysid.PEM, transfer{[]float64{0.3, -0.15}, resonant.den}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			inside, total := map[string]float64{}, map[string]float64{}
			count := func(what string, miss, standardError float64) {
				if total[what]++; math.Abs(miss) <= 1.96*standardError {
					inside[what]++
				}
			}
			check := func(err error) {
				if err != nil {
					t.Fatal(err)
				}
			}
			for run := range uint64(runs) {
				random := seeded(100 + run)
				u := random.steps(samples)
				y := sum(resonant.run(u), c.noise.run(random.white(samples, 0.15)))
				model := identify(t, siso(u, y), sysid.Options{Method: c.method, Order: 2, Horizon: 5, Delay: []int{0}}).Model
				response, err := model.FrequencyResponse(omega)
				check(err)
				magnitude, phase, err := model.FrequencyResponseErrors(omega)
				check(err)
				for k, w := range omega {
					got, want := response[k].At(0, 0), resonant.at(w)
					count("magnitude", cmplx.Abs(got)-cmplx.Abs(want), magnitude[k].At(0, 0))
					count("phase", cmplx.Phase(got/want), phase[k].At(0, 0))
				}
				got, err := model.StepResponse(points-1, points)
				check(err)
				errs, err := model.StepResponseErrors(points-1, points)
				check(err)
				for k := 2; k < points; k += 4 {
					count("step", got.Response[0].At(k, 0)-step[k], errs.Response[0].At(k, 0))
				}
				gain, err := model.DCGain()
				check(err)
				gainError, err := model.DCGainErrors()
				check(err)
				count("gain", gain.At(0, 0)-real(resonant.at(0)), gainError.At(0, 0))
				modes, err := model.Modes()
				check(err)
				modeErrors, err := model.ModeErrors()
				check(err)
				count("pole", real(modes[0].Pole)+resonant.den[1]/2, real(modeErrors[0].Pole))
			}
			var allInside, all float64
			for what := range total {
				if share := inside[what] / total[what]; share < 0.86 {
					t.Errorf("the bands of the %s cover %.0f%%", what, 100*share)
				}
				allInside, all = allInside+inside[what], all+total[what]
			}
			if t.Logf("the bands cover %.1f%%", 100*allInside/all); allInside < 0.91*all || allInside > 0.985*all {
				t.Error("that is not about 95%")
			}
		})
	}
}
