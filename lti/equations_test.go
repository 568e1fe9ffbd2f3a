package lti

import (
	"encoding/json"
	"errors"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
)

// ofEquations returns a model in the states x and w and the input u, whose output is x.
func ofEquations(dt float64, derivatives ...string) *Model {
	n := len(derivatives)
	return &Model{A: mat.NewDense(n, n, nil), B: mat.NewDense(n, 1, nil), C: mat.NewDense(1, n, nil), Dt: dt, Nonlinear: &Nonlinearity{Equations: &Equations{
		States: []string{"x", "w"}[:n], Inputs: []string{"u"}, Derivatives: derivatives, Measurements: []string{"x"},
		Constants: map[string]float64{"k": 2}, Tables: map[string]Curve{"valve": {X: []float64{0, 1, 2}, Y: []float64{0, 1, 4}}},
		Typical: make([]float64, n), Sizes: slices.Repeat([]float64{1}, n),
	}}}
}

func heldResponse(t *testing.T, m *Model, level float64, samples int, x0 ...float64) []float64 {
	t.Helper()
	y, err := m.Simulate(mat.NewDense(samples, 1, slices.Repeat([]float64{level}, samples)), x0)
	if err != nil {
		t.Fatal(err)
	}
	return mat.Col(nil, 0, y)
}

func TestEquationsFollowKnownSolutions(t *testing.T) {
	for name, c := range map[string]struct {
		model     *Model
		input     float64
		start     []float64
		exact     func(t float64) float64
		tolerance float64
	}{
		"a tank that runs empty": {ofEquations(0.01, "u - sqrt(x)"), 0, []float64{1}, func(t float64) float64 { return math.Pow(max(1-t/2, 0), 2) }, 1e-4},
		"a stiff pair":           {ofEquations(0.01, "w - x", "1e8*(valve(u) - w)"), 1.5, []float64{0, 0}, func(t float64) float64 { return 2.5 * (1 - math.Exp(-t)) }, 1e-6},
		"a mass that stops":      {ofEquations(0.03, "w", "u - k*sign(w)"), 1, []float64{0, 1}, func(t float64) float64 { return 0.5 - math.Pow(max(1-t, 0), 2)/2 }, 2e-4},
		"a mass that turns":      {ofEquations(0.03, "u - k*sign(x)"), -3, []float64{1}, func(t float64) float64 { return max(1-5*t, 0.2-t) }, 1e-12},
		"a mass that is stuck":   {ofEquations(0.03, "w", "u - k*sign(w)"), 1.9, []float64{0, 0}, func(float64) float64 { return 0 }, 1e-12},
	} {
		for k, y := range heldResponse(t, c.model, c.input, 400, c.start...) {
			if want := c.exact(float64(k) * c.model.Dt); !(math.Abs(y-want) <= c.tolerance) {
				t.Errorf("%s: sample %d is %v, not %v", name, k, y, want)
				break
			}
		}
	}
}

func TestHalvingTheStepGainsEightfold(t *testing.T) {
	miss := func(step float64) float64 {
		m := ofEquations(1, "u - x^2")
		m.Nonlinear.Equations.Step = step
		return heldResponse(t, m, 1, 2, 0)[1] - math.Tanh(1)
	}
	if ratio := miss(0.05) / miss(0.025); !(math.Abs(ratio-8) < 1) {
		t.Errorf("the ratio is %v", ratio)
	}
}

