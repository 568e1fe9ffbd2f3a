package rankopt

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sdp"
)

// stepIRM takes the published step of IRM. The condition e ≤ the last e leaves the
// solver almost no interior and seldom binds, so it is only added when it is broken.
func (s *rankSearch) stepIRM(ctx context.Context, from rankPoint) (rankPoint, error) {
	next, err := s.solveIRM(ctx, from, 1, math.Inf(1))
	limit := max(s.expectedExcess(), s.point.e)
	if s.opts.Plain && s.feasible && ctx.Err() == nil && (err != nil || next.e > limit*(1+1e-6)) {
		return s.solveIRM(ctx, from, 1, limit)
	}
	return next, err
}

// solveIRM minimises f + ω e, where e ≤ limit bounds the part of each matrix in the
// directions that its bound forbids at from. See boundTail for the stiffness.
func (s *rankSearch) solveIRM(ctx context.Context, from rankPoint, stiffness, limit float64) (rankPoint, error) {
	size := s.expectedExcess()
	next, err := s.solveExtended(ctx, func(q *sdp.Problem) sdp.Expr {
		fraction := q.Scalar() // Of size.
		for i, spectrum := range from.spectra {
			spectrum.boundTail(q, fraction, size*s.share(i), stiffness)
		}
		if !math.IsInf(limit, 1) {
			q.Nonnegative(sdp.Number(limit / size).Sub(fraction))
		}
		if !slices.ContainsFunc(from.spectra, func(b boundSpectrum) bool { return b.nullity() > 0 }) {
			q.Nonnegative(fraction)
		}
		return s.penalisedIn(q, fraction.Add(s.tether(q)).Scale(size))
	})
	if err != nil {
		return next, err
	}
	for i, last := range from.spectra {
		next.e = max(next.e, last.tailOf(next.spectra[i], stiffness)/s.share(i))
	}
	return next, nil
}

// tether is a cost on moving the rectangular matrices, which is e for a move as
// large as the matrix. Where the problem hardly limits the part that e does not see,
// as in a row with few known entries, a step would make it huge for the slightest gain.
func (s *rankSearch) tether(q *sdp.Problem) sdp.Expr {
	cost := sdp.Number(0)
	if s.opts.Plain || !s.feasible {
		return cost
	}
	for _, spectrum := range s.point.spectra {
		if norm := floats.Norm(spectrum.values, 2); norm > 0 && spectrum.turns() {
			move := q.Scalar()
			q.SquaresAtMost(spectrum.matrix.Sub(sdp.Const(spectrum.value)).Scale(1/norm), move)
			cost = cost.Add(move)
		}
	}
	return cost
}

// boundTail requires VᵀZV ⪯ e·I with e = fraction·size, where V spans the
// directions that the bound forbids.
//
// For a rectangular X the embedding has Z ⪰ XᵀX, and nothing else holds Z. So
// Z = XᵀX is best, and the condition is ‖XV‖² ≤ e, without Z's variables.
//
// The part of XV along the leading left singular vectors U only turns V, and to
// first order leaves the rank alone. Its square counts with the stiffness, which
// is 1 in the published step. A smaller one gives a Levenberg–Marquardt step on
// the forbidden singular values, in which V can still turn when ω is large.
func (b boundSpectrum) boundTail(q *sdp.Problem, fraction sdp.Expr, size, stiffness float64) {
	nullity := b.nullity()
	if nullity == 0 {
		return
	}
	v := b.forbidden().Times(1 / math.Sqrt(size)).Dense()
	tail := b.tall().Mul(v)
	if b.semidefinite {
		tail = tail.PreMul(v.T())
		q.Semidefinite(fraction.Eye(nullity).Sub(tail.Add(tail.T()).Scale(0.5)))
		return
	}
	if stiffness < 1 && b.turns() {
		// Minimising over the turn weights UᵀXV, and keeps XV as sparse as it is.
		turn := q.Matrix(b.rank, nullity)
		relief := b.leading().Times(math.Sqrt(1/stiffness - 1)).Dense()
		tail = sdp.Block([]sdp.Expr{tail.Sub(turn.PreMul(relief))}, []sdp.Expr{turn})
	}
	if nullity == 1 {
		q.SquaresAtMost(tail, fraction)
		return
	}
	rows, _ := tail.Dims()
	q.Semidefinite(sdp.Block([]sdp.Expr{sdp.Identity(rows), tail}, []sdp.Expr{tail.T(), fraction.Eye(nullity)}))
}

// turns reports whether the stiffness has any effect on this bound.
func (b boundSpectrum) turns() bool { return !b.semidefinite && b.rank > 0 && b.nullity() > 0 }

// leading returns U, the left singular vectors that the bound allows.
func (b boundSpectrum) leading() dense.Mat { return b.left.View(0, 0, b.left.Rows, b.rank) }

// tailOf returns the least e that boundTail allows for the matrix next.
func (b boundSpectrum) tailOf(next boundSpectrum, stiffness float64) float64 {
	if b.nullity() == 0 {
		return 0
	}
	// Σ^½ of a semidefinite matrix is the factor that Σ is of a rectangular one.
	factors := make([]float64, len(next.values))
	for k, value := range next.values {
		factors[k] = math.Sqrt(next.embedded(value))
	}
	tail := dense.MulTN(next.right, b.forbidden()).Rescaled(factors, nil)
	if stiffness < 1 && b.turns() {
		tail = dense.Mul(next.left, tail)
		tail.AddScaled(math.Sqrt(stiffness)-1, dense.Mul(b.leading(), dense.MulTN(b.leading(), tail)))
	}
	values, ok := dense.SingularValues(tail)
	if !ok {
		return math.Inf(1)
	}
	return values[0] * values[0]
}
