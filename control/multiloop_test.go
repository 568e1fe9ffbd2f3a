package control_test

import (
	"encoding/json"
	"errors"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

const coupledPair = "[2*exp(-s)/(15*s+1), -1.6*exp(-3*s)/(20*s+1); 1.2*exp(-6*s)/(12*s+1), -2*exp(-2*s)/(14*s+1)]"

const closePair = "[exp(-2*s)/(15*s+1), 0.9*exp(-2*s)/(15*s+1); 0.9*exp(-2*s)/(15*s+1), exp(-2*s)/(15*s+1)]"

func allLoops(count int) control.PIDOptions {
	return control.PIDOptions{Channels: control.Channels{Outputs: list.Span(0, count)}}
}

func TestLoopsArePairedAndHoldTogetherAndWithAnyOneInManual(t *testing.T) {
	t.Parallel()
	for seed := range uint64(6) {
		rng := rand.New(rand.NewPCG(seed, 24))
		n := 2 + int(seed%2)
		main := rng.Perm(n)
		plant, opts := randomLags(rng, main, n, 0.5), allLoops(n)
		opts.NoDerivative, opts.Decouple = seed%3 > 0, seed%3 == 1
		pid := must(control.PID(t.Context(), plant, opts))
		if paired := list.Map(pid.Loops, func(l control.PIDLoop) int { return l.Input }); !slices.Equal(paired, main) {
			t.Errorf("seed %d: the inputs are %v, want %v", seed, paired, main)
		}
		if peak := pid.Robustness.Sensitivity; !pid.Trusted || peak > 1.62 || peak < 1.4 {
			t.Errorf("seed %d: the peak is %.3f: %q", seed, peak, pid.Warnings)
		}
		gain := must(plant.DCGain())
		var inverse mat.Dense
		if err := inverse.Inverse(gain); err != nil {
			t.Fatal(err)
		}
		near(t, "a relative gain", pid.RGA.At(0, 1), gain.At(0, 1)*inverse.At(1, 0), 1e-9)
		outputs, _ := closedRun{setpoints: filled(n, 1)}.on(plant, pid.Controller, 1500)
		near(t, "the last output", lastRow(outputs)[n-1], 1, 1e-4)
		for i, loop := range pid.Loops {
			if loop.PeakInManual > 2.05 {
				t.Errorf("seed %d: the peak with loop %d in manual is %.3f", seed, i, loop.PeakInManual)
			}
		}
		if !opts.Decouple {
			outputs, _ = closedRun{setpoints: filled(n, 1), manual: main[:1]}.on(plant, pid.Controller, 1500)
			near(t, "an output with another in manual", lastRow(outputs)[1], 1, 1e-4)
		}
	}
}

// With a relative gain of 5, a loop alone has five times the gain that it has beside the other.
func TestALoopKeepsItsMarginWhenTheOtherOpens(t *testing.T) {
	t.Parallel()
	plant, opts := held(closePair), allLoops(2)
	opts.Decouple = true
	for _, loop := range must(control.PID(t.Context(), plant, opts)).Loops {
		only := control.CheckOptions{Inputs: []int{loop.Input}, Outputs: []int{loop.Output}}
		alone := must(control.Check(t.Context(), plant, must(loop.Controller(1)), only))
		if peak := alone.Robustness.Sensitivity; peak > 2.03 {
			t.Errorf("loop %d alone peaks at %.3f", loop.Output, peak)
		}
	}
}

func TestNoLoopGainsAtTheCostOfAnother(t *testing.T) {
	t.Parallel()
	// The plant's gains are alike in its own units, so the sensitivity needs no scaling.
	plant, opts := held("[2*exp(-s)/(15*s+1), -1.5*exp(-3*s)/(15*s+1); 1.5*exp(-7*s)/(15*s+1), -2*exp(-5*s)/(15*s+1)]"), allLoops(2)
	opts.NoDerivative = true
	omega := floats.LogSpan(make([]float64, 200), 0.003, 3)
	laws := must(linearModel(must(control.PID(t.Context(), plant, opts)).Controller).FrequencyResponse(omega))
	for k, g := range must(plant.FrequencyResponse(omega)) {
		// The largest singular value of (I + L)⁻¹ follows from the norm and the determinant of I + L.
		a, b, c, d := 1-g.At(0, 0)*laws[k].At(0, 2), -g.At(0, 1)*laws[k].At(1, 3), -g.At(1, 0)*laws[k].At(0, 2), 1-g.At(1, 1)*laws[k].At(1, 3)
		norm, determinant := cmplxs.Norm([]complex128{a, b, c, d}, 2), cmplx.Abs(a*d-b*c)
		peak := (math.Sqrt(norm*norm+2*determinant) + math.Sqrt(norm*norm-2*determinant)) / 2 / determinant
		if peak > 1.62 {
			t.Fatalf("at %.3g rad/s the sensitivity is %.3f", omega[k], peak)
		}
	}
}

func TestATuningOfSeveralLoopsDoesNotDependOnUnits(t *testing.T) {
	t.Parallel()
	opts := allLoops(2)
	opts.NoDerivative = true
	inputs, outputs := []float64{1e3, 1e-2}, []float64{1e-4, 50}
	own := must(control.PID(t.Context(), held(coupledPair), opts))
	for i, loop := range must(control.PID(t.Context(), rescaled(held(coupledPair), inputs, outputs), opts)).Loops {
		near(t, "the integral gain over that in other units", loop.Ki*outputs[i]/inputs[i]/own.Loops[i].Ki, 1, 0.03)
	}
}

func TestALoopThatCannotBeInManualIsNamed(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		plant  string
		needed int
	}{
		"a negative relative gain": {"[exp(-s)/(10*s+1), 2*exp(-s)/(10*s+1); 2*exp(-s)/(10*s+1), exp(-s)/(10*s+1)]", 1},
		"an unstable mode":         {"[exp(-s)/(30*s-1), 0.2/(30*s-1); 0.1/(10*s+1), exp(-2*s)/(10*s+1)]", 1},
		"a level":                  {"[0.1*exp(-2*s)/s, -0.05/s; 0.5*exp(-6*s)/(20*s+1), 2*exp(-4*s)/(30*s+1)]", 0},
	} {
		opts := allLoops(2)
		opts.KeepPairs, opts.NoDerivative = true, true
		plant := held(c.plant)
		pid := must(control.PID(t.Context(), plant, opts))
		needed := list.Filter(pid.Loops, func(l control.PIDLoop) bool { return math.IsInf(l.PeakInManual, 1) })
		if len(needed) != c.needed || pid.Warnings.Has("needs_loop") != (c.needed > 0) {
			t.Errorf("%s: %+v, %q", name, pid.Loops, pid.Warnings)
		}
		for _, loop := range needed {
			outputs, _ := closedRun{setpoints: filled(2, 1), manual: []int{loop.Input}}.on(plant, pid.Controller, 3000)
			if mat.Norm(outputs, math.Inf(1)) < 100 {
				t.Errorf("%s: the plant stays put without loop %d", name, loop.Output)
			}
		}
	}
}

