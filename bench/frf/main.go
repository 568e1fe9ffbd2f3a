// Command frf times frf.Estimate beside SciPy's csd and welch, and compares their errors on a known plant.
package main

import (
	"bufio"
	"context"
	_ "embed"
	"encoding/binary"
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"time"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/bench/internal/harness"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/frf"
)

//go:embed welch_peer.py
var peerScript string

// The plant is a resonance at a twentieth of the sample rate, with a damping of 0.5%.
const resonance, damping, noise = 2 * math.Pi / 20, 0.005, 0.05

var first, second = 2 * math.Exp(-damping*resonance) * math.Cos(resonance), -math.Exp(-2 * damping * resonance)

func simulated(samples int) (u, y []float64) {
	random := rand.New(rand.NewPCG(1, 2))
	var now, before float64
	for range samples {
		u, y = append(u, random.NormFloat64()), append(y, now+noise*random.NormFloat64())
		now, before = first*now+second*before+0.1*u[len(u)-1], now
	}
	return u, y
}

// miss is the relative error of a response at a frequency in radians a sample.
func miss(omega float64, response complex128) float64 {
	z := cmplx.Rect(1, omega)
	return cmplx.Abs(response*(z*z-complex(first, 0)*z-complex(second, 0))/(0.1*z) - 1)
}

// errorsOf returns the median error, and that of the point nearest to the resonance.
func errorsOf(omega, misses []float64) string {
	nearest := 0
	for k := range omega {
		if math.Abs(omega[k]-resonance) < math.Abs(omega[nearest]-resonance) {
			nearest = k
		}
	}
	return fmt.Sprintf("%.1f%%, %.1f%%", 100*slices.Sorted(slices.Values(misses))[len(misses)/2], 100*misses[nearest])
}

func main() {
	peer, err := harness.Python(peerScript, "numpy", "scipy")
	harness.Check(err)
	harness.Header("Samples", "frf.Estimate", "csd and welch", "Ratio", "Our errors", "Segments of 1024", "Segments of 16,384")
	for _, samples := range []int{100_000, 1_000_000, 10_000_000} {
		harness.InScratch(func(folder string) error { return compare(samples, peer, filepath.Join(folder, "log.bin")) })
	}
}

func compare(samples int, peer harness.Peer, path string) error {
	u, y := simulated(samples)
	err := harness.WriteFile(path, func(out *bufio.Writer) { _ = binary.Write(out, binary.LittleEndian, slices.Concat(u, y)) })
	if err != nil {
		return err
	}
	var result *frf.Result
	data := sysid.Data{Experiments: []sysid.Experiment{{U: mat.NewDense(samples, 1, u), Y: mat.NewDense(samples, 1, y)}}}
	ours := harness.Best(2*time.Second, nil, func() { result, err = frf.Estimate(context.Background(), data, frf.Options{}) })
	if err != nil {
		return err
	}
	var theirs []struct {
		Seconds                 float64
		Frequencies, Real, Imag []float64
	}
	if err := peer.Run(map[string]any{"Path": path, "Lengths": []int{1024, 16384}}, &theirs); err != nil {
		return err
	}
	var misses []float64
	for k, omega := range result.Omega {
		misses = append(misses, miss(omega, result.Response.Values[k].At(0, 0)))
	}
	fastest := min(theirs[0].Seconds, theirs[1].Seconds)
	row := []string{fmt.Sprint(samples), harness.Seconds(ours), harness.Seconds(fastest), fmt.Sprintf("%.2f", ours/fastest), errorsOf(result.Omega, misses)}
	for _, run := range theirs {
		var omega, misses []float64
		for k, frequency := range run.Frequencies {
			omega, misses = append(omega, 2*math.Pi*frequency), append(misses, miss(2*math.Pi*frequency, complex(run.Real[k], run.Imag[k])))
		}
		row = append(row, errorsOf(omega, misses))
	}
	harness.Row(row...)
	return nil
}
