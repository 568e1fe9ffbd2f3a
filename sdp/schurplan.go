package sdp

import (
	"cmp"
	"slices"

	"example.com/sysidkit/internal/dense"
)

// Rough times in nanoseconds. Only their ratios matter, and only for speed.
const (
	kernelFlop = 0.02 // An operation inside a matrix product.
	vectorFlop = 0.08 // An operation on a row.
	gatherTerm = 0.7  // A term of a sparse dot product.
	entryPair  = 2.2  // A pair of entries in the sparse formula.
	callTime   = 400.0
)

// maxPacked bounds the zeros stored for the sake of matrix products.
const maxPacked = 1 << 25

// schurPlan sorts the Fᵢ of a matrix block into three groups, each with its own
// formula for Fᵢ•(S⁻¹FⱼY). A pair from two groups falls to the earlier group.
type schurPlan struct {
	product productGroup
	lowRank lowRankGroup
	sparse  sparseGroup
}

// planSchur goes from the fullest Fᵢ to the sparsest, and gives each the
// formula that is cheapest against those still to come.
func planSchur(c *matrixCone, rankLimit int) schurPlan {
	data, n := &c.data, float64(c.n)
	order, rest := make([]int, len(data.ids)), 0.0
	for k := range order {
		order[k] = k
		rest += float64(data.count(k))
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(data.count(b), data.count(a)) })

	var plan schurPlan
	var sparse, factored []int
	factors := make([][]float64, len(order))
	finder := newRankFinder(c)
	for done, k := range order {
		entries, left := float64(data.count(k)), float64(len(order)-done)
		sparseTime := entries * rest * entryPair
		// What is left, as if it all had this rank or were all sparse.
		rankTime := func(rank float64) float64 {
			return rank * (4*n*n*kernelFlop + min(rank*left*(4*n*kernelFlop+gatherTerm), rest*entryPair))
		}
		dotTime := min(rest*gatherTerm, left*2*float64(c.active)*kernelFlop)
		var support []int32
		productTime := callTime + dotTime
		if sparseTime > min(productTime, rankTime(1)) {
			support = finder.support(k)
			productTime += c.productTime(int(entries), len(support))
		}
		rank := 0
		for rank < min(rankLimit, len(support)/2) && rankTime(float64(rank+1)) < min(sparseTime, productTime) {
			rank++
		}
		if factors[k] = finder.factor(k, support, rank); factors[k] != nil {
			factored = append(factored, k)
		} else if productTime < sparseTime {
			plan.product.columns, plan.product.supports = append(plan.product.columns, k), append(plan.product.supports, support)
		} else {
			sparse = append(sparse, k)
		}
		rest -= entries
	}
	slices.Sort(sparse)
	slices.Sort(factored)
	plan.sparse = newSparseGroup(c, sparse)
	plan.lowRank = newLowRankGroup(c, factored, factors)
	plan.product.prepare(c, slices.Concat(factored, sparse))
	return plan
}

func (c *matrixCone) addSchurRest(schur dense.Mat, pool *workerPool) {
	c.plan.product.add(c, schur, pool)
	c.plan.lowRank.add(c, schur, pool)
}

// addLower adds v to entry (i, j) or (j, i), whichever is in the lower triangle.
func addLower(schur dense.Mat, i, j int32, v float64) {
	schur.Data[int(max(i, j))*schur.Stride+int(min(i, j))] += v
}
