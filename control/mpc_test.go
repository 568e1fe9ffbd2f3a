package control_test

import (
	"encoding/json"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize/convex/lp"

	"example.com/sysidkit"
	"example.com/sysidkit/control"
	"example.com/sysidkit/lti"
)

func predictive(t testing.TB, plant *lti.Model, opts control.MPCOptions) *control.Predictive {
	return must(control.MPC(t.Context(), plant, opts)).Controller.(*control.Predictive)
}

func TestPredictiveControlKeepsItsLimitsAndRestsWhereItSays(t *testing.T) {
	t.Parallel()
	for seed := range uint64(8) {
		rng := rand.New(rand.NewPCG(seed, 3))
		inputs, outputs := 1+rng.IntN(3), 1+rng.IntN(3)
		main := make([]int, outputs)
		for i := range main {
			main[i] = i % inputs
		}
		plant, high, rate := randomLags(rng, main, inputs, 0.5), 0.4+rng.Float64(), 0.02+0.2*rng.Float64()
		limits := control.Constraints{Low: []float64{-high}, High: []float64{high}, Rate: []float64{rate}, OutputHigh: []float64{0.3 + rng.Float64()}}
		controller := predictive(t, plant, control.MPCOptions{Constraints: limits})
		run := closedRun{setpoints: gaussian(rng, 1, outputs, 1.5).RawRowView(0)}
		state := must(controller.SteadyState(run.setpoints, nil))
		y, u := run.on(plant, controller, 1200)
		if !floats.EqualApprox(lastRow(y), state.Outputs, 1e-4) || !floats.EqualApprox(lastRow(u), state.Commands, 1e-4) {
			t.Errorf("seed %d: it rests at %v and %v, but says %+v", seed, lastRow(y), lastRow(u), state)
		}
		if mat.Max(y) > limits.OutputHigh[0]+0.02 {
			t.Errorf("seed %d: an output reaches %.3f, past %.3f", seed, mat.Max(y), limits.OutputHigh[0])
		}
		// The same limits hold on a plant with a fifth more gain, and it comes to rest.
		y, u = run.on(rescaled(plant, filled(inputs, 1), filled(outputs, 1.2)), controller, 1200)
		for j := range inputs {
			command := append([]float64{0}, mat.Col(nil, j, u)...)
			if floats.Norm(command, math.Inf(1)) > high || floats.Distance(command[1:], command[:1200], math.Inf(1)) > rate+1e-12 {
				t.Errorf("seed %d: command %d breaks a limit", seed, j)
			}
		}
		if slices.Max(lastRow(y)) > limits.OutputHigh[0]+1e-3 || !floats.EqualApprox(lastRow(u), u.RawRowView(1150), 1e-4) {
			t.Errorf("seed %d: with more gain it ends at %v, with the commands %v after %v", seed, lastRow(y), lastRow(u), u.RawRowView(1150))
		}
	}
}

func TestPredictiveControlLeavesNoOffsetOnAnyKindOfPlant(t *testing.T) {
	t.Parallel()
	for _, plant := range []string{
		"[2*exp(-3*s)/(40*s+1), 1/(9*s+1)]", "[0.05*exp(-4*s)/s, 0.02/s]", "[exp(-2*s)/(25*s-1), 1/(25*s-1)]", "[1/(25*s^2+s+1), 1/(9*s+1)]",
		"[(1-12*s)/(8*s+1)^3, 1/(9*s+1)]", "[exp(-70*s)/(3*s+1), 1/(9*s+1)]", "[0.01/s^2, 0.01/s^2]",
	} {
		model := held(plant)
		limits := control.Constraints{Low: []float64{-2}, High: []float64{2}, Rate: []float64{0.2}}
		design := must(control.MPC(t.Context(), model, control.MPCOptions{Channels: control.Channels{Inputs: []int{0}}, Constraints: limits}))
		y, _ := closedRun{setpoints: []float64{0.7}, upset: []float64{0.3}}.on(rescaled(model, filled(2, 1), filled(1, 0.9)), design.Controller, 3000)
		near(t, plant, lastRow(y)[0], 0.7, 1e-6)
		if peak := design.Robustness.Sensitivity; !design.Trusted || peak > 1.9 {
			t.Errorf("%s: the peak is %.2f: %q", plant, peak, design.Warnings)
		}
	}
}

