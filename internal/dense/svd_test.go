package dense

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestSVDConvergesOnEqualSingularValues(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for trial := range 20_000 {
		q, _ := QR(Normal(rng, 5, 2+trial%3))
		_, values, _, ok := SVD(q.Transposed().Padded(5, 5))
		if !ok || math.Abs(values[0]-1) > 1e-14 || math.Abs(values[q.Cols-1]-1) > 1e-14 {
			t.Fatalf("trial %d: %v, converged %v", trial, values, ok)
		}
	}
}
