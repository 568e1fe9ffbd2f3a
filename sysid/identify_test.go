package sysid_test

import (
	"context"
	"errors"
	"math"
	"math/cmplx"
	"reflect"
	"runtime"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"example.com/sysidkit"
	"example.com/sysidkit/sysid"
)

var allMethods = []sysid.Method{
	sysid.Auto, sysid.N4SID, sysid.MOESP, sysid.CVA, sysid.ARX, sysid.OE, sysid.PEM,
	sysid.IRM, sysid.AltProj, sysid.Nuclear, sysid.VarPro,
}

func TestNoiseFreeDataGivesBackTheSystem(t *testing.T) {
	// Two outputs with their own second-order dynamics and a direct term: order 4.
	other := []float64{1, -1.1, 0.28}
	plant := [2][2]transfer{
		{resonant, {[]float64{0.2, -0.1, 0.3}, resonant.den}},
		{{[]float64{0, 0.4, -0.1}, other}, {[]float64{0, -0.3, 0.5}, other}},
	}
	random := seeded(1)
	u1, u2 := random.white(340, 1), random.white(340, 1)
	output := func(i int) []float64 { return sum(plant[i][0].run(u1), plant[i][1].run(u2))[40:] }
	data := sysid.Data{Experiments: []sysid.Experiment{{
		U: columns(affine(u1[40:], 1, 5), u2[40:]),
		Y: columns(affine(output(0), 1, -20), affine(output(1), 1, 3)),
	}}}
	for _, method := range allMethods {
		t.Run(string(method), func(t *testing.T) {
			t.Parallel()
			opts := sysid.Options{Method: method, Order: 4}
			if method == sysid.Auto {
				opts.Order = 0
			}
			result := identify(t, data, opts)
			if order(result) != 4 || method != sysid.Auto && result.Method != method {
				t.Fatalf("order %d by %s", order(result), result.Method)
			}
			for k := range 4 {
				if miss := plant[k/2][k%2].miss(t, result.Model, k/2, k%2); !(miss < 1e-8) {
					t.Errorf("channel %d is off by %.1e: %s", k, miss, result.Choice)
				}
			}
			// The fit is perfect only if the operating point is right too.
			if fit := result.Training.SimulationFit; !(min(fit[0], fit[1]) > 100-1e-6) {
				t.Errorf("simulation fit %v", fit)
			}
		})
	}
}

func TestEveryMethodTakesAnOrderThatIsNoMultipleOfTheOutputs(t *testing.T) {
	t.Parallel()
	random, lag := seeded(2), transfer{[]float64{0, 0.3}, []float64{1, -0.7}}
	u := random.steps(300)
	data := sysid.Data{Experiments: []sysid.Experiment{{U: columns(u), Y: columns(random.noisy(resonant.run(u)), random.noisy(lag.run(u)))}}}
	for _, method := range allMethods {
		result := identify(t, data, sysid.Options{Method: method, Order: 3, Delay: []int{0}})
		if fit := result.Training.SimulationFit; order(result) != 3 || min(fit[0], fit[1]) < 70 {
			t.Errorf("%s: order %d, fit %v", method, order(result), fit)
		}
	}
}

func TestUnitsChangeNoFit(t *testing.T) {
	t.Parallel()
	random := seeded(3)
	u := random.steps(200)
	y := random.noisy(resonant.run(u))
	opts := sysid.Options{Order: 2, Holdout: 0.3}
	want := identify(t, siso(u, y), opts)
	factor := rapid.Custom(func(t *rapid.T) float64 { return math.Pow(10, rapid.Float64Range(-9, 9).Draw(t, "exponent")) })
	for seed := range 6 {
		a, b := factor.Example(2*seed), -factor.Example(2*seed+1)
		got := identify(t, siso(affine(u, a, 100*a), affine(y, b, -1000*b)), opts)
		for _, pair := range [][2]float64{
			{got.Validation.SimulationFit[0], want.Validation.SimulationFit[0]},
			{got.Training.PredictionFit[0], want.Training.PredictionFit[0]},
		} {
			if !(math.Abs(pair[0]-pair[1]) < 1e-5) {
				t.Errorf("units %g and %g: fit %v, want %v", a, b, pair[0], pair[1])
			}
		}
	}
}

