package control_test

import (
	"errors"
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

// peakOn returns the sensitivity peak of a controller near a command and an output, on gain·exp(−4s)/(lag·s + 1)
// sampled every second. It reads the controller's response off its steps, and so relies on nothing else of the package.
func peakOn(controller control.Controller, command, output, gain, lag float64) (peak float64) {
	const nudge, samples = 1e-7, 60
	k := must(controller.With(0, control.Limits{}))
	setpoint, u := []float64{output}, []float64{command}
	k.Start(setpoint, setpoint, u)
	var changes []float64
	for range samples {
		before := u[0]
		k.Step(setpoint, []float64{output - nudge}, u)
		changes = append(changes, (u[0]-before)/nudge)
	}
	pole := complex(math.Exp(-1/lag), 0)
	for omega := 1e-3; omega < math.Pi; omega *= 1.01 {
		z := cmplx.Rect(1, omega)
		c := complex(changes[samples-1], 0) / (1 - 1/z)
		for _, change := range slices.Backward(changes) {
			c = complex(change, 0) + c/z
		}
		peak = max(peak, 1/cmplx.Abs(1+c*complex(gain, 0)*(1-pole)/(z-pole)/(z*z*z*z)))
	}
	return peak
}

func slopeOf(f func(float64) float64, x float64) float64 { return (f(x+1e-4) - f(x-1e-4)) / 2e-4 }

func TestAPIDHoldsItsPeakOverTheRange(t *testing.T) {
	t.Parallel()
	mild := func(u float64) float64 { return u + u*u/400 }
	falling := func(u float64) float64 { return -equalPercentage(u) }
	// at gives the command, the output, the gain and the lag at a share of the range.
	static := func(f func(float64) float64) func(float64) [4]float64 {
		return func(share float64) [4]float64 { u := 10 + 80*share; return [4]float64{u, f(u), slopeOf(f, u), 30} }
	}
	for name, test := range map[string]struct {
		model    *lti.Model
		strategy control.Strategy
		at       func(share float64) [4]float64
		// least is the peak below which the loop would be needlessly slow.
		least float64
	}{
		"a mild curve":    {atInput(mild), control.OneTuning, static(mild), 1.35},
		"a valve":         {atInput(equalPercentage), control.InverseCurve, static(equalPercentage), 1.5},
		"a falling valve": {atInput(falling), control.InverseCurve, static(falling), 1.5},
		"a pH curve":      {atOutput(lagged, titration), control.GainSchedule, static(titration), 1.3},
		"a conical tank": {conicalTank(), control.GainSchedule, func(share float64) [4]float64 {
			u := 0.7 + 0.8*share
			return [4]float64{u, u * u, 2 * u, 40 * math.Pow(u, 5)}
		}, 1.35},
	} {
		pid := must(control.PID(t.Context(), test.model, control.PIDOptions{}))
		_, plain := pid.Controller.(*control.Stepper)
		if !pid.Trusted || pid.Strategy != test.strategy || plain != (test.strategy == control.OneTuning) {
			t.Errorf("%s: the strategy is %q, with the warnings %q", name, pid.Strategy, pid.Warnings)
		}
		var peaks []float64
		for share := 0.003; share < 1; share += 0.0142 {
			p := test.at(share)
			peaks = append(peaks, peakOn(pid.Controller, p[0], p[1], p[2], p[3]))
		}
		if slices.Max(peaks) > 1.66 || slices.Min(peaks) < test.least {
			t.Errorf("%s: the sensitivity peaks at %.3g to %.3g", name, slices.Min(peaks), slices.Max(peaks))
		}
		near(t, name+": the worst peak", pid.Robustness.Sensitivity, slices.Max(peaks), 0.04)
		if commands, logged := pid.Range.Staircase.Commands, test.model.Nonlinear.InputRange[0]; mat.Min(commands) < logged[0] || mat.Max(commands) > logged[1] {
			t.Errorf("%s: the staircase leaves the range of the log", name)
		}
		rest := pid.Range.Rest.Plant
		gains := must(control.PIDGains{Kp: pid.Kp, Ki: pid.Ki, Kd: pid.Kd, Tf: pid.Tf}.Controller(1))
		near(t, name+": the peak of the gains at rest", must(control.Check(t.Context(), rest, gains, control.CheckOptions{})).Robustness.Sensitivity,
			pid.Range.Rest.Robustness.Sensitivity, 1e-6)
		near(t, name+": the input at rest", rest.U0[0], test.model.RestInputs()[0], 0)
	}
}

func limitsOf(pid *control.PIDResult) [2]float64 {
	limits := pid.Controller.(control.Limited).Limits()
	return [2]float64{limits.Low[0], limits.High[0]}
}

func TestSaturationBecomesTheControllersLimits(t *testing.T) {
	t.Parallel()
	free := must(control.PID(t.Context(), sampled(typed(lagged), 1), control.PIDOptions{}))
	for _, model := range []*lti.Model{withActuator(lti.Actuator{Limits: [2]float64{30, 70}}), atInput(func(u float64) float64 { return min(max(u, 30), 70) })} {
		pid := must(control.PID(t.Context(), model, control.PIDOptions{}))
		if _, plain := pid.Controller.(*control.Stepper); !plain || !pid.Trusted || limitsOf(pid) != [2]float64{30, 70} {
			t.Fatalf("the strategy is %q, with the limits %v and the warnings %q", pid.Strategy, limitsOf(pid), pid.Warnings)
		}
		near(t, "Kp", pid.Kp, free.Kp, 0.01)
		// The command is at its limit for most of the way, and one that wound up would overshoot to 70.
		run := must(pid.Simulate(t.Context(), control.Scenario{Start: []float64{32}, Step: []float64{34}, Load: []float64{0}, Duration: 300}))
		if mat.Max(run.Commands) != 70 || mat.Max(run.Outputs) > 66.5 {
			t.Errorf("the command reaches %g, and the output %g", mat.Max(run.Commands), mat.Max(run.Outputs))
		}
	}
}

func TestADeadBandIsCrossedQuickly(t *testing.T) {
	t.Parallel()
	model := withActuator(lti.Actuator{DeadBand: [2]float64{40, 60}})
	pid := must(control.PID(t.Context(), model, control.PIDOptions{}))
	if !pid.Trusted || pid.Strategy != control.InverseCurve || !pid.Warnings.Has("flat_stretch") {
		t.Fatalf("the strategy is %q, with the warnings %q", pid.Strategy, pid.Warnings)
	}
	plain := must(control.PIDGains{Kp: pid.Kp, Ki: pid.Ki, Kd: pid.Kd, Tf: pid.Tf}.Controller(1))
	misses := list.Map([]control.Controller{pid.Controller, plain}, func(k control.Controller) (sum float64) {
		loop := must(control.Check(t.Context(), model, k, control.CheckOptions{}))
		run := must(loop.Simulate(t.Context(), control.Scenario{Start: []float64{38}, Step: []float64{4}, Load: []float64{0}, Duration: 300}))
		for k := range run.Time {
			sum += math.Abs(run.Outputs.At(k, 0) - 52)
		}
		return sum
	})
	if misses[0] > 0.7*misses[1] {
		t.Errorf("the integrated error is %.3g, and without the inverse %.3g", misses[0], misses[1])
	}
}

func TestFlatStretchesAreNotTunedFor(t *testing.T) {
	t.Parallel()
	rippled := func(u float64) float64 {
		return u - min(max(u, 35), 65) - 0.55*math.Sin((min(max(u, 35), 65)-35)*math.Pi/7.5)
	}
	for name, model := range map[string]*lti.Model{"a sensor that clips": atOutput(lagged, func(z float64) float64 { return min(z, 70) }), "a ripple": atInput(rippled)} {
		pid := must(control.PID(t.Context(), model, control.PIDOptions{}))
		if !pid.Trusted || !pid.Warnings.Has("flat_stretch") || limitsOf(pid) != [2]float64{math.Inf(-1), math.Inf(1)} {
			t.Errorf("%s: the limits are %v, with the warnings %q", name, limitsOf(pid), pid.Warnings)
		}
		near(t, name+": the peak at 20", peakOn(pid.Controller, 20, must(model.Linearize([]float64{20})).Y0[0], 1, 30), 1.6, 0.02)
	}
}

func TestAGainThatChangesSignIsKeptToOneSide(t *testing.T) {
	t.Parallel()
	model := atInput(hill)
	left := must(control.PID(t.Context(), model, control.PIDOptions{}))
	if high := limitsOf(left)[1]; !left.Trusted || !left.Warnings.Has("gain_reverses") || high < 50 || high > 65 {
		t.Errorf("the limits are %v, with the warnings %q", limitsOf(left), left.Warnings)
	}
	right := must(control.PID(t.Context(), model, control.PIDOptions{Range: [2]float64{75, 90}}))
	if low := limitsOf(right)[0]; !right.Trusted || right.Kp >= 0 || right.Range.Inputs[0] != [2]float64{75, 90} || low < 65 {
		t.Errorf("past the top Kp is %g, with the limits %v and the warnings %q", right.Kp, limitsOf(right), right.Warnings)
	}
	unlimited := must(control.Check(t.Context(), model, must(control.PIDGains{Kp: 1, Ki: 0.05}.Controller(1)), control.CheckOptions{}))
	if !unlimited.Warnings.Has("loop_unstable") || unlimited.Range.Worst.Plant.U0[0] < 65 {
		t.Errorf("a PI controller without limits has the warnings %q", unlimited.Warnings)
	}
}

func TestPlantsThatDoNotRestByThemselves(t *testing.T) {
	t.Parallel()
	const integrator = "0.02*exp(-4*s)/s"
	logged := [][2]float64{{20, 80}}
	for name, test := range map[string]struct {
		model    *lti.Model
		strategy control.Strategy
	}{
		"a pendulum":                         {invertedPendulum(), control.OneTuning},
		"a dead band":                        {around(integrator, lti.Nonlinearity{Actuators: []lti.Actuator{{DeadBand: [2]float64{45, 55}}}, OutputRange: logged}), control.InverseCurve},
		"a sensor":                           {atOutput(integrator, equalPercentage), control.GainSchedule},
		"a rate that rests only to rounding": {equations(0, 0, [2]float64{0, 0.2}, [2]float64{0.5, 2}, 0.1, []float64{1}, "(3*u - 0.3)/x^2"), control.GainSchedule},
		"a pumped cone":                      {equations(1, 2, [2]float64{0, 2}, [2]float64{0.5, 2}, 1, []float64{1}, "(u - 1)/(50*x^2)"), control.GainSchedule},
	} {
		pid := must(control.PID(t.Context(), test.model, control.PIDOptions{}))
		if !pid.Trusted || pid.Strategy != test.strategy || pid.Range.Staircase == nil {
			t.Errorf("%s: the strategy is %q, with the warnings %q", name, pid.Strategy, pid.Warnings)
		}
		run := must(pid.Simulate(t.Context(), control.Scenario{}))
		last := len(run.Time) - 1
		near(t, name+": the last miss", (run.Outputs.At(last, 0)-run.Setpoints.At(last, 0))/run.Step[0], 0, 0.1)
	}
}

// Between its two stable branches this plant has an unstable one, which no held input leads to.
func TestSafeMarginsDoNotExcuseALoopThatSwings(t *testing.T) {
	t.Parallel()
	pid := must(control.PID(t.Context(), equations(0.1, 8, [2]float64{-2, 2}, [2]float64{-1.6, 1.6}, 1, []float64{1}, "x - x^3 + u"), control.PIDOptions{}))
	if pid.Robustness.Sensitivity > 1.7 || !slices.Equal(pid.Warnings.Doubts().Codes(), []string{"loop_unsettled"}) {
		t.Errorf("the peak is %g, with the warnings %q", pid.Robustness.Sensitivity, pid.Warnings)
	}
}

func TestRivalsCountAtEveryLevel(t *testing.T) {
	t.Parallel()
	design := func(factor float64, within [2]float64) *control.PIDResult {
		model := atInput(equalPercentage)
		model.Rivals = []*lti.Model{atInput(func(u float64) float64 {
			return equalPercentage(u) + (factor-1)*(equalPercentage(max(u, 80))-equalPercentage(80))
		})}
		return must(control.PID(t.Context(), model, control.PIDOptions{Range: within}))
	}
	hedged := design(1.8, [2]float64{})
	if peak := peakOn(hedged.Controller, 85, equalPercentage(85), 1.8*slopeOf(equalPercentage, 85), 30); !hedged.Trusted || peak > 2.1 {
		t.Errorf("on the rival the peak is %g, with the warnings %q", peak, hedged.Warnings)
	}
	if lost := design(100, [2]float64{}); !lost.Warnings.Has("loop_uncertain") || lost.Range.Riskiest.Plant.U0[0] < 80 {
		t.Errorf("a far rival gives the warnings %q", lost.Warnings)
	}
	if narrowed := design(100, [2]float64{10, 75}); !narrowed.Trusted || narrowed.Warnings.Has("hedged") {
		t.Errorf("a narrower range gives the warnings %q", narrowed.Warnings)
	}
}

func TestOtherInputsStayAtRest(t *testing.T) {
	t.Parallel()
	model := conicalTank()
	e := model.Nonlinear.Equations
	e.Inputs, e.Derivatives, e.Measurements = []string{"outlet", "u"}, []string{"(u - outlet*sqrt(x)/3)/(20*x^2)"}, []string{"outlet", "x"}
	model.B, model.C, model.Delay = mat.NewDense(1, 2, nil), mat.NewDense(2, 1, nil), []float64{0, 4}
	n := model.Nonlinear
	n.RestInputs, n.InputRange, n.OutputRange = []float64{3, 1}, [][2]float64{{2, 4}, n.InputRange[0]}, [][2]float64{{2, 4}, n.OutputRange[0]}
	pair, alone := must(control.PID(t.Context(), model, control.PIDOptions{Input: 1, Output: 1})), must(control.PID(t.Context(), conicalTank(), control.PIDOptions{}))
	near(t, "Kp", pair.Kp, alone.Kp, 0.01)
	if got, want := must(pair.Simulate(t.Context(), control.Scenario{Duration: 200})), must(alone.Simulate(t.Context(), control.Scenario{Duration: 200})); !mat.EqualApprox(got.Outputs, want.Outputs, 0.01) {
		t.Error("the runs differ")
	}
}

func TestTheDesignDoesNotDependOnUnits(t *testing.T) {
	t.Parallel()
	plain := must(control.PID(t.Context(), atOutput(lagged, titration), control.PIDOptions{}))
	scaled := must(control.PID(t.Context(), atOutput(lagged, func(z float64) float64 { return 1e6*titration(z) + 3e7 }), control.PIDOptions{}))
	near(t, "Kp", 1e6*scaled.Kp, plain.Kp, 0.01)
	near(t, "overshoot", scaled.Range.Overshoot, plain.Range.Overshoot, 0.01)
}

func TestRemarksAndRefusalsOverARange(t *testing.T) {
	t.Parallel()
	if pid := must(control.PID(t.Context(), withActuator(lti.Actuator{Friction: 2}), control.PIDOptions{})); !pid.Warnings.Has("may_hunt") {
		t.Errorf("friction gives the warnings %q", pid.Warnings)
	}
	rangeless := conicalTank()
	rangeless.Nonlinear.InputRange = nil
	if pid := must(control.PID(t.Context(), rangeless, control.PIDOptions{})); !pid.Warnings.Doubts().Has("range_unknown") {
		t.Errorf("a model without a range gives the warnings %q", pid.Warnings)
	}
	for name, test := range map[string]struct {
		model  *lti.Model
		within [2]float64
		kind   error
	}{
		"a linear model":   {typed(lagged), [2]float64{1, 2}, sysidkit.ErrOption},
		"a backward range": {atInput(hill), [2]float64{2, 1}, sysidkit.ErrOption},
		"past the limits":  {withActuator(lti.Actuator{Limits: [2]float64{30, 70}}), [2]float64{80, 90}, sysidkit.ErrInput},
		"a flat curve":     {atInput(func(float64) float64 { return 1 }), [2]float64{}, sysidkit.ErrInput},
		"no equilibrium":   {equations(1, 0, [2]float64{0, 1}, [2]float64{0, 1}, 0, []float64{0}, "1 + u + x^2"), [2]float64{}, lti.ErrNoEquilibrium},
	} {
		if _, err := control.PID(t.Context(), test.model, control.PIDOptions{Range: test.within}); !errors.Is(err, test.kind) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestTheInverseAllowsForEdgesThatAreALittleOff(t *testing.T) {
	t.Parallel()
	model := withActuator(lti.Actuator{DeadBand: [2]float64{40, 60}})
	// Where this rival is flat it has no say.
	model.Rivals = []*lti.Model{withActuator(lti.Actuator{DeadBand: [2]float64{39, 61}})}
	pid := must(control.PID(t.Context(), model, control.PIDOptions{}))
	near(t, "the peak on a plant that already moves at 59", peakOn(pid.Controller, 59, 50, 1, 30), 1.6, 0.02)
	if !pid.Trusted {
		t.Errorf("the warnings are %q", pid.Warnings)
	}
}

func TestTermsAreTunedWhereTheirLogWas(t *testing.T) {
	t.Parallel()
	bend := func(z float64) float64 { return z + 8*z/math.Hypot(1, 4*z) }
	model, pole := &lti.Model{C: number(1), Dt: 1, Delay: []float64{4}}, math.Exp(-1.0/30)
	model.A, model.B = number(pole), number(1-pole)
	model.Nonlinear = &lti.Nonlinearity{
		Terms:      &lti.Terms{V: mat.NewDense(1, 3, []float64{4, 0, 0}), W: mat.NewDense(2, 2, []float64{0, 0, 2, 0})},
		InputRange: [][2]float64{{-2, 20}}, OutputRange: [][2]float64{{bend(-2), bend(2)}},
	}
	pid := must(control.PID(t.Context(), model, control.PIDOptions{}))
	if high := pid.Range.Inputs[0][1]; !pid.Trusted || pid.Strategy != control.GainSchedule || high < 1.9 || high > 2.5 {
		t.Errorf("the strategy is %q up to %g, with the warnings %q", pid.Strategy, high, pid.Warnings)
	}
	for z := -2.0; z < 2; z += 0.07 {
		near(t, "peak", peakOn(pid.Controller, z, bend(z), slopeOf(bend, z), 30), 1.45, 0.14)
	}
}

func TestNegativePolesDoNotTurnTheGain(t *testing.T) {
	t.Parallel()
	// The second state's pole goes from 0.3 to −0.5 and back over the range.
	model := &lti.Model{
		A: mat.NewDense(3, 3, []float64{0.95, 0, 0, 0, 0.3, 0, 0, 0, -0.3}), B: mat.NewDense(3, 1, []float64{0.05, 0.7, 1.3}),
		C: mat.NewDense(1, 3, []float64{1, 0.01, 0.01}), Dt: 1, Delay: []float64{4},
		Nonlinear: &lti.Nonlinearity{
			Terms:      &lti.Terms{V: mat.NewDense(1, 5, []float64{0, 1, 0, 0, 0}), W: mat.NewDense(4, 2, []float64{0, 0, -0.8, 0, 0, 0, 0, 0})},
			InputRange: [][2]float64{{-4, 4}},
		},
	}
	if pid := must(control.PID(t.Context(), model, control.PIDOptions{})); pid.Warnings != nil {
		t.Errorf("the warnings are %q", pid.Warnings)
	}
}

func TestAScheduleGivesWayOnlyWhereItsRivalsDisagree(t *testing.T) {
	t.Parallel()
	model := atOutput(lagged, titration)
	model.Rivals = []*lti.Model{atOutput(lagged, func(z float64) float64 { return titration(z) + 0.25*max(z-80, 0) })}
	pid := must(control.PID(t.Context(), model, control.PIDOptions{}))
	if low := peakOn(pid.Controller, 20, titration(20), slopeOf(titration, 20), 30); !pid.Trusted || pid.Strategy != control.GainSchedule || low < 1.3 {
		t.Errorf("the strategy is %q, with a peak of %g at 20 and the warnings %q", pid.Strategy, low, pid.Warnings)
	}
}

func TestAScheduleHoldsOnBothSidesOfAKink(t *testing.T) {
	t.Parallel()
	kinked := func(z float64) float64 { return z + 5*max(z-47, 0) }
	pid := must(control.PID(t.Context(), atOutput(lagged, kinked), control.PIDOptions{}))
	for z := 47.01; z < 49; z += 0.1 {
		if peak := peakOn(pid.Controller, z, kinked(z), 6, 30); peak > 1.8 || pid.Strategy != control.GainSchedule {
			t.Errorf("at %.4g the peak is %.3g, with the strategy %q", z, peak, pid.Strategy)
		}
	}
}

func TestALoadMayMoveTheValveOfAnIntegratingPlant(t *testing.T) {
	t.Parallel()
	tank := func(outflow string, rest float64) *lti.Model {
		return equations(1, 3, [2]float64{-1, 1.5}, [2]float64{0, 2}, rest, []float64{1}, "0.02*(exp(u) - "+outflow+")")
	}
	pid := must(control.PID(t.Context(), tank("1", 0), control.PIDOptions{}))
	if !pid.Trusted || !pid.Warnings.Has("load_moves_input") {
		t.Errorf("the warnings are %q", pid.Warnings)
	}
	loaded := must(tank("exp(1.5)", 1.5).Linearize(nil))
	near(t, "the peak under the greatest load", must(control.Check(t.Context(), loaded, pid.Controller, control.CheckOptions{})).Robustness.Sensitivity, 1.6, 0.03)
}

func TestALoopGivesWayFarForADeadTimeThatMayBeLonger(t *testing.T) {
	t.Parallel()
	model, late := atOutput("exp(-1*s)/(30*s+1)", titration), atOutput("exp(-10*s)/(30*s+1)", titration)
	model.Nonlinear.Lateness = 0.3
	pid := must(control.PID(t.Context(), model, control.PIDOptions{}))
	if loop := must(control.Check(t.Context(), late, pid.Controller, control.CheckOptions{})); !pid.Trusted || !loop.Trusted {
		t.Errorf("the warnings are %q, and on the late plant %q", pid.Warnings, loop.Warnings)
	}
}
