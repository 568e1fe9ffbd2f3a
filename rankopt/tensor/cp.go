package tensor

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/iterate"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// cpData is an array laid out for alternating least squares.
type cpData struct {
	unfoldings []dense.Mat
	gaps       bool
	size       float64 // The norm of the known entries.
}

// cpModel is one run of alternating least squares.
type cpModel struct {
	*cpData
	factors []dense.Mat
	values  dense.Mat // The model, unfolded along the first mode.
	misfit  float64
	reach   float64 // How far to extrapolate a sweep.
}

// decompose gives a few starts a short run each and continues the best. It sets
// Filled, Weights, Factors and Misfit.
func decompose(ctx context.Context, loop iterate.Loop, t Tensor, opts Options, result *Result) iterate.Outcome {
	const starts, trialSweeps = 4, 15
	data := &cpData{}
	for mode := range t.Shape {
		data.unfoldings = append(data.unfoldings, t.unfolded(mode))
	}
	entries := slices.DeleteFunc(slices.Clone(t.Data), math.IsNaN)
	data.gaps, data.size = len(entries) < len(t.Data), max(floats.Norm(entries, 2), 1e-100)

	trial := iterate.Loop{Tolerance: loop.Tolerance, MaxIterations: min(trialSweeps, loop.MaxIterations)}
	var best *cpModel
	for start := 0; best == nil || start < starts && best.misfit > 1e-6 && ctx.Err() == nil; start++ {
		model := data.start(opts.Rank, start == 0, rand.New(rand.NewPCG(opts.Seed, uint64(start))))
		trial.Run(ctx, model.step)
		if best == nil || model.misfit < best.misfit {
			best = model
		}
	}
	outcome := loop.Run(ctx, best.step)
	result.Filled.Data, result.Misfit = best.values.Data, best.misfit
	best.report(result)
	free := 1
	for _, n := range t.Shape {
		free += n - 1
	}
	if free*opts.Rank > len(entries) {
		result.Warnings.Add("tensor_underdetermined", "the model has more free values than there are known entries: lower the rank")
	} else if floats.Norm(result.Weights, 2) > 10*best.values.Norm() {
		result.Warnings.Add("tensor_degenerate", "large terms nearly cancel, so they mean little one by one: try a lower rank")
	}
	return outcome
}

// start returns random factors, led if informed by the unfoldings' singular vectors.
func (d *cpData) start(rank int, informed bool, rng *rand.Rand) *cpModel {
	model := &cpModel{cpData: d, reach: 1}
	for _, unfolding := range d.unfoldings {
		factor := dense.Normal(rng, unfolding.Rows, rank).Times(1 / math.Sqrt(float64(unfolding.Rows)))
		if informed {
			partial := lowrank.Partial{Seed: rng.Uint64(), MaxSweeps: 4}
			leading := partial.Leading(lowrank.Dense(unfolding.ZeroFilled()), rank).U
			factor.View(0, 0, leading.Rows, leading.Cols).CopyFrom(leading)
		}
		model.factors = append(model.factors, factor)
	}
	model.values, model.misfit = d.evaluate(model.factors)
	return model
}

// step solves for each factor in turn, and then tries going further the same
// way, which shortens the long crawls that similar terms cause.
func (m *cpModel) step() float64 {
	old, oldValues := slices.Clone(m.factors), m.values
	for mode := range m.factors {
		m.factors[mode] = m.solve(mode)
		if mode < len(m.factors)-1 {
			m.factors[mode] = m.factors[mode].Rescaled(nil, dense.Reciprocals(columnNorms(m.factors[mode])))
		}
	}
	m.values, m.misfit = m.evaluate(m.factors)
	oldValues.AddScaled(-1, m.values)
	for mode, factor := range m.factors {
		old[mode] = factor.Plus(m.reach, factor.Plus(-1, old[mode]))
	}
	if values, misfit := m.evaluate(old); misfit < m.misfit {
		m.factors, m.values, m.misfit, m.reach = old, values, misfit, 1.5*m.reach
	} else {
		m.reach = max(m.reach/2, 0.25)
	}
	return oldValues.Norm() / m.size
}

