// Command denoise times rankopt.Denoise on a simulated fourth-order system with
// one input and one output, both noisy. Its yardstick is Octave's moen4 on a
// million samples.
//
//	go run ./bench/denoise
package main

import (
	"context"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/bench/internal/harness"
	"example.com/sysidkit/rankopt"
)

const (
	lag   = 4
	noise = 0.1
)

// record returns noisy samples with a share missing, and the squared noise on
// the rest, which is the misfit of the true trajectory.
func record(samples int, missing float64) (w *mat.Dense, trueMisfit float64) {
	rng := rand.New(rand.NewPCG(1, 0))
	w = mat.NewDense(samples, 2, nil)
	var slow, fast complex128
	for t := range samples {
		u := rng.NormFloat64()
		for c, value := range []float64{u, real(slow + fast)} {
			if rng.Float64() < missing {
				w.Set(t, c, math.NaN())
				continue
			}
			e := noise * rng.NormFloat64()
			w.Set(t, c, value+e)
			trueMisfit += e * e
		}
		slow = (0.93+0.2i)*slow + complex(0, 0.35*u)
		fast = (0.45+0.7i)*fast + complex(0.5*u, 0)
	}
	return w, trueMisfit
}

func measure(method rankopt.Method, samples int, missing, peer float64) {
	w, trueMisfit := record(samples, missing)
	var result *rankopt.DenoiseResult
	seconds := harness.Best(400*time.Millisecond, nil, func() {
		var err error
		result, err = rankopt.Denoise(context.Background(), []mat.Matrix{w}, 1, lag,
			rankopt.DenoiseOptions{Method: method, Weights: []float64{1, 1}})
		harness.Check(err)
	})
	ratio := "–"
	if peer > 0 {
		ratio = fmt.Sprintf("%.3f", seconds/peer)
	}
	harness.Row(string(method), fmt.Sprint(samples), fmt.Sprintf("%.0f%%", 100*missing), fmt.Sprint(result.Iterations),
		harness.Seconds(seconds), fmt.Sprintf("%.2f", 1e6*seconds/float64(samples)), ratio,
		fmt.Sprintf("%.3f", result.Misfit/trueMisfit), fmt.Sprintf("%.0e", result.RankGap))
}

func main() {
	longest := flag.Int("samples", 1_000_000, "the length up to which growth is shown")
	withPeer := flag.Bool("peer", true, "time Octave's moen4")
	flag.Parse()
	*longest = max(*longest, 10_000)

	var peer float64
	if *withPeer {
		peer = harness.Moen4()
	}
	harness.Header("Method", "Samples", "Missing", "Steps", "Time", "µs a sample", "Time / moen4", "Misfit / noise", "Rank gap")
	for _, method := range []rankopt.Method{rankopt.VarPro, rankopt.IRM} {
		for samples := 10_000; samples <= *longest; samples *= 10 {
			measure(method, samples, 0, peer)
		}
	}
	samples := min(100_000, *longest)
	measure(rankopt.VarPro, samples, 0.25, peer)
	measure(rankopt.Auto, samples, 0, peer)
	measure(rankopt.Nuclear, samples/10, 0, peer)
	measure(rankopt.AltProj, samples/10, 0, peer)
}
