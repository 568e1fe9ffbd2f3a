package precision

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/synth"
)

// For two variables one column is the whole problem, so the dual methods end at
// once, with answers that have closed forms.
func TestColumnMethodsOnTwoVariables(t *testing.T) {
	const rho, lambda = 0.8, 0.1
	for method, want := range map[Method]float64{
		Glasso: -(rho - lambda) / (1 - (rho-lambda)*(rho-lambda)),
		CLIME:  -(rho*(1-lambda) - lambda) / (1 - rho*rho),
	} {
		opts := Options{Method: method, Lambda: lambda}
		if method == Glasso {
			opts.MaxIterations = 1
		}
		result, err := Estimate(t.Context(), mat.NewDense(2, 2, []float64{1, rho, rho, 1}), 0, opts)
		if err != nil {
			t.Fatal(err)
		}
		if got := result.Precision.At(0, 1); math.Abs(got-want) > 1e-9 {
			t.Errorf("%s: the entry is %g, want %g", method, got, want)
		}
	}
}

func TestQUICConvergesSuperlinearly(t *testing.T) {
	var residuals []float64
	opts := Options{Method: QUIC, Lambda: 0.02, Tolerance: 1e-11, Progress: func(p sysidkit.Progress) {
		residuals = append(residuals, p.Residual)
	}}
	if _, err := Estimate(t.Context(), correlationOf(synth.New(1).Chain(500, 20, 0.98)).Dense(), 0, opts); err != nil {
		t.Fatal(err)
	}
	if last := len(residuals) - 1; last > 20 || residuals[last] > 1e-6*residuals[last-3] {
		t.Errorf("the residuals are %.1e", residuals)
	}
}
