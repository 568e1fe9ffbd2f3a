package rankopt_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"example.com/sysidkit"
	"example.com/sysidkit/hankel"
	"example.com/sysidkit/rankopt"
)

// modalPlant has a complex mode for each pole, which makes two real states.
type modalPlant struct {
	inputs, outputs int
	poles           []complex128
	b, c            []complex128
}

func newModalPlant(rng *rand.Rand, inputs, outputs int, poles ...complex128) modalPlant {
	random := func(count int) []complex128 {
		values := make([]complex128, count)
		for i := range values {
			values[i] = complex(rng.NormFloat64(), rng.NormFloat64())
		}
		return values
	}
	return modalPlant{inputs, outputs, poles, random(inputs * len(poles)), random(outputs * len(poles))}
}

// trajectory is a response to white noise from a random state, around level.
func (p modalPlant) trajectory(rng *rand.Rand, samples int, level float64) *mat.Dense {
	w, state := mat.NewDense(samples, p.inputs+p.outputs, nil), make([]complex128, len(p.poles))
	for k := range state {
		state[k] = complex(rng.NormFloat64(), rng.NormFloat64())
	}
	for t := range samples {
		row := w.RawRowView(t)
		for j := range p.inputs {
			row[j] = rng.NormFloat64()
		}
		for k, pole := range p.poles {
			for i := range p.outputs {
				row[p.inputs+i] += real(p.c[k*p.outputs+i] * state[k])
			}
			state[k] *= pole
			gain := math.Sqrt(max(0, 1-real(pole)*real(pole)-imag(pole)*imag(pole)))
			for j := range p.inputs {
				state[k] += p.b[k*p.inputs+j] * complex(gain*row[j], 0)
			}
		}
		for c := range row {
			row[c] += level * float64(c+1)
		}
	}
	return w
}

// spoiled adds noise to the channels from first on, and drops a share of all values.
func spoiled(rng *rand.Rand, w *mat.Dense, first int, noise, missing float64) *mat.Dense {
	var data mat.Dense
	data.Apply(func(_, c int, value float64) float64 {
		if c >= first {
			value += noise * rng.NormFloat64()
		}
		if rng.Float64() < missing {
			return math.NaN()
		}
		return value
	}, w)
	return &data
}

// observedDistance is the squared distance over the values that data has.
func observedDistance(data, w mat.Matrix) float64 {
	var squares mat.Dense
	squares.Apply(func(t, c int, value float64) float64 {
		if math.IsNaN(value) {
			return 0
		}
		return (value - w.At(t, c)) * (value - w.At(t, c))
	}, data)
	return mat.Sum(&squares)
}

// denoised runs Denoise and checks that the result obeys its own kernel.
func denoised(t rapid.TB, inputs, lag int, opts rankopt.DenoiseOptions, data ...mat.Matrix) *rankopt.DenoiseResult {
	t.Helper()
	result, err := rankopt.Denoise(context.Background(), data, inputs, lag, opts)
	if err != nil {
		t.Fatal(err)
	}
	if !result.RankMet {
		t.Fatalf("%s: the rank gap is %g", opts.Method, result.RankGap)
	}
	for _, w := range result.Trajectories {
		h, _ := hankel.New(lag+1, w)
		residual, _ := h.LeftMul(result.Kernel)
		residual.Apply(func(i, _ int, value float64) float64 { return math.Abs(value - result.Offset[i]) }, residual)
		if worst := mat.Max(residual); !(worst < 1e-8) {
			t.Fatalf("%s: the trajectory misses its kernel by %g", opts.Method, worst)
		}
	}
	return result
}

var denoiseMethods = []rankopt.Method{rankopt.Auto, rankopt.IRM, rankopt.AltProj, rankopt.Nuclear, rankopt.VarPro}

