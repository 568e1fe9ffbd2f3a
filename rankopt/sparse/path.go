package sparse

import (
	"context"
	"math"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/iterate"
	"example.com/sysidkit/internal/list"
)

// path is the solutions for falling weights. Its outcome is that of the chosen
// one, with the iterations of all.
type path struct {
	iterate.Outcome
	steps        []Step
	chosen       Step
	coefficients dense.Mat
}

// follow solves for each weight, starting from the solution for the last.
func (p *problem) follow(ctx context.Context, loop iterate.Loop, opts Options) path {
	var method solver = newDescent(p)
	if opts.Method == APG {
		method = newGradient(p)
	}
	weights, inner := []float64{opts.Lambda}, loop
	if opts.Lambda == 0 {
		weights, inner.Progress = p.weights(opts.PathLength), nil
	}
	var result path
	var used []int
	b, r := dense.New(p.cross.Rows, p.cross.Cols), p.cross.Clone()
	iterations, criterion := 0, 0.0
	for i, lambda := range weights {
		outcome := inner.Run(ctx, func() float64 {
			method.improve(lambda, b, r)
			return p.gap(lambda, b, r)
		})
		iterations += outcome.Iterations
		norms := make([]float64, len(p.groups))
		for j, g := range p.groups {
			norms[j] = g.norm(b)
		}
		if now := inUse(norms); !slices.Equal(now, used) {
			used, criterion = now, p.criterion(now)
		}
		step := Step{Lambda: lambda, Norms: norms, BIC: criterion}
		result.steps = append(result.steps, step)
		// Of the weights that select the same groups, the last shrinks least.
		if i == 0 || criterion <= result.chosen.BIC {
			result.Outcome, result.chosen, result.coefficients = outcome, step, b.Clone()
		}
		if outcome.Status == sysidkit.Canceled {
			result.Status = outcome.Status
		}
		if outcome.Status == sysidkit.Canceled || math.IsInf(criterion, 1) {
			break
		}
		if len(weights) > 1 {
			loop.Report(i+1, len(weights), 0)
		}
	}
	result.Iterations = iterations
	return result
}

func (p *problem) weights(count int) []float64 {
	// Rounding must not let a group in at the first weight.
	first, weights := p.dualNorm(p.cross)*(1+1e-12), make([]float64, count)
	for i := range weights {
		weights[i] = first * math.Pow(1e-3, float64(i)/float64(count-1))
	}
	return weights
}

func inUse(norms []float64) (groups []int) {
	for i, norm := range norms {
		if norm > 0 {
			groups = append(groups, i)
		}
	}
	return groups
}

func (p *problem) columns(groups []int) (columns []int) {
	for _, i := range groups {
		g := p.groups[i]
		columns = append(columns, list.Span(g.first, g.first+g.size)...)
	}
	return columns
}

// criterion returns the BIC of a least-squares fit on the given groups.
func (p *problem) criterion(groups []int) float64 {
	n, columns := float64(p.samples), len(p.columns(groups))
	if 2*columns > p.samples {
		return math.Inf(1)
	}
	// The second term is the extended BIC's price for having searched the groups.
	search := 2 * float64(len(groups)) * math.Log(float64(len(p.groups)))
	return n*p.logUnexplained(groups) + float64(columns*len(p.variances))*math.Log(n) + search
}

// ridge keeps least squares defined for dependent columns.
const ridge = 1e-12

// logUnexplained sums, over the responses, the logarithm of the share of
// variance that least squares on the given groups leaves.
func (p *problem) logUnexplained(groups []int) float64 {
	const exact = 1e-9 // Below this share, differences are rounding.
	part := p.restrict(groups)
	whiten(part.gram, part.cross)
	sum := 0.0
	for k, variance := range p.variances {
		if explained := part.cross.Col(k); variance > 0 {
			sum += math.Log(max(1-dense.Dot(explained, explained)/variance, exact))
		}
	}
	return sum
}

// whiten overwrites cross with L⁻¹cross, where LLᵀ is gram with the least ridge
// that makes it definite. It reads the lower triangle of gram.
func whiten(gram, cross dense.Mat) {
	if l, ok := dense.CholeskyRidged(gram, ridge); ok {
		dense.Trsm(dense.Left, dense.Lower, false, 1, l, cross)
	} else {
		cross.Zero()
	}
}
