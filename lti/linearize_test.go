package lti

import (
	"errors"
	"math"
	"testing"

	"pgregory.net/rapid"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
)

func TestLinearizeCurvesByHand(t *testing.T) {
	m := &Model{
		A: matrix(1, 0.5), B: matrix(1, 1), C: matrix(1, 1), Dt: 1, U0: []float64{1}, Y0: []float64{10}, Delay: []float64{3},
		Covariance: dense.Eye(4).Times(1e-4).Sym(), Rivals: []*Model{{A: matrix(1, 0.75), B: matrix(1, 0.6), C: matrix(1, 1), Dt: 1}},
		Nonlinear: &Nonlinearity{
			Actuators: []Actuator{{Limits: [2]float64{0, 4}}}, InputRange: [][2]float64{{0, 5}},
			InputCurves: []Curve{{X: []float64{0, 2, 4}, Y: []float64{0, 2, 8}}}, OutputCurves: []Curve{{X: []float64{0, 12, 22}, Y: []float64{0, 12, 17}}},
		},
	}
	coreError := must(m.Core().DCGainErrors()).At(0, 0)
	// The input, the output, and the product of the slopes.
	for _, want := range [][3]float64{{1.5, 11, 1}, {3, 15, 1.5}, {4.5, 18, 0}} {
		linear := must(m.Linearize(want[:1]))
		nearValue(t, "output", linear.Y0[0], want[1], 1e-9)
		nearValue(t, "gain", must(linear.DCGain()).At(0, 0), 2*want[2], 1e-12)
		nearValue(t, "the rival's gain", must(linear.Rivals[0].DCGain()).At(0, 0), 2.4*want[2], 1e-12)
		nearValue(t, "the gain's error", must(linear.DCGainErrors()).At(0, 0), coreError*want[2], 1e-9)
		if linear.U0[0] != want[0] || linear.Delay[0] != 3 || !linear.Doubts.Trusted() {
			t.Errorf("got %+v", linear)
		}
	}
	if beyond := must(m.Linearize([]float64{6})); !beyond.Doubts.Has("extrapolating") {
		t.Error("a point outside the range is trusted")
	}
}

// oneUnit is x(t+1) = a x + u + weight·x/√(1 + x²), with y = x.
func oneUnit(a, weight float64) *Model {
	return &Model{A: matrix(1, a), B: matrix(1, 1), C: matrix(1, 1), Dt: 1, Nonlinear: &Nonlinearity{
		Terms: &Terms{V: matrix(1, 1, 0, 0), W: matrix(2, weight, 0, 0, 0)}, InputRange: [][2]float64{{-2, 2}},
	}}
}

func TestLinearizeTermsByHand(t *testing.T) {
	// At x = 0.75 the unit is 0.6, and its slope 0.512.
	linear := must(oneUnit(0.5, -1).Linearize([]float64{0.375 + 0.6}))
	nearValue(t, "output", linear.Y0[0], 0.75, 1e-8)
	nearValue(t, "pole", linear.A.At(0, 0), 0.5-0.512, 1e-6)
}

func TestLinearizeFollowsSmallSignals(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const settling, samples, size = 400, 30, 1e-7
		m := drawNonlinear(t)
		m.Nonlinear.Actuators[1].Friction = 0
		at := []float64{rapid.SampledFrom([]float64{-1.7, 0.1, 1.3, 1.9}).Draw(t, "first"), rapid.SampledFrom([]float64{-1.5, -0.6, 0.8}).Draw(t, "second")}
		// One input keeps a gain.
		if at[0] == 1.3 {
			at[1] = 0.8
		}
		linear, u := must(m.Linearize(at)), dense.Of(heldInputs(settling+samples, at...))
		moves := gaussian(seeded(1), samples, 2).Times(size)
		dense.Axpy(1, moves.Data, u.Data[2*settling:])
		y := dense.Of(must(m.Simulate(u.Dense(), nil)))
		near(t, "equilibrium", matrix(1, linear.Y0...), matrix(1, y.Row(settling-1)...), 1e-6)
		linear.U0, linear.Y0 = nil, y.Row(settling-1)
		rest := dense.Of(heldInputs(samples, linear.Y0...))
		want := y.View(settling, 0, samples, 2).Plus(-1, rest)
		near(t, "response", dense.Of(must(linear.Simulate(moves.Dense(), nil))).Plus(-1, rest).Dense(), want.Dense(), 1e-4)
	})
}

