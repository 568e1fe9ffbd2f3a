package lti

import (
	"errors"
	"math"
	"math/cmplx"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/lyapunov"
)

// disguised returns m in rotated and badly scaled coordinates.
func disguised(m *Model, seed uint64) *Model {
	s, rng := must(m.system()), seeded(seed)
	q, _ := dense.QR(gaussian(rng, s.A.Rows, s.A.Rows))
	units := make([]float64, s.A.Rows)
	for i := range units {
		units[i] = math.Pow(10, 8*rng.Float64()-4)
	}
	return m.with(s.projected(q.Rescaled(nil, units), q.Rescaled(nil, dense.Reciprocals(units))))
}

func drawModel(t *rapid.T, inputs, outputs int) *Model {
	return randomModel(seeded(rapid.Uint64().Draw(t, "seed")), rapid.IntRange(1, 6).Draw(t, "n"), inputs, outputs, rapid.SampledFrom([]float64{0, 0.1}).Draw(t, "dt"))
}

func sameRoots(t reporter, got, want []complex128, tolerance float64) {
	t.Helper()
	same := len(got) == len(want)
	for i := 0; same && i < len(got); i++ {
		same = cmplx.Abs(got[i]-want[i]) <= tolerance*max(1, cmplx.Abs(want[i]))
	}
	if !same {
		t.Errorf("got the roots %v, want %v", got, want)
	}
}

func TestZeros(t *testing.T) {
	siso := rational(0, []float64{0, 0, 1, 1, -6}, []float64{5, 10, 10, 5, 1})
	other := rational(0, []float64{1, 7}, []float64{3, 2})
	s, o := must(siso.system()), must(other.system())
	mixing := newSystem(dense.New(0, 0), dense.New(0, 2), dense.New(2, 0), dense.Of(matrix(2, 1, 2, -1, 1e-3)), 0)
	diagonal := newSystem(dense.BlockDiagonal(s.A, o.A), dense.BlockDiagonal(s.B, o.B), dense.BlockDiagonal(s.C, o.C), dense.New(2, 2), 0)
	tall := must(Series(siso, randomModel(seeded(1), 2, 1, 3, 0)))
	for seed := range uint64(20) {
		sameRoots(t, must(disguised(siso, seed).Zeros()), []complex128{2, -3}, 1e-8)
		sameRoots(t, must(disguised(new(Model).with(system{mixing.Then(diagonal.System).Then(mixing.System)}), seed).Zeros()), []complex128{2, -3, -7}, 1e-8)
		sameRoots(t, must(disguised(tall, seed).Zeros()), []complex128{2, -3}, 1e-8)
	}
	sameRoots(t, must(randomModel(seeded(2), 5, 2, 3, 1).Zeros()), nil, 0)
	other.D = matrix(1, 1e-11)
	sameRoots(t, must(disguised(other, 1).Zeros())[:1], []complex128{-7}, 1e-9)
	// Fast sampling of 1/s³ gives the roots of z² + 4z + 1.
	sampled := must(rational(0, []float64{0, 0, 1}, []float64{0, 0, 0}).Convert(1e-4, ConvertOptions{}))
	sameRoots(t, must(sampled.Zeros()), []complex128{complex(-2-math.Sqrt(3), 0), complex(-2+math.Sqrt(3), 0)}, 1e-6)
}

func TestDCGainWithIntegrators(t *testing.T) {
	// The first input is integrated twice into the first output, and nothing else is.
	m := &Model{A: matrix(3, 0, 1, 0, 0, 0, 0, 0, 0, -2), B: matrix(3, 0, 0, -1, 0, 1, 3), C: matrix(2, 1, 0, 1, 0, 0, 1)}
	for seed := range uint64(20) {
		for _, dt := range []float64{0, 0.1} {
			model := disguised(must(m.Convert(dt, ConvertOptions{})), seed)
			for i, got := range must(model.DCGain()).RawMatrix().Data {
				nearValue(t, "gain", got, []float64{math.Inf(-1), 1.5, 0.5, 1.5}[i], 1e-8)
			}
			if values := must(model.HankelSingularValues()); must(model.Stable()) || dense.Finite(values[1]) || !dense.Finite(values[2]) {
				t.Errorf("seed %d: Hankel singular values %v", seed, values)
			}
		}
	}
}

// Rounding moves such an integrator far from the origin, to either side.
func TestIntegratorAmongSlowPoles(t *testing.T) {
	integrating := rational(0, []float64{0, 0, 0, 1}, []float64{1.03, 0.0302, 0.0002, 0}) // 1/(s(s + 1)(s + 0.01)(s + 0.02))
	models := []*Model{integrating}
	for _, dt := range []float64{0.01, 1} {
		sampled := must(integrating.Convert(dt, ConvertOptions{}))
		f := must(sampled.TransferFunction(0, 0))
		models = append(models, rational(dt, f.Numerator[1:], f.Denominator[1:]), disguised(sampled, 1), disguised(sampled, 2))
	}
	for i, m := range models {
		if gain, err := m.DCGain(); err != nil || !math.IsInf(gain.At(0, 0), 1) || must(m.Stable()) {
			t.Errorf("model %d: gain %v, error %v, stable %v", i, gain, err, must(m.Stable()))
		}
	}
	lags := &Model{A: matrix(3, -1e-9, 1, 0, 0, -1e-8, 1, 0, 0, -1), B: matrix(3, 0, 0, 1), C: matrix(1, 1, 0, 0)}
	nearValue(t, "gain of slow lags", must(lags.DCGain()).At(0, 0), 1e17, 1e-12)
}

