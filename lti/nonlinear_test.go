package lti

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"example.com/sysidkit/internal/dense"
)

// randomNonlinear returns a model of two inputs and outputs, with rising curves and terms too weak to unsettle it.
func randomNonlinear(seed uint64, withTerms bool) *Model {
	rng := seeded(seed)
	m := randomModel(rng, 3, 2, 2, 0.5)
	a := dense.Of(m.A)
	a.Scale(0.8 / a.Norm())
	curve := func() (c Curve) {
		for x, y := -2.0, -2.0; x < 2; x, y = x+0.3+rng.Float64(), y+0.3+rng.Float64() {
			c.X, c.Y = append(c.X, x), append(c.Y, y)
		}
		return c
	}
	m.U0, m.Y0, m.Delay = gaussian(rng, 1, 2).Data, gaussian(rng, 1, 2).Data, []float64{float64(rng.IntN(3)), 2}
	m.Nonlinear = &Nonlinearity{
		Actuators:   []Actuator{{DeadBand: [2]float64{1.2, 1.5}}, {Friction: 0.3, Limits: [2]float64{-1.1, 1.2}}},
		InputCurves: []Curve{curve(), curve()}, OutputCurves: []Curve{{}, curve()},
		InputRange: [][2]float64{{-2, 2}, {-2, 2}}, OutputRange: [][2]float64{{-9, 9}, {-9, 9}}, RestInputs: []float64{0.3, -0.4},
	}
	if withTerms {
		v, w := gaussian(rng, 4, 6), gaussian(rng, 5, 5)
		m.Nonlinear.Terms = &Terms{V: v.Times(1 / v.Norm()).Dense(), W: w.Times(0.15 / w.Norm()).Dense()}
	}
	return m
}

func drawNonlinear(t *rapid.T) *Model {
	return randomNonlinear(rapid.Uint64().Draw(t, "seed"), rapid.Bool().Draw(t, "terms"))
}

func heldInputs(samples int, levels ...float64) *mat.Dense {
	return matrix(samples, slices.Repeat(levels, samples)...)
}

func TestCurvesWrapTheLinearCore(t *testing.T) {
	m := randomNonlinear(1, false)
	n, u := m.Nonlinear, gaussian(seeded(2), 50, 2)
	n.RestInputs, n.Actuators, n.InputCurves[1] = nil, nil, Curve{}
	n.InputCurves[0] = Curve{X: []float64{m.U0[0] - 1, m.U0[0], m.U0[0] + 1}, Y: []float64{m.U0[0], m.U0[0], m.U0[0] + 2}}
	passed := dense.From(u.Dense()).Dense()
	passed.Apply(func(_, j int, v float64) float64 { return []float64{m.U0[0] + 2*max(v-m.U0[0], 0), v}[j] }, passed)
	want := must(m.Core().Simulate(passed, nil))
	want.Apply(func(_, i int, z float64) float64 { return n.OutputCurves[i].At(z) }, want)
	near(t, "simulation", must(m.Simulate(u.Dense(), nil)), want, 1e-12)
}

func TestNonlinearModelStartsAtRest(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := drawNonlinear(t)
		y := must(m.Simulate(heldInputs(20, m.RestInputs()...), nil))
		near(t, "outputs", y, heldInputs(20, y.RawRowView(0)...), 1e-6)
	})
}

func TestRunnerStepsAsSimulate(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m, u, y := drawNonlinear(t), gaussian(seeded(1), 30, 2), dense.New(30, 2)
		if rapid.Bool().Draw(t, "linear") {
			m = m.Core()
		}
		copy(u.Row(0), m.RestInputs())
		r := must(m.Start(nil))
		for k := range u.Rows {
			r.Outputs([]float64{9, -9}, y.Row(k)) // A trial leaves no trace.
			r.Outputs(u.Row(k), y.Row(k))
			r.Advance(u.Row(k))
		}
		near(t, "outputs", y.Dense(), must(m.Simulate(u.Dense(), nil)), 1e-12)
	})
}

