package choose

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
)

// Blend returns the weight of each candidate in an average, by Caruana's ensemble
// selection: each vote goes to the one that lowers the held-back error of the mean
// most. The scores are ranked, and errors has a matrix for each, with a row for each
// output. Where nothing was held back, the first takes all.
func Blend(scores []Score, errors []dense.Mat) []float64 {
	weights := make([]float64, len(scores))
	if scores[0].Criterion != HeldBack {
		weights[0] = 1
		return weights
	}
	sum := dense.New(errors[0].Rows, errors[0].Cols)
	regularised := slices.IndexFunc(scores, func(s Score) bool { return s.Regularised })
	if regularised >= 0 && scores[regularised].Error < advanceRatio*scores[0].Error {
		sum.AddScaled(advanceVotes, errors[regularised])
		weights[regularised] = advanceVotes
	}
	for range votes {
		best, least := 0, math.Inf(1)
		for index, e := range errors {
			if norm := normOfSum(sum, e); norm < least {
				best, least = index, norm
			}
		}
		sum.AddScaled(1, errors[best])
		weights[best]++
	}
	floats.Scale(1/floats.Sum(weights), weights)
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