// The true trajectory is feasible, so a good minimum is at least as near.
func TestDenoiseBeatsTheTruth(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	for _, shape := range []struct{ inputs, outputs, lag int }{{1, 1, 4}, {2, 2, 2}, {0, 1, 4}} {
		poles := []complex128{0.85 + 0.3i, 0.3 + 0.8i}
		if shape.inputs == 0 {
			poles = []complex128{0.95 + 0.3i, 0.6 + 0.79i}
		}
		plant := newModalPlant(rng, shape.inputs, shape.outputs, poles...)
		truth := []*mat.Dense{plant.trajectory(rng, 120, 5), plant.trajectory(rng, 70, 5)}
		data := []mat.Matrix{spoiled(rng, truth[0], 0, 0.03, 0.03), spoiled(rng, truth[1], 0, 0.03, 0)}
		most := observedDistance(data[0], truth[0]) + observedDistance(data[1], truth[1])
		for _, method := range denoiseMethods {
			opts := rankopt.DenoiseOptions{Method: method, MaxIterations: 200, Weights: slices.Repeat([]float64{1}, shape.inputs+shape.outputs)}
			result := denoised(t, shape.inputs, shape.lag, opts, data...)
			misfit := observedDistance(data[0], result.Trajectories[0]) + observedDistance(data[1], result.Trajectories[1])
			if misfit > most || math.Abs(misfit-result.Misfit) > 1e-9*misfit || result.Status != sysidkit.Converged {
				t.Errorf("%v %s: %s with misfit %g (reported %g); the truth has %g", shape, method, result.Status, misfit, result.Misfit, most)
			}
		}
	}
}

func TestDenoiseHardRecords(t *testing.T) {
	slow := []complex128{0.9985 + 0.01i, 0.995 + 0.04i}
	for name, test := range map[string]struct {
		poles   []complex128
		exact   []int
		missing float64
		hole    int
	}{
		"slow poles, exact input": {slow, []int{0}, 0, 0},
		"slow poles, gaps":        {slow, nil, 0.1, 0},
		"six slow poles":          {append([]complex128{0.997 + 0.025i}, slow...), []int{0}, 0, 0},
		"a quarter missing":       {[]complex128{0.9 + 0.2i, 0.5 + 0.7i}, nil, 0.25, 0},
		"a long hole":             {[]complex128{0.97 + 0.2i, 0.5 + 0.7i}, []int{0}, 0, 300},
	} {
		rng := rand.New(rand.NewPCG(2, 0))
		truth := newModalPlant(rng, 1, 1, test.poles...).trajectory(rng, 1000, 1)
		data := spoiled(rng, truth, len(test.exact), 0.02, test.missing)
		for i := range test.hole {
			data.SetRow(400+i, []float64{math.NaN(), math.NaN()})
		}
		result := denoised(t, 1, 2*len(test.poles), rankopt.DenoiseOptions{Method: rankopt.VarPro, Weights: []float64{1, 1}, Exact: test.exact}, data)
		if worst := max(mat.Max(result.Trajectories[0]), -mat.Min(result.Trajectories[0])); worst > 20 {
			t.Errorf("%s: a value was filled with %g", name, worst)
		}
		if most := observedDistance(data, truth); result.Misfit > most {
			t.Errorf("%s: misfit %g, but the truth has %g", name, result.Misfit, most)
		}
		for i := range 1000 * len(test.exact) {
			if value := data.At(i, 0); !math.IsNaN(value) && result.Trajectories[0].At(i, 0) != value {
				t.Fatalf("%s: exact sample %d changed", name, i)
			}
		}
	}
}

func TestDenoiseFillsExactData(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 0))
	truth := newModalPlant(rng, 1, 2, 0.9+0.2i, 0.5+0.7i).trajectory(rng, 200, 0)
	data := spoiled(rng, truth, 0, 0, 0.1)
	// Nothing determines the last input, which no output has answered yet.
	data.SetRow(198, truth.RawRowView(198))
	data.SetRow(199, truth.RawRowView(199))
	result := denoised(t, 1, 2, rankopt.DenoiseOptions{NoOffset: true}, data)
	if !mat.EqualApprox(result.Trajectories[0], truth, 1e-6) || result.Status != sysidkit.Converged {
		t.Errorf("%s, %g from the truth", result.Status, math.Sqrt(observedDistance(truth, result.Trajectories[0])))
	}
}

func TestDenoiseLongRecord(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 0))
	truth := newModalPlant(rng, 1, 1, 0.9+0.2i).trajectory(rng, 20_000, 0)
	data := spoiled(rng, truth, 0, 0.1, 0)
	result := denoised(t, 1, 2, rankopt.DenoiseOptions{Method: rankopt.VarPro, Weights: []float64{1, 1}}, data)
	// One of two dimensions is constrained, so half of the noise goes.
	if share := result.Misfit / observedDistance(data, truth); math.Abs(share-0.5) > 0.02 {
		t.Errorf("the misfit is %g of the noise, want a half", share)
	}
}