func TestAPairingWithLongDeadTimesGivesWayToAQuickOne(t *testing.T) {
	t.Parallel()
	opts := allLoops(2)
	opts.NoDerivative = true
	pid := must(control.PID(t.Context(), held("[exp(-40*s)/(30*s+1), 0.8*exp(-s)/(10*s+1); -0.8*exp(-s)/(10*s+1), exp(-40*s)/(30*s+1)]"), opts))
	if pid.RGA.At(0, 0) < 0.6 || pid.Loops[0].Input != 1 {
		t.Errorf("the relative gain is %.2f, and the loops are %+v", pid.RGA.At(0, 0), pid.Loops)
	}
}

// samePath compares a compensator with the ratio of two lags. A lag τ is about τ − dt/2 in the backward difference.
func samePath(t *testing.T, got control.Compensator, gain, lead, lag, delay float64) {
	t.Helper()
	near(t, "the gain", got.Gain, gain, 1e-6)
	near(t, "the lead", got.Lead, lead-0.5, 0.06)
	near(t, "the lag", got.Lag, lag-0.5, 0.06)
	near(t, "the dead time", got.Delay, delay, 0)
}

func TestCompensatorsAreTheRatiosOfThePaths(t *testing.T) {
	t.Parallel()
	opts := allLoops(2)
	opts.Decouple, opts.NoDerivative = true, true
	decouplers := must(control.PID(t.Context(), held(coupledPair), opts)).Decouplers
	samePath(t, decouplers[0], 0.6, 14, 12, 4)
	samePath(t, decouplers[1], 0.8, 15, 20, 2)

	plant := held("[2*exp(-5*s)/(30*s+1), -3*exp(-65*s)/(12*s+1), 0]")
	pid := must(control.PID(t.Context(), plant, control.PIDOptions{Channels: control.Channels{Measured: []int{1, 2}}}))
	if len(pid.Feedforward) != 1 {
		t.Fatalf("the feedforward is %+v", pid.Feedforward)
	}
	samePath(t, pid.Feedforward[0], 1.5, 30, 12, 60)
}

