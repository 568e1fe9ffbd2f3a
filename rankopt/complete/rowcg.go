package complete

import (
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/lowrank"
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
	left = left.Clone()
	p.residual(work, lowrank.Product{Left: left, Right: right})
	descent := lowrank.Apply(p.a.adjoint(work), false, right)
	descent.AddScaled(-1, lowrank.ScaleColumns(left, ridge))
	direction, squares := dense.New(left.Rows, left.Cols), make([]float64, left.Rows)
	first := 0.0
	for range steps {
		scaled, total := lowrank.ScaleColumns(descent, inverse), 0.0
		for i, last := range squares {
			squares[i] = dense.Dot(descent.Row(i), scaled.Row(i))
			total += squares[i]
			if last > 0 {
				dense.Axpy(squares[i]/last, direction.Row(i), scaled.Row(i))
			}
		}
		if first = max(first, total); total <= reduction*first {
			break
		}
		direction = scaled
		p.a.measure(work, lowrank.Product{Left: direction, Right: right})
		image := lowrank.ScaleColumns(direction, ridge)
		p.a.adjoint(work).AddMul(image, false, right)
		for i, square := range squares {
			if curvature := dense.Dot(direction.Row(i), image.Row(i)); curvature > 0 {
				dense.Axpy(square/curvature, direction.Row(i), left.Row(i))
				dense.Axpy(-square/curvature, image.Row(i), descent.Row(i))
			}
		}
	}
	return left
}
