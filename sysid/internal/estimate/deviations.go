package estimate

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
)

// Deviations returns draws, one a row, of the estimation error of the entries
// of A, B, C and D, each row by row; or an empty matrix.
//
// A draw is the Gauss-Newton step that the residuals cause when they are shifted
// in time against the data. They keep their spectrum that way, so the draws hold
// for coloured noise, where the inverse Hessian would be far too confident.
func (t Refinement) Deviations(fit *Refined, draws int) dense.Mat {
	r, f := t.Record, fit.filter
	j, counts := newJacobian(f, freedomOf(f, t.Structure, true)), r.observed()
	residuals, total := above(f.residuals(r)...), r.Samples()
	squares := make([]float64, r.Outputs)
	addSquares(squares, residuals)
	_, weights := objective(t.Criterion, squares, counts)
	spent := float64(len(j.shared())+len(f.poles)*(len(r.Segments)-1)) / float64(r.Outputs)
	for i, count := range counts {
		// Make up for the gaps in the residuals and for what the fit took from them.
		residuals.View(0, i, total, 1).Scale(math.Sqrt(float64(total) / max(count-spent, 1)))
	}
	first := []int{0}
	for i, s := range r.Segments {
		first = append(first, first[i]+s.W.Rows)
	}
	eq := j.normal(j.moments(r, draws, func(segment, start int, e dense.Mat) {
		for draw := range draws {
			// Golden-ratio shifts are spread evenly but share no period with the data.
			_, fraction := math.Modf(float64(draw+1) * math.Phi)
			source := first[segment] + start + int((0.02+0.96*fraction)*float64(total))
			for t := range e.Rows {
				from, to := residuals.Data[(source+t)%total*r.Outputs:], e.Data[t*e.Stride+draw*r.Outputs:]
				for i := range r.Outputs {
					if to[i] = from[i]; r.Segments[segment].IsMissing(start+t, r.Inputs+i) {
						to[i] = 0
					}
				}
			}
		}
	}), weights)
	if eq == nil {
		return dense.Mat{}
	}
	steps, ok := eq.solve(nil, nil)
	if !ok {
		return dense.Mat{}
	}
	// The matrices are bilinear in the parameters, so a central difference is exact.
	rows := make([]dense.Mat, draws)
	for draw := range rows {
		entries := func(sign float64) dense.Mat {
			step := steps.Col(draw)
			dense.Scal(sign/2, step)
			p, _, _ := j.moved(eq, step).matrices()
			all := slices.Concat(p.A.Data, p.B.Data, p.C.Data, p.D.Data)
			return dense.Wrap(1, len(all), all)
		}
		rows[draw] = entries(1)
		rows[draw].AddScaled(-1, entries(-1))
	}
	return above(rows...)
}
