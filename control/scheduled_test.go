package control_test

import (
	"encoding/json"
	"errors"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/control"
	"example.com/sysidkit/lti"
)

const storedSchedule = `{"format": "sysid-schedule", "version": 1, "high": 9, "curve_x": [0, 1, 2], "curve_y": [0, 1, 4], "schedule": [
	{"level": 0, "kp": 1, "ki": 0.1, "kd": 2, "tf": 0.5, "setpoint_weight": 0.5},
	{"level": 2, "kp": 3, "ki": 0.5, "kd": 4, "tf": 1.5, "setpoint_weight": 0.5}],
	"at_rest": {"format": "sysid-model", "version": 1, "dt": 1, "D": [[1, -1]], "u0": [1, 1], "y0": [2], "inputs": ["y setpoint", "y"], "outputs": ["u"]}}`

func readSchedule(text string) (*control.Scheduled, error) {
	k := new(control.Scheduled)
	return k, k.UnmarshalJSON([]byte(text))
}

// Half way between the rows, on the curve's slope of 3, the gains are three times their means.
func TestNearALevelAScheduleIsThePIDOfItsGains(t *testing.T) {
	const nudge = 1e-6
	k, pid := must(readSchedule(storedSchedule)), must(control.PIDGains{Kp: 6, Ki: 0.9, Kd: 9, Tf: 1, SetpointWeight: 0.5}.Controller(1))
	got, want := []float64{0}, []float64{0}
	for step := range 20 {
		r, y := math.Cos(float64(step)), math.Sin(float64(step*step))
		k.Step([]float64{1 + nudge*r}, []float64{1 + nudge*y}, got)
		pid.Step([]float64{r}, []float64{y}, want)
		near(t, "command", (got[0]-2)/nudge, want[0], 1e-4)
	}
}

func TestAScheduleStartsWithoutABumpAndSurvivesAFailedSensor(t *testing.T) {
	k, r, y, u := must(readSchedule(storedSchedule)), []float64{2.5}, []float64{0.3}, []float64{5}
	if !k.Start(r, y, u) || k.Start(r, []float64{math.Inf(1)}, u) || !k.Step(r, y, u) {
		t.Fatal("the controller took the wrong values")
	}
	near(t, "first command", u[0], 5, 1e-12)
	twin, other := *k, []float64{0}
	if k.Step(r, []float64{math.NaN()}, u) {
		t.Error("a step on NaN succeeded")
	}
	near(t, "held command", u[0], 5, 1e-12)
	k.Step(r, y, u)
	twin.Step(r, y, other)
	near(t, "next command", u[0], other[0], 0)
	if count := testing.AllocsPerRun(200, func() { k.Step(r, y, u) }); count > 0 || u[0] != 9 {
		t.Errorf("a step allocates %g times, and the command ends at %g", count, u[0])
	}
	// One that wound up would stay at the limit.
	k.Step([]float64{-1}, y, u)
	if u[0] >= 9 {
		t.Errorf("the command stays at %g", u[0])
	}
}

func TestAScheduleIsStoredWhole(t *testing.T) {
	t.Parallel()
	model := atOutput(lagged, titration)
	model.Nonlinear.InputCurves, model.Nonlinear.Actuators = []lti.Curve{curveOf(equalPercentage)}, []lti.Actuator{{Limits: [2]float64{20, 88}}}
	pid := must(control.PID(t.Context(), model, control.PIDOptions{}))
	text := must(json.Marshal(pid.Controller))
	if err := new(lti.Model).UnmarshalJSON(text); !errors.Is(err, sysidkit.ErrInput) {
		t.Errorf("read as a model: %v", err)
	}
	again, scenario := pid.Loop, control.Scenario{Step: []float64{6}}
	again.Controller = must(readSchedule(string(text)))
	got, want := must(again.Simulate(t.Context(), scenario)), must(pid.Simulate(t.Context(), scenario))
	if !mat.Equal(got.Commands, want.Commands) || got.Saturated[0] == 0 {
		t.Errorf("the commands differ, or are at a limit for %g of the time", got.Saturated[0])
	}
}

func TestAScheduleRunsOnALinearModel(t *testing.T) {
	t.Parallel()
	model := atOutput(lagged, titration)
	k := must(control.PID(t.Context(), model, control.PIDOptions{})).Controller
	loop := must(control.Check(t.Context(), must(model.Linearize([]float64{70})), k, control.CheckOptions{}))
	near(t, "peak", loop.Robustness.Sensitivity, peakOn(k, 70, titration(70), slopeOf(titration, 70), 30), 1e-3)
	run := must(loop.Simulate(t.Context(), control.Scenario{Step: []float64{0.1}, Duration: 400}))
	near(t, "final output", run.Outputs.At(400, 0), titration(70)+0.1, 1e-4)
	if !loop.Trusted || !loop.Warnings.Has("schedule_frozen") {
		t.Errorf("the warnings are %q", loop.Warnings)
	}
}

func TestAFaultyScheduleIsRefused(t *testing.T) {
	for _, test := range [][3]string{
		{`"version": 1, "high"`, `"version": 2, "lead": 1, "high"`, "upgrade"}, {`"high": 9`, `"higher": 9`, "higher"},
		{`"high": 9`, `"high": 9, "low": 10`, "low must"}, {`"level": 2`, `"level": 0`, "row 2"}, {`"kp": 3`, `"kp": -3`, "row 2"},
		{`"tf": 0.5`, `"tf": 0`, "row 1"}, {`[0, 1, 4]`, `[0, 1, 1]`, "y must rise"}, {`[0, 1, 4]`, `[0, 1]`, "the curve"},
		{`"dt": 1, `, ``, "at_rest"}, {`"level": 0`, `"level": null`, "row 1"}, {`"kd": 4, `, ``, "row 2"},
	} {
		_, err := readSchedule(strings.Replace(storedSchedule, test[0], test[1], 1))
		if !errors.Is(err, sysidkit.ErrInput) || !strings.Contains(err.Error(), test[2]) {
			t.Errorf("%s: %v", test[1], err)
		}
	}
}

func FuzzSchedule(f *testing.F) {
	f.Add(storedSchedule)
	f.Fuzz(func(t *testing.T, text string) {
		k, err := readSchedule(text)
		if err != nil {
			return
		}
		k.Step([]float64{1}, []float64{0}, []float64{0})
		if stored, err := k.MarshalJSON(); err == nil {
			if _, err := readSchedule(string(stored)); err != nil {
				t.Error(err)
			}
		}
	})
}