// The highest that one output can rest at is a linear program.
func TestAnUnreachableSetpointEndsAtTheVertexOfTheLimits(t *testing.T) {
	t.Parallel()
	plant := held("[2/(9*s+1), 1/(14*s+1), -0.5/(6*s+1); 1/(12*s+1), 1.5/(8*s+1), 0.4/(20*s+1)]")
	limits := control.Constraints{Low: []float64{0}, High: []float64{1, 2, 1}, OutputHigh: []float64{math.Inf(1), 2}}
	state := must(predictive(t, plant, control.MPCOptions{Constraints: limits, OutputWeights: []float64{1, 0}}).SteadyState([]float64{4, 0}, nil))
	// The variables are the commands, and then the room that each limit leaves.
	rows := mat.NewDense(4, 7, []float64{1, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 1, 0, 1, 1.5, 0.4, 0, 0, 0, 1})
	_, best, err := lp.Simplex([]float64{-2, -1, 0.5, 0, 0, 0, 0}, rows, []float64{1, 2, 1, 2}, 0, nil)
	if err != nil || !floats.EqualApprox(state.Commands, best[:3], 5e-3) || state.Conflict {
		t.Errorf("it rests at %+v, want %v (%v)", state, best, err)
	}
	want := []control.BindingLimit{{Channel: "u1", Upper: true, Limit: 1}, {Channel: "u3"}, {Channel: "y2", Upper: true, Limit: 2}}
	if !slices.Equal(state.Binding, want) {
		t.Errorf("%v bind, want %v", state.Binding, want)
	}
}

func TestTheMarginsAreThoseOfTheStepsThatRun(t *testing.T) {
	t.Parallel()
	short := held("[2*exp(-3*s)/(15*s+1), -1/(20*s+1), exp(-7*s)/(9*s+1); exp(-5*s)/(12*s+1), -2/(14*s+1), exp(-7*s)/(5*s+1)]")
	controller := predictive(t, short, control.MPCOptions{Channels: control.Channels{Measured: []int{2}}})
	run := closedRun{setpoints: []float64{1, -2}, upset: []float64{0.5}}
	_, planned := run.on(short, controller, 100)
	if _, linear := run.on(short, must(control.FromModel(controller.Model(), 0)), 100); !mat.EqualApprox(planned, linear, 1e-9) {
		t.Error("the linear model differs from the steps")
	}

	long := held("exp(-400*s)/(100*s+1)")
	design := must(control.MPC(t.Context(), long, control.MPCOptions{}))
	if states, _, _ := linearModel(design.Controller).Dims(); states > 50 {
		t.Errorf("the model has %d states", states)
	}
	for _, share := range []float64{0.95, 1.05} {
		y, _ := closedRun{setpoints: []float64{1}}.on(rescaled(long, filled(1, 1), filled(1, share*design.Robustness.Gain)), design.Controller, 30_000)
		output := mat.Col(nil, 0, y)
		if grows := slices.Max(output[25_000:]) > slices.Max(output[5000:10_000]); grows != (share > 1) {
			t.Errorf("at %g times the gain margin of %.3g, growth is %v", share, design.Robustness.Gain, grows)
		}
	}
}

func TestAnOutputOnItsLimitStaysQuietUnderModelError(t *testing.T) {
	t.Parallel()
	model := held("exp(-2*s)/(10*s+1)^3")
	design := must(control.MPC(t.Context(), model, control.MPCOptions{Constraints: control.Constraints{OutputHigh: []float64{1}}}))
	for _, plant := range []string{"1.5*exp(-2*s)/(10*s+1)^3", "1.2*exp(-5*s)/(10*s+1)^3", "1.2*exp(-2*s)/(8*s+1)^3"} {
		_, u := closedRun{setpoints: []float64{3}}.on(held(plant), design.Controller, 1000)
		late := mat.Col(nil, 0, u)[800:]
		near(t, plant+": the command's swing", slices.Max(late)-slices.Min(late), 0, 1e-3)
	}
}

func TestPredictiveControlDoesNotDependOnUnits(t *testing.T) {
	t.Parallel()
	commandsIn := func(inputs, outputs []float64) *mat.Dense {
		plant := rescaled(held(coupledPair), inputs, outputs)
		limits := control.Constraints{High: inputs, Rate: []float64{inputs[0] / 10, inputs[1] / 20}, OutputLow: []float64{math.Inf(-1), -0.1 * outputs[1]}}
		_, u := closedRun{setpoints: []float64{2 * outputs[0], -outputs[1]}}.on(plant, predictive(t, plant, control.MPCOptions{Constraints: limits}), 150)
		u.Apply(func(_, j int, v float64) float64 { return v / inputs[j] }, u)
		return u
	}
	if !mat.EqualApprox(commandsIn(filled(2, 1), filled(2, 1)), commandsIn([]float64{1e4, 1e-3}, []float64{1e-5, 200}), 1e-4) {
		t.Error("other units give other commands")
	}
}

