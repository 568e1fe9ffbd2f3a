package complete

import (
	"example.com/sysidkit/internal/cg"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// iterativeRank is the rank from which forming each row's normal equations, at
// rank² operations an entry, costs more than a few products at rank each.
const iterativeRank = 32

// fitIteratively returns a left factor that is much nearer than the given one to
// what fitLeft would return. It runs conjugate gradients on all rows at once,
// each with its own step lengths. The columns of right are orthogonal, or nearly,
// so their lengths make a good preconditioner.
func (p *Problem) fitIteratively(left, right dense.Mat, ridge, work []float64) dense.Mat {
	const steps, reduction = 12, 1e-2
	inverse := make([]float64, right.Cols)
	for j := range inverse {
		column := right.Col(j)
		inverse[j] = 1 / (p.density()*dense.Dot(column, column) + ridge[j])
	}
	p.residual(work, lowrank.Product{Left: left, Right: right})
	descent := lowrank.Apply(p.a.adjoint(work), false, right)
	descent.AddScaled(-1, left.Rescaled(nil, ridge))
	factor := func(values []float64) dense.Mat { return dense.Wrap(left.Rows, left.Cols, values) }
	best := factor(cg.Solver{
		Apply: func(direction []float64) []float64 {
			p.a.measure(work, lowrank.Product{Left: factor(direction), Right: right})
			image := factor(direction).Rescaled(nil, ridge)
			p.a.adjoint(work).AddMul(image, false, right)
			return image.Data
		},
		Precondition: func(residual []float64) []float64 { return factor(residual).Rescaled(nil, inverse).Data },
		Systems:      left.Rows,
		MaxSteps:     steps,
		Reduction:    reduction,
	}.Solve(descent.Data))
	best.AddScaled(1, left)
	return best
}
