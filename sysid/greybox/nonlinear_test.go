package greybox

import (
	"context"
	"errors"
	"math"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/internal/noise"
)

var alone = Options{NoComparison: true}

// recovers checks that a result is trusted, with parameters that are near the truth and no surer than they should be.
func recovers(t *testing.T, r *Result, truth []Parameter) {
	t.Helper()
	for k, want := range truth {
		if p := r.Parameters[k]; !(math.Abs(p.Value-want.Start) < 4*p.StandardError) || p.StandardError > 0.1*want.Start {
			t.Errorf("%+v, want %g", p, want.Start)
		}
	}
	if !r.Warnings.Trusted() {
		t.Error(r.Warnings)
	}
}

func TestNonlinearPlantsComeBack(t *testing.T) {
	for name, r := range rigs {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			result := fit(t, r.structure(0), r.data(0), alone)
			recovers(t, result, r.truth)
			unstable, score := r.controller != nil && name != "drive", result.Training.SimulationFit[0]
			if unstable {
				score = result.Training.PredictionFit[0]
			}
			if result.ByPrediction != unstable || score < 80 {
				t.Errorf("by prediction: %v, with %+v", result.ByPrediction, result.Training)
			}
			if result.Warnings.Has("structure_unstable") != (unstable && r.load > 0) {
				t.Error(result.Warnings)
			}
			if _, err := result.Model.Linearize(nil); err != nil {
				t.Error(err)
			}
		})
	}
}

func TestStandardErrorsOfEquationsHold(t *testing.T) {
	const trials = 6
	loaded := levitation.with(func(r *rig) { r.load, r.samples = 0.01, 400 })
	drifting := battery.with(func(r *rig) { r.drift, r.dt, r.samples = 0.3, 10, 400 })
	for name, r := range map[string]rig{"unstable under a load": loaded, "a table under drift": drifting} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			squares := 0.0
			for seed := range uint64(trials) {
				for k, p := range fit(t, r.structure(seed), r.data(seed), alone).Parameters {
					miss := (p.Value - r.truth[k].Start) / p.StandardError
					squares += miss * miss / float64(trials*len(r.truth))
				}
			}
			if squares < 0.2 || squares > 3 {
				t.Errorf("the squared errors are %.2f of the claimed variances", squares)
			}
		})
	}
}

func TestFeedbackIsNoMisfit(t *testing.T) {
	for seed := range uint64(8) {
		if r := fit(t, inverted.structure(seed), inverted.data(seed), Options{NoComparison: true, Holdout: 0.25}); len(r.Warnings) > 0 {
			t.Error(seed, r.Warnings)
		}
	}
}

func TestDoubtsAboutEquations(t *testing.T) {
	edited := func(r rig, edits ...string) rig {
		r.text = strings.NewReplacer(edits...).Replace(r.text)
		return r
	}
	rubbing := inverted.with(func(r *rig) {
		r.rates = func(x []float64, u float64) []float64 { return inverted.rates(x, u-0.25*math.Tanh(x[1]/0.01)) }
	})
	// Only the product of the gain on the state and that of the torque shows.
	rescaled := edited(inverted, `"rate"`, `"k*rate"`, "w2*sin", "20/k*sin").with(func(r *rig) { r.truth = values("k", 1.0, "c", 1.5, "b", 4.0) })
	for name, c := range map[string]struct {
		rig  rig
		code string
	}{
		"friction":    {rubbing, "structure_mismatch"},
		"no sine":     {edited(pendulum, "sin(angle)", "angle"), "structure_mismatch"},
		"rescaled":    {rescaled, "structure_confounded"},
		"under load":  {rescaled.with(func(r *rig) { r.load = 0.3 }), ""},
		"wide table":  {edited(battery, "[0.2,", "[-2, -1, 0.2,"), "structure_table_unvisited"},
		"only noise":  {pendulum.with(func(r *rig) { r.noise = []float64{1} }), "structure_poor_fit"},
		"wrong bound": {edited(pendulum, "+ b", "- b"), ""},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := fit(t, c.rig.structure(0), c.rig.data(0), alone)
			if r.Warnings.Trusted() || c.code != "" && !r.Model.Doubts.Has(c.code) {
				t.Error(r.Warnings, r.Parameters)
			}
		})
	}
}

func TestErrorsWidenWhereTheNoiseIsGreater(t *testing.T) {
	// The mean of ten values of variance 10 is known to ±1, whatever 90 quiet ones beside them say.
	residuals, slopes := make([]float64, 100), dense.New(1, 100)
	for k := range 10 {
		residuals[k], slopes.Data[k] = math.Sqrt(10)*float64(2*(k%2)-1), 1/math.Sqrt(10)
	}
	info := information{factor: dense.Wrap(1, 1, []float64{1 / math.Sqrt(10)}), residuals: residuals, deviation: 1, slopes: slopes}
	info.widen(criterion{pieces: []piece{{hi: 100, series: make([]noise.Series, 1)}}}, []float64{1 / math.Sqrt(10)})
	if got := info.factor.At(0, 0); math.Abs(got-1) > 1e-12 {
		t.Errorf("the standard error is %v", got)
	}
}

