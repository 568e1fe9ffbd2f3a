package rankopt

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sdp"
)

// boundSpectrum is the matrix of a rank bound at one point. Turned so that it
// is tall, it equals left·diag(values)·rightᵀ with descending values.
type boundSpectrum struct {
	rankBound
	value       *mat.Dense
	values      []float64
	left, right dense.Mat
}

func (b rankBound) spectrumOf(matrix *mat.Dense) (spectrum boundSpectrum, ok bool) {
	spectrum = boundSpectrum{rankBound: b, value: matrix}
	m := dense.Of(matrix)
	if m.Rows < m.Cols {
		m = m.Transposed()
	}
	spectrum.left, spectrum.values, spectrum.right, ok = dense.SVD(m)
	return spectrum, ok && !m.Empty()
}

// tall returns the bound's expression with its small side as the columns.
func (b rankBound) tall() sdp.Expr {
	if rows, cols := b.matrix.Dims(); rows < cols {
		return b.matrix.T()
	}
	return b.matrix
}

func (b boundSpectrum) nullity() int { return max(0, len(b.values)-b.rank) }

// forbidden returns V, which spans the directions past the bound.
func (b boundSpectrum) forbidden() dense.Mat {
	return b.right.View(0, b.rank, b.right.Rows, b.nullity())
}

// next returns the largest value that the bound forbids.
func (b boundSpectrum) next() float64 {
	if b.nullity() == 0 {
		return 0
	}
	return b.values[b.rank]
}

// embedded turns a singular value into an eigenvalue of the matrix that IRM works on.
func (b rankBound) embedded(value float64) float64 {
	if b.semidefinite {
		return value
	}
	return value * value
}

// unit is the size of the matrix of bound i at the start.
func (s *rankSearch) unit(i int) float64 { return positiveOr(s.first.spectra[i].values[0], 1) }

// share converts e, which is in the units of the first bound, to those of bound i.
func (s *rankSearch) share(i int) float64 {
	bounds := s.problem.bounds
	return bounds[i].embedded(s.unit(i)) / bounds[0].embedded(s.unit(0))
}

// excess is the least e that the point allows.
func (s *rankSearch) excess(point rankPoint) (e float64) {
	for i, spectrum := range point.spectra {
		e = max(e, spectrum.embedded(spectrum.next())/s.share(i))
	}
	return e
}

// excessAlong is the e of the step of IRM from one point to the next.
func (s *rankSearch) excessAlong(from, to rankPoint) (e float64) {
	for i, last := range from.spectra {
		if last.nullity() == 0 {
			continue
		}
		next := to.spectra[i]
		// Σ^½ of a semidefinite matrix is the factor that Σ is of a rectangular one.
		factors := make([]float64, len(next.values))
		for k, value := range next.values {
			factors[k] = math.Sqrt(next.embedded(value))
		}
		if values, ok := dense.SingularValues(dense.MulTN(next.right, last.forbidden()).Rescaled(factors, nil)); ok {
			e = max(e, values[0]*values[0]/s.share(i))
		}
	}
	return e
}

// expectedExcess is the size of the next step's e. It has a floor, because a
// matrix that meets its bound gives no scale.
func (s *rankSearch) expectedExcess() float64 {
	gap := s.opts.Tolerance / 10
	if !s.feasible {
		gap = 1e-2
	}
	floor := 0.0
	for i, spectrum := range s.point.spectra {
		floor = max(floor, spectrum.embedded(gap*max(spectrum.values[0], s.opts.Tolerance*s.unit(i)))/s.share(i))
	}
	if s.point.spectra[0].values[0] == 0 {
		floor = s.problem.bounds[0].embedded(s.unit(0))
	}
	return max(s.excess(s.point), floor)
}

// penalty is the size of the next step's weighted penalty.
func (s *rankSearch) penalty() float64 {
	if s.opts.Method == IRM {
		return s.weight * s.expectedExcess()
	}
	norm := 0.0
	for i, spectrum := range s.point.spectra {
		norm += floats.Sum(spectrum.values) * s.unit(0) / s.unit(i)
	}
	return s.weight * positiveOr(norm, s.unit(0))
}

// gentleWeight estimates how hard the objective resists the removal of a
// forbidden singular value, and returns a weight that pulls somewhat less.
func (s *rankSearch) gentleWeight() float64 {
	weight := math.Inf(1)
	for i, spectrum := range s.first.spectra {
		size, value := floats.Norm(spectrum.values, 2), spectrum.next()
		if value <= s.opts.Tolerance*size {
			value = size / 100
		}
		curvature := math.Pow(s.first.residuals.Plus(-1, s.origin.residuals).Norm()/size, 2)
		force := curvature*value + math.Abs(s.first.linear-s.origin.linear)/size
		own := 0.1 * force * value / spectrum.embedded(value) * s.share(i)
		if s.opts.Method == Nuclear {
			own = force * s.unit(i) / s.unit(0)
		}
		weight = min(weight, positiveOr(own, weight))
	}
	return positiveOr(weight, 1)
}

// stepIRM takes one step of IRM. The condition e ≤ the last e leaves the solver
// almost no interior and seldom binds, so it is only added when it is broken.
func (s *rankSearch) stepIRM(ctx context.Context) (rankPoint, error) {
	size := s.expectedExcess()
	limit := max(size, s.point.e)
	solve := func(capped bool) (rankPoint, error) {
		next, err := s.solveExtended(ctx, func(q *sdp.Problem) sdp.Expr {
			fraction := q.Scalar() // Of size.
			for i, spectrum := range s.point.spectra {
				spectrum.boundTail(q, fraction, size*s.share(i))
			}
			if capped {
				q.Nonnegative(sdp.Number(limit / size).Sub(fraction))
			}
			if !slices.ContainsFunc(s.point.spectra, func(b boundSpectrum) bool { return b.nullity() > 0 }) {
				q.Nonnegative(fraction)
			}
			return s.penalisedIn(q, fraction.Scale(size))
		})
		if err == nil {
			next.e = s.excessAlong(s.point, next)
		}
		return next, err
	}
	next, err := solve(false)
	if s.feasible && ctx.Err() == nil && (err != nil || next.e > limit*(1+1e-6)) {
		return solve(true)
	}
	return next, err
}

// boundTail requires VᵀZV ⪯ e·I with e = fraction·size, where V spans the
// directions that the bound forbids.
//
// For a rectangular X the embedding has Z ⪰ XᵀX, and nothing else holds Z. So
// Z = XᵀX is best, and the condition is ‖XV‖² ≤ e, without Z's variables.
func (b boundSpectrum) boundTail(q *sdp.Problem, fraction sdp.Expr, size float64) {
	nullity := b.nullity()
	if nullity == 0 {
		return
	}
	v := b.forbidden().Times(1 / math.Sqrt(size)).Dense()
	tail := b.tall().Mul(v)
	switch rows, _ := tail.Dims(); {
	case b.semidefinite:
		tail = tail.PreMul(v.T())
		q.Semidefinite(fraction.Eye(nullity).Sub(tail.Add(tail.T()).Scale(0.5)))
	case nullity == 1:
		q.SquaresAtMost(tail, fraction)
	default:
		q.Semidefinite(sdp.Block([]sdp.Expr{sdp.Identity(rows), tail}, []sdp.Expr{tail.T(), fraction.Eye(nullity)}))
	}
}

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
		if spectrum.nullity() > 0 {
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
