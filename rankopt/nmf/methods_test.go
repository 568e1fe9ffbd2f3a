package nmf

import (
	"math"
	"testing"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/synth"
)

// A step ends by updating W: ANLS all of it at once, HALS a component at a time.
func TestWhatOneStepSolvesExactly(t *testing.T) {
	const rank = 5
	a := synth.New(4).Sparse(30, 40, 0.8)
	for method, want := range map[Method]int{ANLS: rank, HALS: 1} {
		f := newFactors(a, rank, method, 0)
		f.step()
		gradient := dense.MulNT(f.bestH, dense.MulTN(f.bestW, f.bestH).Plus(-1, a))
		optimal := 0
		for k := range rank {
			violation := 0.0
			for i, v := range f.bestW.Row(k) {
				violation = max(violation, math.Abs(min(v, gradient.At(k, i))))
			}
			if violation < 1e-9 {
				optimal++
			}
		}
		if optimal != want {
			t.Errorf("%s leaves %d components optimal, want %d", method, optimal, want)
		}
	}
}
