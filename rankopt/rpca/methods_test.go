package rpca

import (
	"testing"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/synth"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// When the cleaned data changes, AltProj projects it onto the rank afresh, while
// Factored solves for each factor once, starting from the last right one.
func TestHowEachMethodRefits(t *testing.T) {
	const rank = 2
	rng := synth.New(1)
	first, second := rng.LowRank(40, 30, rank), rng.LowRank(40, 30, rank).Plus(0.2, rng.Normal(40, 30))
	for _, method := range []Method{AltProj, Factored} {
		d := newDescent(newSplit(first, Options{}), method, 1e-8)
		d.partial.Tolerance = 1e-9
		d.fit(rank)
		want := dense.New(40, 30)
		if method == AltProj {
			lowrank.Full(second).Truncate(rank).Form(want)
		} else {
			left := dense.Mul(second, d.right)
			right, _ := dense.LeastSquares(left, second)
			want = dense.Mul(left, right)
		}
		d.cleaned.CopyFrom(second)
		d.fit(rank)
		if miss := synth.Distance(d.low, want); miss > 1e-6 {
			t.Errorf("%s: off by %.1e", method, miss)
		}
	}
}
