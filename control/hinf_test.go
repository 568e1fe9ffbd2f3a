package control_test

import (
	"errors"
	"math"
	"math/cmplx"
	"testing"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/control"
	"example.com/sysidkit/lti"
)

func typed(expression string) *lti.Model {
	if expression == "" {
		return nil
	}
	return must(lti.Parse(expression, 0))
}

// gridPeak evaluates the weighted peak of a single loop from its frequency responses.
func gridPeak(plant, controller *lti.Model, opts control.HInfOptions) (peak float64) {
	omega := floats.LogSpan(make([]float64, 4000), 1e-5, min(1e5, math.Pi/plant.Dt))
	at := func(model *lti.Model) []complex128 {
		values := make([]complex128, len(omega))
		if model != nil {
			if model.Dt != plant.Dt {
				model = must(model.Convert(plant.Dt, lti.ConvertOptions{Method: lti.Tustin}))
			}
			for k, response := range must(model.FrequencyResponse(omega)) {
				values[k] = response.At(0, 0)
			}
		}
		return values
	}
	g, k, w1, w2, w3 := at(plant), at(controller), at(opts.W1), at(opts.W2), at(opts.W3)
	for i := range omega {
		terms := []float64{cmplx.Abs(w1[i]), cmplx.Abs(w2[i] * k[i]), cmplx.Abs(w3[i] * g[i] * k[i])}
		peak = max(peak, floats.Norm(terms, 2)/cmplx.Abs(1+g[i]*k[i]))
	}
	return peak
}

func TestHInfReachesKnownOptima(t *testing.T) {
	const slow = "(0.5*s+1)/(s+0.01)"
	for name, c := range map[string]struct {
		plant, w1, w2, w3 string
		dt                float64
		method            string
		// least is the optimum, or 0 if it is not known.
		least float64
	}{
		// A zero at z in the right half plane holds W1 S at W1(z), and an unstable pole p raises that by (z + p)/(z − p).
		"zero":           {plant: "(2-s)/((s+1)*(s+3))", w1: slow, method: "lmi", least: 2 / 2.01},
		"zero and pole":  {plant: "(2-s)/((s-0.5)*(s+3))", w1: slow, method: "lmi", least: 2 / 2.01 * 2.5 / 1.5},
		"nearly free":    {plant: "(2-s)/((s+1)*(s+3))", w1: slow, w2: "1e-4", method: "riccati", least: 2 / 2.01},
		"integrator":     {plant: "1/(s*(s+1))", w1: slow, w2: "0.1", method: "riccati"},
		"three weights":  {plant: "200/((10*s+1)*(0.05*s+1)^2)", w1: "(s/1.5+10)/(s+0.001)", w2: "1", w3: "(s+10)/(0.01*s+20)", method: "riccati"},
		"textbook":       {plant: "200/((10*s+1)*(0.05*s+1)^2)", w1: "(s/1.5+10)/(s+0.001)", w2: "1", method: "riccati", least: 1.366},
		"dead time":      {plant: "exp(-2*s)/(5*s+1)", w1: "(0.5*s+0.2)/(s+0.002)", w2: "0.1", method: "riccati"},
		"sampled":        {plant: "exp(-2*s)/(5*s+1)", w1: "(0.5*s+0.2)/(s+0.002)", w2: "0.1", dt: 0.5, method: "riccati"},
		"finely sampled": {plant: "exp(-2*s)/(s*(5*s+1))", w1: "(0.5*s+0.1)/(s+0.001)", w2: "0.5", dt: 0.05, method: "riccati"},
	} {
		plant, opts := typed(c.plant), control.HInfOptions{W1: typed(c.w1), W2: typed(c.w2), W3: typed(c.w3)}
		if c.dt > 0 {
			plant = sampled(plant, c.dt)
		}
		got, err := control.HInf(t.Context(), plant, opts)
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		near(t, name+": gamma", got.Gamma, gridPeak(plant, linearModel(got.Controller), opts), 2e-3)
		if got.Method != c.method || !got.Robustness.Stable || c.least > 0 && (got.Gamma < 0.999*c.least || got.Gamma > 1.035*c.least) {
			t.Errorf("%s: %s gives %g, want %s and %g", name, got.Method, got.Gamma, c.method, c.least)
		}
	}
}

