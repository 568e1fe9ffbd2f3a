package control

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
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
	p := bareOf(model)
	n := p.Order()
	if n == 0 || n > mostStates {
		return plants, nil
	}
	s := newScaledPlant(p, nil)
	// stacked lists the errors in the scaled A, B and C. The response is linear in B, so
	// errors there count little. A gain's error then stays in one factor, and can reverse it.
	const shareOfB = 0.03
	stacked := func(e ss.System) []float64 {
		return slices.Concat(e.A.Data, e.B.Times(shareOfB).Data, e.C.Times(s.speed).Data)
	}
	changes := dense.New(n*n, n*(n+p.inputs()+p.outputs()))
	for k := range n * n {
		x := dense.New(n, n)
		x.Data[k] = 1
		copy(changes.Row(k), stacked(s.changedBy(x)))
	}
	errors, back := dense.New(count, changes.Cols), floats.ScaleTo(p.Entries(), -1, p.Entries())
	for k, drawn := range plants {
		e := systemOf(drawn).Moved(back)
		copy(errors.Row(k), stacked(e.InStateUnits(s.stateScale).Rescaled(s.outputScale, s.inputScale)))
	}
	const ridge = 1e-12
	normal, fitted := dense.MulNT(changes, changes).Shifted(ridge*s.speed*s.speed), dense.MulNT(changes, errors)
	if !dense.Cholesky(normal) {
		return plants, nil
	}
	if dense.CholeskySolve(normal, fitted); statesMeasured && fitted.MaxAbs() < harmlessChange {
		return plants, nil
	}
	for k, drawn := range plants {
		x := dense.Wrap(n, n, fitted.Col(k)).Rescaled(s.stateScale, dense.Reciprocals(s.stateScale))
		drawn.A, drawn.B, drawn.C, _ = systemOf(drawn).Moved(p.changedBy(x.Times(-1)).Entries()).Matrices()
	}
	return plants, nil
}

// changedBy returns the first-order change of the matrices in the coordinates I + x.
func (p plant) changedBy(x dense.Mat) ss.System {
	return ss.New(dense.Mul(p.A, x).Plus(-1, dense.Mul(x, p.A)), dense.Mul(x, p.B).Times(-1), dense.Mul(p.C, x), p.D.Times(0), p.Dt)
}
