package dataset_test

import (
	"testing"

	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/testplant"
)

func TestUnrampedShowsAResponseThatARampHides(t *testing.T) {
	const samples, delay = 2000, 3
	for seed := range uint64(10) {
		u := testplant.Seeded(seed).White(samples, 1)
		for _, speed := range []float64{0, 10} {
			y := testplant.Signal(samples, func(t int) float64 { return speed*float64(t) + u[max(t-delay, 0)] })
			r := dataset.Record{Segments: []dataset.Segment{{W: testplant.Columns(u, y)}}, Inputs: 1, Outputs: 1}
			w := r.Unramped().Segments[0].W
			if match := stat.Correlation(w.Col(0)[:w.Rows-delay], w.Col(1)[delay:], nil); match < 0.99 || (w.Rows == samples) != (speed == 0) {
				t.Errorf("seed %d, speed %g: the correlation is %.3f over %d samples", seed, speed, match, w.Rows)
			}
		}
	}
}
