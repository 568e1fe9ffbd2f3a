package correlation

import (
	"testing"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/iterate"
	"example.com/sysidkit/internal/synth"
)

// Truncation alone loses the unit diagonal. The Ky Fan penalty keeps it, and comes
// near the final distance before any descent on the factor.
func TestPenaltyAloneMeetsTheRank(t *testing.T) {
	const n, rank = 20, 3
	c, loop := indefinite(synth.New(3), n), iterate.Loop{Tolerance: 1e-8, MaxIterations: 100}
	p, _ := newProjection(c, make([]float64, n))
	p.run(t.Context(), loop)
	factor, _ := penalize(t.Context(), loop, p, Options{Rank: rank})
	x := dense.MulNT(factor, factor)
	for i := range n {
		if x.At(i, i) < 0.999 {
			t.Fatalf("diagonal entry %d is %g", i, x.At(i, i))
		}
	}
	if got, final := x.Plus(-1, c).Norm(), nearest(t, c, rank).Distance; got > 1.01*final {
		t.Errorf("distance %g, and %g in the end", got, final)
	}
}