func TestEveryDesignFeedsAMeasuredInputForward(t *testing.T) {
	t.Parallel()
	plant := held("[2*exp(-2*s)/(15*s+1), -exp(-3*s)/(20*s+1), exp(-45*s)/(25*s+1); exp(-4*s)/(12*s+1), -2*exp(-2*s)/(14*s+1), -exp(-50*s)/(30*s+1)]")
	channels, ctx := control.Channels{Outputs: []int{0, 1}, Measured: []int{2}}, t.Context()
	integral := control.LQROptions{Integrate: channels.Outputs, R: number(0.3)}
	for name, loop := range map[string]*control.Loop{
		"pid":          &must(control.PID(ctx, plant, control.PIDOptions{Channels: channels, NoDerivative: true})).Loop,
		"mpc":          &must(control.MPC(ctx, plant, control.MPCOptions{Channels: channels})).Loop,
		"lqg":          &must(control.LQG(ctx, plant, control.LQGOptions{Measured: channels.Measured})).Loop,
		"lqg integral": &must(control.LQG(ctx, plant, control.LQGOptions{Measured: channels.Measured, Regulator: integral})).Loop,
	} {
		told, _ := closedRun{setpoints: filled(2, 0), upset: []float64{1}}.on(plant, loop.Controller, 600)
		scenario := control.Scenario{Step: []float64{0}, MeasuredStep: []float64{1}, Duration: 599}
		// A stored controller finds its channels again by name.
		checked := must(control.Check(ctx, plant, loop.Controller, control.CheckOptions{}))
		if simulated := must(checked.Simulate(ctx, scenario)); !mat.EqualApprox(simulated.Outputs, told, 1e-9) {
			t.Errorf("%s: Simulate differs from the plain run", name)
		}
		scenario.NoFeedforward = true
		left := mat.Norm(told, 2) / mat.Norm(must(loop.Simulate(ctx, scenario)).Outputs, 2)
		if left > 0.3 || math.Abs(lastRow(told)[0])+math.Abs(lastRow(told)[1]) > 1e-4 {
			t.Errorf("%s leaves %.2f of the error, and ends at %v", name, left, lastRow(told))
		}
		near(t, name+": the peak when checked", checked.Robustness.Sensitivity, loop.Robustness.Sensitivity, 1e-6)
	}
}

func TestOneTuningHoldsOnSeveralModels(t *testing.T) {
	t.Parallel()
	for _, plants := range [][]string{
		{"exp(-3*s)/(50*s+1)", "3*exp(-4*s)/(40*s+1)", "exp(-12*s)/(15*s+1)"},
		{coupledPair, strings.ReplaceAll(coupledPair, "2*exp(-s)", "3*exp(-3*s)")},
	} {
		models := list.Map(plants, held)
		_, _, outputs := models[0].Dims()
		opts := allLoops(outputs)
		opts.NoDerivative = true
		peakOn := func(model *lti.Model, pid *control.PIDResult) float64 {
			return must(control.Check(t.Context(), model, pid.Controller, control.CheckOptions{})).Robustness.Sensitivity
		}
		alone := must(control.PID(t.Context(), models[0], opts))
		opts.Others = models[1:]
		shared := must(control.PID(t.Context(), models[0], opts))
		highest := slices.Max(list.Map(models, func(model *lti.Model) float64 { return peakOn(model, shared) }))
		if highest > 1.63 || highest < 1.5 || peakOn(models[1], alone) < 2 {
			t.Errorf("%v: the peak is %.3f, and %.3f for a tuning on the first", plants, highest, peakOn(models[1], alone))
		}
		near(t, "the peak that is reported", shared.Robustness.Sensitivity, highest, 1e-6)
	}
	_, err := control.PID(t.Context(), held("1/(9*s+1)"), control.PIDOptions{Others: []*lti.Model{held("-1/(9*s+1)")}})
	if !errors.Is(err, control.ErrNotStabilized) {
		t.Errorf("gains of both signs give %v", err)
	}
}

