// Command noisyinput shows why noise on the input calls for rank methods.
//
// ARX takes the measured input and the past outputs for exact. When they are
// noisy, its estimates are biased, and no amount of data cures that.
// rankopt.Denoise corrects every channel, and its estimates centre on the truth.
//
// The program simulates many experiments on one plant and prints, for each
// method, the mean and the standard deviation of each estimate:
//
//	go run ./examples/noisyinput
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/rankopt"
)

const (
	samples = 500
	noise   = 0.3
)

// plant is y(t) = a1·y(t-1) + a2·y(t-2) + b0·u(t) + b1·u(t-1) + b2·u(t-2).
type plant struct{ a1, a2, b0, b1, b2 float64 }

var truth = plant{a1: 1.5, a2: -0.7, b1: 0.4, b2: 0.2}

var figureNames = []string{"a1", "a2", "b1", "b2", "DC gain"}

func (p plant) figures() []float64 {
	return []float64{p.a1, p.a2, p.b1, p.b2, (p.b0 + p.b1 + p.b2) / (1 - p.a1 - p.a2)}
}

// experiment returns columns u and y, each with noise added.
func experiment(seed uint64) *mat.Dense {
	rng := rand.New(rand.NewPCG(seed, 0))
	w := mat.NewDense(samples, 2, nil)
	var u1, u2, y1, y2 float64
	for t := range samples {
		u, y := rng.NormFloat64(), truth.a1*y1+truth.a2*y2+truth.b1*u1+truth.b2*u2
		w.SetRow(t, []float64{u + noise*rng.NormFloat64(), y + noise*rng.NormFloat64()})
		u1, u2, y1, y2 = u, u1, y, y1
	}
	return w
}

// arx fits the difference equation by least squares.
func arx(w *mat.Dense) (plant, error) {
	regressors := mat.NewDense(samples-2, 5, nil)
	for t := 2; t < samples; t++ {
		regressors.SetRow(t-2, []float64{w.At(t-1, 1), w.At(t-2, 1), w.At(t, 0), w.At(t-1, 0), w.At(t-2, 0)})
	}
	var x mat.Dense
	if err := x.Solve(regressors, w.Slice(2, samples, 1, 2)); err != nil {
		return plant{}, err
	}
	return plant{x.At(0, 0), x.At(1, 0), x.At(2, 0), x.At(3, 0), x.At(4, 0)}, nil
}

// nearest reads the difference equation off the kernel of the nearest trajectory.
func nearest(w *mat.Dense, method rankopt.Method) (plant, error) {
	// The weights must be in inverse proportion to the variances of the noise.
	opts := rankopt.DenoiseOptions{Method: method, Weights: []float64{1, 1}, NoOffset: true}
	result, err := rankopt.Denoise(context.Background(), []mat.Matrix{w}, 1, 2, opts)
	if err != nil {
		return plant{}, err
	}
	// The kernel multiplies u(t-2), y(t-2), u(t-1), y(t-1), u(t), y(t).
	r := result.Kernel.RawRowView(0)
	return plant{a1: -r[3] / r[5], a2: -r[1] / r[5], b0: -r[4] / r[5], b1: -r[2] / r[5], b2: -r[0] / r[5]}, nil
}

// estimates returns the figures that a method finds, a row a seed.
func estimates(method string, seeds int) (*mat.Dense, error) {
	found := mat.NewDense(seeds, len(figureNames), nil)
	estimate := func(w *mat.Dense) (plant, error) { return nearest(w, rankopt.Method(method)) }
	if method == "arx" {
		estimate = arx
	}
	for seed := range seeds {
		p, err := estimate(experiment(uint64(seed)))
		if err != nil {
			return nil, err
		}
		found.SetRow(seed, p.figures())
	}
	return found, nil
}

func main() {
	seeds := flag.Int("seeds", 100, "the number of experiments, at least 2")
	flag.Parse()
	if *seeds < 2 {
		log.Fatal("a standard deviation needs at least 2 seeds")
	}
	fmt.Printf("%d simulated experiments of %d samples, with noise of %g on the input and the output\n\n%8s", *seeds, samples, noise, "")
	for _, name := range figureNames {
		fmt.Printf("%17s", name)
	}
	fmt.Printf("\n%-8s", "truth")
	for _, value := range truth.figures() {
		fmt.Printf("%17.3f", value)
	}
	for _, method := range []string{"arx", "irm", "altproj", "nuclear", "varpro"} {
		found, err := estimates(method, *seeds)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("\n%-8s", method)
		for j := range figureNames {
			mean, deviation := stat.MeanStdDev(mat.Col(nil, j, found), nil)
			fmt.Printf("%9.3f ± %.3f", mean, deviation)
		}
	}
	fmt.Println()
}