func TestLinearizeFollowsTheBranchAndThenJumps(t *testing.T) {
	// It has two stable branches for inputs up to 0.225 in size, and the operating point is on the upper.
	m := oneUnit(0.5, 1)
	m.Nonlinear.RestInputs = []float64{1}
	for _, u := range []float64{0.1, -0.1, -1} {
		settled := must(m.Simulate(heldInputs(500, u), nil)).At(499, 0)
		nearValue(t, "output", must(m.Linearize([]float64{u})).Y0[0], settled, 1e-6)
	}
}

func TestNoEquilibrium(t *testing.T) {
	// An integrator whose outflow is at most 1.
	tank := oneUnit(1, -1)
	integrator := oneUnit(1, 0)
	integrator.Nonlinear.Terms = nil
	for _, m := range []*Model{tank, integrator} {
		if err := second(m.Linearize([]float64{1.5})); !errors.Is(err, ErrNoEquilibrium) || !errors.Is(err, sysidkit.ErrInput) {
			t.Errorf("got %v", err)
		}
	}
	swept := must(tank.Sweep(0, 6))
	if len(swept) != 2 || len(must(integrator.Sweep(0, 6))) != 6 {
		t.Fatalf("the tank rests at %d of the levels", len(swept))
	}
	nearValue(t, "level", swept[1].Y0[0], 0.4/math.Sqrt(1-0.4*0.4), 1e-6)
}

func TestLinearizeRefusesWrongInputs(t *testing.T) {
	for _, inputs := range [][]float64{{}, {1, 2}, {math.NaN()}} {
		if err := second(oneUnit(0.5, 0).Linearize(inputs)); !errors.Is(err, sysidkit.ErrOption) {
			t.Errorf("%v: got %v", inputs, err)
		}
	}
}

func TestLinearizeDoesNotDependOnUnits(t *testing.T) {
	for _, unit := range []float64{1e-12, 1e-6, 1, 1e12} {
		m := &Model{A: matrix(2, 0.9, 0.1, 0, 0.5), B: matrix(2, 0, 0.5), C: matrix(1, 1, 0), Dt: 1, Nonlinear: &Nonlinearity{}}
		nearValue(t, "output", must(m.Linearize([]float64{3 * unit})).Y0[0], 3*unit, 1e-8)
	}
}

// x(t+1) = x/2 + x/√(1 + x²) rests at 0, which is unstable, and at ±√3.
func TestTermsRestWhereASimulationWould(t *testing.T) {
	m := &Model{A: matrix(1, 0.5), B: matrix(1, 1), C: matrix(1, 1), Dt: 1, Nonlinear: &Nonlinearity{Terms: &Terms{V: matrix(1, 1, 0, 0), W: matrix(2, 1, 0, 0, 0)}}}
	nearValue(t, "output", must(m.Linearize(nil)).Y0[0], math.Sqrt(3), 1e-6)
}

func TestLatenessGivesARivalByTheLocalLag(t *testing.T) {
	// The pole is 0.99 − 0.09 at rest, and near 0.99 far from there.
	m := oneUnit(0.99, -0.09)
	m.Nonlinear.Lateness, m.Delay = 0.2, []float64{3}
	m = must(Decode(must(m.MarshalJSON()))).Clone()
	for u, want := range map[float64]float64{0: 3 + 2, 2: 3 + 20} {
		if rivals := must(m.Linearize([]float64{u})).Rivals; len(rivals) != 1 || rivals[0].Delay[0] != want {
			t.Errorf("at %g the rivals are %+v", u, rivals)
		}
	}
}