func TestAnOffsetMayBeZero(t *testing.T) {
	text := strings.Replace(pendulum.structure(0), "b*torque", "b*torque - load", 1) + "load = { start = 0 }"
	r := fit(t, text, pendulum.data(0), alone)
	recovers(t, r, pendulum.truth)
	if !r.Warnings.Has("structure_near_zero") {
		t.Error(r.Warnings)
	}
}

func TestValidationOfEquations(t *testing.T) {
	changed := pendulum.with(func(r *rig) {
		r.rates = func(x []float64, u float64) []float64 { return pendulum.rates(x, 1.5*u) }
	})
	for k, r := range []rig{pendulum, changed} {
		result := fit(t, pendulum.structure(0), pendulum.data(0), Options{NoComparison: true, Validation: new(r.data(1))})
		if result.Warnings.Has("validation_drop") != (k == 1) {
			t.Error(k, result.Warnings)
		}
	}
}

func TestTheDefaultDoesNotCondemnEquations(t *testing.T) {
	curved := pendulum.with(func(r *rig) {
		r.text = strings.Replace(r.text, "b*torque", "b*torque*abs(torque)/2", 1)
		r.rates = func(x []float64, u float64) []float64 { return pendulum.rates(x, u*math.Abs(u)/2) }
	})
	data := curved.data(1)
	if free, err := sysid.Identify(t.Context(), data, sysid.Options{}); err != nil || free.Trusted {
		t.Fatalf("the default sees no nonlinearity: %v", err)
	}
	recovers(t, fit(t, curved.structure(1), data, Options{}), curved.truth)
}

func TestEquationsOnAwkwardLogs(t *testing.T) {
	data := pendulum.data(1)
	data.Experiments = append(data.Experiments, pendulum.data(2).Experiments...)
	u, y := data.Experiments[0].U.(*mat.Dense), data.Experiments[1].Y.(*mat.Dense)
	for k := range 30 {
		u.Set(200+k, 0, math.NaN())
	}
	y.Apply(func(t, _ int, v float64) float64 { return []float64{v + 0.2, math.NaN(), math.NaN()}[t%3] }, y)
	r := fit(t, pendulum.structure(1), data, alone)
	recovers(t, r, pendulum.truth)
	if !r.Warnings.Has("structure_offset") {
		t.Error(r.Warnings)
	}
}

func TestAFreeSwing(t *testing.T) {
	free := pendulum.with(func(r *rig) {
		r.text = strings.NewReplacer(`inputs = ["torque"]`, "", " + b*torque", "").Replace(r.text)
		r.truth, r.start, r.low, r.high, r.samples = r.truth[:2], []float64{2.5, 0}, 0, 0, 200
	})
	data := free.data(0)
	data.Experiments[0].U = nil
	r := fit(t, free.structure(0), data, alone)
	recovers(t, r, free.truth)
	if r.Training.SimulationFit[0] < 95 {
		t.Error(r.Training)
	}
}

func TestAStructureKeepsItsActuator(t *testing.T) {
	valve := sysid.Actuator{Limits: [2]float64{-1.5, 1.5}, DeadBand: [2]float64{-0.2, 0.2}}
	const matrices = "A = [[0, 1], ['-w2', '-c']]\nB = [0, 'b']\nC = [1, 0]"
	for text, spring := range map[string]func(float64) float64{pendulum.text: math.Sin, matrices: func(x float64) float64 { return x }} {
		r := pendulum.with(func(r *rig) {
			r.text, r.rates = text, func(x []float64, u float64) []float64 {
				return []float64{x[1], -20*spring(x[0]) - 1.5*x[1] + 4*valve.Apply([]float64{u})[0]}
			}
		})
		data := r.data(0)
		result := fit(t, r.structure(0), data, Options{Actuators: []sysid.Actuator{valve}})
		recovers(t, result, r.truth)
		sampled, _ := result.Model.Convert(r.dt, lti.ConvertOptions{})
		if scores, err := sysid.Evaluate(sampled, data); err != nil || scores.SimulationFit[0] < 93 || sampled.Nonlinear.Actuators[0] != valve {
			t.Errorf("%v, %v", scores.Score, err)
		}
	}
}

func swing(values, x, u, dx, y []float64, _ func(float64) float64) {
	dx[0], dx[1], y[0] = x[1], -values[0]*math.Sin(x[0])-values[1]*x[1]+values[2]*u[0], x[0]
}

func TestAFunctionGivesTheSameOnAnyCores(t *testing.T) {
	structure := &Structure{Parameters: values("w2", 6.0, "c", 4.0, "b", 1.0), States: make([]State, 2), Derivatives: swing}
	var results []*Result
	for _, cores := range []int{1, 3} {
		before := runtime.GOMAXPROCS(cores)
		r, err := Fit(t.Context(), pendulum.data(0), structure, alone)
		runtime.GOMAXPROCS(before)
		if err != nil {
			t.Fatal(err)
		}
		results = append(results, r)
	}
	recovers(t, results[0], pendulum.truth)
	if !reflect.DeepEqual(results[0].Parameters, results[1].Parameters) {
		t.Error(results[0].Parameters, results[1].Parameters)
	}
}

