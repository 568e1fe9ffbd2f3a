package family

import (
	"math"
	"testing"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/testplant"
)

func TestErrorBarsThatOverflowLeaveTheModelUndetermined(t *testing.T) {
	const lag, overflowing = 8, 1e200
	pole := math.Exp(-1.0 / lag)
	for seed := range uint64(5) {
		r := testplant.Seeded(seed)
		u := r.Switching(600, 10)
		w := testplant.Columns(u, testplant.Sum(testplant.Lags(1, 0, lag).Run(u), r.White(len(u), 0.05)))
		p := Problem{Set: dataset.NewSet(dataset.NewRecord([]dense.Mat{w}, 1)), Spec: Spec{Progress: func(sysidkit.Progress) {}}}
		for _, gain := range []float64{1, overflowing} {
			// An unstable plant gets no disturbance, which would overflow first.
			a := pole
			if gain == overflowing {
				a = 2
			}
			m := &Model{Plant: estimate.NewPlant(ss.Split(dense.Wrap(2, 2, []float64{a, 1 - pole, gain, 0}), 1, 1)), Delay: []int{0}}
			if err := p.CompleteWithErrorBars(t.Context(), m, Recipe{}); err != nil {
				t.Fatal(err)
			}
			if want := gain == overflowing; m.Undetermined != want || m.CovarianceFactor.Empty() != want {
				t.Errorf("seed %d, gain %g: undetermined %v, with %d draws", seed, gain, m.Undetermined, m.CovarianceFactor.Rows)
			}
		}
	}
}