func TestAPredictiveStepIsSafeAndSaysWhatWentWrong(t *testing.T) {
	limits := control.Constraints{Low: []float64{-1}, High: []float64{1}, Rate: []float64{0.1}, OutputHigh: []float64{0.5}}
	controller := predictive(t, held("[exp(-2*s)/(9*s+1), 1/(9*s+1)]"), control.MPCOptions{Channels: control.Channels{Measured: []int{1}}, Constraints: limits})
	command := make([]float64, 1)
	step := func(setpoint, upset float64) (float64, control.PredictiveStatus) {
		controller.Step([]float64{setpoint}, []float64{0, upset}, command)
		return command[0], controller.Status
	}
	if u, status := step(0, 5); math.Abs(u+0.1) > 1e-9 || status != control.LimitsConflict {
		t.Errorf("against an upset that is too large: %g, %v", u, status)
	}
	controller.Start([]float64{0}, []float64{0, 0}, []float64{3})
	if u, status := step(0, 0); u > 1 || u < 0.9 || status&control.LimitsConflict == 0 {
		t.Errorf("from outside the limits: %g, %v", u, status)
	}
	controller.Start([]float64{0}, []float64{0, 0}, []float64{0.2})
	if u, status := step(0, 0); math.Abs(u-0.2) > 1e-9 || status != 0 {
		t.Errorf("after a start at rest: %g, %v", u, status)
	}
	if u, _ := step(math.NaN(), 0); math.Abs(u-0.2) > 1e-9 {
		t.Errorf("on NaN: %g", u)
	}
	controller.MostChanges = 1
	if u, status := step(-9, 0); math.Abs(u-0.1) > 1e-9 || status != control.OutOfWork {
		t.Errorf("without work: %g, %v", u, status)
	}
	controller.MostChanges = 100
	setpoint, measured := []float64{1}, []float64{0, 0}
	allocations := testing.AllocsPerRun(20, func() {
		setpoint[0] = -setpoint[0]
		controller.Start(setpoint, measured, command)
		controller.Step(setpoint, measured, command)
	})
	if _, err := control.NewStepper(controller, control.Limits{}); allocations > 0 || err == nil {
		t.Errorf("a step allocates %g times, and NewStepper gives %v", allocations, err)
	}
}

func TestPredictiveDesignsThatCannotBeAreRefused(t *testing.T) {
	t.Parallel()
	one := func(value float64) []float64 { return []float64{value} }
	for _, c := range []struct {
		plant string
		opts  control.MPCOptions
		says  string
	}{
		{coupledPair, control.MPCOptions{Constraints: control.Constraints{Low: []float64{0, 2}, High: one(1)}}, "upper limit 1 for u2"},
		{coupledPair, control.MPCOptions{Constraints: control.Constraints{OutputLow: one(2), OutputHigh: one(1)}}, "upper limit 1 for y1"},
		{coupledPair, control.MPCOptions{Constraints: control.Constraints{Rate: one(-1)}}, "rate must be positive"},
		{coupledPair, control.MPCOptions{Channels: control.Channels{Inputs: []int{0}, Measured: []int{0}}}, "both driven and measured"},
		{coupledPair, control.MPCOptions{Horizon: 2}, "horizon is 2 samples"},
		{coupledPair, control.MPCOptions{OutputWeights: one(0)}, "one must be positive"},
		{"1/(9*s+1)", control.MPCOptions{Constraints: control.Constraints{High: one(1), OutputLow: one(2)}}, "u1 ≤ 1 and y1 ≥ 2"},
		{"[1/(9*s+1), 2/(5*s+1); 2/(7*s+1), 4/(9*s+1)]", control.MPCOptions{}, "cannot hold y1, y2"},
		{"[1/(9*s+1); s/(5*s+1)^2]", control.MPCOptions{}, "cannot hold y2"},
		{"[1/(9*s+1), 0.1/s]", control.MPCOptions{Channels: control.Channels{Measured: []int{1}}}, "cannot move"},
	} {
		_, err := control.MPC(t.Context(), held(c.plant), c.opts)
		if !errors.Is(err, sysidkit.ErrInput) && !errors.Is(err, sysidkit.ErrOption) || !strings.Contains(err.Error(), c.says) {
			t.Errorf("%s: %v, want %q", c.plant, err, c.says)
		}
	}
}

// storedPredictive is a file of version 1, with the commands that it gave when it was written.
type storedPredictive struct {
	Controller json.RawMessage
	Commands   []float64
}

