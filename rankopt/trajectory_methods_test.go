package rankopt_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/rankopt"
)

// These tests repeat each method on the formed Hankel matrix of one signal, and
// compare the kernels before the polish that all methods share.

const (
	signalLength = 30
	signalLag    = 2
	windowCount  = signalLength - signalLag
)

// unitRinging has unit variance, so that Denoise has no need to scale it.
func unitRinging() []float64 {
	signal := noisyRinging(signalLength, 0.3)
	mean := floats.Sum(signal) / signalLength
	floats.Scale(1/math.Sqrt(floats.Dot(signal, signal)/signalLength-mean*mean), signal)
	return signal
}

func hankelSVD(signal []float64) (u, v *mat.Dense, values []float64) {
	h := mat.NewDense(signalLag+1, windowCount, nil)
	for i := range signalLag + 1 {
		h.SetRow(i, signal[i:i+windowCount])
	}
	var svd mat.SVD
	svd.Factorize(h, mat.SVDThin)
	u, v = new(mat.Dense), new(mat.Dense)
	svd.UTo(u)
	svd.VTo(v)
	return u, v, svd.Values(nil)
}

func kernelOf(signal []float64) []float64 {
	u, _, _ := hankelSVD(signal)
	return mat.Col(nil, signalLag, u)
}

// convolution is the matrix G for which G·w is the kernel times the Hankel matrix of w.
func convolution(kernel []float64) *mat.Dense {
	g := mat.NewDense(windowCount, signalLength, nil)
	for t := range windowCount {
		copy(g.RawRowView(t)[t:], kernel)
	}
	return g
}

func angleBetween(a, b []float64) float64 {
	return math.Acos(min(1, math.Abs(floats.Dot(a, b))/floats.Norm(a, 2)/floats.Norm(b, 2)))
}

func unpolished(t *testing.T, signal []float64, method rankopt.Method, steps int) *rankopt.DenoiseResult {
	t.Helper()
	opts := rankopt.DenoiseOptions{Method: method, NoPolish: true, NoOffset: true, MaxIterations: steps}
	return denoised(t, 0, signalLag, opts, mat.NewDense(signalLength, 1, signal))
}

func requireKernel(t *testing.T, got *rankopt.DenoiseResult, data, last []float64, tolerance float64) {
	t.Helper()
	miss, moved := angleBetween(got.Kernel.RawRowView(0), kernelOf(last)), angleBetween(kernelOf(data), kernelOf(last))
	if miss > tolerance*moved {
		t.Errorf("%s: the kernel is off by %.2g, and a plain SVD by %.2g", got.Method, miss, moved)
	}
}

func TestDenoiseIRMPenalisesTheLastKernel(t *testing.T) {
	const steps = 12
	data := unitRinging()
	got, w := unpolished(t, data, rankopt.IRM, steps), mat.NewVecDense(signalLength, slices.Clone(data))
	for _, step := range got.History {
		// (I + ωGᵀG)·w = data.
		var normal mat.SymDense
		normal.SymOuterK(step.Weight, convolution(kernelOf(w.RawVector().Data)).T())
		for i := range signalLength {
			normal.SetSym(i, i, normal.At(i, i)+1)
		}
		if err := w.SolveVec(&normal, mat.NewVecDense(signalLength, data)); err != nil {
			t.Fatal(err)
		}
	}
	if len(got.History) != steps || got.History[1].Weight <= got.History[0].Weight {
		t.Fatalf("the history is %+v", got.History)
	}
	requireKernel(t, got, data, w.RawVector().Data, 1e-3)
}

func TestDenoiseAltProjTruncatesAndAverages(t *testing.T) {
	const steps = 20
	data := unitRinging()
	w := slices.Clone(data)
	for range steps {
		u, v, values := hankelSVD(w)
		sums, counts := make([]float64, signalLength), make([]float64, signalLength)
		for i := range signalLag + 1 {
			for j := range windowCount {
				sums[i+j] += w[i+j] - values[signalLag]*u.At(i, signalLag)*v.At(j, signalLag)
				counts[i+j]++
			}
		}
		floats.DivTo(w, sums, counts)
	}
	requireKernel(t, unpolished(t, data, rankopt.AltProj, steps), data, w, 1e-3)
}

// The kernel is that of one of the minimisers on the path, which an
// interior-point method finds too.
func TestDenoiseNuclearFollowsItsPath(t *testing.T) {
	data := unitRinging()
	got := unpolished(t, data, rankopt.Nuclear, 0)
	nearest, least := data, math.Inf(1)
	for _, step := range slices.CompactFunc(got.History, func(a, b rankopt.Step) bool { return a.Weight == b.Weight }) {
		opts := rankopt.Options{Method: rankopt.Nuclear, Weight: step.Weight, MaxIterations: 1}
		w := mustApproximate(t, rankopt.Hankel(signalLag+1, windowCount), data, signalLag, opts).X
		if miss := angleBetween(got.Kernel.RawRowView(0), kernelOf(w)); miss < least {
			nearest, least = w, miss
		}
	}
	requireKernel(t, got, data, nearest, 0.05)
}

// Only variable projection ends at a minimum of the misfit.
func TestDenoiseVarProIsStationary(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	data := unitRinging()
	misfit := func(kernel []float64) float64 {
		g := convolution(kernel)
		var residual, change mat.VecDense
		residual.MulVec(g, mat.NewVecDense(signalLength, data))
		if err := change.SolveVec(g, &residual); err != nil {
			t.Fatal(err)
		}
		return mat.Dot(&change, &change)
	}
	opts := rankopt.DenoiseOptions{Method: rankopt.VarPro, NoOffset: true}
	kernel := denoised(t, 0, signalLag, opts, mat.NewDense(signalLength, 1, data)).Kernel.RawRowView(0)
	for range 20 {
		moved := floats.AddScaledTo(make([]float64, len(kernel)), kernel, 1e-5, gaussianMatrix(rng, 1, len(kernel)).RawRowView(0))
		if misfit(moved) < misfit(kernel)*(1-1e-10) {
			t.Fatalf("the misfit falls from %.12g to %.12g nearby", misfit(kernel), misfit(moved))
		}
	}
}
