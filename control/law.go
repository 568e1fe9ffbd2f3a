package control

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/schur"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

// law is a linear controller. Its inputs are a setpoint r for each output of the plant,
// those outputs y and, if it is state feedback, the states x of the plant's model.
// A design may add measured inputs, which no margin depends on: see withoutFeedforward.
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

// withoutFeedforward drops the law's last so many inputs, and the states that only they move.
func (k law) withoutFeedforward(measured int) law {
	if measured == 0 {
		return k
	}
	s := k.View(0, 0, k.D.Rows, k.D.Cols-measured)
	entered := list.Map(list.Span(0, s.Order()), func(i int) float64 { return floats.Norm(s.B.Row(i), 1) })
	states := list.Where(schur.Reached(s.A.Transposed(), entered), func(reached bool) bool { return reached })
	return law{ss.New(s.A.Pick(states, states), s.B.PickRows(states), s.C.Pick(list.Span(0, s.C.Rows), states), s.D, s.Dt), k.setpoints}
}

// ignoring returns the law with so many further inputs that do nothing.
func (k law) ignoring(measured int) law {
	k.B, k.D = k.B.Padded(k.B.Rows, k.B.Cols+measured), k.D.Padded(k.D.Rows, k.D.Cols+measured)
	return k
}

// controller returns the law with the names, the operating point and the doubts of a loop
// on the plant. Inputs of the plant that the law does not drive are measured.
func (k law) controller(plant *lti.Model, doubts sysidkit.Warnings) *Stepper {
	_, inputs, outputs := plant.Dims()
	commands := k.D.Rows
	states := k.statesRead() - (inputs - commands)
	inputNames, u0 := list.Named(plant.Inputs, "u", inputs), list.Padded(plant.U0, inputs)
	outputNames, y0 := list.Named(plant.Outputs, "y", outputs), list.Padded(plant.Y0, outputs)
	signals := Signals{Setpoints: outputNames, Commands: inputNames[:commands:commands]}
	signals.Measured = append(signals.Measured, inputNames[commands:]...)
	signals.Measurements = slices.Concat(outputNames, list.Named(nil, "x", states), signals.Measured)
	model := modelOf(k.System)
	model.U0, model.Y0 = slices.Concat(y0, y0, make([]float64, states), u0[commands:]), u0[:commands:commands]
	model.Inputs, model.Outputs, model.Doubts = signals.storedInputs(), slices.Clone(signals.Commands), doubts
	var measuredUnits []string
	if len(plant.InputUnits) > 0 {
		model.OutputUnits, measuredUnits = slices.Clone(plant.InputUnits[:commands]), plant.InputUnits[commands:]
	}
	model.InputUnits = joinedUnits(slices.Concat(plant.OutputUnits, plant.OutputUnits), 2*outputs+states, measuredUnits, inputs-commands)
	return newStepper(model, signals)
}
