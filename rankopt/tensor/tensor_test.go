package tensor

import (
	"errors"
	"math"
	"slices"
	"testing"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/synth"
	"example.com/sysidkit/sdp"
)

// compose sums the outer products entry by entry.
func compose(weights []float64, factors []dense.Mat) Tensor {
	t, size := Tensor{}, 1
	for _, f := range factors {
		t.Shape, size = append(t.Shape, f.Rows), size*f.Rows
	}
	t.Data = make([]float64, size)
	for i := range t.Data {
		for k, term := range weights {
			for mode, rest := len(factors)-1, i; mode >= 0; mode, rest = mode-1, rest/t.Shape[mode] {
				term *= factors[mode].At(rest%t.Shape[mode], k)
			}
			t.Data[i] += term
		}
	}
	return t
}

func planted(rng synth.Source, shape []int, rank int, likeness, gaps float64) (whole, seen Tensor) {
	var factors []dense.Mat
	for _, n := range shape {
		factors = append(factors, rng.Chain(n, rank, likeness))
	}
	whole = compose(slices.Repeat([]float64{1}, rank), factors)
	seen = Tensor{shape, slices.Clone(whole.Data)}
	for i := range seen.Data {
		if rng.Float64() < gaps {
			seen.Data[i] = math.NaN()
		}
	}
	return whole, seen
}

func distance(got, want Tensor) float64 { return synth.Distance(got.unfolded(0), want.unfolded(0)) }

func mustFit(t *testing.T, seen Tensor, opts Options) *Result {
	t.Helper()
	result, err := Fit(t.Context(), seen, opts)
	if err != nil {
		t.Fatal(err)
	}
	if result.Status != sysidkit.Converged {
		t.Errorf("%s at %g", result.Status, result.Residual)
	}
	return result
}

func TestCPRecoversPlantedArrays(t *testing.T) {
	for seed, c := range []struct {
		shape          []int
		rank           int
		likeness, gaps float64
	}{
		{[]int{50, 50, 50}, 5, 0, 0}, {[]int{20, 15, 12}, 3, 0.9, 0}, {[]int{20, 25, 15}, 3, 0, 0.8},
		{[]int{6, 7, 4, 8}, 5, 0, 0.2}, {[]int{30, 20}, 2, 0, 0.3},
	} {
		whole, seen := planted(synth.New(uint64(seed)), c.shape, c.rank, c.likeness, c.gaps)
		result := mustFit(t, seen, Options{Rank: c.rank})
		var factors []dense.Mat
		for _, f := range result.Factors {
			factors = append(factors, dense.Of(f))
		}
		model, filled := distance(compose(result.Weights, factors), whole), distance(result.Filled, whole)
		if !(max(model, filled, result.Misfit) < 1e-6) || slices.Min(result.Weights) <= 0 || result.Warnings != nil {
			t.Errorf("%v: errors %g and %g, weights %v, %v", c, model, filled, result.Weights, result.Warnings)
		}
	}
}

func TestNuclearRecoversAPlantedArray(t *testing.T) {
	whole, seen := planted(synth.New(1), []int{20, 25, 18}, 2, 0, 0.5)
	result := mustFit(t, seen, Options{})
	if off := distance(result.Filled, whole); off > 1e-5 || !slices.Equal(result.Ranks, []int{2, 2, 2}) {
		t.Errorf("error %g, ranks %v", off, result.Ranks)
	}
}

func TestNuclearAgreesWithSDP(t *testing.T) {
	_, seen := planted(synth.New(2), []int{3, 4, 2}, 4, 0, 0.3)
	var p sdp.Problem
	entries, places := p.Matrix(len(seen.Data), 1), Tensor{seen.Shape, make([]float64, len(seen.Data))}
	for i, v := range seen.Data {
		if places.Data[i] = float64(i); dense.Known(v) {
			p.Equal(entries.At(i, 0), sdp.Number(v))
		}
	}
	filled := mustFit(t, seen, Options{Tolerance: 1e-9}).Filled
	objective, got := sdp.Number(0), 0.0
	for mode := range seen.Shape {
		layout := places.unfolded(mode)
		cells := make([][]sdp.Expr, layout.Rows)
		for i, place := range layout.Data {
			cells[i/layout.Cols] = append(cells[i/layout.Cols], entries.At(int(place), 0))
		}
		x, left, right := sdp.Block(cells...), p.Symmetric(layout.Rows), p.Symmetric(layout.Cols)
		p.Semidefinite(sdp.Block([]sdp.Expr{left, x}, []sdp.Expr{x.T(), right}))
		objective = objective.Add(left.Trace().Add(right.Trace()).Scale(0.5))
		values, _ := dense.SingularValues(filled.unfolded(mode))
		for _, v := range values {
			got += v
		}
	}
	p.Minimize(objective)
	solved, err := sdp.Solve(t.Context(), &p, sdp.Options{})
	if err != nil {
		t.Fatal(err)
	}
	if want := solved.Value(objective).At(0, 0); math.Abs(got/want-1) > 1e-6 {
		t.Errorf("objective %.9g, want %.9g", got, want)
	}
}

func TestZerosAreFilledWithZeros(t *testing.T) {
	for rank := range 3 {
		result := mustFit(t, Tensor{[]int{2, 2, 2}, []float64{math.NaN(), 7: 0}}, Options{Rank: rank})
		if result.Filled.Data[0] != 0 {
			t.Errorf("rank %d: filled in %g", rank, result.Filled.Data[0])
		}
	}
}

func TestErrors(t *testing.T) {
	nan, good := math.NaN(), Tensor{[]int{2, 2}, []float64{1, 2, 3, 4}}
	for i, c := range []struct {
		t    Tensor
		opts Options
		want error
	}{
		{Tensor{}, Options{}, sysidkit.ErrInput},
		{Tensor{[]int{2, 3}, good.Data}, Options{}, sysidkit.ErrInput},
		{Tensor{[]int{-2, -2}, good.Data}, Options{}, sysidkit.ErrInput},
		{Tensor{good.Shape, []float64{1, nan, 2, nan}}, Options{}, sysidkit.ErrInput},
		{Tensor{good.Shape, []float64{1, 2, 3, math.Inf(1)}}, Options{}, sysidkit.ErrInput},
		{good, Options{Method: CP}, sysidkit.ErrOption},
		{good, Options{Rank: 1 << 30}, sysidkit.ErrTooLarge},
	} {
		if _, err := Fit(t.Context(), c.t, c.opts); !errors.Is(err, c.want) {
			t.Errorf("case %d: got %v, want %v", i, err, c.want)
		}
	}
}
