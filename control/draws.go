package control

import (
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/lti"
)

// drawnPlants is [lti.Model.Draw] without the part of each error that only changes
// the coordinates of the states. A fit can leave that part huge, as when two poles
// lie close. It has no effect to first order, but its square would swamp the real
// uncertainty. States that are measured keep their coordinates if that is harmless.
func drawnPlants(model *lti.Model, count int, statesMeasured bool) ([]*lti.Model, error) {
	// The least-squares problem has states² unknowns.
	const mostStates = 40
	// A change of coordinates I + X has errors of second order of about X².
	const harmlessChange = 0.25
	plants, err := model.Draw(count)
	if err != nil {
		return nil, err
	}
	p, err := plantOf(model)
	if n := p.Order(); err != nil || n == 0 || n > mostStates {
		return plants, err
	}
	s, n := newScaledPlant(p, nil), p.Order()
	inverse := dense.Reciprocals(s.stateScale)
	// stacked lists the errors in the scaled A, B and C. The response is linear in B, so
	// errors there count little. A gain's error then stays in one factor, and can reverse it.
	const shareOfB = 0.03
	stacked := func(row []float64, a, b, c dense.Mat) {
		row = row[copy(row, a.Data):]
		row = row[copy(row, b.Times(shareOfB).Data):]
		copy(row, c.Times(s.speed).Data)
	}
	changes := dense.New(n*n, n*(n+p.inputs()+p.outputs()))
	for k := range n * n {
		x := dense.New(n, n)
		x.Data[k] = 1
		a, b, c := s.changedBy(x)
		stacked(changes.Row(k), a, b, c)
	}
	errors, drawn := dense.New(count, changes.Cols), make([]plant, count)
	for k := range drawn {
		if drawn[k], err = plantOf(plants[k]); err != nil {
			return nil, err
		}
		stacked(errors.Row(k), drawn[k].A.Plus(-1, p.A).Rescaled(inverse, s.stateScale),
			drawn[k].B.Plus(-1, p.B).Rescaled(inverse, s.inputScale), drawn[k].C.Plus(-1, p.C).Rescaled(s.outputScale, s.stateScale))
	}
	const ridge = 1e-12
	normal, fitted := dense.MulNT(changes, changes).Shifted(ridge*s.speed*s.speed), dense.MulNT(changes, errors)
	if !dense.Cholesky(normal) {
		return plants, nil
	}
	if dense.CholeskySolve(normal, fitted); statesMeasured && fitted.MaxAbs() < harmlessChange {
		return plants, nil
	}
	for k, q := range drawn {
		a, b, c := p.changedBy(dense.Wrap(n, n, fitted.Col(k)).Rescaled(s.stateScale, inverse))
		plants[k].A, plants[k].B, plants[k].C = q.A.Plus(-1, a).Dense(), q.B.Plus(-1, b).Dense(), q.C.Plus(-1, c).Dense()
	}
	return plants, nil
}

// changedBy returns the first-order changes of A, B and C in the coordinates I + x.
func (p plant) changedBy(x dense.Mat) (a, b, c dense.Mat) {
	return dense.Mul(p.A, x).Plus(-1, dense.Mul(x, p.A)), dense.Mul(x, p.B).Times(-1), dense.Mul(p.C, x)
}