// solve returns the best factor for a mode, given the others.
func (m *cpModel) solve(mode int) dense.Mat {
	unfolding, design := m.unfoldings[mode], khatriRao(m.factors, mode)
	if !m.gaps {
		return solveNormal(dense.MulTN(design, design), dense.Mul(unfolding, design), 0)
	}
	// While the fit is poor, a ridge keeps terms from growing in the gaps.
	ridge := 0.01 * min(m.misfit*m.misfit, 1) * min(m.misfit, 1)
	factor := dense.New(unfolding.Rows, design.Cols)
	parallel.Chunks(factor.Rows, 1+1<<16/len(design.Data), func(lo, hi int) {
		rows, values := dense.New(design.Rows, design.Cols), make([]float64, 0, design.Rows)
		for i := lo; i < hi; i++ {
			values = values[:0]
			for j, v := range unfolding.Row(i) {
				if dense.Known(v) {
					copy(rows.Row(len(values)), design.Row(j))
					values = append(values, v)
				}
			}
			used := rows.View(0, 0, len(values), rows.Cols)
			cross := dense.Mul(dense.Wrap(1, len(values), values), used)
			copy(factor.Row(i), solveNormal(dense.MulTN(used, used), cross, ridge).Data)
		}
	})
	return factor
}

// solveNormal overwrites cross with cross·gram⁻¹, adding at least the given
// relative ridge, and more if gram is singular.
func solveNormal(gram, cross dense.Mat, ridge float64) dense.Mat {
	if factor, ok := dense.CholeskyRidged(gram, max(ridge, 1e-14)); ok {
		dense.Trsm(dense.Right, dense.Lower, true, 1, factor, cross)
		dense.Trsm(dense.Right, dense.Lower, false, 1, factor, cross)
	}
	return cross
}

// khatriRao returns the columnwise Kronecker product of all factors but one.
func khatriRao(factors []dense.Mat, skip int) dense.Mat {
	rank := factors[0].Cols
	product := dense.Wrap(1, rank, slices.Repeat([]float64{1}, rank))
	for mode, factor := range factors {
		if mode == skip {
			continue
		}
		next := dense.New(product.Rows*factor.Rows, rank)
		for i := range next.Rows {
			floats.MulTo(next.Row(i), product.Row(i/factor.Rows), factor.Row(i%factor.Rows))
		}
		product = next
	}
	return product
}

// evaluate returns the model's values and its relative error on the known entries.
func (d *cpData) evaluate(factors []dense.Mat) (values dense.Mat, misfit float64) {
	values = dense.MulNT(factors[0], khatriRao(factors, 0))
	for i, v := range d.unfoldings[0].Data {
		if dense.Known(v) {
			misfit += (v - values.Data[i]) * (v - values.Data[i])
		}
	}
	return values, math.Sqrt(misfit) / d.size
}

// columnNorms never returns zero, so that its results can divide.
func columnNorms(a dense.Mat) []float64 {
	norms := make([]float64, a.Cols)
	for k := range norms {
		norms[k] = max(floats.Norm(a.Col(k), 2), 1e-300)
	}
	return norms
}

// report sets the weights and the factors. Columns of all factors but the last
// get a sum that is not negative.
func (m *cpModel) report(result *Result) {
	rank, last := m.factors[0].Cols, len(m.factors)-1
	weights, scales := slices.Repeat([]float64{1}, rank), make([][]float64, len(m.factors))
	for mode, factor := range m.factors {
		scales[mode] = columnNorms(factor)
		for k := range rank {
			sign := floats.Sum(factor.Col(k))
			if mode == last {
				sign = weights[k]
			}
			scales[mode][k] = math.Copysign(scales[mode][k], sign)
			weights[k] *= scales[mode][k]
		}
	}
	order := list.Order(weights, list.Descending)
	result.Weights = list.Pick(weights, order)
	for mode, factor := range m.factors {
		unit := factor.Rescaled(nil, dense.Reciprocals(scales[mode]))
		result.Factors = append(result.Factors, unit.Pick(list.Span(0, unit.Rows), order).Dense())
	}
}
