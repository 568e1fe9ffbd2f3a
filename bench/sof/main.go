// Command sof counts how many random unstable plants of order 4 to 8, each
// built to have a stabilising static output gain, control.OutputFeedback stabilises.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"example.com/sysidkit/bench/internal/harness"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/randomplant"
	"example.com/sysidkit/lti"
)

const plants = 20

func main() {
	seed := flag.Uint64("seed", 1, "seed of the plants")
	margin := flag.Float64("margin", 0.02, "stability margin of the loop that each plant is built from")
	states := flag.Int("states", 4, "the lowest of the five orders")
	flag.Parse()
	harness.Header("Plants", "Stabilised", "Median steps", "Most steps", "Median time", "Longest time")
	for _, dt := range []float64{0, 1} {
		for _, shape := range [][2]int{{1, 1}, {1, 2}, {2, 2}, {3, 2}} {
			measure(rand.New(rand.NewPCG(*seed, uint64(shape[0]+shape[1]))), *states, shape[0], shape[1], dt, *margin)
		}
	}
}

func measure(rng *rand.Rand, states, inputs, outputs int, dt, margin float64) {
	var steps []int
	var times []float64
	for i := range plants {
		plant := randomplant.Stabilizable(rng, states+i%5, inputs, outputs, dt, margin)
		model := &lti.Model{A: plant.A, B: plant.B, C: plant.C, Dt: dt}
		start := time.Now()
		design, err := control.OutputFeedback(context.Background(), model, control.OutputFeedbackOptions{})
		times = append(times, time.Since(start).Seconds())
		if errors.Is(err, control.ErrNotStabilized) {
			continue
		}
		harness.Check(err)
		if !(plant.LoopGrowth(design.K) < 0) {
			harness.Check(errors.New("a gain was returned whose loop is unstable"))
		}
		steps = append(steps, design.Iterations)
	}
	kind, stabilised := "Continuous", fmt.Sprintf("%d of %d", len(steps), plants)
	if dt > 0 {
		kind = "Discrete"
	}
	if steps == nil {
		steps = []int{0}
	}
	slices.Sort(steps)
	slices.Sort(times)
	harness.Row(fmt.Sprintf("%s, %d in, %d out", kind, inputs, outputs), stabilised, fmt.Sprint(steps[len(steps)/2]),
		fmt.Sprint(slices.Max(steps)), harness.Seconds(times[plants/2]), harness.Seconds(slices.Max(times)))
}