const storedPlant = "[2*exp(-3*s)/(15*s+1), -1/(20*s+1), exp(-40*s)/(9*s+1); 0.05*exp(-3*s)/s, -0.1/s, 0]"

func readStoredPredictive(t testing.TB) (stored storedPredictive) {
	if err := json.Unmarshal(must(os.ReadFile("testdata/predictive1.json")), &stored); err != nil {
		t.Fatal(err)
	}
	return stored
}

func TestAStoredPredictiveControllerKeepsItsCommands(t *testing.T) {
	stored, run := readStoredPredictive(t), closedRun{setpoints: []float64{2, 1}, upset: []float64{0.5}}
	for range 2 {
		var controller control.Predictive
		if err := controller.UnmarshalJSON(stored.Controller); err != nil {
			t.Fatal(err)
		}
		if _, u := run.on(held(storedPlant), &controller, 60); !floats.EqualApprox(mat.Col(nil, 1, u), stored.Commands, 1e-6) {
			t.Errorf("the commands are %v", mat.Col(nil, 1, u))
		}
		stored.Controller = must(controller.MarshalJSON())
	}
	for _, edit := range [][2]string{{`"output_weights":[1`, `"output_weights":[null`}, {`"reserve":0,`, ``}, {`"version":1`, `"version":2`}, {`"moves":`, `"move":`}} {
		edited := strings.Replace(string(stored.Controller), edit[0], edit[1], 1)
		if err := new(control.Predictive).UnmarshalJSON([]byte(edited)); !errors.Is(err, sysidkit.ErrInput) {
			t.Errorf("%q in place of %q gives %v", edit[1], edit[0], err)
		}
	}
}

func FuzzPredictiveFile(f *testing.F) {
	f.Add([]byte(readStoredPredictive(f).Controller))
	f.Fuzz(func(t *testing.T, data []byte) {
		var controller control.Predictive
		if err := controller.UnmarshalJSON(data); err != nil {
			if !errors.Is(err, sysidkit.ErrInput) {
				t.Fatalf("the error has no kind: %v", err)
			}
			return
		}
		signals := controller.Signals()
		commands := make([]float64, len(signals.Commands))
		controller.Step(filled(len(signals.Setpoints), 1), filled(len(signals.Measurements), 2), commands)
		for j, command := range commands {
			if !(controller.Low[j] <= command && command <= controller.High[j]) {
				t.Fatalf("command %d is %g", j, command)
			}
		}
	})
}

func TestAnInverseResponseDoesNotRestPastItsLimit(t *testing.T) {
	t.Parallel()
	plant := held("[2*(1-80*s)*exp(-2*s)/((20*s+1)*(6*s+1)), 2*(1-80*s)/((20*s+1)*(6*s+1))]")
	for _, horizon := range []float64{0, 12} {
		limits := control.Constraints{Low: []float64{-50}, High: []float64{50}, OutputHigh: []float64{5}}
		design := must(control.MPC(t.Context(), plant, control.MPCOptions{Channels: control.Channels{Inputs: []int{0}}, Constraints: limits, Horizon: horizon}))
		y, _ := closedRun{setpoints: []float64{10}, upset: []float64{5}}.on(plant, design.Controller, 3000)
		near(t, "the output at rest", lastRow(y)[0], 5, 1e-3)
	}
}

func TestAnUnstablePlantRestsWithCommandToSpare(t *testing.T) {
	t.Parallel()
	limits := control.Constraints{Low: []float64{-1}, High: []float64{1}}
	design := must(control.MPC(t.Context(), held("exp(-2*s)/(60*s-1)"), control.MPCOptions{Constraints: limits}))
	run := must(design.Simulate(t.Context(), control.Scenario{Step: []float64{3}, Load: []float64{0}, Noise: []float64{0.001}, Duration: 3000}))
	near(t, "the output", lastRow(run.Outputs)[0], 0.8, 0.01)
	lost := must(design.Simulate(t.Context(), control.Scenario{Step: []float64{3}, Load: []float64{0.5}, Duration: 1000}))
	if !design.Trusted || run.Warnings.Has("runs_away") || !lost.Warnings.Has("runs_away") {
		t.Errorf("the design has %q, the run %q, and one with too large a load %q", design.Warnings, run.Warnings, lost.Warnings)
	}
	// With one limit there is no range to keep a share of.
	limits.High = nil
	if design := must(control.MPC(t.Context(), held("exp(-2*s)/(60*s-1)"), control.MPCOptions{Constraints: control.Constraints{Low: limits.Low, Rate: []float64{0.002}}})); !design.Warnings.Has("limits_unsettled") {
		t.Errorf("a slow command that can run out gives %q", design.Warnings)
	}
}

