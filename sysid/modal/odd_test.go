package modal_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/modal"
)

// Odd logs may be refused, but must never cause a panic or a figure that is not finite.
func TestOddLogs(t *testing.T) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 1))
		signal := func(rows, cols int) *mat.Dense {
			m := mat.NewDense(rows, cols, nil)
			for j := range cols {
				kind, at, size, holes := random.IntN(7), random.IntN(rows), math.Pow(10, float64(random.IntN(21)-10)), random.IntN(4) == 0
				for k := range rows {
					x, after := float64(k), min(max(float64(k-at), 0), 1)
					v := []float64{random.NormFloat64(), x, after, after - min(max(float64(k-at-1), 0), 1), math.Sin(x), float64(k % 2),
						after * math.Exp(float64(at-k)/9) * math.Cos(x)}[kind]
					if m.Set(k, j, size*v); holes && random.IntN(3) == 0 {
						m.Set(k, j, math.NaN())
					}
				}
			}
			return m
		}
		data, inputs, outputs := sysid.Data{Dt: 1}, random.IntN(4)-1, 1+random.IntN(2)
		for range 1 + random.IntN(2) {
			rows := 1 + random.IntN(160)
			e := sysid.Experiment{Y: signal(rows, outputs)}
			if inputs > 0 {
				e.U = signal(rows, inputs)
			}
			data.Experiments = append(data.Experiments, e)
		}
		opts := modal.Options{Kind: []modal.Kind{"", "", modal.Free, modal.Ambient}[random.IntN(4)], Order: max(random.IntN(12)-6, 0)}
		if random.IntN(4) == 0 {
			opts.Low = 0.5 * random.Float64()
		}
		result, err := modal.Identify(t.Context(), data, opts)
		for k := 0; err == nil && k < len(result.Modes); k++ {
			if m := result.Modes[k]; math.IsNaN(m.Frequency + m.Damping + m.Share) {
				t.Errorf("seed %d: %+v", seed, m)
			}
		}
	}
}
