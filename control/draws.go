package control

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/cmat"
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
		// Among several channels an exact integrator may be out of a loop's reach. The slightest coupling would make it an unstable mode of that loop.
		if p.inputs()+p.outputs() > 2 && (p.integratesExactly(k/n) || p.integratesExactly(k%n)) {
			continue
		}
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
	cleaned := make([]*lti.Model, count)
	for k, drawn := range plants {
		x := dense.Wrap(n, n, fitted.Col(k)).Rescaled(s.stateScale, dense.Reciprocals(s.stateScale))
		cleaned[k] = new(*drawn)
		cleaned[k].A, cleaned[k].B, cleaned[k].C, _ = systemOf(drawn).Moved(p.changedBy(x.Times(-1)).Entries()).Matrices()
	}
	// Both agree to first order, so a set that strays much further does so by its second.
	if !statesMeasured && 2*straying(model, plants) < straying(model, cleaned) {
		return plants, nil
	}
	return cleaned, nil
}

// straying sums how far the responses of the first few plants lie from the model's, as shares of up to 1. It is NaN if that is not known.
func straying(model *lti.Model, plants []*lti.Model) (sum float64) {
	const points, few = 16, 8
	omega, err := model.Frequencies(points)
	if err != nil {
		return math.NaN()
	}
	own, errOwn := model.FrequencyResponse(omega)
	for _, plant := range plants[:min(len(plants), few)] {
		responses, err := plant.FrequencyResponse(omega)
		if errOwn != nil || err != nil {
			return math.NaN()
		}
		for k, response := range responses {
			sum += min(cmplxs.Distance(cmat.Of(response).Data, cmat.Of(own[k]).Data, 2)/cmplxs.Norm(cmat.Of(own[k]).Data, 2), 1)
		}
	}
	return sum
}

// withinLinearity moves a drawn plant towards its stable model until the steady-state gains change
// about as their first order says, where that is little. Otherwise a slow pole beside a zero would
// cross the origin, and give a plant whose gain the data plainly refutes.
func withinLinearity(model, drawn *lti.Model) {
	const nudge, little, mostHalvings = 1e-4, 0.5, 6
	if stable, _ := model.Stable(); !stable {
		return
	}
	own := systemOf(model)
	change := floats.SubTo(own.Entries(), systemOf(drawn).Entries(), own.Entries())
	moved := func(share float64) *lti.Model {
		return modelOf(own.Moved(floats.ScaleTo(slices.Clone(change), share, change)))
	}
	gainOf := func(m *lti.Model) dense.Mat {
		gain, _ := m.DCGain() // Without one, nothing is known to be linear.
		return dense.Of(gain)
	}
	gain, nudged := gainOf(model), gainOf(moved(nudge))
	if gain.Empty() || nudged.Empty() {
		return
	}
	linear := func(share float64) bool {
		plant := moved(share)
		actual := gainOf(plant)
		stable, _ := plant.Stable()
		for k, g := range gain.Data {
			slope := (nudged.Data[k] - g) / nudge
			if math.Abs(slope) < little*math.Abs(g) && (!stable || actual.Empty() || math.Abs(actual.Data[k]-g-share*slope) > little/2*math.Abs(g)) {
				return false
			}
		}
		return true
	}
	share := 1.0
	for k := 0; k < mostHalvings && !linear(share); k++ {
		share /= 2
	}
	if share < 1 {
		plant := moved(share)
		drawn.A, drawn.B, drawn.C, drawn.D = plant.A, plant.B, plant.C, plant.D
	}
}

// integratesExactly reports whether a state stays as it is, and moves no other.
func (p plant) integratesExactly(state int) bool {
	column := p.A.Col(state)
	if p.Discrete() {
		column[state]--
	}
	return floats.Norm(column, 1) == 0
}

// changedBy returns the first-order change of the matrices in the coordinates I + x.
func (p plant) changedBy(x dense.Mat) ss.System {
	return ss.New(dense.Mul(p.A, x).Plus(-1, dense.Mul(x, p.A)), dense.Mul(x, p.B).Times(-1), dense.Mul(p.C, x), p.D.Times(0), p.Dt)
}
