package rpca

import (
	"context"
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/iterate"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// pursuit is ADMM on L + E = M. E holds all that L does not explain: the gross
// errors, the dense noise, and free values where M is missing.
type pursuit struct {
	*split
	lambda, softness float64   // softness is the inverse weight of dense noise.
	penalty          float64   // ρ
	rest             dense.Mat // M − E
	multiplier       dense.Mat // The dual variable over ρ.
	work             dense.Mat
	size, residual   float64
	balance          iterate.Balance
	partial          lowrank.Partial
}

func newPursuit(s *split) *pursuit {
	rows, cols := float64(s.data.Rows), float64(s.data.Cols)
	p := &pursuit{
		split: s, lambda: s.Lambda, softness: s.Noise * (math.Sqrt(rows) + math.Sqrt(cols)), residual: 1,
		rest: s.data.ZeroFilled(), multiplier: s.low.Clone(), work: s.low.Clone(), partial: lowrank.Partial{Seed: s.Seed},
	}
	if p.lambda == 0 && s.Errors == Entries {
		p.lambda = 1 / math.Sqrt(max(rows, cols)*float64(s.known)/(rows*cols))
	} else if p.lambda == 0 {
		// k random unit rows have a spectral norm near 1 + √(k/cols), which times
		// λ must stay below 1. This allows for a fifth of the rows.
		p.lambda = 0.8 / (1 + math.Sqrt(0.2*rows/cols))
	}
	p.size = max(p.rest.Norm(), 1e-100)
	p.penalty = 2 / p.size
	p.splitErrors()
	return p
}

func (p *pursuit) run(ctx context.Context, loop iterate.Loop) iterate.Outcome {
	loop.Stage = "principal component pursuit"
	return loop.Run(ctx, func() float64 {
		p.shrinkRank()
		primal, dual := p.splitErrors()
		factor := p.balance.Factor(primal, dual/dualSlack)
		p.penalty *= factor
		p.multiplier.Scale(1 / factor)
		p.residual = max(primal, dual)
		return p.residual
	})
}

// dualSlack is the ratio of the dual residual to the primal one that the penalty aims at.
const dualSlack = 3

func (p *pursuit) shrinkRank() {
	p.work.CopyFrom(p.rest)
	p.work.AddScaled(1, p.multiplier)
	order, threshold := min(p.work.Rows, p.work.Cols), 1/p.penalty
	if order <= 100 || p.rank > order/5 {
		p.rank = len(lowrank.ShrinkInto(p.low, p.work, threshold))
		return
	}
	p.partial.Tolerance = max(0.01*p.residual, 1e-13)
	x := p.partial.Above(lowrank.Dense(p.work), threshold, order).Shrink(threshold)
	x.Form(p.low)
	p.rank = x.Rank()
}

// splitErrors updates E and the multiplier, and returns the relative residuals.
func (p *pursuit) splitErrors() (primal, dual float64) {
	threshold := p.lambda * (p.softness + 1/p.penalty)
	dualShare := 1 / (1 + p.softness*p.penalty)
	for i := range p.data.Rows {
		low, sparse, rest, multiplier, excess := p.low.Row(i), p.sparse.Row(i), p.rest.Row(i), p.multiplier.Row(i), p.work.Row(i)
		data := p.data.Row(i)
		for j, v := range data {
			if excess[j] = v - low[j] + multiplier[j]; math.IsNaN(v) {
				excess[j] = 0
			}
			sparse[j] = excess[j] - max(-threshold, min(threshold, excess[j]))
		}
		if p.Errors != Entries {
			copy(sparse, excess)
			lowrank.SoftGroup(sparse, threshold)
		}
		for j := range data {
			next := dualShare * (excess[j] - sparse[j])
			gap := next - multiplier[j] // M − L − E
			change := low[j] + gap - rest[j]
			multiplier[j], rest[j] = next, low[j]+gap
			primal += gap * gap
			dual += change * change
		}
	}
	// The dual variable's norm is at least 1 at a solution with L ≠ 0.
	return math.Sqrt(primal) / p.size, math.Sqrt(dual) / max(p.multiplier.Norm(), 1e-3/p.penalty)
}
