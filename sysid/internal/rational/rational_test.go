package rational

import (
	"math/cmplx"
	"testing"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/lti"
)

// The realisation, the residues and the roll-off are checked against partial fractions.
func TestFitOfKnownPoles(t *testing.T) {
	poles := []complex128{-0.1 + 2i, -1, -3, -0.5 + 9i, -20}
	g := func(s, skipped complex128) complex128 {
		value := s + 7
		for _, p := range append(poles, cmplx.Conj(poles[0]), cmplx.Conj(poles[3])) {
			if p != skipped {
				value /= s - p
			}
		}
		return value
	}
	series := Series{Omega: floats.LogSpan(make([]float64, 60), 0.1, 30)}
	for _, omega := range series.Omega {
		y := g(complex(0, omega), 0)
		series.Y, series.Weight = append(series.Y, y), append(series.Weight, 1/cmplx.Abs(y))
	}
	for excess := range 8 {
		fit := Problem{Series: []Series{series}, Excess: excess}.At(poles, 0)
		if fit.Exact() != (excess <= 6) {
			t.Fatalf("an excess of %d leaves a cost of %g", excess, fit.Cost)
		}
		if !fit.Exact() {
			continue
		}
		for _, p := range poles {
			if _, residues := fit.Residues(p); cmplx.Abs(residues[0][0]/g(p, p)-1) > 1e-6 {
				t.Errorf("the residue at %v is %v, want %v", p, residues[0][0], g(p, p))
			}
		}
		a, b, c, d := Beside([]*Fit{fit}, []int{0}).Matrices()
		response, err := (&lti.Model{A: a, B: b, C: c, D: d}).FrequencyResponse([]float64{4})
		if err != nil || cmplx.Abs(response[0].At(0, 0)/g(4i, 0)-1) > 1e-8 {
			t.Errorf("the realisation has the response %v (%v), want %v", response, err, g(4i, 0))
		}
	}
	start := Problem{Series: []Series{series}}.At([]complex128{-1 + 1i, -1 + 5i, -1 + 20i, -2}, 0)
	if fit := start.vectorFitted(4); !fit.Exact() {
		t.Errorf("vector fitting ends at %v", fit.Poles())
	}
}