func TestDenoiseIgnoresUnits(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rng := rand.New(rand.NewPCG(5, 0))
		data := spoiled(rng, newModalPlant(rng, 1, 1, 0.8+0.3i).trajectory(rng, 40, 0), 0, 0.05, 0.05)
		unit := math.Pow(10, rapid.Float64Range(-150, 150).Draw(t, "power"))
		shift, channel := rapid.Float64Range(-100, 100).Draw(t, "shift"), rapid.IntRange(0, 1).Draw(t, "channel")
		other := mat.DenseCopyOf(data)
		for i := range 40 {
			other.Set(i, channel, unit*(data.At(i, channel)+shift))
		}
		opts := rankopt.DenoiseOptions{Method: rankopt.VarPro}
		want, got := denoised(t, 1, 2, opts, data), denoised(t, 1, 2, opts, other)
		if math.Abs(got.Misfit-want.Misfit) > 1e-7*want.Misfit {
			t.Fatalf("the misfit went from %g to %g", want.Misfit, got.Misfit)
		}
	})
}

func TestDenoiseOptions(t *testing.T) {
	rng := rand.New(rand.NewPCG(6, 0))
	data := spoiled(rng, newModalPlant(rng, 1, 1, 0.8+0.3i).trajectory(rng, 80, 2), 0, 0.05, 0)
	best := denoised(t, 1, 2, rankopt.DenoiseOptions{}, data)

	for _, method := range denoiseMethods[:4] {
		rough := denoised(t, 1, 2, rankopt.DenoiseOptions{Method: method, NoPolish: true}, data)
		if !(rough.Misfit > best.Misfit) {
			t.Errorf("%s: misfit %g without polish, %g with", method, rough.Misfit, best.Misfit)
		}
	}
	given := denoised(t, 1, 2, rankopt.DenoiseOptions{NoPolish: true, Starts: []mat.Matrix{best.Kernel}}, data)
	if given.Start != "given" || math.Abs(given.Misfit-best.Misfit) > 1e-9*best.Misfit {
		t.Errorf("start %q with misfit %g, want the given one with %g", given.Start, given.Misfit, best.Misfit)
	}
	if short := denoised(t, 1, 2, rankopt.DenoiseOptions{Method: rankopt.IRM, NoPolish: true, MaxIterations: 3}, data); short.Status != sysidkit.IterationLimit || len(short.History) != 3 || len(short.Warnings) != 1 {
		t.Errorf("after 3 steps: %s, %d steps, warnings %q", short.Status, len(short.History), short.Warnings)
	}

	weights := mat.NewDense(80, 2, slices.Repeat([]float64{3}, 160))
	weights.Set(40, 1, 0)
	outlier, gap := mat.DenseCopyOf(data), mat.DenseCopyOf(data)
	outlier.Set(40, 1, 1e6)
	gap.Set(40, 1, math.NaN())
	weighted := denoised(t, 1, 2, rankopt.DenoiseOptions{SampleWeights: []mat.Matrix{weights}}, outlier)
	if want := 3 * denoised(t, 1, 2, rankopt.DenoiseOptions{}, gap).Misfit; math.Abs(weighted.Misfit-want) > 1e-8*want {
		t.Errorf("weighted misfit %g, want %g", weighted.Misfit, want)
	}
}

func TestDenoiseWarnsOfDullInputs(t *testing.T) {
	rng := rand.New(rand.NewPCG(11, 0))
	data := mat.NewDense(60, 2, nil)
	for i := range 60 {
		data.SetRow(i, []float64{math.Sin(float64(i)), rng.NormFloat64()})
	}
	if warnings := denoised(t, 1, 2, rankopt.DenoiseOptions{Method: rankopt.VarPro}, data).Warnings; len(warnings) != 1 || !strings.Contains(warnings[0].Text, "inputs vary") {
		t.Errorf("warnings %q", warnings)
	}
}

func TestDenoiseCanceled(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 0))
	data := []mat.Matrix{spoiled(rng, newModalPlant(rng, 1, 1, 0.8+0.3i).trajectory(rng, 80, 0), 0, 0.05, 0)}
	for _, method := range denoiseMethods {
		ctx, cancel := context.WithCancel(context.Background())
		result, err := rankopt.Denoise(ctx, data, 1, 2, rankopt.DenoiseOptions{Method: method, Progress: func(sysidkit.Progress) { cancel() }})
		if !errors.Is(err, context.Canceled) || result == nil || result.Status != sysidkit.Canceled || !result.RankMet {
			t.Errorf("%s: result %v, error %v", method, result, err)
		}
		cancel()
	}
}

