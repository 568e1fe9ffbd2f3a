package control

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/schur"
)

// scaledPlant is a plant in units that suit fixed margins and tolerances:
// balanced states, rows of C of length 1 and columns of B of length speed.
type scaledPlant struct {
	plant
	// The plant's own states and inputs are these times their scales, and its outputs these over theirs.
	stateScale, inputScale, outputScale []float64
	// speed is the size of the change in the state in unit time or one sample.
	speed float64
}

func newScaledPlant(p plant, delays []float64) scaledPlant {
	n, shift := p.Order(), 0.0
	if p.Discrete() {
		shift = 1
	}
	s := scaledPlant{plant: p, inputScale: make([]float64, p.inputs()), outputScale: make([]float64, p.outputs())}
	s.stateScale = slices.Repeat([]float64{1}, n)
	// The channels' sizes depend on the states' units, so a second pass corrects the first.
	for range 2 {
		change := s.A.Shifted(-shift)
		evened, _ := schur.Balance(change)
		s.speed = cmp.Or(evened.Norm()/math.Sqrt(float64(n)), 1/cmp.Or(floats.Norm(delays, math.Inf(1)), 1))
		s.scaleChannels()
		bordered := change.Padded(n+1, n+1)
		for i := range n {
			bordered.Set(i, n, floats.Norm(s.B.Rescaled(nil, s.inputScale).Row(i), 2))
			bordered.Set(n, i, s.speed*floats.Norm(s.C.Rescaled(s.outputScale, nil).Col(i), 2))
		}
		_, scale := schur.Balance(bordered)
		floats.Mul(s.stateScale, scale[:n])
		s.System = s.InStateUnits(scale[:n])
	}
	s.scaleChannels()
	s.System = s.Rescaled(s.outputScale, s.inputScale)
	return s
}

func (s *scaledPlant) scaleChannels() {
	for j := range s.inputScale {
		s.inputScale[j] = s.speed / cmp.Or(floats.Norm(s.B.Col(j), 2), s.speed)
	}
	for i := range s.outputScale {
		s.outputScale[i] = 1 / cmp.Or(floats.Norm(s.C.Row(i), 2), 1)
	}
}
