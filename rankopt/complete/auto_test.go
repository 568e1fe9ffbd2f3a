package complete

import (
	"math"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

func TestAutoRecoversSmallMatricesWithFewGaps(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rank := rapid.IntRange(1, 3).Draw(t, "rank")
		size := rapid.IntRange(rank+3, 12)
		rows, cols := size.Draw(t, "rows"), size.Draw(t, "cols")
		truth, seen := plant(rapid.Uint64().Draw(t, "seed"), rows, cols, rank, rows*cols-2, 0)
		if result := solve(t, seen, Options{}); result.Rank != rank || relativeError(result, truth) > 1e-4 {
			t.Fatalf("rank %d, error %.1e", result.Rank, relativeError(result, truth))
		}
	})
}

func TestAutoRecoversNearTheSamplingLimit(t *testing.T) {
	// There are 1.2 entries for each degree of freedom.
	truth, seen := plant(2, 40, 40, 7, 615, 0)
	for _, rank := range []int{0, 7} {
		if result := solve(t, seen, Options{Rank: rank}); relativeError(result, truth) > 1e-5 || !(result.HeldBackError < 1e-5) {
			t.Errorf("told rank %d: error %.1e, held back %.1e", rank, relativeError(result, truth), result.HeldBackError)
		}
	}
}

func TestAutoFindsTheRankAndTheErrorInNoise(t *testing.T) {
	const rows, cols, rank, known, noise = 80, 60, 4, 2400, 0.2
	truth, seen := plant(2, rows, cols, rank, known, noise)
	result := solve(t, seen, Options{})
	// The errors of least squares that is told the rank, on the matrix and on new entries.
	const freedom = rank * (rows + cols - rank)
	size := truth.Norm() / math.Sqrt(rows*cols)
	ideal := noise / size * math.Sqrt(freedom/float64(known-freedom))
	if miss := relativeError(result, truth); result.Rank != rank || miss > 1.2*ideal {
		t.Errorf("rank %d, error %.3f against %.3f", result.Rank, miss, ideal)
	}
	if ratio := result.HeldBackError / math.Hypot(ideal, noise/size); ratio < 0.8 || ratio > 1.25 {
		t.Errorf("the held-back error is %.2f times the expected one", ratio)
	}
}

func TestAutoFindsAHighRank(t *testing.T) {
	truth, seen := plant(3, 120, 120, iterativeRank+2, 12_000, 0)
	if result := solve(t, seen, Options{Tolerance: 1e-6}); result.Rank != iterativeRank+2 || relativeError(result, truth) > 1e-5 {
		t.Errorf("rank %d, error %.1e", result.Rank, relativeError(result, truth))
	}
}

func TestAutoFindsWeakDirections(t *testing.T) {
	truth, seen := plant(4, 50, 40, 3, 1200, 0)
	lowrank.Full(truth).Truncate(3).Map(func(i int, _ float64) float64 { return math.Pow(0.01, float64(i)) }).Form(truth)
	for k := range seen.Data {
		seen.Data[k] = truth.Data[k] + 0*seen.Data[k]
	}
	if result := solve(t, seen, Options{}); result.Rank != 3 || math.Abs(result.Values[2]/1e-4-1) > 1e-3 {
		t.Errorf("values %v", result.Values)
	}
}

func TestAutoWithEveryEntryIsTheTruncatedSVD(t *testing.T) {
	full := gaussian(rand.New(rand.NewPCG(5, 0)), 60, 45)
	want := dense.New(60, 45)
	lowrank.Full(full).Truncate(4).Form(want)
	if miss := relativeError(solve(t, full, Options{Rank: 4}), want); miss > 1e-8 {
		t.Errorf("off by %.1e", miss)
	}
}

func TestAutoFillsColumnsInSmallUnitsAsWellAsTheOthers(t *testing.T) {
	truth, seen := plant(6, 200, 10, 2, 1600, 0.02)
	units, inverses := make([]float64, 10), make([]float64, 10)
	for j := range units {
		units[j], inverses[j] = math.Pow(10, float64(j)), math.Pow(10, -float64(j))
	}
	result := solve(t, seen.Rescaled(nil, units), Options{})
	if miss := relativeError(dense.From(result).Rescaled(nil, inverses).Dense(), truth); miss > 0.02 {
		t.Errorf("rank %d, error %.1e", result.Rank, miss)
	}
}

func TestAutoTakesRoundingForNoise(t *testing.T) {
	for seed, digits := range []float64{1e3, 1e4, 1e5, 1e6, 1e6, 1e7, 1e7, 1e8} {
		_, seen := plant(uint64(seed), 14, 8, 2, 97, 0)
		for k, value := range seen.Data {
			seen.Data[k] = math.Round(value*digits) / digits
		}
		if result := solve(t, seen, Options{}); result.Rank != 2 {
			t.Errorf("rounded to %g: values %.2g", 1/digits, result.Values)
		}
	}
}

func TestAutoCutsATailThatOnlyChancePreferred(t *testing.T) {
	for seed := range uint64(12) {
		_, seen := plant(seed, 8, 8, 2, 64, 1e-3)
		if result := solve(t, seen, Options{}); result.Rank != 2 {
			t.Errorf("seed %d: values %.2g", seed, result.Values)
		}
	}
}