func TestSeveralLoopsAndPredictiveControlBackOffForARival(t *testing.T) {
	t.Parallel()
	model, rival := held(coupledPair), held(strings.ReplaceAll(coupledPair, "[2*exp(-s)", "[2.6*exp(-4*s)"))
	unsure := model.Clone()
	unsure.Rivals = []*lti.Model{rival}
	for name, design := range map[string]func(*lti.Model) *control.Loop{
		"pid": func(m *lti.Model) *control.Loop { return &must(control.PID(t.Context(), m, allLoops(2))).Loop },
		"mpc": func(m *lti.Model) *control.Loop { return &must(control.MPC(t.Context(), m, control.MPCOptions{})).Loop },
	} {
		bold := must(control.Check(t.Context(), rival, design(model).Controller, control.CheckOptions{})).Robustness.Sensitivity
		wary := design(unsure)
		if peak := wary.Spread.Sensitivity[1]; !wary.Trusted || !wary.Warnings.Has("hedged") || peak > 2.1 || bold < 2.2 {
			t.Errorf("%s: on the rival the peak is %.2f, and %.2f without hedging: %q", name, peak, bold, wary.Warnings)
		}
	}
}

func TestASingleLoopSaysWhenOthersWouldUpsetIt(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		plant    string
		input    int
		measured []int
		says     string
	}{
		"halved":        {coupledPair, 0, nil, "gain by 0.52"},
		"reversed":      {coupledPair, 1, nil, "reverse"},
		"only measured": {coupledPair, 0, []int{1}, ""},
		"one way":       {"[exp(-s)/(9*s+1), 0; 5/(9*s+1), 1/(9*s+1)]", 0, nil, ""},
		"only fast":     {"[exp(-s)/(9*s+1), 9*s*exp(-s)/(9*s+1)^2; 1/(9*s+1), 1/(9*s+1)]", 0, nil, "at its crossover"},
	} {
		pid := must(control.PID(t.Context(), held(c.plant), control.PIDOptions{Input: c.input, Channels: control.Channels{Measured: c.measured}}))
		if pid.Warnings.Has("interaction") != (c.says != "") || !strings.Contains(strings.Join(pid.Warnings.Texts(), " "), c.says) {
			t.Errorf("%s: %q", name, pid.Warnings)
		}
	}
}

func TestLoopsThatCannotBeAreRefused(t *testing.T) {
	t.Parallel()
	both := []int{0, 1}
	for _, c := range []struct {
		plant string
		opts  control.PIDOptions
		kind  error
		says  string
	}{
		{"[1/(9*s+1), 2/(5*s+1); 2/(7*s+1), 4/(9*s+1)]", allLoops(2), sysidkit.ErrInput, "cannot hold y1, y2"},
		{"[1/(9*s+1), 2/(5*s+1); 0, 0]", allLoops(2), sysidkit.ErrInput, "cannot hold y2"},
		{"[1/(9*s+1); 1/(5*s+1)]", allLoops(2), sysidkit.ErrOption, "u1 cannot be paired with y1, y2"},
		{coupledPair, control.PIDOptions{Channels: control.Channels{Inputs: both, Measured: both[1:]}}, sysidkit.ErrOption, "u2 cannot be both"},
		{coupledPair, control.PIDOptions{Decouple: true}, sysidkit.ErrOption, "several loops"},
		{"[1/(9*s+1), 0.1/s]", control.PIDOptions{Channels: control.Channels{Measured: both[1:]}}, sysidkit.ErrInput, "keeps growing"},
		{coupledPair, control.PIDOptions{Channels: control.Channels{Inputs: []int{1, 0}}, KeepPairs: true, Lambda: []float64{99}}, control.ErrNotStabilized, "relative gain is -0.9"},
		{"[1/s, 1/s]", control.PIDOptions{Channels: control.Channels{Measured: both[1:]}, Averaging: 9, Load: 1}, sysidkit.ErrOption, "straight on"},
		{"1/(9*s-1)", control.PIDOptions{Lambda: []float64{5}}, sysidkit.ErrOption, "settles or ramps"},
		{"exp(-20*s)/s", control.PIDOptions{Averaging: 1, Load: 1}, sysidkit.ErrOption, "even under tight control"},
	} {
		_, err := control.PID(t.Context(), held(c.plant), c.opts)
		if !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.says) {
			t.Errorf("%s: %v, want %q", c.plant, err, c.says)
		}
	}
}

