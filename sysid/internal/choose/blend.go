package choose

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
)

// Blend returns the weight of each candidate in an average, by Caruana's ensemble
// selection: each vote goes to the one that lowers the held-back error of the mean
// most. The scores are ranked, and errors has a matrix for each, with a row for each output.
// Where nothing was held back, the first takes all.
func Blend(scores []Score, errors []dense.Mat) []float64 {
	weights := make([]float64, len(scores))
	if scores[0].Criterion != HeldBack {
		weights[0] = 1
		return weights
	}
	sum, cast := dense.New(errors[0].Rows, errors[0].Cols), 0.0
	vote := func(index int, count float64) {
		sum.AddScaled(count, errors[index])
		weights[index], cast = weights[index]+count, cast+count
	}
	regularised := slices.IndexFunc(scores, func(s Score) bool { return s.Regularised })
	if regularised >= 0 && scores[regularised].Error < advanceRatio*scores[0].Error {
		vote(regularised, advanceVotes)
	}
	for range votes {
		best, least := 0, math.Inf(1)
		for index, e := range errors {
			if norm := normOfSum(sum, e); norm < least {
				best, least = index, norm
			}
		}
		vote(best, 1)
	}
	for index := range weights {
		weights[index] /= cast
	}
	return weights
}

// normOfSum adds up the norms of the rows of a + b.
func normOfSum(a, b dense.Mat) float64 {
	sum := 0.0
	for i := range a.Rows {
		x, y := a.Row(i), b.Row(i)
		sum += math.Sqrt(max(dense.Dot(x, x)+2*dense.Dot(x, y)+dense.Dot(y, y), 0))
	}
	return sum
}

// Allowance returns the share of an output by which a reduced average may differ
// from the whole one, which has this held-back error.
func Allowance(heldBackError float64) float64 {
	return min(reduction*max(heldBackError, Exact), mostReduction)
}