func TestEquilibriaWithFriction(t *testing.T) {
	motor, pendulum, drive := ofEquations(0, "u - x - k*sign(x)"), ofEquations(0, "w", "u - 4*sin(x) - w - k*sign(w)"), ofEquations(0, "w", "u - w - k*sign(w)")
	for k, c := range []struct {
		model         *Model
		input, output float64
		lastRow       []float64
	}{
		{motor, 5, 3, []float64{-1}}, {motor, -500, -498, []float64{-1}}, {motor, 1, 0, []float64{-1}},
		{pendulum, 2, math.Pi / 6, []float64{-4 * math.Cos(math.Pi/6), -1}}, {drive, 1.5, 0, []float64{0, -1}},
	} {
		linear, err := c.model.Linearize([]float64{c.input})
		if err != nil {
			t.Errorf("case %d: %v", k, err)
		} else if math.Abs(linear.Y0[0]-c.output) > 1e-3 || !floats.EqualApprox(linear.A.RawRowView(len(c.lastRow)-1), c.lastRow, 1e-3) {
			t.Errorf("case %d rests at %v with A = %v", k, linear.Y0, dense.Of(linear.A))
		}
	}
	if _, err := drive.Linearize([]float64{3}); !errors.Is(err, ErrNoEquilibrium) {
		t.Errorf("a drive that breaks away: %v", err)
	}
}

func TestAFunctionServesAsEquations(t *testing.T) {
	text := ofEquations(0.05, "w", "u - 4*sin(x) - sign(w)")
	function := text.Clone()
	function.Nonlinear.Equations.Func = func(x, v, dx, y []float64, sign func(float64) float64) {
		dx[0], dx[1], y[0] = x[1], v[0]-4*math.Sin(x[0])-sign(x[1]), x[0]
	}
	function.Nonlinear.Equations.Derivatives = nil
	if !floats.EqualApprox(heldResponse(t, text, 2.9, 200), heldResponse(t, function, 2.9, 200), 1e-9) {
		t.Error("the responses differ")
	}
	if _, err := function.MarshalJSON(); err == nil || !strings.Contains(err.Error(), "Go function") {
		t.Errorf("writing it: %v", err)
	}
}

func TestEquationsKeepAWholeDeadTime(t *testing.T) {
	m := ofEquations(0, "u - x")
	m.Delay = []float64{0.23}
	sampled, err := m.Convert(0.1, ConvertOptions{})
	if err != nil || sampled.Delay[0] != 2 {
		t.Errorf("%+v, %v", sampled, err)
	}
}

func TestEquationsInAFile(t *testing.T) {
	m := ofEquations(0.1, "w", "valve(u) - k*x")
	m.Nonlinear.Equations.Step = 0.025
	file, err := m.MarshalJSON()
	var read Model
	if err != nil || json.Unmarshal(file, &read) != nil || !reflect.DeepEqual(read.Nonlinear.Equations, m.Nonlinear.Equations) {
		t.Fatalf("%v\n%s", err, file)
	}
	for _, c := range [][3]string{
		{"k*x", "c*x", "c is not among"}, {`"k": 2`, `"x": 2`, "two meanings"}, {`"sizes": [1, 1]`, `"sizes": [1, 0]`, "sizes positive"},
		{`"w", "valve`, `"valve`, "2 derivatives"}, {"[0, 1, 2]", "[0, 1, 1]", "must rise"}, {`"step"`, `"steps"`, "no field"}, {"0.025", "-1", "step is -1"},
	} {
		err := json.Unmarshal([]byte(strings.Replace(string(file), c[0], c[1], 1)), &read)
		if !errors.Is(err, sysidkit.ErrInput) || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%s: %v", c[1], err)
		}
	}
	m.Nonlinear.Equations.Step = 1e-30
	if _, err := m.Start(nil); !errors.Is(err, sysidkit.ErrTooLarge) {
		t.Errorf("a tiny step: %v", err)
	}
}

func TestTheStateOfEquationsNeedNotComeFromRest(t *testing.T) {
	for name, c := range map[string]struct {
		model *Model
		start []float64
	}{
		"a wide swing": {ofEquations(0.02, "w", "u - 20*sin(x) - 0.3*w"), []float64{2.5, 0}},
		"a store":      {ofEquations(0.02, "u + 0.1*w", "-w"), []float64{-3, 2}},
	} {
		y := heldResponse(t, c.model, 0, 500, c.start...)
		x0, err := c.model.InitialState(mat.NewDense(len(y), 1, nil), mat.NewDense(len(y), 1, y))
		if err != nil || !floats.EqualApprox(x0, c.start, 1e-3) {
			t.Errorf("%s: %v, %v", name, x0, err)
		}
	}
}
