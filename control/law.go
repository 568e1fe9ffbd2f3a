package control

import (
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

// law is a linear controller. Its inputs are a setpoint r for each output of the plant,
// those outputs y and, if it is state feedback, the states x of the plant's model.
type law struct {
	ss.System
	setpoints int
}

func (k law) statesRead() int { return k.D.Cols - 2*k.setpoints }

// onOutputs returns the feedthrough from y.
func (k law) onOutputs() dense.Mat { return k.D.View(0, k.setpoints, k.D.Rows, k.setpoints) }

// onError returns the law u = k (r − y).
func onError(k ss.System) law {
	k.B, k.D = dense.Beside(k.B, k.B.Times(-1)), dense.Beside(k.D, k.D.Times(-1))
	return law{k, k.D.Cols / 2}
}

// feedback returns the system from y and x to −u, which a loop subtracts.
func (k law) feedback() ss.System {
	s := k.View(0, k.setpoints, k.D.Rows, k.D.Cols-k.setpoints)
	s.C, s.D = s.C.Times(-1), s.D.Times(-1)
	return s
}

// controller returns the law with the names, the operating point and the doubts of a loop on the plant.
func (k law) controller(plant *lti.Model, doubts sysidkit.Warnings) *Stepper {
	_, inputs, outputs := plant.Dims()
	outputNames, y0, states := list.Named(plant.Outputs, "y", outputs), list.Padded(plant.Y0, outputs), k.statesRead()
	signals := Signals{
		Setpoints: outputNames, Measurements: slices.Concat(outputNames, list.Named(nil, "x", states)), Commands: list.Named(plant.Inputs, "u", inputs),
	}
	model := modelOf(k.System)
	model.U0, model.Y0 = slices.Concat(y0, y0, make([]float64, states)), list.Padded(plant.U0, inputs)
	model.Inputs, model.Outputs = signals.storedInputs(), slices.Clone(signals.Commands)
	model.InputUnits = joinedUnits(slices.Concat(plant.OutputUnits, plant.OutputUnits), 2*outputs, nil, states)
	model.OutputUnits, model.Doubts = slices.Clone(plant.InputUnits), doubts
	return newStepper(model, signals)
}