func TestRunnerStartsAtOtherInputsAndTakesALoad(t *testing.T) {
	m := &Model{A: matrix(1, 0.5), B: matrix(1, 1), C: matrix(1, 1), Dt: 1, Delay: []float64{2}}
	m.Nonlinear = &Nonlinearity{Actuators: []Actuator{{Limits: [2]float64{0, 3}}}}
	r, y := must(m.Start([]float64{5})), make([]float64, 3)
	r.Load[0] = 1
	for k := range y {
		r.Outputs([]float64{5}, y[k:k+1])
		r.Advance([]float64{5})
	}
	near(t, "outputs", matrix(3, y...), matrix(3, 6, 7, 7.5), 1e-9)
}

func TestNonlinearInitialState(t *testing.T) {
	for seed := range uint64(20) {
		m, u := randomNonlinear(seed, seed%2 == 0), gaussian(seeded(seed), 100, 2).Dense()
		earlier := must(m.Start(nil))
		for k := range 10 {
			earlier.Advance(u.RawRowView(99 - k))
		}
		y := must(m.Simulate(u, earlier.State))
		measured := mat.DenseCopyOf(y)
		measured.Set(1, 0, math.NaN())
		near(t, "outputs", must(m.Simulate(u, must(m.InitialState(u, measured)))), y, 1e-3)
	}
}

// With curves that change nothing, the linear predictor is the reference.
func TestNonlinearPredict(t *testing.T) {
	rng := seeded(3)
	m, u, y := randomNonlinear(3, false).Core(), gaussian(rng, 40, 2).Dense(), gaussian(rng, 40, 2).Dense()
	m.K = gaussian(rng, 3, 2).Times(0.05).Dense()
	m.Disturbance = &Disturbance{A: matrix(1, 1), K: matrix(1, 0.1, 0), C: matrix(2, 1, 0.5)}
	y.Set(7, 1, math.NaN())
	want := must(m.Predict(u, y, nil, 1))
	m.Nonlinear = &Nonlinearity{OutputCurves: []Curve{{X: []float64{0, 1}, Y: []float64{0, 1}}, {}}}
	near(t, "prediction", must(m.Predict(u, y, nil, 1)), want, 1e-12)
	if err := second(m.Predict(u, y, nil, 2)); !errors.Is(err, ErrNonlinear) {
		t.Errorf("two steps ahead: got %v", err)
	}
}

func TestTermsStayBoundedFarOutsideTheRange(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const gain = 1000
		m := randomNonlinear(rapid.Uint64().Draw(t, "seed"), true)
		terms := m.Nonlinear.Terms
		terms.V.Scale(gain, terms.V)
		terms.W.Scale(gain, terms.W)
		m.Nonlinear = &Nonlinearity{Terms: terms}
		u := gaussian(seeded(1), 200, 2).Times(math.Pow(10, rapid.Float64Range(0, 8).Draw(t, "decades"))).Dense()
		x0 := make([]float64, 3)
		added := dense.Of(must(m.Simulate(u, x0))).Plus(-1, dense.Of(must(m.Core().Simulate(u, x0)))).MaxAbs()
		// The five entries of [w; 1] are at most 1, and the norm of A is 0.8.
		push := dense.Of(terms.W).Norm() * math.Sqrt(5)
		if bound := push * (1 + dense.Of(m.C).Norm()/(1-0.8)); !(added <= bound) {
			t.Errorf("the terms add %g, and at most %g", added, bound)
		}
	})
}

func TestExtrapolation(t *testing.T) {
	m := randomNonlinear(1, false)
	if warnings := m.Extrapolation(matrix(2, 2.19, -2.19, math.NaN(), 0), matrix(1, 9.8, -9.8)); warnings != nil {
		t.Errorf("within the margin: %v", warnings)
	}
	texts := m.Extrapolation(matrix(2, 0, 2.3, 0, -5), matrix(1, 10, 0)).Texts()
	if len(texts) != 2 || !strings.Contains(texts[0], "u2 reaches -5, but its log covered only -2 to 2") || !strings.Contains(texts[1], "y1 reaches 10") {
		t.Errorf("got %q", texts)
	}
}

