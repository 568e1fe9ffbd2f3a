package rankopt

import (
	"context"
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sdp"
)

func (s *rankSearch) stepNuclear(ctx context.Context) (rankPoint, error) {
	reweight := s.opts.Reweight && (s.result.Iterations > 0 || s.opts.Start != nil)
	next, err := s.solveExtended(ctx, func(q *sdp.Problem) sdp.Expr { return s.penalisedIn(q, s.nuclearNormIn(q, reweight)) })
	next.e = s.excess(next)
	return next, err
}

// nuclearNormIn returns the sum of the bounded matrices' nuclear norms, in the
// units of the first.
func (s *rankSearch) nuclearNormIn(q *sdp.Problem, reweight bool) sdp.Expr {
	sum := sdp.Number(0)
	for i, spectrum := range s.point.spectra {
		if spectrum.nullity() > 0 || spectrum.minimised {
			sum = sum.Add(spectrum.nuclearNormIn(q, s.unit(i), reweight).Scale(s.unit(0)))
		}
	}
	return sum
}

// nuclearNormIn returns ‖X‖⁎/unit as the least (tr Y + tr Z)/2 with
// [Y X; Xᵀ Z] ⪰ 0. Only the diagonal of Y counts, so the inequality splits into
// a small one for each row, and the rest of Y is never formed.
//
// Reweighting linearises log det(Y + δI) + log det(Z + δI) at the last point,
// which spares the singular values well above δ.
func (b boundSpectrum) nuclearNormIn(q *sdp.Problem, unit float64, reweight bool) sdp.Expr {
	x := b.tall().Scale(1 / unit)
	rows, cols := x.Dims()
	rightWeight := dense.Eye(cols)
	if reweight && b.values[0] > 0 {
		rightWeight = b.reweighting(b.right, 1)
		if !b.semidefinite {
			x = x.PreMul(b.reweighting(b.left, 0.5).Dense())
		}
	}
	if b.semidefinite {
		return x.Dot(rightWeight.Dense())
	}
	z := q.Symmetric(cols)
	sum := z.Dot(rightWeight.Dense())
	for i := range rows {
		y, row := q.Scalar(), x.Slice(i, i+1, 0, cols)
		q.Semidefinite(sdp.Block([]sdp.Expr{y, row}, []sdp.Expr{row.T(), z}))
		sum = sum.Add(y)
	}
	return sum.Scale(0.5)
}

// reweighting returns (I + vectors·diag(values/δ)·vectorsᵀ) to the given negative power.
func (b boundSpectrum) reweighting(vectors dense.Mat, power float64) dense.Mat {
	delta := max(b.next(), 1e-3*b.values[0])
	relief := make([]float64, len(b.values))
	for k, value := range b.values {
		relief[k] = math.Pow(1+value/delta, -power) - 1
	}
	return dense.MulNT(vectors.Rescaled(nil, relief), vectors).Shifted(1)
}