// The least peaks are Octave's, by mixsyn with the plant's poles moved left by 1e-4 of the bandwidth.
func TestHInfWithPolesOnOrNearTheAxis(t *testing.T) {
	for _, c := range []struct {
		plant     string
		dt, least float64
	}{
		{"1/s", 0, 0.535},
		{"1/(s+0.000001)", 0, 0.535},
		{"0.5/s^2", 0, 0.923},
		{"0.5/s^2", 0.05, 0.937},
		{"1/s^3", 0, 1.161},
		{"1/s^3", 0.1, 1.172},
		{"1/(s+0.000001)^2", 0, 0.791},
		{"1/(s^2+1)", 0, 0.784},
		{"(5-s)/(s*(s^2+0.25)*(s+5))", 0, 1.347},
	} {
		// The same problem in other units of time has the same peak.
		for _, unit := range []float64{1, 1000} {
			scaled := func(expression string) *lti.Model {
				m := typed(expression)
				m.A.Scale(1/unit, m.A)
				m.B.Scale(1/unit, m.B)
				return m
			}
			plant, opts := scaled(c.plant), control.HInfOptions{W1: scaled("(0.5*s+1)/(s+0.001)"), W2: typed("0.1")}
			if c.dt > 0 {
				plant = sampled(plant, c.dt*unit)
			}
			got := must(control.HInf(t.Context(), plant, opts))
			near(t, c.plant+": gamma", got.Gamma, gridPeak(plant, linearModel(got.Controller), opts), 2e-3)
			if c.dt == 0 && real(got.Poles[0])*unit > -1e-5 {
				t.Errorf("%s: the loop is left with a pole at %g", c.plant, got.Poles[0])
			}
			if !got.Robustness.Stable || got.Gamma > 1.05*c.least {
				t.Errorf("%s, in units of %g s: gamma is %g, want %g", c.plant, unit, got.Gamma, c.least)
			}
		}
	}
}

func TestHInfOfADiscretePlantDoesNotRing(t *testing.T) {
	plant := sampled(typed("1000*exp(-0.2*s)/(s-0.1)"), 0.1)
	got := must(control.HInf(t.Context(), plant, control.HInfOptions{W1: typed("(0.5*s+0.5)/(s+0.005)"), W2: typed("0.1")}))
	for _, pole := range must(linearModel(got.Controller).Poles()) {
		if real(pole) < -0.95 {
			t.Errorf("the controller has a pole at %g", pole)
		}
	}
}

// The plant needs an unstable controller, which no truncation of the full one keeps.
func TestHInfOfALowerOrder(t *testing.T) {
	plant := typed("(s-1)/((s-2)*(s+3))")
	opts := control.HInfOptions{W1: typed("(0.5*s+1)/(s+0.01)"), W2: typed("0.05")}
	full := must(control.HInf(t.Context(), plant, opts))
	for _, opts.Order = range []int{1, 2} {
		got := must(control.HInf(t.Context(), plant, opts))
		near(t, "gamma", got.Gamma, gridPeak(plant, linearModel(got.Controller), opts), 2e-3)
		states, _, _ := linearModel(got.Controller).Dims()
		costly := got.Warnings.Has("order_costs")
		if states != opts.Order || got.Method != "rank" || costly != (states == 1) || !costly && got.Gamma > 1.02*full.Gamma {
			t.Errorf("%d states reach %g by %s, and all of them %g", states, got.Gamma, got.Method, full.Gamma)
		}
	}
}

func TestHInfRefusals(t *testing.T) {
	lag, weight := typed("1/(s+1)"), typed("1/(s+0.1)")
	hidden := &lti.Model{A: number(1), B: number(0), C: number(1)}
	for name, c := range map[string]struct {
		plant *lti.Model
		opts  control.HInfOptions
		want  error
	}{
		"no weight":        {lag, control.HInfOptions{}, sysidkit.ErrOption},
		"integrator in W1": {lag, control.HInfOptions{W1: typed("1/s")}, sysidkit.ErrInput},
		"discrete weight":  {lag, control.HInfOptions{W1: sampled(weight, 1)}, sysidkit.ErrInput},
		"hidden mode":      {hidden, control.HInfOptions{W1: weight, W2: typed("1")}, control.ErrNotStabilized},
	} {
		if _, err := control.HInf(t.Context(), c.plant, c.opts); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
