package control_test

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

func curveOf(f func(float64) float64) lti.Curve {
	x := floats.Span(make([]float64, 201), 0, 100)
	return lti.Curve{X: x, Y: list.Map(x, f)}
}

const lagged = "exp(-4*s)/(30*s+1)"

// around puts a nonlinearity around a core that is sampled every second and rests at 50, with inputs from 10 to 90.
func around(core string, n lti.Nonlinearity) *lti.Model {
	m := sampled(typed(core), 1)
	n.InputRange, n.RestInputs = [][2]float64{{10, 90}}, []float64{50}
	m.U0, m.Y0, m.Nonlinear = []float64{50}, []float64{50}, &n
	return m
}

func atInput(f func(float64) float64) *lti.Model {
	return around(lagged, lti.Nonlinearity{InputCurves: []lti.Curve{curveOf(f)}})
}

func atOutput(core string, f func(float64) float64) *lti.Model {
	return around(core, lti.Nonlinearity{OutputCurves: []lti.Curve{curveOf(f)}})
}

func withActuator(a lti.Actuator) *lti.Model {
	return around(lagged, lti.Nonlinearity{Actuators: []lti.Actuator{a}})
}

func equalPercentage(u float64) float64 { return 100 * math.Pow(20, u/100-1) }

func titration(z float64) float64 { return 7 + math.Asinh((z-55)/1.5) }

func hill(u float64) float64 { return 80 - (u-65)*(u-65)/50 }

// equations has the states x and v, of which x is measured, and the input u. It rests near typical at the input rest.
func equations(dt, delay float64, inputs, outputs [2]float64, rest float64, typical []float64, derivatives ...string) *lti.Model {
	n := len(derivatives)
	return &lti.Model{
		A: mat.NewDense(n, n, nil), B: mat.NewDense(n, 1, nil), C: mat.NewDense(1, n, nil), Dt: dt, Delay: []float64{delay},
		Nonlinear: &lti.Nonlinearity{
			InputRange: [][2]float64{inputs}, OutputRange: [][2]float64{outputs}, RestInputs: []float64{rest},
			Equations: &lti.Equations{
				States: []string{"x", "v"}[:n], Inputs: []string{"u"}, Derivatives: derivatives, Measurements: []string{"x"},
				Typical: typical, Sizes: []float64{1, 1}[:n],
			},
		},
	}
}

// conicalTank rests at the level u², with the time constant 40 u⁵.
func conicalTank() *lti.Model {
	return equations(1, 4, [2]float64{0.7, 1.5}, [2]float64{0.49, 2.25}, 1, []float64{1}, "(u - sqrt(x))/(20*x^2)")
}

// invertedPendulum is unstable at every angle that its torque holds.
func invertedPendulum() *lti.Model {
	return equations(0.01, 1, [2]float64{-8, 8}, [2]float64{-1, 1}, 0, []float64{0, 0}, "v", "10*sin(x) - v + u")
}