func TestConvertKeepsCurvesAndRefusesTerms(t *testing.T) {
	m := randomNonlinear(4, false)
	m.Delay = []float64{0, 2}
	u, twice := gaussian(seeded(1), 20, 2), dense.New(40, 2)
	for k := range twice.Rows {
		copy(twice.Row(k), u.Row(k/2))
	}
	fine, coarse := dense.Of(must(m.Simulate(twice.Dense(), nil))), must(must(m.Convert(2*m.Dt, ConvertOptions{})).Simulate(u.Dense(), nil))
	near(t, "every other sample", coarse, dense.Wrap(20, 4, fine.Data).View(0, 0, 20, 2).Dense(), 1e-9)
	if err := second(randomNonlinear(4, true).Convert(1, ConvertOptions{})); !errors.Is(err, ErrNonlinear) {
		t.Errorf("got %v", err)
	}
}

// It goes through all methods, so that a new one cannot drop the nonlinearity unnoticed.
func TestWhatNeedsALinearModelRefuses(t *testing.T) {
	takeAny := strings.Fields(`Clone Convert Core Dims Extrapolation InitialState Linearize MarshalJSON Predict RestInputs Simulate Start Sweep Tangent
		UnmarshalJSON Validate WriteJSON`)
	linear := rational(1, []float64{1}, []float64{-0.5})
	linear.Covariance, linear.Delay = dense.Eye(4).Times(1e-6).Sym(), []float64{2}
	m := linear.Clone()
	m.Nonlinear = &Nonlinearity{Actuators: []Actuator{{Friction: 1}}}
	errs := map[string]error{}
	for name, join := range map[string]func(a, b *Model) (*Model, error){"Series": Series, "Parallel": Parallel, "Feedback": Feedback} {
		errs[name+", first"], errs[name+", second"] = second(join(m, linear)), second(join(linear, m))
	}
	for method, call := range reflect.ValueOf(m).Methods() {
		if slices.Contains(takeAny, method.Name) {
			continue
		}
		var args []reflect.Value
		for in := range call.Type().Ins() {
			arg := reflect.Zero(in)
			switch {
			case in == reflect.TypeFor[context.Context]():
				arg = reflect.ValueOf(t.Context())
			case in.Kind() == reflect.Int && slices.Contains([]string{"Draw", "Frequencies", "Pade"}, method.Name):
				arg = reflect.ValueOf(4)
			}
			args = append(args, arg)
		}
		results := call.Call(args)
		errs[method.Name], _ = results[len(results)-1].Interface().(error)
	}
	for name, err := range errs {
		if !errors.Is(err, ErrNonlinear) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestInitialStateBehindARectifier(t *testing.T) {
	const seeds, samples, known = 40, 100, 10
	m := rational(1, []float64{0.1, 0.05, 0}, []float64{-2.5, 2.3, -0.76})
	m.Nonlinear = &Nonlinearity{OutputCurves: []Curve{{X: []float64{-1, 0, 1}, Y: []float64{1, 0, 1}}}}
	found := 0
	for seed := range uint64(seeds) {
		u := gaussian(seeded(seed), 2*samples, 1)
		y := dense.Of(must(m.Simulate(u.Dense(), nil))).View(samples, 0, samples, 1)
		late, measured := u.View(samples, 0, samples, 1).Dense(), y.Clone()
		measured.View(known, 0, samples-known, 1).Scale(math.NaN())
		if dense.Of(must(m.Simulate(late, must(m.InitialState(late, measured.Dense()))))).Plus(-1, y).Norm() < 0.02*y.Norm() {
			found++
		}
	}
	if found < seeds-2 {
		t.Errorf("the state was found in %d of %d runs", found, seeds)
	}
}
