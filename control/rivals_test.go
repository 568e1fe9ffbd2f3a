package control_test

import (
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/control"
	"example.com/sysidkit/lti"
)

// beside returns a lag whose gain is well known, with rivals of these gains and dead times.
func beside(rivals ...[2]float64) *lti.Model {
	model := lagWithGainError(0.01)
	for _, rival := range rivals {
		model.Rivals = append(model.Rivals, &lti.Model{A: number(0.9), B: number(0.2 * rival[0]), C: number(1), Dt: 2, Delay: rival[1:]})
	}
	return model
}

func TestAPIDIsTunedToHoldOnTheRivalsWhereThatCostsLittle(t *testing.T) {
	alone := must(control.PID(t.Context(), beside(), control.PIDOptions{}))
	for name, c := range map[string]struct {
		rival           [2]float64
		trusted, hedged bool
	}{
		"much the same":  {[2]float64{1.1, 4}, true, false},
		"later":          {[2]float64{1, 8}, true, true},
		"far later":      {[2]float64{1, 30}, false, false},
		"the other sign": {[2]float64{-1, 4}, false, false},
	} {
		model := beside(c.rival)
		pid := must(control.PID(t.Context(), model, control.PIDOptions{}))
		if pid.Trusted != c.trusted || pid.Warnings.Has("hedged") != c.hedged || pid.Spread.Rivals != 1 {
			t.Errorf("%s: trusted %v, %q", name, pid.Trusted, pid.Warnings)
		}
		if !c.hedged {
			near(t, name+": ki", pid.Ki, alone.Ki, 1e-9)
			continue
		}
		before := must(control.Check(t.Context(), model.Rivals[0], alone.Controller, control.CheckOptions{})).Robustness
		after := must(control.Check(t.Context(), model.Rivals[0], pid.Controller, control.CheckOptions{})).Robustness
		if before.Stable && before.Sensitivity < 3 || after.Sensitivity > 2.05 || pid.Ki < alone.Ki/2 {
			t.Errorf("%s: the rival's peak goes from %g to %g, and ki from %g to %g", name, before.Sensitivity, after.Sensitivity, alone.Ki, pid.Ki)
		}
	}
}

func TestAnLQGIsBackedOffUnlessItsWeightIsGiven(t *testing.T) {
	model := beside([2]float64{1.6, 8})
	cost := control.LQROptions{Integrate: []int{0}}
	open := must(control.LQG(t.Context(), model, control.LQGOptions{Regulator: cost}))
	cost.R = number(1)
	given := must(control.LQG(t.Context(), model, control.LQGOptions{Regulator: cost}))
	if !open.Trusted || !open.Warnings.Has("hedged") || !given.Warnings.Has("loop_uncertain") {
		t.Errorf("left open: %q; given: %q", open.Warnings, given.Warnings)
	}
}

func TestAnUnsureGainCondemnsOnlyALoopThatDependsOnIt(t *testing.T) {
	for name, c := range map[string]struct {
		model   *lti.Model
		other   string
		trusted bool
	}{
		"safe on the rivals":   {beside([2]float64{0.5, 4}), "", true},
		"unsafe on one":        {beside([2]float64{0.5, 4}, [2]float64{-0.1, 4}), "", false},
		"no rivals to try":     {beside(), "", false},
		"with a further doubt": {beside([2]float64{0.5, 4}), "poor_fit", false},
	} {
		c.model.Doubts.Doubt("gain_unsure", "unsure")
		c.model.Doubts.Doubt("next_test", "test it")
		if c.other != "" {
			c.model.Doubts.Doubt(c.other, "poor")
		}
		pid := must(control.PID(t.Context(), c.model, control.PIDOptions{}))
		if pid.Trusted != c.trusted || !pid.Warnings.Has("gain_unsure") {
			t.Errorf("%s: trusted %v, %q", name, pid.Trusted, pid.Warnings)
		}
	}
}

// The slow pole is unsure by twice its distance from 1, but its residue follows it, so that the gain is sure.
func TestDrawsKeepAGainThatTheDataKnows(t *testing.T) {
	model := &lti.Model{
		A: mat.NewDense(2, 2, []float64{0.9, 0, 0, 0.999}), B: mat.NewDense(2, 1, []float64{0.1, 0.0003}), C: mat.NewDense(1, 2, []float64{1, 1}),
		Dt: 1, Delay: []float64{3}, CovarianceFactor: mat.NewDense(1, 9, []float64{0, 0, 0, 0.002, 0, -0.00058, 0, 0, 0}),
	}
	pid := must(control.PID(t.Context(), model, control.PIDOptions{}))
	for _, plant := range pid.Spread.Plants {
		if gain := must(plant.DCGain()).At(0, 0); gain < 0.9 || gain > 1.7 || !must(plant.Stable()) {
			t.Errorf("a draw has the gain %g, for 1.3 ± 0.02", gain)
		}
	}
}
