package lti

import (
	"flag"
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
)

// These tests draw systems by their roots, so that the product formula is an
// independent reference for what the state-space methods find.

var awkwardSeeds = flag.Uint64("awkward", 40, "how many awkward systems each differential test draws")

// known is a transfer function by its roots.
type known struct {
	zeros, poles []complex128
	gain, dt     float64
}

func (k known) at(omega float64) complex128 {
	value, point := complex(k.gain, 0), system{ss.System{Dt: k.dt}}.point(omega)
	for _, zero := range k.zeros {
		value *= point - zero
	}
	for _, pole := range k.poles {
		value /= point - pole
	}
	return value
}

func (k known) cascade() *Model {
	return must(must(FromZerosPoles(k.zeros, k.poles, k.gain, k.dt)).AbsorbDelay())
}

func (k known) companion() *Model {
	expand := func(roots []complex128, gain float64) polynomial {
		return multiplied(gain, must(withRoots("", roots, 0)).above)
	}
	above, below := expand(k.zeros, k.gain), expand(k.poles, 1)
	return rational(k.dt, append(make([]float64, len(below)-1-len(above)), above...), below[1:])
}

func logUniform(rng *rand.Rand, low, high float64) float64 {
	return low * math.Pow(high/low, rng.Float64())
}

// drawRoots returns stable lags and resonances, of damping down to 0.001, between two frequencies.
func drawRoots(rng *rand.Rand, count int, low, high float64) (roots []complex128) {
	for len(roots) < count {
		frequency := logUniform(rng, low, high)
		if len(roots)+2 > count || rng.IntN(2) == 0 {
			roots = append(roots, complex(-frequency, 0))
			continue
		}
		root := cmplx.Rect(frequency, math.Acos(-logUniform(rng, 1e-3, 0.9)))
		roots = append(roots, root, cmplx.Conj(root))
	}
	return roots
}

// drawLoop returns a loop with integrators, zeros of either side, and a narrow
// dipole that takes gain and phase there and back.
func drawLoop(rng *rand.Rand, dt float64) known {
	k := known{poles: drawRoots(rng, 1+rng.IntN(4), 0.01, 10), gain: 1, dt: dt}
	k.zeros = drawRoots(rng, rng.IntN(len(k.poles)), 0.01, 10)
	for i := 0; i < len(k.zeros) && len(k.poles)%2 == 0; i++ {
		k.zeros[i] = -k.zeros[i]
	}
	dipole := cmplx.Rect(logUniform(rng, 0.1, 3), math.Acos(-logUniform(rng, 1e-3, 0.1)))
	partner := dipole * complex(1+0.05*rng.NormFloat64(), 0)
	k.poles = append(append(k.poles, dipole, cmplx.Conj(dipole)), make([]complex128, rng.IntN(3))...)
	k.zeros = append(k.zeros, partner, cmplx.Conj(partner))
	for _, roots := range [][]complex128{k.zeros, k.poles} {
		for i := 0; i < len(roots) && dt > 0; i++ {
			roots[i] = cmplx.Exp(roots[i] * complex(dt, 0))
		}
	}
	k.gain = 1 / cmplx.Abs(k.at(logUniform(rng, 0.03, 1)))
	return k
}

// marginsOnGrid finds the margins by brute force. It can miss a crossing but not invent one.
func marginsOnGrid(k known, delay float64) Margins {
	at := func(omega float64) complex128 { return k.at(omega) * cmplx.Rect(1, -omega*delay) }
	found := Margins{Gain: math.Inf(1), Phase: math.Inf(1)}
	grid := floats.LogSpan(make([]float64, 20_000), 1e-4, min(100, math.Pi/k.dt))
	last := at(grid[0])
	for i, omega := range grid[1:] {
		value := at(omega)
		if outside := cmplx.Abs(last) > 1; outside != (cmplx.Abs(value) > 1) {
			crossover := bisect(grid[i], omega, func(w float64) bool { return outside == (cmplx.Abs(at(w)) > 1) })
			found.Phase = min(found.Phase, math.Abs(cmplx.Phase(-at(crossover)))*180/math.Pi)
		}
		if above := imag(last) > 0; above != (imag(value) > 0) {
			switch factor := -1 / real(at(bisect(grid[i], omega, func(w float64) bool { return above == (imag(at(w)) > 0) }))); {
			case factor > 1:
				found.Gain = min(found.Gain, factor)
			case factor > 0:
				found.LowerGain = max(found.LowerGain, factor)
			}
		}
		last = value
	}
	return found
}

