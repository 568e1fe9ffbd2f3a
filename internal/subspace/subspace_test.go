package subspace

import (
	"math"
	"testing"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/synth"
)

// The future is a map of rank 2 of the past, plus the effect of a correlated nuisance.
func TestEveryWeightingRecoversThePredictor(t *testing.T) {
	const samples, nuisances, past, future, order = 400, 2, 5, 4, 2
	rng := synth.New(1)
	regressors := dense.Mul(rng.Normal(samples, nuisances+past), rng.Normal(nuisances+past, nuisances+past))
	want := dense.Mul(rng.Normal(future, order), rng.Normal(order, past))
	outputs := dense.MulNT(regressors, dense.Beside(rng.Normal(future, nuisances), want)).Plus(1e-6, rng.Normal(samples, future))
	f := Factor{L: dense.QRTriangle(dense.Beside(regressors, outputs)).Transposed(), Past: past, Future: future}
	for _, weighting := range []Weighting{N4SID, MOESP, CVA} {
		d, ok := f.Decompose(weighting, order)
		if miss := dense.Mul(d.Observability, d.Estimator).Plus(-1, want).MaxAbs(); !ok || miss > 1e-4 {
			t.Errorf("weighting %d: the predictor is off by %.1e", weighting, miss)
		}
		if weighting == CVA && (math.Abs(d.Values[order-1]-1) > 1e-6 || d.Values[order] > 0.3) {
			t.Errorf("the canonical correlations are %v, want two of 1 and the rest small", d.Values)
		}
	}
}
