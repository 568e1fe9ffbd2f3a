package rankopt

import (
	"context"
	"math"
	"slices"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/iterate"
	"example.com/sysidkit/sdp"
)

// Approximate solves the structured low-rank approximation problem
//
//	minimise   Σ weights[k]·(p[k] − data[k])²
//	subject to rank S(p) ≤ rank.
//
// Nil weights are all 1. A weight of 0 or a NaN in data marks a missing
// parameter, and a weight of +Inf an exact one.
//
// [AltProj], the default, takes one SVD of S(p) a step. [IRM] and [Nuclear]
// state the problem for [Solve] and share its limits.
func Approximate(ctx context.Context, s Structure, data, weights []float64, rank int, opts Options) (*Result, error) {
	method, err := iterate.Method(opts.Method, AltProj, AltProj, IRM, Nuclear)
	if err != nil {
		return nil, err
	}
	opts.Method = method
	problem, err := newStructuredProblem(s, data, weights, rank)
	if err != nil {
		return nil, err
	}
	usual := convexStepDefaults
	if opts.Method == AltProj {
		usual = structuredDefaults
	}
	if opts, err = opts.withDefaults(s.params, usual); err != nil {
		return nil, err
	}
	if opts.Method != AltProj {
		return problem.solveBySDP(ctx, opts)
	}
	return problem.alternate(ctx, opts)
}

// structuredProblem is a checked problem of [Approximate]. Missing parameters
// have zero data and weight. Exact ones have zero weight too, and have been
// folded into constant cells.
type structuredProblem struct {
	rows, cols, rank int
	cells            []structureCell
	data, weights    []float64
	exact            []bool
}

func newStructuredProblem(s Structure, data, weights []float64, rank int) (*structuredProblem, error) {
	if err := s.check(); err != nil {
		return nil, err
	}
	switch {
	case rank < 0:
		return nil, fault.Option("the rank must not be negative")
	case len(data) != s.params:
		return nil, fault.Input("the structure has %d parameters but the data has %d", s.params, len(data))
	case weights != nil && len(weights) != s.params:
		return nil, fault.Input("the structure has %d parameters but there are %d weights", s.params, len(weights))
	}
	p := &structuredProblem{
		rows: s.rows, cols: s.cols, rank: rank, cells: slices.Collect(s.cells),
		data: slices.Clone(data), weights: make([]float64, s.params), exact: make([]bool, s.params),
	}
	for k, value := range data {
		weight := 1.0
		if weights != nil {
			weight = weights[k]
		}
		switch {
		case !(weight >= 0):
			return nil, fault.Input("weight %d is %v", k+1, weight)
		case math.IsInf(value, 0):
			return nil, fault.Input("parameter %d is %v", k+1, value)
		case math.IsNaN(value) || weight == 0:
			p.data[k] = 0
		case math.IsInf(weight, 1):
			p.exact[k] = true
		default:
			p.weights[k] = weight
		}
	}
	for i, cell := range p.cells {
		if cell.param != constantCell && p.exact[cell.param] {
			p.cells[i].param, p.cells[i].coefficient = constantCell, cell.coefficient*p.data[cell.param]
		}
	}
	return p, nil
}

// restoreExact puts the exact parameters back at their data.
func (p *structuredProblem) restoreExact(x []float64) {
	for k, exact := range p.exact {
		if exact {
			x[k] = p.data[k]
		}
	}
}

// solveBySDP states the problem for [Solve].
func (p *structuredProblem) solveBySDP(ctx context.Context, opts Options) (*Result, error) {
	count := len(p.data)
	if err := checkSDPSize(count, min(p.rows, p.cols)); err != nil {
		return nil, err
	}
	var problem Problem
	x := problem.Matrix(count, 1)
	entries := make([][]sdp.Expr, p.rows)
	for i := range entries {
		entries[i] = slices.Repeat([]sdp.Expr{sdp.Number(0)}, p.cols)
	}
	for _, cell := range p.cells {
		term := sdp.Number(1)
		if cell.param != constantCell {
			term = x.At(cell.param, 0)
		}
		entries[cell.row][cell.col] = entries[cell.row][cell.col].Add(term.Scale(cell.coefficient))
	}
	problem.RankAtMost(sdp.Block(entries...), p.rank)
	var residuals []sdp.Expr
	for k, weight := range p.weights {
		residual := x.At(k, 0).Sub(sdp.Number(p.data[k]))
		if p.exact[k] {
			problem.Equal(residual, sdp.Number(0))
		} else if weight > 0 {
			residuals = append(residuals, residual.Scale(math.Sqrt(weight)))
		}
	}
	problem.MinimizeSquares(sdp.Block(residuals))
	result, err := Solve(ctx, &problem, opts)
	if result != nil {
		result.evaluator = nil
		p.restoreExact(result.X)
	}
	return result, err
}
