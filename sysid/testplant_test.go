package sysid_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid"
)

// transfer is a known plant in powers of z⁻¹. It is simulated here by its own
// recursion, so that the tests share no code with what they test.
type transfer struct{ num, den []float64 }

var resonant = transfer{[]float64{0, 0.1, 0.05}, []float64{1, -1.72, 0.79}}

func (g transfer) run(u []float64) []float64 {
	y := make([]float64, len(u))
	for t := range u {
		for k, c := range g.num[:min(len(g.num), t+1)] {
			y[t] += c * u[t-k]
		}
		for k := 1; k < len(g.den) && k <= t; k++ {
			y[t] -= g.den[k] * y[t-k]
		}
	}
	return y
}

func (g transfer) at(omega float64) complex128 {
	value := func(coefficients []float64) (sum complex128) {
		for k, c := range coefficients {
			sum += complex(c, 0) * cmplx.Exp(complex(0, -omega*float64(k)))
		}
		return sum
	}
	return value(g.num) / value(g.den)
}

func (g transfer) delayed(samples int) transfer {
	return transfer{append(make([]float64, samples), g.num...), g.den}
}

// miss returns the largest relative error of one channel of the model's response.
func (g transfer) miss(t *testing.T, model *lti.Model, output, input int) float64 {
	t.Helper()
	worst := 0.0
	for omega := 0.03; omega < 0.5; omega += 0.02 {
		response, err := model.FrequencyResponse([]float64{omega / model.Dt})
		if err != nil {
			t.Fatal(err)
		}
		worst = math.Max(worst, cmplx.Abs(response[0].At(output, input)/g.at(omega)-1))
	}
	return worst
}

type source struct{ *rand.Rand }

func seeded(seed uint64) source { return source{rand.New(rand.NewPCG(seed, 7))} }

// steps is ±1, held for four samples.
func (r source) steps(n int) []float64 {
	u := make([]float64, n)
	for t := range u {
		if u[t] = float64(2*r.IntN(2) - 1); t%4 != 0 {
			u[t] = u[t-1]
		}
	}
	return u
}

func (r source) white(n int, deviation float64) []float64 {
	e := make([]float64, n)
	for t := range e {
		e[t] = deviation * r.NormFloat64()
	}
	return e
}

// noisy adds white noise of a twentieth of the signal's spread.
func (r source) noisy(y []float64) []float64 {
	return sum(y, r.white(len(y), 0.05*stat.StdDev(y, nil)))
}

func sum(a, b []float64) []float64 {
	out := make([]float64, len(a))
	for t := range out {
		out[t] = a[t] + b[t]
	}
	return out
}

func affine(x []float64, scale, offset float64) []float64 {
	out := make([]float64, len(x))
	for t, v := range x {
		out[t] = scale*v + offset
	}
	return out
}

func columns(signals ...[]float64) *mat.Dense {
	w := mat.NewDense(len(signals[0]), len(signals), nil)
	for j, signal := range signals {
		w.SetCol(j, signal)
	}
	return w
}

func siso(u, y []float64) sysid.Data {
	return sysid.Data{Experiments: []sysid.Experiment{{U: columns(u), Y: columns(y)}}}
}

func identify(t *testing.T, data sysid.Data, opts sysid.Options) *sysid.Result {
	t.Helper()
	result, err := sysid.Identify(t.Context(), data, opts)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func order(r *sysid.Result) int {
	n, _, _ := r.Model.Dims()
	return n
}
