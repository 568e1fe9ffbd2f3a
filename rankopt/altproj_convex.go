package rankopt

import (
	"context"
	"math"

	"example.com/sysidkit/sdp"
)

// stepAltProj projects each matrix at from onto its rank, and then returns to the
// constraints: it minimises f + ω times the squared distance to those projections.
func (s *rankSearch) stepAltProj(ctx context.Context, from rankPoint) (rankPoint, error) {
	size := s.expectedDistance()
	next, err := s.solveExtended(ctx, func(q *sdp.Problem) sdp.Expr {
		offsets := []sdp.Expr{sdp.Number(0)}
		for i, spectrum := range from.spectra {
			if spectrum.nullity() == 0 {
				continue
			}
			target := spectrum.truncated()
			offset := spectrum.tall().Sub(sdp.Const(target.Dense())).Reshape(1, target.Rows*target.Cols)
			offsets = append(offsets, offset.Scale(s.unit(0)/s.unit(i)/math.Sqrt(size)))
		}
		fraction := q.Scalar() // Of size.
		q.SquaresAtMost(sdp.Block(offsets), fraction)
		return s.penalisedIn(q, fraction.Scale(size))
	})
	next.e = s.excess(next)
	return next, err
}