func TestACommandAtItsLimitLeavesTheOtherDecoupledLoopOnItsSetpoint(t *testing.T) {
	t.Parallel()
	opts := allLoops(2)
	opts.Decouple, opts.NoDerivative = true, true
	pid := must(control.PID(t.Context(), held(closePair), opts))
	var stored lti.Model
	if err := stored.UnmarshalJSON(must(json.Marshal(pid.Controller))); err != nil {
		t.Fatal(err)
	}
	loop := must(control.Check(t.Context(), held(closePair), must(control.FromModel(&stored, 0)), control.CheckOptions{}))
	limits := control.Limits{Low: []float64{-5, -0.3}, High: []float64{5, 0.3}}
	run := must(loop.Simulate(t.Context(), control.Scenario{Step: []float64{0, 2}, Load: []float64{0}, Limits: limits, Duration: 1500}))
	near(t, "the free loop's output", lastRow(run.Outputs)[0], 0, 1e-6)
	near(t, "the other command", lastRow(run.Commands)[1], 0.3, 0)
}

// A fit gives the outflow and the inflow of a tank an integrator each, and has errors on the other paths.
func TestEveryDesignTakesALevelWithSpareIntegrators(t *testing.T) {
	t.Parallel()
	tank := &lti.Model{
		A: mat.NewDense(3, 3, []float64{1, 0, 0, 0, 1, 0, 0, 0, 0.95}), B: mat.NewDense(3, 3, []float64{0.33, 0, 0, 0, 0, 1.3, 0.02, 0.1, 0.03}),
		C: mat.NewDense(2, 3, []float64{-0.76, 0.77, 0, 0, 0, 1}), Dt: 5, Delay: []float64{2, 3, 4}, CovarianceFactor: mat.NewDense(4, 30, nil),
	}
	for k, entry := range []int{8, 15, 18, 19} {
		tank.CovarianceFactor.Set(k, entry, 0.002)
	}
	channels, ctx := control.Channels{Outputs: []int{0, 1}, Measured: []int{2}}, t.Context()
	for name, loop := range map[string]*control.Loop{
		"pid": &must(control.PID(ctx, tank, control.PIDOptions{Channels: channels, NoDerivative: true})).Loop,
		"mpc": &must(control.MPC(ctx, tank, control.MPCOptions{Channels: channels})).Loop,
		"lqg": &must(control.LQG(ctx, tank, control.LQGOptions{Measured: channels.Measured, Regulator: control.LQROptions{R: number(30)}})).Loop,
	} {
		y, _ := closedRun{setpoints: filled(2, 0), upset: []float64{1}}.on(tank, loop.Controller, 2000)
		if !loop.Trusted || loop.Warnings.Has("unreached_modes") || math.Abs(lastRow(y)[0]) > 1e-6 {
			t.Errorf("%s ends at %v: %q", name, lastRow(y), loop.Warnings)
		}
	}
	if alone := must(control.PID(ctx, tank, control.PIDOptions{Input: 1, Output: 1})); !alone.Trusted {
		t.Errorf("the loop beside the level has %q", alone.Warnings)
	}
}

func TestTheExactPeakIsKeptWhereTheGridMissesIt(t *testing.T) {
	t.Parallel()
	plant, opts := held("[1.6*exp(-11*s)/(20.7*s+1), 0.382*exp(-8*s)/(2.61*s^2+0.535*s+1); -0.0666*exp(-5*s)*(1+29.6*s)/((25.6*s+1)*(8.54*s+1)), 1.1*exp(-11*s)*(1+15.5*s)/((18.5*s+1)*(6.17*s+1))]"), allLoops(2)
	opts.Decouple = true
	if peak := must(control.PID(t.Context(), plant, opts)).Robustness.Sensitivity; peak > 1.615 {
		t.Errorf("the peak is %.3f", peak)
	}
}