func TestResultDependsOnNeitherTheCoresNorTheValidationData(t *testing.T) {
	random := seeded(4)
	u := random.steps(300)
	y := random.noisy(resonant.run(u))
	opts := sysid.Options{Holdout: 0.3}
	want := identify(t, siso(u, y), opts)
	copy(y[210:], random.white(90, 5))
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	got := identify(t, siso(u, y), opts)
	got.Model.Doubts = nil
	if !reflect.DeepEqual(got.Model, want.Model) || got.Choice != want.Choice {
		t.Errorf("got %s\nwant %s", got.Choice, want.Choice)
	}
	if !warns(got, "poor") || len(want.Warnings) > 0 {
		t.Errorf("warnings %q on noise and %q on the plant", got.Warnings, want.Warnings)
	}
}

func TestOutputOnlyDataGivesThePoles(t *testing.T) {
	t.Parallel()
	y := affine(transfer{[]float64{1}, resonant.den}.run(seeded(5).white(1500, 1)), 1, 50)
	result := identify(t, sysid.Data{Experiments: []sysid.Experiment{{Y: columns(y)}}}, sysid.Options{})
	poles, err := result.Model.Poles()
	if err != nil || len(poles) != 2 {
		t.Fatalf("poles %v, error %v", poles, err)
	}
	if product := cmplx.Abs(poles[0] * poles[1]); math.Abs(product-0.79) > 0.04 || math.Abs(real(poles[0])-0.86) > 0.03 {
		t.Errorf("poles %v", poles)
	}
	if variance := result.Model.NoiseCovariance.At(0, 0); math.Abs(variance-1) > 0.1 || math.Abs(result.Model.Y0[0]-50) > 1.5 {
		t.Errorf("noise variance %v, level %v", variance, result.Model.Y0)
	}
}

func TestNoOffsetKeepsTheOperatingPointAtZero(t *testing.T) {
	t.Parallel()
	u := affine(seeded(6).steps(200), 1, 3)
	for _, method := range []sysid.Method{sysid.Auto, sysid.MOESP, sysid.ARX, sysid.PEM, sysid.VarPro} {
		model := identify(t, siso(u, resonant.run(u)), sysid.Options{Method: method, Order: 2, NoOffset: true}).Model
		if miss := resonant.miss(t, model, 0, 0); model.U0[0] != 0 || model.Y0[0] != 0 || miss > 1e-8 {
			t.Errorf("%s: operating point %v %v, error %.1e", method, model.U0, model.Y0, miss)
		}
	}
}

