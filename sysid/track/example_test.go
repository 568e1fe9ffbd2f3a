package track_test

import (
	"fmt"
	"log"
	"math"
	"math/rand/v2"

	"example.com/sysidkit/sysid/track"
)

// A simulated plant with a lag of 15 s loses a third of its gain after 2000 s.
func Example() {
	estimator, err := track.New(track.Options{Dt: 1})
	if err != nil {
		log.Fatal(err)
	}
	random := rand.New(rand.NewPCG(1, 2))
	valve, flow, gain := []float64{1}, 0.0, 3.0
	for t := range 3000 {
		if random.IntN(30) == 0 {
			valve[0] = -valve[0]
		}
		if change, changed := estimator.Update(valve, flow+0.05*random.NormFloat64()); changed {
			fmt.Printf("changed at about %.0f s\n", 100*math.Round(change.Time/100))
		}
		if t == 2000 {
			gain = 2
		}
		flow += (1 - math.Exp(-1.0/15)) * (gain*valve[0] - flow)
	}
	fmt.Printf("gain %.1f, lag %.0f s\n", estimator.Estimate(0).Gain, estimator.Estimate(0).Lag)
	// Output:
	// changed at about 2000 s
	// gain 2.0, lag 15 s
}