func TestResonance(t *testing.T) {
	const omega, zeta = 3.0, 1e-5
	m := disguised(rational(0, []float64{0, omega * omega}, []float64{2 * zeta * omega, omega * omega}), 1)
	mode := must(must(m.Convert(0.2, ConvertOptions{})).Modes())[0]
	nearValue(t, "frequency", mode.Frequency, omega, 1e-12)
	nearValue(t, "damping", mode.Damping, zeta, 1e-8)
	nearValue(t, "time constant", mode.TimeConstant, 1/(zeta*omega), 1e-8)
	nearValue(t, "H2", must(m.H2Norm()), math.Sqrt(omega/(4*zeta)), 1e-9)
	norm, at, _ := m.HInfNorm(t.Context())
	nearValue(t, "H∞", norm, 1/(2*zeta*math.Sqrt(1-zeta*zeta)), 1e-9)
	nearValue(t, "peak", at, omega, 1e-8)
}

func TestHInfNormIsThePeakOfTheResponse(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := drawModel(t, 2, 3)
		norm, at, err := m.HInfNorm(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		gain := must(m.system()).hessenberg().largestGain()
		nearValue(t, "gain at the peak", gain(min(at, 1e12)), norm, 1e-9)
		for _, omega := range floats.LogSpan(make([]float64, 60), 0.01, 31) {
			if gain(omega) > norm*(1+1e-8) {
				t.Fatalf("the gain at %g is %g, above %g", omega, gain(omega), norm)
			}
		}
	})
}

func TestGramiansGiveNormAndHankelValues(t *testing.T) {
	m := randomModel(seeded(3), 5, 2, 2, 1)
	reach, sight, _ := m.Gramians()
	values := must(disguised(m, 1).HankelSingularValues())
	var product mat.Dense
	product.Mul(reach, sight)
	nearValue(t, "sum of squares", floats.Dot(values, values), mat.Trace(&product), 1e-10)
	energy := 0.0
	for j := range 2 {
		pulse := mat.NewDense(500, 2, nil)
		pulse.Set(0, j, 1)
		energy = math.Hypot(energy, mat.Norm(must(m.Simulate(pulse, nil)), 2))
	}
	nearValue(t, "H2", must(m.H2Norm()), energy, 1e-12)
	if _, _, err := rational(0, []float64{1}, []float64{0}).Gramians(); !errors.Is(err, lyapunov.ErrUnstable) {
		t.Errorf("got %v", err)
	}
}

func TestMarginsOfKnownLoops(t *testing.T) {
	cubic := must(rational(0, []float64{0, 0, 2}, []float64{3, 3, 1}).Margins())
	crossover := math.Sqrt(math.Cbrt(4) - 1)
	nearValue(t, "gain", cubic.Gain, 4, 1e-12)
	nearValue(t, "gain frequency", cubic.GainFrequency, math.Sqrt(3), 1e-12)
	nearValue(t, "phase", cubic.Phase, 180-3*math.Atan(crossover)*180/math.Pi, 1e-12)

	integrator := rational(0, []float64{1e-6}, []float64{0})
	integrator.Delay = []float64{2}
	delayed := must(integrator.Margins())
	nearValue(t, "gain", delayed.Gain, math.Pi/4*1e6, 1e-12)
	nearValue(t, "delay", delayed.Delay, math.Pi/2*1e6-2, 1e-12)

	unstable := must(rational(0, []float64{4}, []float64{-1}).Margins())
	nearValue(t, "lower gain", unstable.LowerGain, 0.25, 1e-12)
	nearValue(t, "gain", unstable.Gain, math.Inf(1), 0)
	if !cubic.Stable || !delayed.Stable || !unstable.Stable {
		t.Error("a stable loop was called unstable")
	}
	if integrator.Delay[0] = 1.6e6; must(integrator.Margins()).Stable {
		t.Error("an unstable loop was called stable")
	}
}

func TestMarginsAgreeWithClosedLoopPoles(t *testing.T) {
	stableAt := func(m *Model, factor float64) bool {
		return must(must(Feedback(m, &Model{D: matrix(1, factor)})).Stable())
	}
	for seed := range uint64(150) {
		rng := seeded(seed)
		m := randomModel(rng, 1+rng.IntN(4), 1, 1, 0.5)
		m.A.Scale(0.8+0.4*rng.Float64(), m.A)
		m.B.Scale(0.3, m.B)
		m.D.Scale(0.3, m.D)
		m.Delay = []float64{float64(rng.IntN(6))}
		margins := must(m.Margins())
		if margins.Stable != stableAt(m, 1) {
			t.Errorf("seed %d: %+v", seed, margins)
		}
		if g := margins.Gain; margins.Stable && dense.Finite(g) && (!stableAt(m, g*0.9999) || stableAt(m, g*1.0001)) {
			t.Errorf("seed %d: upper limit of %+v", seed, margins)
		}
		if g := margins.LowerGain; margins.Stable && g > 0 && (stableAt(m, g*0.9999) || !stableAt(m, g*1.0001)) {
			t.Errorf("seed %d: lower limit of %+v", seed, margins)
		}
	}
}
