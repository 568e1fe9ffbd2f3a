package spectrum

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"
)

// record drives y = 0.1/(z − 0.9) u₁ + 2z⁻¹ u₂ + noise from far off its rest.
// The first two inputs are correlated, and the third does nothing.
func record(random *rand.Rand, n int) Record {
	r := Record{Inputs: make([][]float64, 3), Outputs: make([][]float64, 1)}
	x, last := 20.0, 0.0
	for range n {
		first := random.NormFloat64()
		second := 0.5*first + random.NormFloat64()
		for j, u := range []float64{first + 100, second, random.NormFloat64()} {
			r.Inputs[j] = append(r.Inputs[j], u)
		}
		r.Outputs[0] = append(r.Outputs[0], x+2*last+0.05*random.NormFloat64())
		x, last = 0.9*x+0.1*first, second
	}
	return r
}

func TestEstimateFindsAKnownPlantWithinItsErrors(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	points := Estimate([]Record{record(random, 4001), record(random, 2500), record(random, 5)}, 60)
	if len(points) < 40 {
		t.Fatalf("%d points", len(points))
	}
	var squares, noise, idle float64
	for _, p := range points {
		z := cmplx.Rect(1, 2*math.Pi*p.Frequency)
		for j, want := range []complex128{0.1 / (z - 0.9), 2 / z, 0} {
			squares += math.Pow(cmplx.Abs(p.Response[0][j]-want)/p.Error[0][j], 2) / 3
		}
		if p.Coherence[0][1] < 0.99 || p.Error[0][1] > 0.1 {
			t.Errorf("at %g: coherence %g and error %g", p.Frequency, p.Coherence[0][1], p.Error[0][1])
		}
		noise, idle = noise+p.Noise[0], idle+p.Coherence[0][2]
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
	clear(r.Inputs[2])
	points := Estimate([]Record{r}, 20)
	if len(points) == 0 {
		t.Fatal("no points")
	}
	for _, p := range points {
		if p.Coherence[0][2] != 0 || p.Error[0][2] < 1e6 {
			t.Errorf("at %g: coherence %g and error %g", p.Frequency, p.Coherence[0][2], p.Error[0][2])
		}
	}
}
