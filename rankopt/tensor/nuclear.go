package tensor

import (
	"context"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/iterate"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// modeCopy is the copy of the array that ADMM keeps low in rank along one mode.
type modeCopy struct {
	Tensor
	multiplier     []float64 // The dual variable over the penalty.
	before, shrunk dense.Mat
	values         []float64
}

func (c *modeCopy) shrink(mode int, x []float64, threshold float64) {
	copy(c.Data, x)
	dense.Axpy(1, c.multiplier, c.Data)
	c.unfold(mode, c.before)
	c.values = lowrank.ShrinkInto(c.shrunk, c.before, threshold)
	c.fold(mode, c.shrunk)
}

// complete minimises the sum of the nuclear norms, and sets Filled and Ranks.
func complete(ctx context.Context, loop iterate.Loop, t Tensor, result *Result) iterate.Outcome {
	x := slices.Clone(t.Data)
	var missing []int
	for i, v := range x {
		if !dense.Known(v) {
			x[i], missing = 0, append(missing, i)
		}
	}
	if len(missing) == 0 {
		result.Warnings.Add("tensor_nothing_missing", "no entry is missing: give a rank to decompose the array")
	}
	copies := make([]modeCopy, len(t.Shape))
	for mode := range copies {
		copies[mode] = modeCopy{
			Tensor: Tensor{t.Shape, make([]float64, len(x))}, multiplier: make([]float64, len(x)),
			before: t.unfolded(mode), shrunk: t.unfolded(mode),
		}
	}
	modes, size := float64(len(copies)), max(math.Sqrt(dense.Dot(x, x)), 1e-100)
	threshold := size / 4
	var balance iterate.Balance
	outcome := loop.Run(ctx, func() float64 {
		parallel.For(len(copies), func(mode int) { copies[mode].shrink(mode, x, threshold) })
		var moved, apart, multipliers float64
		for _, i := range missing {
			// The multipliers sum to zero here, so the mean of the copies is the minimiser.
			mean := 0.0
			for mode := range copies {
				mean += copies[mode].Data[i] / modes
			}
			moved, x[i] = moved+(mean-x[i])*(mean-x[i]), mean
		}
		for _, c := range copies {
			dense.Axpy(-1, x, c.Data)
			dense.Axpy(-1, c.Data, c.multiplier)
			apart += dense.Dot(c.Data, c.Data)
			multipliers += dense.Dot(c.multiplier, c.multiplier)
		}
		primal, dual := math.Sqrt(apart/modes)/size, math.Sqrt(modes*moved/max(multipliers, threshold*threshold))
		factor := balance.Factor(primal, dual/10)
		threshold /= factor
		for _, c := range copies {
			dense.Scal(1/factor, c.multiplier)
		}
		return max(primal, dual)
	})
	result.Filled.Data = x
	for _, c := range copies {
		significant := slices.DeleteFunc(c.values, func(v float64) bool { return v < min(10*loop.Tolerance, 1e-3)*size })
		result.Ranks = append(result.Ranks, len(significant))
	}
	return outcome
}
