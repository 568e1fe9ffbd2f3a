package sysid_test

import (
	"math"
	"testing"

	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/internal/testplant"
)

// The choice is made on 12,000 samples of a long log. Only if the chosen model is then
// fitted to the rest does it come out as a fit of all samples must.
func TestALongLogIsFittedWhole(t *testing.T) {
	t.Parallel()
	const n, excerpt, noise = 200_000, 12_000, 0.5
	for name, c := range map[string]struct {
		plant  transfer
		opts   sysid.Options
		method sysid.Method
	}{
		"process":    {transfer{[]float64{0, 0, 0.05, 0.05}, []float64{1, -0.97}}, sysid.Options{}, sysid.Process},
		"small":      {transfer{[]float64{0, 0.6, -0.5, 0.3}, []float64{1, -2.1, 2.04, -0.81}}, sysid.Options{}, sysid.OE},
		"average":    {resonant, sysid.Options{Method: sysid.Average}, sysid.Average},
		"refinement": {resonant, sysid.Options{Method: sysid.PEM, Order: 2}, sysid.PEM},
		"a subspace": {resonant, sysid.Options{Method: sysid.MOESP, Order: 2}, sysid.MOESP},
		"high order": {transfer{[]float64{0, 1}, []float64{0: 1, 7: -0.7}}, sysid.Options{Method: sysid.OE, Order: 7}, sysid.OE},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := seeded(3)
			u := r.steps(n)
			clean := c.plant.run(u)
			result := identify(t, siso(u, sum(clean, r.white(n, noise))), c.opts)
			left, err := sysid.Evaluate(result.Model, siso(u, clean))
			if err != nil {
				t.Fatal(err)
			}
			squares := 0.0
			for k, y := range clean[10:] {
				squares += math.Pow(left.Simulated[0].At(k+10, 0)-y, 2)
			}
			// Each parameter leaves the noise's variance in the sum on average, and 17 times that if fitted to the excerpt.
			parameters := float64(2*order(result) + 1)
			if share := squares / (noise * noise * parameters); result.Method != c.method || share > n/excerpt/4 {
				t.Errorf("%s of order %d leaves %.1f variances for each parameter", result.Method, order(result), share)
			}
		})
	}
}

// An experiment shorter than the dead time has nothing to say, and must change no choice.
func TestAStubOfALogChangesNothing(t *testing.T) {
	t.Parallel()
	direct, recycle := testplant.Lags(1, 12, 6), testplant.Lags(1, 70, 10)
	same := testplant.Rate(6, func(r testplant.Source) bool {
		const n = 800
		u := r.Switching(n, 15)
		y := testplant.Sum(direct.Run(u), recycle.Run(u), r.White(n, 0.02), r.Coloured(n, 0.01, 1))
		data := siso(u, y)
		alone := identify(t, data, sysid.Options{})
		data.Experiments = append(data.Experiments, siso(u[300:308], y[300:308]).Experiments...)
		both := identify(t, data, sysid.Options{})
		return both.Method == alone.Method && math.Abs(gainOf(t, both)-gainOf(t, alone)) < 0.15
	})
	if same < 0.8 {
		t.Errorf("the method and the gain stay in only %.0f%% of the logs", 100*same)
	}
}