func TestMarginsOfAwkwardLoops(t *testing.T) {
	for seed := range *awkwardSeeds {
		rng := seeded(seed)
		k := drawLoop(rng, 0.1*float64(seed%2))
		m, samples := k.cascade(), float64(rng.IntN(2)*rng.IntN(40))
		if m.Delay = []float64{samples}; k.dt == 0 {
			m.Delay[0] *= 0.1
		}
		got, want := must(m.Margins()), marginsOnGrid(k, 0.1*samples)
		if want.Gain < 1e9 && got.Gain > want.Gain*(1+1e-5) || got.LowerGain < want.LowerGain*(1-1e-5)-1e-9 || math.Abs(got.Phase) > want.Phase+1e-4 {
			t.Errorf("seed %d: got %+v, but a grid finds %+v", seed, *got, want)
		}
		for _, crossing := range [][2]float64{{got.Gain, got.GainFrequency}, {got.LowerGain, got.LowerGainFrequency}} {
			value := k.at(crossing[1]) * cmplx.Rect(crossing[0], -crossing[1]*0.1*samples)
			if crossing[1] > 0 && !(cmplx.Abs(value+1) < 1e-3) {
				t.Errorf("seed %d: the factor %g at %g rad/s gives %v", seed, crossing[0], crossing[1], value)
			}
		}
		if closed := must(Feedback(must(m.Pade(40)), nil)); got.Stable != must(closed.Stable()) {
			t.Errorf("seed %d: got %+v, and the slowest closed-loop pole %v", seed, *got, must(closed.Poles())[0])
		}
	}
}

// The phase of (s + 1)²/(s³(s/a + 1)²) peaks at √a, and just reaches −180° for a = (1 + √2)².
func TestMarginsFindCrossingsThatNearlyTouch(t *testing.T) {
	for _, excess := range []float64{1e-2, 1e-4, 1e-6} {
		a := (3 + 2*math.Sqrt2) * (1 + excess)
		k := known{zeros: []complex128{-1, -1}, poles: []complex128{0, 0, 0, complex(-a, 0), complex(-a, 0)}, gain: 1}
		margins, first := must(k.companion().Margins()), (a-1-math.Sqrt((a-1)*(a-1)-4*a))/2
		nearValue(t, "frequency", margins.GainFrequency, first, 1e-8)
		nearValue(t, "gain", margins.Gain, 1/cmplx.Abs(k.at(first)), 1e-8)
	}
}

func TestMarginsAtTheEdges(t *testing.T) {
	margins := func(text string) *Margins { return must(must(Parse(text, 0)).Margins()) }
	nearValue(t, "tiny gain", margins("1e-14/(s+1)^3").Gain, 8e14, 1e-9)
	nearValue(t, "crossover far below the pole", margins("1.00001/(s+1)").PhaseFrequency, math.Sqrt(1.00001*1.00001-1), 1e-9)
	nearValue(t, "all-pass", margins("0.5*((1-s)/(1+s))^4").Gain, 2, 1e-9)
	nearValue(t, "undamped", margins("(s+1)/(s^2+1)").PhaseFrequency, math.Sqrt(3), 1e-9)
	nearValue(t, "pure dead time", margins("0.25*exp(-3*s)").Gain, 4, 1e-9)
}