// Degenerate data may be refused, but never gives a panic or a false claim.
func TestDenoiseDegenerateData(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		inputs, outputs := rapid.IntRange(0, 2).Draw(t, "inputs"), rapid.IntRange(1, 2).Draw(t, "outputs")
		samples := rapid.IntRange(4, 16).Draw(t, "samples")
		values := rapid.SliceOfN(rapid.SampledFrom([]float64{0, 1, math.NaN(), -1e300}), samples*(inputs+outputs), -1).Draw(t, "values")
		opts := rankopt.DenoiseOptions{Method: rapid.SampledFrom(denoiseMethods).Draw(t, "method"), MaxIterations: 4,
			NoOffset: rapid.Bool().Draw(t, "linear"), Exact: []int{0}[:rapid.IntRange(0, min(inputs, 1)).Draw(t, "exact")]}
		data := mat.NewDense(samples, inputs+outputs, values[:samples*(inputs+outputs)])
		result, err := rankopt.Denoise(context.Background(), []mat.Matrix{data}, inputs, rapid.IntRange(1-min(inputs, 1), 2).Draw(t, "lag"), opts)
		if err != nil && !errors.Is(err, sysidkit.ErrInput) {
			t.Fatal(err)
		}
		if err == nil && (math.IsNaN(result.Misfit) || !result.RankMet && len(result.Warnings) == 0) {
			t.Fatalf("misfit %g, gap %g, warnings %q", result.Misfit, result.RankGap, result.Warnings)
		}
	})
}

func TestDenoiseBadCalls(t *testing.T) {
	rng := rand.New(rand.NewPCG(8, 0))
	w := newModalPlant(rng, 1, 1, 0.8+0.3i).trajectory(rng, 30, 0)
	infinite := mat.DenseCopyOf(w)
	infinite.Set(3, 1, math.Inf(1))
	type options = rankopt.DenoiseOptions
	good := []mat.Matrix{w}
	for i, test := range []struct {
		data        []mat.Matrix
		inputs, lag int
		opts        options
		want        error
	}{
		{nil, 1, 2, options{}, sysidkit.ErrInput},
		{[]mat.Matrix{nil}, 1, 2, options{}, sysidkit.ErrInput},
		{[]mat.Matrix{w, w.T()}, 1, 1, options{}, sysidkit.ErrInput},
		{[]mat.Matrix{infinite}, 1, 2, options{}, sysidkit.ErrInput},
		{[]mat.Matrix{spoiled(rng, w, 0, 0, 1)}, 1, 2, options{}, sysidkit.ErrInput},
		{good, 2, 2, options{}, sysidkit.ErrInput},
		{good, 1, 10, options{}, sysidkit.ErrInput},
		{good, 1, math.MaxInt, options{}, sysidkit.ErrInput},
		{good, 1, 2, options{Starts: good}, sysidkit.ErrInput},
		{good, 1, 2, options{SampleWeights: good}, sysidkit.ErrInput},
		{good, 1, -1, options{}, sysidkit.ErrOption},
		{good, -1, 2, options{}, sysidkit.ErrOption},
		{good, 1, 2, options{Method: "magic"}, sysidkit.ErrOption},
		{good, 1, 2, options{Method: rankopt.VarPro, NoPolish: true}, sysidkit.ErrOption},
		{good, 1, 2, options{General: true}, sysidkit.ErrOption},
		{good, 1, 2, options{Exact: []int{0, 1}}, sysidkit.ErrOption},
		{good, 1, 2, options{Exact: []int{2}}, sysidkit.ErrOption},
		{good, 1, 2, options{Weights: []float64{1}}, sysidkit.ErrOption},
		{good, 1, 2, options{Weights: []float64{1, math.NaN()}}, sysidkit.ErrOption},
		{[]mat.Matrix{mat.NewDense(500, 50, nil)}, 0, 2, options{}, sysidkit.ErrTooLarge},
	} {
		if _, err := rankopt.Denoise(context.Background(), test.data, test.inputs, test.lag, test.opts); !errors.Is(err, test.want) {
			t.Errorf("call %d: got %v, want %v", i, err, test.want)
		}
	}
}