func TestAHiddenStateMayHaveAnyUnit(t *testing.T) {
	for _, unit := range []string{"1e-6", "1e6"} {
		r := inverted
		r.text = strings.NewReplacer(`"rate"`, `"rate*`+unit+`"`, `"w2*sin(angle) - c*rate + b*torque"`, `"(w2*sin(angle) + b*torque)/`+unit+` - c*rate"`).Replace(r.text)
		recovers(t, fit(t, r.structure(0), r.data(0), alone), r.truth)
	}
}

func TestAFitOfEquationsEndsWhenAsked(t *testing.T) {
	data := pendulum.with(func(r *rig) { r.samples = 120 }).data(0)
	// callsUntil asks for the end at so many calls of the equations, and returns how many there were.
	callsUntil := func(last int64) (int64, error) {
		var calls atomic.Int64
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		structure := &Structure{Parameters: pendulum.truth, States: make([]State, 2), Derivatives: func(values, x, u, dx, y []float64, _ func(float64) float64) {
			if calls.Add(1) == last {
				cancel()
			}
			swing(values, x, u, dx, y, nil)
		}}
		_, err := Fit(ctx, data, structure, Options{NoComparison: true, Holdout: 0.2})
		return calls.Load(), err
	}
	all, _ := callsUntil(0)
	for left := all - 1; left > all/200; left = left * 2 / 3 {
		if calls, err := callsUntil(all - left); !errors.Is(err, context.Canceled) || calls > all-left+all/5 {
			t.Errorf("asked at call %d of %d, it ends at %d with %v", all-left, all, calls, err)
		}
	}
}

func TestEquationsThatCannotRunAreRefused(t *testing.T) {
	large := &Structure{Parameters: values("a", 1.0), States: make([]State, maxNonlinearStates+1), Derivatives: swing}
	if _, err := Fit(t.Context(), pendulum.data(0), large, Options{}); !errors.Is(err, sysidkit.ErrTooLarge) {
		t.Error(err)
	}
	undefined, _ := Read(strings.NewReader(strings.Replace(pendulum.structure(0), "c*rate", "c*log(rate - 5)", 1)), "")
	if _, err := Fit(t.Context(), pendulum.data(0), undefined, Options{}); err == nil || !strings.Contains(err.Error(), "the derivative of rate") {
		t.Error(err)
	}
}

func TestMistakesInEquationsNameTheirLine(t *testing.T) {
	for _, c := range [][3]string{
		{"r1*current", "r2*current", `line 5: v1: in "(r2*current - v1)/lag", r2 is not among the states, inputs and parameters`},
		{"ocv(soc)", "ocw(soc)", "line 7: voltage: in \"ocw(soc) - v1 - r0*current\", ocw is no table"},
		{"- v1)", "- v1", "line 5: v1: in \"(r1*current - v1/lag\", it cannot be read"},
		{`"-current/7200"`, `-current/7200`, "go in quotes"},
		{"voltage = ", "volts = ", "line 7: volts is not among the outputs"},
		{`["voltage"]`, `["voltage", "heat"]`, "line 2: the output heat is no state"},
		{`["current"]`, `["current", "fan"]`, "line 1: the input fan appears in no expression"},
		{"ocv(soc)", "soc", "line 9: ocv appears in no expression"},
		{"/lag", "/40", "line 15: lag appears in no expression"},
		{"0.4, 0.6", "0.6, 0.4", "line 9: the points of ocv: x must rise"},
		{"start = 3.5", "start = [3, 4]", "line 9: ocv needs two or more points"},
		{"start = 3.5", "start = 3.5, max = 3", "line 9: ocv(0.2) starts at 3.5, outside"},
		{"start = 3.5", "guess = 3.5", `line 9: ocv cannot have the key "guess"`},
		{"soc = 1", "charge = 1", "line 11: charge is no state"},
		{"soc = 1", "soc = 'full'", "line 11: soc must be a number"},
		{"r0 = {", "v1 = {", "line 13: v1 is both a state and a parameter"},
		{"[derivatives]", "A = 1\n[derivatives]", "line 3: the matrix A does not go with"},
		{"[measurements]", "delay = [1]\n[measurements]", "line 6: delay stands below [derivatives]"},
	} {
		_, err := Read(strings.NewReader(strings.Replace(battery.structure(0), c[0], c[1], 1)), "battery.toml")
		if !errors.Is(err, sysidkit.ErrInput) || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%s: %v", c[1], err)
		}
	}
}

func TestAnyColumnCanBeNamed(t *testing.T) {
	s, err := Read(strings.NewReader("inputs = 'Flow in'\noutputs = 'h (m)'\n[derivatives]\n'h (m)' = \"'Flow in' - f('h (m)')\"\n[tables]\nf = { at = [0, 1], start = 1 }"), "")
	if err != nil || !slices.Equal(s.written.measurements, []string{`"h (m)"`}) {
		t.Error(err)
	}
}