func TestBadCallsAreNamedErrors(t *testing.T) {
	t.Parallel()
	u := seeded(7).steps(100)
	y := resonant.run(u)
	good, nothing := siso(u, y), affine(u, math.NaN(), 0)
	for name, c := range map[string]struct {
		data sysid.Data
		opts sysid.Options
		kind error
		text string
	}{
		"no data":         {sysid.Data{}, sysid.Options{}, sysidkit.ErrInput, "no experiment"},
		"nil outputs":     {sysid.Data{Experiments: []sysid.Experiment{{Y: (*mat.Dense)(nil)}}}, sysid.Options{}, sysidkit.ErrInput, "no outputs"},
		"lengths":         {siso(u[:50], y), sysid.Options{}, sysidkit.ErrInput, "50 samples of the inputs"},
		"short":           {siso(u[:6], y[:6]), sysid.Options{}, sysidkit.ErrInput, "too few samples"},
		"constant input":  {siso(affine(u, 0, 2), y), sysid.Options{}, sysidkit.ErrInput, `"u1" is constant`},
		"late step":       {siso(append(make([]float64, 90), u[:10]...), y), sysid.Options{Holdout: 0.3}, sysidkit.ErrInput, "keep less of it"},
		"constant output": {siso(u, affine(u, 0, 2)), sysid.Options{}, sysidkit.ErrInput, `"y1" is constant`},
		"all missing":     {siso(u, nothing), sysid.Options{Robust: true}, sysidkit.ErrInput, "no values"},
		"infinite":        {siso(u, append(y[:99:99], math.Inf(1))), sysid.Options{}, sysidkit.ErrInput, "infinite"},
		"high order":      {good, sysid.Options{Order: 60}, sysidkit.ErrInput, "order 60"},
		"long horizon":    {good, sysid.Options{Horizon: 60}, sysidkit.ErrInput, "horizon 60"},
		"long delay":      {good, sysid.Options{Delay: []int{99}}, sysidkit.ErrInput, "too few samples"},
		"huge order":      {good, sysid.Options{Order: 5000}, sysidkit.ErrTooLarge, "limit"},
		"negative order":  {good, sysid.Options{Order: -1}, sysidkit.ErrOption, "order"},
		"short horizon":   {good, sysid.Options{Order: 4, Horizon: 2}, sysidkit.ErrOption, "at least 4"},
		"method":          {good, sysid.Options{Method: "magic"}, sysidkit.ErrOption, "n4sid"},
		"holdout":         {good, sysid.Options{Holdout: 1}, sysidkit.ErrOption, "fraction"},
		"delays":          {good, sysid.Options{Delay: []int{1, 2}}, sysidkit.ErrOption, "2 dead times"},
	} {
		if _, err := sysid.Identify(t.Context(), c.data, c.opts); !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.text) {
			t.Errorf("%s: got %v, want %v with %q", name, err, c.kind, c.text)
		}
	}
}

func TestCancellingStopsTheSearch(t *testing.T) {
	t.Parallel()
	u := seeded(8).steps(500)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	result, err := sysid.Identify(ctx, siso(u, resonant.run(u)), sysid.Options{Progress: func(sysidkit.Progress) { cancel() }})
	if result != nil || !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, %v", result, err)
	}
}

// Odd data of any shape must end in a valid model of the order asked for, or in a named error.
func TestAnySmallDataGivesAModelOrAnError(t *testing.T) {
	t.Parallel()
	for example := range uint64(120) {
		random := seeded(example)
		m, p := random.IntN(3), 1+random.IntN(2)
		signals := func(rows, count int) mat.Matrix {
			if count == 0 {
				return nil
			}
			w, kind, missing := mat.NewDense(rows, count, nil), random.IntN(4), 0.3*float64(random.IntN(3))
			w.Apply(func(t, j int, _ float64) float64 {
				if random.Float64() < missing {
					return math.NaN()
				}
				return []float64{random.NormFloat64(), float64(t / 9 % 2), math.Pow(1.3, float64(t)), float64(t + j)}[kind]
			}, w)
			return w
		}
		var data sysid.Data
		for range 1 + random.IntN(3) {
			rows := 1 + random.IntN(60)
			data.Experiments = append(data.Experiments, sysid.Experiment{U: signals(rows, m), Y: signals(rows, p)})
		}
		opts := sysid.Options{
			Method: allMethods[random.IntN(len(allMethods))], Order: random.IntN(4), Holdout: 0.3 * float64(random.IntN(2)),
			NoOffset: random.IntN(4) == 0, Robust: random.IntN(4) == 0,
		}
		if m > 0 && random.IntN(3) == 0 {
			opts.Delay = []int{random.IntN(20)}
		}
		if example%2 == 0 {
			opts.Method = []sysid.Method{sysid.Auto, sysid.Kernel, sysid.Average, sysid.Process}[example/2%4]
		}
		if opts.Method == sysid.Process {
			opts.Order = 0
		}
		if m > 0 && example%5 == 0 {
			opts.Before = []float64{0.5}
		}
		result, err := sysid.Identify(t.Context(), data, opts)
		if err != nil {
			if !errors.Is(err, sysidkit.ErrInput) {
				t.Errorf("example %d: %v", example, err)
			}
		} else if err := result.Model.Validate(); err != nil || opts.Order > 0 && order(result) != opts.Order {
			t.Errorf("example %d: order %d for %+v, error %v", example, order(result), opts, err)
		}
	}
}