func TestPeaksOfAwkwardSensitivities(t *testing.T) {
	for seed := range *awkwardSeeds {
		k := drawLoop(seeded(seed), 0.1*float64(seed%2))
		k.gain *= math.Pow(0.1, float64(seed%5))
		sensitivity := must(Feedback(&Model{D: matrix(1, 1)}, k.cascade()))
		norm, at, err := sensitivity.HInfNorm(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		if !dense.Finite(norm) {
			continue
		}
		nearValue(t, fmt.Sprintf("seed %d, gain at %g", seed, at), norm, 1/cmplx.Abs(1+k.at(min(max(at, 1e-12), 1e12))), 1e-5)
		for _, omega := range floats.LogSpan(make([]float64, 10_000), 1e-4, min(1e3, math.Pi/k.dt)) {
			if gain := 1 / cmplx.Abs(1+k.at(omega)); gain > norm*(1+1e-6) {
				t.Errorf("seed %d: the gain at %g is %.9g, above %.9g at %g", seed, omega, gain, norm, at)
				break
			}
		}
	}
}

func TestZerosOfAwkwardSystems(t *testing.T) {
	for seed := range *awkwardSeeds {
		k := drawLoop(seeded(200+seed), 0) // In system 211, rounding brings two zeros in from infinity.
		want := slices.Clone(k.zeros)
		system{}.sortRoots(want)
		sameRoots(t, must(k.cascade().Zeros()), want, 1e-7)
		sameRoots(t, must(k.companion().Zeros()), want, 1e-7)
	}
}

// realisations returns a continuous system as it is typed in, as other tools give it, and sampled.
func realisations(k known, seed uint64) map[string]*Model {
	sampled := must(k.cascade().Convert(0.1, ConvertOptions{}))
	sampledCompanion := must(k.companion().Convert(0.1, ConvertOptions{}))
	return map[string]*Model{
		"cascade": k.cascade(), "companion": k.companion(), "rotated": disguised(k.companion(), seed),
		"sampled": sampled, "sampled companion": sampledCompanion, "sampled and rotated": disguised(sampledCompanion, seed),
		"there and back": must(sampled.Convert(0, ConvertOptions{})), "companion and back": must(sampledCompanion.Convert(0, ConvertOptions{})),
		"rotated and back": must(disguised(sampledCompanion, seed).Convert(0, ConvertOptions{})),
	}
}

func TestIntegratorsBesideSlowPoles(t *testing.T) {
	for seed := range *awkwardSeeds {
		rng, count := seeded(seed), int(seed%4)
		k := known{poles: append(make([]complex128, count), drawRoots(rng, 1+rng.IntN(2), 0.5, 2)...), gain: rng.NormFloat64()}
		k.poles = append(k.poles, complex(-logUniform(rng, 1e-4, 1e-2), 0))
		for name, m := range realisations(k, seed) {
			name = fmt.Sprintf("seed %d, %s", seed, name)
			if values := must(m.HankelSingularValues()); slices.IndexFunc(values, dense.Finite) != count || must(m.Stable()) != (count == 0) {
				t.Errorf("%s: %d integrators have the Hankel singular values %v", name, count, values)
				continue
			}
			want := math.Copysign(math.Inf(1), k.gain)
			if count == 0 {
				want = real(k.at(0))
			}
			nearValue(t, name, must(m.DCGain()).At(0, 0), want, 1e-7)
			reduced := must(m.Reduce(t.Context(), ReduceOptions{Order: count + 1}))
			for _, omega := range []float64{0.01, 0.1, 1, 10} {
				original := responseAt(m, omega)
				if miss := cmplx.Abs(responseAt(reduced.Model, omega) - original); miss > reduced.ErrorBound+1e-4*cmplx.Abs(original) {
					t.Errorf("%s: the error at %g is %g, above the bound %g", name, omega, miss, reduced.ErrorBound)
				}
			}
		}
	}
}

// A slow oscillation, as of an orbit, has its mean at the origin too.
func TestSlowOscillationIsNoIntegrator(t *testing.T) {
	nearValue(t, "gain", must(must(Parse("1/((s^2+1e-8)*(s^2+4e-8)*(s+1))", 0)).DCGain()).At(0, 0), 0.25e16, 1e-9)
}

func TestDCGainOfChannelsBesideIntegrators(t *testing.T) {
	for seed := range *awkwardSeeds {
		rng := seeded(seed)
		slow := logUniform(rng, 1e-4, 1e-2)
		var parts [3]system
		for i, text := range []string{"-1/(s^2*(s+%g))", "%g/(s+%[1]g)", "%g/(s*(s+1))"} {
			parts[i] = must(must(Parse(fmt.Sprintf(text, slow*float64(1+i)), 0)).system())
		}
		s := system{ss.System{D: dense.New(3, 3)}}
		for _, p := range parts {
			s.A, s.B, s.C = dense.BlockDiagonal(s.A, p.A), dense.BlockDiagonal(s.B, p.B), dense.BlockDiagonal(s.C, p.C)
		}
		s.C.View(0, 0, 1, s.C.Cols).AddScaled(1, s.C.View(1, 0, 1, s.C.Cols))
		for _, m := range []*Model{new(Model).with(s), disguised(new(Model).with(s), seed)} {
			got := must(m.DCGain()).RawMatrix().Data
			for at, want := range []float64{math.Inf(-1), 1, 0, 0, 1, 0, 0, 0, math.Inf(1)} {
				if dense.Finite(got[at]) != dense.Finite(want) || !dense.Finite(want) && got[at] != want || at == 4 && math.Abs(got[at]-want) > 1e-3 {
					t.Errorf("seed %d: got %v", seed, got)
					break
				}
			}
		}
	}
}

func TestMinimalRemovesOnlyWhatCancels(t *testing.T) {
	order := func(m *Model) int {
		n, _, _ := must(m.Minimal(0)).Dims()
		return n
	}
	for seed := range *awkwardSeeds {
		rng := seeded(seed)
		spread := known{poles: append(drawRoots(rng, 3+rng.IntN(3), 1e-5, 1e-2), -1), gain: 1}
		if got := [2]int{order(spread.cascade()), order(spread.companion())}; got != [2]int{len(spread.poles), len(spread.poles)} {
			t.Errorf("seed %d: orders %v for the poles %v", seed, got, spread.poles)
		}
		k := known{poles: append(drawRoots(rng, 3, 0.1, 10), make([]complex128, rng.IntN(2))...), zeros: drawRoots(rng, 1, 0.1, 10), gain: 1}
		want, shared := len(k.poles), [][]complex128{drawRoots(rng, 2, 0.1, 10), {0}, {2}, {-1, -1}}[seed%4]
		k.poles, k.zeros = append(k.poles, shared...), append(k.zeros, shared...)
		for name, m := range realisations(k, seed) {
			if got := order(m); got != want {
				t.Errorf("seed %d, %s: order %d, want %d", seed, name, got, want)
			}
			nearComplex(t, name, responseAt(must(m.Minimal(0)), 0.5), responseAt(m, 0.5), 1e-6)
		}
	}
	// The Hankel singular values of a heated rod soon fall below rounding, yet every mode counts.
	const cells = 40
	rod := newSystem(dense.Eye(cells).Times(-2), dense.Eye(cells).View(0, 0, cells, 1), dense.Eye(cells).View(0, 0, 1, cells), dense.New(1, 1), 0)
	rod.A.View(1, 0, cells-1, cells-1).AddScaled(1, dense.Eye(cells-1))
	rod.A.View(0, 1, cells-1, cells-1).AddScaled(1, dense.Eye(cells-1))
	if got := [2]int{order(new(Model).with(rod)), order(new(Model).with(system{rod.Plus(rod.System)}))}; got != [2]int{cells, cells} {
		t.Errorf("a rod and two rods have the orders %v", got)
	}
}

// Both inputs are integrated on the way to the second output, but only the first reaches the other.
func TestDCGainOfAChannelWithoutAPath(t *testing.T) {
	m := &Model{
		A: matrix(5, -2, 0, 0, 0, 0, 3, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0.7, -1, 0, 0.1, 0.3, 0, 1, -2e-3),
		B: matrix(5, 1, 0, 0, 0, 0, 0.4, 0, 0, 0, 0), C: matrix(2, 0, 1, 0, 0, 0, 0, 0, 0, 0, 1),
	}
	for seed := range uint64(10) {
		shuffled := must(m.system()).restricted(seeded(seed).Perm(5))
		for at, got := range must(m.with(shuffled).DCGain()).RawMatrix().Data {
			nearValue(t, "gain", got, []float64{math.Inf(1), 0, math.Inf(1), math.Inf(1)}[at], 0)
		}
	}
}