func TestASlowCommandSlowsTheTuning(t *testing.T) {
	t.Parallel()
	timeAt := func(rate float64) float64 {
		limits := control.Constraints{Low: []float64{0}, High: []float64{100}, Rate: []float64{rate}}
		return must(control.MPC(t.Context(), held("exp(-s)/(10*s+1)"), control.MPCOptions{Constraints: limits})).ResponseTimes[0]
	}
	if quick, slow := timeAt(10), timeAt(0.1); quick > 5 || slow < 30 {
		t.Errorf("the response times are %.3g and %.3g", quick, slow)
	}
}

func TestAPlanThatSticksShortOfItsTargetGetsMoreMoves(t *testing.T) {
	t.Parallel()
	plant := held("[-1.25*exp(-10*s)*(1+23.7*s)/((14.2*s+1)*(4.74*s+1)), 0.289*exp(-2*s)/(7.56*s^2+1.44*s+1), -0.011*exp(-4*s)/(44.5*s+1);" +
		"0.652*exp(-11*s)/(6.44*s+1), -1.81*exp(-4*s)/(8.08*s+1), 0.0428*(1-24.9*s)/((35.6*s+1)*(11.9*s+1))]")
	opts := control.MPCOptions{Constraints: control.Constraints{Low: []float64{-0.584}, High: []float64{0.584}, Rate: []float64{0.0776}, OutputHigh: []float64{0.653}}}
	design := must(control.MPC(t.Context(), plant, opts))
	y, _ := closedRun{setpoints: []float64{0, -1.94}}.on(plant, design.Controller, 2000)
	if !design.Trusted || design.Moves == 8 || lastRow(y)[0] > 0.654 {
		t.Errorf("with %d moves it rests at %v: %q", design.Moves, lastRow(y), design.Warnings)
	}
}

func TestALagThatIsAllButAnIntegratorIsTunedAlike(t *testing.T) {
	t.Parallel()
	timeOf := func(plant string) float64 {
		return must(control.MPC(t.Context(), held(plant), control.MPCOptions{})).ResponseTimes[0]
	}
	if ramp, lag := timeOf("0.05*exp(-4*s)/s"), timeOf("50000*exp(-4*s)/(1e6*s+1)"); lag > 2*ramp {
		t.Errorf("the response times are %.3g and %.3g", ramp, lag)
	}
}

func TestLimitsThatConflictArePassedAsLittleAsCanBe(t *testing.T) {
	t.Parallel()
	limits := control.Constraints{Low: []float64{-1}, High: []float64{1}, OutputHigh: []float64{0.5, math.Inf(1)}}
	opts := control.MPCOptions{Channels: control.Channels{Measured: []int{2}}, Constraints: limits}
	state := must(predictive(t, held("[1/(9*s+1), 0.5/(5*s+1), 1/(9*s+1); 0, 1/(7*s+1), 0]"), opts).SteadyState([]float64{0, 0.3}, []float64{4}))
	if !state.Conflict || !floats.EqualApprox(state.Commands, []float64{-1, -1}, 1e-6) {
		t.Errorf("it rests at %+v", state)
	}
}

func TestAnOutputWithoutWeightHasNoSetpoint(t *testing.T) {
	t.Parallel()
	for _, plant := range []string{"[1/(10*s+1), 0.5/(10*s+1); 0.2/(10*s+1), 1/(10*s+1)]", "[1/(10*s+1), 0; 0.02/s, -0.05/s]"} {
		controller := predictive(t, held(plant), control.MPCOptions{OutputWeights: []float64{1, 0}})
		y, u := closedRun{setpoints: []float64{0, 5}}.on(held(plant), controller, 100)
		if mat.Norm(u, 1)+mat.Norm(y, 1) > 1e-9 {
			t.Errorf("%s moves to %v", plant, lastRow(y))
		}
	}
}

func TestAnAxisIsTunedBrisklyAndTrusted(t *testing.T) {
	t.Parallel()
	limits := control.Constraints{Low: []float64{-5}, High: []float64{5}}
	for _, plant := range []string{"0.1*exp(-s)/(s*(40*s+1))", "1e5*exp(-s)/((1e6*s+1)*(40*s+1))"} {
		design := must(control.MPC(t.Context(), held(plant), control.MPCOptions{Constraints: limits}))
		if !design.Trusted || design.ResponseTimes[0] > 40 {
			t.Errorf("%s gets %.3g s: %q", plant, design.ResponseTimes, design.Warnings)
		}
	}
}
