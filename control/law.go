package control

import (
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

// law is a linear controller with states ξ, for a plant whose model has states x:
//
//	ξ' = a ξ + bSetpoint r + bOutput y + bState x
//	u  = c ξ + dSetpoint r + dOutput y + dState x
//
// bState and dState have no columns unless the law is state feedback.
type law struct {
	a, bSetpoint, bOutput, bState dense.Mat
	c, dSetpoint, dOutput, dState dense.Mat
	dt                            float64
}

// zeroLaw returns a law of the right shapes for p.
func zeroLaw(p plant, states int) law {
	inputs, outputs := p.inputs(), p.outputs()
	return law{
		a: dense.New(states, states), c: dense.New(inputs, states), dt: p.Dt,
		bSetpoint: dense.New(states, outputs), bOutput: dense.New(states, outputs), bState: dense.New(states, 0),
		dSetpoint: dense.New(inputs, outputs), dOutput: dense.New(inputs, outputs), dState: dense.New(inputs, 0),
	}
}

// lawOf splits the inputs of a controller into setpoints, outputs and states.
func lawOf(controller ss.System, outputs int) law {
	columns := func(m dense.Mat, from, to int) dense.Mat { return m.View(0, from, m.Rows, to-from) }
	b, d, end := controller.B, controller.D, controller.D.Cols
	return law{
		a: controller.A, c: controller.C, dt: controller.Dt,
		bSetpoint: columns(b, 0, outputs), bOutput: columns(b, outputs, 2*outputs), bState: columns(b, 2*outputs, end),
		dSetpoint: columns(d, 0, outputs), dOutput: columns(d, outputs, 2*outputs), dState: columns(d, 2*outputs, end),
	}
}

// onError returns the law u = k (r − y).
func onError(k ss.System) law {
	k.B, k.D = dense.Beside(k.B, k.B.Times(-1)), dense.Beside(k.D, k.D.Times(-1))
	return lawOf(k, k.D.Cols/2)
}

// system is the inverse of lawOf.
func (k law) system() ss.System {
	return ss.New(k.a.Clone(), dense.Beside(k.bSetpoint, k.bOutput, k.bState), k.c.Clone(), dense.Beside(k.dSetpoint, k.dOutput, k.dState), k.dt)
}

func (k law) readsStates() bool { return k.dState.Cols > 0 }

// onStatesOf returns k with a column of bState and dState for each state of p,
// of which the model's own come first.
func (k law) onStatesOf(p plant) law {
	k.bState, k.dState = padded(k.bState, k.a.Rows, p.Order()), padded(k.dState, p.inputs(), p.Order())
	return k
}

// controller returns the law with the names, the operating point and the doubts of a loop on the plant.
func (k law) controller(plant *lti.Model, doubts sysidkit.Warnings) *Stepper {
	_, inputs, outputs := plant.Dims()
	outputNames, y0, states := named(plant.Outputs, "y", outputs), filled(plant.Y0, outputs), k.dState.Cols
	signals := Signals{
		Setpoints: outputNames, Measurements: slices.Concat(outputNames, named(nil, "x", states)), Commands: named(plant.Inputs, "u", inputs),
	}
	model := modelOf(k.system())
	model.U0, model.Y0 = slices.Concat(y0, y0, make([]float64, states)), filled(plant.U0, inputs)
	model.Inputs, model.Outputs = signals.storedInputs(), slices.Clone(signals.Commands)
	model.InputUnits = joinedUnits(slices.Concat(plant.OutputUnits, plant.OutputUnits), 2*outputs, nil, states)
	model.OutputUnits, model.Doubts = slices.Clone(plant.InputUnits), doubts
	return newStepper(model, signals)
}
