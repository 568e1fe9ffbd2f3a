package control

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
)

// A linear controller is stored as a model whose inputs are the setpoints and then the
// measurements. Only their names say where the setpoints end: each is that of its
// measurement with a suffix. Another tells measured inputs from states. Nothing outside this file relies on that.
const setpointSuffix, measuredSuffix = " setpoint", " measured"

func (s Signals) storedInputs() []string {
	fedBack := s.Measurements[:len(s.Measurements)-len(s.Measured)]
	return slices.Concat(suffixed(s.Setpoints, setpointSuffix), fedBack, suffixed(s.Measured, measuredSuffix))
}

// storedSetpoints counts the setpoints among the names of [Signals.storedInputs].
// It is 0 if they are other names.
func storedSetpoints(inputs []string) int {
	for count := len(inputs) / 2; count > 0; count-- {
		if slices.Equal(inputs[:count], suffixed(inputs[count:2*count], setpointSuffix)) {
			return count
		}
	}
	return 0
}

// storedHead opens the JSON of a controller that is not a model.
type storedHead struct {
	Format  string  `json:"format"`
	Version float64 `json:"version"`
}

const storedVersion = 1

// decodeStored reads a file that holds head, and refuses unknown fields.
func decodeStored(data []byte, file any, head *storedHead, format, kind string) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	switch err := decoder.Decode(file); {
	case head.Version > storedVersion:
		return fault.Input("the %s has version %g, but this release reads only version %d: upgrade sysid", kind, head.Version, storedVersion)
	case err != nil:
		return fault.Input("not a %s: %v", kind, err)
	case head.Format != format || head.Version != storedVersion:
		return fault.Input("not a %s: \"format\" must be %q, and \"version\" %d", kind, format, storedVersion)
	}
	return nil
}

// MarshalJSON writes the controller's model, which [FromModel] reads.
func (s *Stepper) MarshalJSON() ([]byte, error) { return s.model.MarshalJSON() }

// FromModel returns the controller that a model describes, for a plant with so many
// outputs. A model that a design wrote names its signals, and then outputs is not used.
// Any other acts on r − y if it has an input for each output. Otherwise its inputs are a
// setpoint for each output and then the measurements, and 0 for outputs stands for half of them.
func FromModel(model *lti.Model, outputs int) (*Stepper, error) {
	if err := model.Validate(); err != nil {
		return nil, fmt.Errorf("the controller: %w", err)
	}
	if model.Nonlinear != nil {
		return nil, fmt.Errorf("the controller: %w", lti.ErrNonlinear)
	}
	model = model.Clone()
	c := bareOf(model)
	switch {
	case hasDeadTime(model) && !c.Discrete():
		return nil, fault.Input("the controller has a dead time: move it to the plant")
	case floats.Sum(model.Delay) > maxPastInputs:
		return nil, fault.TooLarge("the controller's dead times add up to more than %d samples", maxPastInputs)
	}
	system := c.shifted(model.Delay).System
	named := storedSetpoints(model.Inputs)
	setpoints := cmp.Or(named, outputs, (c.inputs()+1)/2)
	actsOnError := named == 0 && outputs > 0 && c.inputs() == outputs
	if actsOnError {
		system = onError(system).System
	}
	if setpoints < 1 || system.D.Cols < 2*setpoints {
		return nil, inputsMismatch(c.inputs(), setpoints)
	}
	own := modelOf(system)
	own.Doubts = model.Doubts
	if named > 0 && !hasDeadTime(model) {
		own.K = model.K
	}
	if !actsOnError {
		own.U0, own.Inputs, own.InputUnits = model.U0, model.Inputs, model.InputUnits
		own.Y0, own.Outputs, own.OutputUnits = model.Y0, model.Outputs, model.OutputUnits
	}
	inputs, commands := make([]string, system.D.Cols), make([]string, c.outputs())
	if named > 0 {
		copy(inputs, model.Inputs)
		copy(commands, model.Outputs)
	}
	signals := Signals{Setpoints: inputs[setpoints : 2*setpoints], Measurements: inputs[setpoints:], Commands: commands}
	further := inputs[2*setpoints:]
	if len(further) > 0 && strings.HasSuffix(further[0], measuredSuffix) {
		for j, name := range further {
			further[j] = strings.TrimSuffix(name, measuredSuffix)
		}
		signals.Measured = further
	}
	return newStepper(own, signals), nil
}
