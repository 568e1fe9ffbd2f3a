package spectrum

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/dsp/fourier"

	"example.com/sysidkit/internal/dense"
)

// record drives y = 0.1/(z − 0.9) u₁ + 2z⁻¹ u₂ + noise from far off its rest.
// The first two inputs are correlated, and the third does nothing.
func record(random *rand.Rand, n int) Record {
	w, x, last := dense.New(n, 4), 20.0, 0.0
	for t := range n {
		first := random.NormFloat64()
		second := 0.5*first + random.NormFloat64()
		copy(w.Row(t), []float64{first + 100, second, random.NormFloat64(), x + 2*last + 0.05*random.NormFloat64()})
		x, last = 0.9*x+0.1*first, second
	}
	return Record{Blocks: []dense.Mat{w}}
}

func estimated(records ...Record) []Point {
	return New(records, Layout{Inputs: 3, Outputs: 1}, []float64{1, 2, 3, 4}).Estimate(Spacing{Share: 0.15, Most: 0.01})
}

func TestEstimateFindsAKnownPlantWithinItsErrors(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	points := estimated(record(random, 4001), record(random, 2500), record(random, 5))
	if len(points) < 40 {
		t.Fatalf("%d points", len(points))
	}
	var squares, noise, idle float64
	for _, p := range points {
		z := cmplx.Rect(1, 2*math.Pi*p.Frequency)
		for j, want := range []complex128{0.1 / (z - 0.9), 2 / z, 0} {
			squares += math.Pow(cmplx.Abs(p.Plant.Value.At(0, j)-want)/p.Plant.Error.At(0, j), 2) / 3
		}
		if p.Coherence.At(0, 1) < 0.99 || p.Plant.Error.At(0, 1) > 0.2 || !p.Excited {
			t.Errorf("at %g: coherence %g and error %g", p.Frequency, p.Coherence.At(0, 1), p.Plant.Error.At(0, 1))
		}
		noise, idle = noise+p.Noise[0], idle+p.Coherence.At(0, 2)
	}
	count := float64(len(points))
	if squares /= count; squares < 0.5 || squares > 2 {
		t.Errorf("the errors are %.2f times their stated variance", squares)
	}
	if noise /= count * 0.05 * 0.05; noise < 0.7 || noise > 1.4 {
		t.Errorf("the noise is %.2f times the true one", noise)
	}
	if idle /= count; idle > 0.1 {
		t.Errorf("an input without effect has a coherence of %.2f", idle)
	}
}

func TestAConstantInputIsNotTrusted(t *testing.T) {
	r := record(rand.New(rand.NewPCG(2, 2)), 500)
	r.Blocks[0].View(0, 2, 500, 1).Zero()
	for _, p := range estimated(r) {
		if p.Plant.Error.At(0, 2) < 1e6 {
			t.Errorf("at %g the error is %g", p.Frequency, p.Plant.Error.At(0, 2))
		}
	}
}

func TestFFTAgreesWithGonum(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 4))
	for range 100 {
		x := make([]complex128, 1+random.IntN(1500))
		for k := range x {
			x[k] = complex(random.NormFloat64(), random.NormFloat64())
		}
		want := fourier.NewCmplxFFT(len(x)).Coefficients(nil, x)
		got, _ := newFFT(len(x)).transform(x, make([]complex128, len(x)))
		if !cmplxs.EqualApprox(got, want, 1e-9) {
			t.Errorf("the transforms of length %d differ by %g", len(x), cmplxs.Distance(got, want, 2))
		}
	}
}

func TestPiecesAreQuickToTransformAndLeaveLittleOut(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	for range 200 {
		samples := shortestRecord + 1 + int(math.Exp(15*random.Float64()))
		kept := 0
		for _, piece := range Pieces([]Record{{Blocks: []dense.Mat{{Rows: samples}}}}, longestPiece) {
			changes := piece.Samples() - 1
			if kept += changes; changes > longestPiece || changes*oddWork(changes) > 16*longestPiece {
				t.Fatalf("a piece of %d samples has %d", samples, piece.Samples())
			}
		}
		if share := float64(kept) / float64(samples-1); share < 0.93 || share > 1.07 {
			t.Errorf("the pieces of %d samples have %d", samples, kept)
		}
	}
}
