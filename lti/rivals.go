package lti

import (
	"fmt"
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/fault"
)

// rivalErrors is how many standard errors it takes to reach the farthest rival: those of a 95% interval.
const rivalErrors = 1.96

// validateRivals checks that each rival is a plant with the channels and the time base of m.
func (m *Model) validateRivals() error {
	_, inputs, outputs := m.Dims()
	for k, rival := range m.Rivals {
		if err := rival.Validate(); err != nil {
			return fmt.Errorf("rival %d: %w", k+1, err)
		}
		switch _, ownInputs, ownOutputs := rival.Dims(); {
		case ownInputs != inputs || ownOutputs != outputs:
			return fault.Input("rival %d has %d inputs and %d outputs, but the model has %d and %d", k+1, ownInputs, ownOutputs, inputs, outputs)
		case rival.Dt != m.Dt:
			return fault.Input("rival %d has the sample time %g, but the model has %g", k+1, rival.Dt, m.Dt)
		case rival.Nonlinear != nil && m.Nonlinear == nil:
			return fault.Input("rival %d is nonlinear, but the model is not", k+1)
		case rival.Nonlinear == nil && !m.Nonlinear.Static():
			return fault.Input("rival %d is linear, but the model's core is not", k+1)
		case len(rival.Rivals) > 0:
			return fault.Input("rival %d has rivals of its own", k+1)
		}
	}
	return nil
}

// withoutRivals returns a model that shares all else with m.
func (m *Model) withoutRivals() *Model {
	if m == nil {
		return nil
	}
	alone := *m
	alone.Rivals = nil
	return &alone
}

// changedRivals returns what an operation makes of each rival.
func (m *Model) changedRivals(change func(*Model) (*Model, error)) (changed []*Model, err error) {
	for k, rival := range m.Rivals {
		rival, err = change(rival)
		if err != nil {
			return nil, fmt.Errorf("rival %d: %w", k+1, err)
		}
		changed = append(changed, rival)
	}
	return changed, nil
}

// joinedRivals returns the connection of each rival of one model with the other model as it is.
func joinedRivals(first, second *Model, join func(first, second *Model) (*Model, error)) ([]*Model, error) {
	alone := func(m *Model) *Model {
		plant := m.withoutRivals()
		plant.Covariance, plant.CovarianceFactor, plant.Doubts = nil, nil, nil
		return plant
	}
	ofFirst, err := first.changedRivals(func(rival *Model) (*Model, error) { return join(rival, alone(second)) })
	if err != nil {
		return nil, err
	}
	ofSecond, err := second.changedRivals(func(rival *Model) (*Model, error) { return join(alone(first), rival) })
	return append(ofFirst, ofSecond...), err
}

// coverGains widens the errors of the steady-state gains until they reach the rivals'.
func (m *Model) coverGains(errors *mat.Dense) error {
	if len(m.Rivals) == 0 {
		return nil
	}
	own, err := m.DCGain()
	if err != nil {
		return err
	}
	for _, rival := range m.Rivals {
		theirs, err := rival.DCGain()
		if err != nil {
			return err
		}
		for k, gain := range own.RawMatrix().Data {
			i, j := k/own.RawMatrix().Cols, k%own.RawMatrix().Cols
			reach(errors, i, j, theirs.At(i, j)-gain)
		}
	}
	return nil
}

// coverResponses does the same for a frequency response.
func (m *Model) coverResponses(omega []float64, magnitude, phase []*mat.Dense) error {
	if len(m.Rivals) == 0 {
		return nil
	}
	own, err := m.FrequencyResponse(omega)
	if err != nil {
		return err
	}
	_, inputs, outputs := m.Dims()
	for _, rival := range m.Rivals {
		theirs, err := rival.FrequencyResponse(omega)
		if err != nil {
			return err
		}
		for k := range omega {
			for entry := range inputs * outputs {
				i, j := entry/inputs, entry%inputs
				a, b := own[k].At(i, j), theirs[k].At(i, j)
				reach(magnitude[k], i, j, cmplx.Abs(b)-cmplx.Abs(a))
				reach(phase[k], i, j, cmplx.Phase(b*cmplx.Conj(a)))
			}
		}
	}
	return nil
}

// reach widens one standard error until its 95% interval reaches a rival that is so far off.
func reach(errors *mat.Dense, i, j int, distance float64) {
	if math.IsNaN(distance) {
		distance = math.Inf(1)
	}
	errors.Set(i, j, max(errors.At(i, j), math.Abs(distance)/rivalErrors))
}
