package hankel_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"example.com/sysidkit"
	"example.com/sysidkit/hankel"
)

func noise(rng *rand.Rand, rows, cols int) *mat.Dense {
	data := make([]float64, rows*cols)
	for i := range data {
		data[i] = rng.NormFloat64()
	}
	return mat.NewDense(rows, cols, data)
}

// formed builds the matrix from its definition.
func formed(depth int, trajectories []mat.Matrix) *mat.Dense {
	_, channels := trajectories[0].Dims()
	var windows []float64
	for _, w := range trajectories {
		samples, _ := w.Dims()
		for t := 0; t+depth <= samples; t++ {
			for k := range depth {
				windows = append(windows, mat.Row(nil, t+k, w)...)
			}
		}
	}
	return mat.DenseCopyOf(mat.NewDense(len(windows)/(depth*channels), depth*channels, windows).T())
}

func inner(a, b mat.Matrix) float64 {
	var product mat.Dense
	product.MulElem(a, b)
	return mat.Sum(&product)
}

func compare(t rapid.TB, rng *rand.Rand, depth int, trajectories []mat.Matrix) {
	h, err := hankel.New(depth, trajectories...)
	if err != nil {
		t.Fatal(err)
	}
	want := formed(depth, trajectories)
	rows, cols := want.Dims()
	same := func(name string, got mat.Matrix, err error, a, b mat.Matrix) {
		var product mat.Dense
		product.Mul(a, b)
		if err != nil || !mat.EqualApprox(got, &product, 1e-9) {
			t.Fatalf("%s differs from the formed product (error %v)", name, err)
		}
	}
	if !mat.Equal(h, want) || !mat.Equal(h.T(), want.T()) {
		t.Fatal("entries differ from the definition")
	}
	same("Gram", h.Gram(), nil, want, want.T())
	right, left := noise(rng, cols, 3), noise(rng, 2, rows)
	got, err := h.Mul(right)
	same("Mul", got, err, want, right)
	got, err = h.LeftMul(left)
	same("LeftMul", got, err, left, want)

	x := noise(rng, rows, cols)
	sums, _ := h.Adjoint(x)
	means, _ := h.Nearest(x)
	total, nearest := 0.0, []mat.Matrix{}
	for i, w := range trajectories {
		total += inner(w, sums[i])
		nearest = append(nearest, means[i])
	}
	if math.Abs(total-inner(want, x)) > 1e-8 {
		t.Fatalf("<w, H*x> = %g, but <Hw, x> = %g", total, inner(want, x))
	}
	x.Sub(x, formed(depth, nearest))
	if math.Abs(inner(x, want)) > 1e-8 {
		t.Fatal("the residual of Nearest is not orthogonal to a Hankel matrix")
	}
}

func TestAgainstFormedMatrix(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		depth, channels := 1+rng.IntN(9), 1+rng.IntN(5)
		trajectories := []mat.Matrix{noise(rng, channels, depth+rng.IntN(40)).T()}
		for range rng.IntN(4) {
			samples := 1 + rng.IntN(60)
			trajectories = append(trajectories, noise(rng, samples, channels+rng.IntN(2)).Slice(0, samples, 0, channels))
		}
		rng.Shuffle(len(trajectories), func(i, j int) { trajectories[i], trajectories[j] = trajectories[j], trajectories[i] })
		compare(t, rng, depth, trajectories)
	})
}

func TestAcrossChunks(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	compare(t, rng, 3, []mat.Matrix{noise(rng, 20_001, 2), noise(rng, 2, 2), noise(rng, 9_000, 2)})
	compare(t, rng, 2, []mat.Matrix{noise(rng, 700, 50), noise(rng, 90, 50)})
}

func TestViewsDenseData(t *testing.T) {
	w := mat.NewDense(3, 1, nil)
	h, _ := hankel.New(2, w)
	w.Set(1, 0, 7)
	if h.At(0, 1) != 7 || h.At(1, 0) != 7 {
		t.Error("the matrix does not show a change to its trajectory")
	}
}

func TestExcitationOrder(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 0))
	signal := func(channels int, f func(t float64, c int) float64) []mat.Matrix {
		w := mat.NewDense(300, channels, nil)
		w.Apply(func(t, c int, _ float64) float64 { return f(float64(t), c) }, w)
		return []mat.Matrix{w}
	}
	for name, test := range map[string]struct {
		w    []mat.Matrix
		want int
	}{
		"zero":          {signal(1, func(float64, int) float64 { return 0 }), 0},
		"constant":      {signal(1, func(float64, int) float64 { return 3 }), 1},
		"two sines":     {signal(1, func(t float64, _ int) float64 { return 1e-200 * (math.Sin(t) + math.Sin(0.3*t)) }), 4},
		"twin channels": {signal(2, func(t float64, c int) float64 { return float64(c+1) * math.Sin(t*t) }), 0},
		"mixed units":   {signal(2, func(_ float64, c int) float64 { return math.Pow(1e12, float64(c)) * rng.NormFloat64() }), 20},
		"short noise":   {[]mat.Matrix{noise(rng, 15, 1)}, 8},
		"several short": {[]mat.Matrix{noise(rng, 7, 1), noise(rng, 7, 1), noise(rng, 7, 1)}, 6},
	} {
		if got, err := hankel.ExcitationOrder(20, test.w...); got != test.want || err != nil {
			t.Errorf("%s: order %d (error %v), want %d", name, got, err, test.want)
		}
	}
}

func TestBadCalls(t *testing.T) {
	w := mat.NewDense(4, 2, nil)
	h, _ := hankel.New(2, w)
	failure := func(_ any, err error) error { return err }
	for i, err := range []error{
		failure(hankel.New(2)),
		failure(hankel.New(2, nil)),
		failure(hankel.New(2, (*mat.Dense)(nil))),
		failure(hankel.New(2, &mat.Dense{})),
		failure(hankel.New(5, w)),
		failure(hankel.New(2, w, w.T())),
		failure(h.Mul(w)),
		failure(h.LeftMul(nil)),
		failure(h.Nearest(w)),
		failure(hankel.ExcitationOrder(2, mat.NewDense(2, 1, []float64{1, math.NaN()}))),
	} {
		if !errors.Is(err, sysidkit.ErrInput) {
			t.Errorf("call %d: got %v, want an input error", i, err)
		}
	}
	if _, err := hankel.New(0, w); !errors.Is(err, sysidkit.ErrOption) {
		t.Errorf("depth 0: got %v, want an option error", err)
	}
}

func BenchmarkGram(b *testing.B) {
	for _, size := range []struct {
		name                     string
		count, samples, channels int
	}{{"long", 1, 1_000_000, 6}, {"wide", 1, 8000, 30}, {"mosaic", 500, 100, 6}} {
		rng := rand.New(rand.NewPCG(3, 0))
		trajectories := make([]mat.Matrix, size.count)
		for i := range trajectories {
			trajectories[i] = noise(rng, size.samples, size.channels)
		}
		h, _ := hankel.New(40, trajectories...)
		b.Run(size.name, func(b *testing.B) {
			for b.Loop() {
				h.Gram()
			}
		})
	}
}
