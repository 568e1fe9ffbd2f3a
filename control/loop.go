package control

import (
	"math"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

// Loop is the closed loop on which a controller was verified. One whose controller
// is not [Linear] has only Plant, Controller and Warnings, and can be simulated.
type Loop struct {
	// ClosedLoop has as inputs a setpoint for each output of the plant, then a
	// load added to each of its inputs after the dead time. Its outputs are the
	// plant's outputs, then the controller's commands. All are in the plant's
	// own units, operating point included. A dead time is part of its states:
	// exactly for LQR and up to 200 samples, and otherwise as a Padé approximant
	// of order 20 or more.
	ClosedLoop *lti.Model
	// Poles are the closed loop's, the least stable first.
	Poles []complex128
	// Plant is the model as the controller sees it: its channels, at its sample time.
	Plant *lti.Model
	// Controller has no limits. Its With gives a copy that has them.
	Controller Controller
	// Robustness is nil if the loop is too large to compute it.
	Robustness *Robustness
	// Steps has the figures of each output. It is nil unless Robustness says that the loop is stable.
	Steps []StepFigures
	// Spread is nil if the model has no covariance or the loop is not stable.
	Spread *Spread
	// Warnings begin with any doubts. There are none if the model has none, and the loop is stable
	// with a sensitivity peak of at most 3, on the model and with room to spare on the plants of Spread.
	Warnings sysidkit.Warnings
	// Trusted is Warnings.Trusted().
	Trusted bool
}

var errAlgebraicLoop = fault.Of(ErrNotStabilized, "the loop through the plant's direct feedthrough has no solution")

// close returns the system of [Loop.ClosedLoop].
func (p plant) close(k law) (ss.System, error) {
	n, inner, inputs, outputs := p.Order(), k.a.Rows, p.inputs(), p.outputs()
	k = k.onStatesOf(p)
	// Each signal is a matrix that acts on (x, ξ, r, load).
	y := dense.Beside(p.C, dense.New(outputs, inner+outputs), p.loadD)
	u := dense.Beside(k.dState, k.c, k.dSetpoint, dense.New(inputs, inputs)).Plus(1, dense.Mul(k.dOutput, y))
	u, ok := dense.Solve(dense.Mul(k.dOutput, p.D).Times(-1).Shifted(1), u)
	if !ok {
		return ss.System{}, errAlgebraicLoop
	}
	y.AddScaled(1, dense.Mul(p.D, u))
	next := dense.Stack(
		dense.Beside(p.A, dense.New(n, inner+outputs), p.loadB).Plus(1, dense.Mul(p.B, u)),
		dense.Beside(k.bState, k.a, k.bSetpoint, dense.New(inner, inputs)).Plus(1, dense.Mul(k.bOutput, y)))
	return ss.Split(dense.Stack(next, y, u), n+inner, p.Dt), nil
}

// closedModel names a loop's channels and sets its operating point after those of the plant.
func closedModel(l ss.System, plant *lti.Model) *lti.Model {
	_, inputCount, outputCount := plant.Dims()
	inputs, outputs := named(plant.Inputs, "u", inputCount), named(plant.Outputs, "y", outputCount)
	y0 := filled(plant.Y0, outputCount)
	units := joinedUnits(plant.OutputUnits, outputCount, plant.InputUnits, inputCount)
	return &lti.Model{
		A: l.A.Dense(), B: l.B.Dense(), C: l.C.Dense(), D: l.D.Dense(), Dt: l.Dt,
		U0: slices.Concat(y0, make([]float64, inputCount)), Y0: slices.Concat(y0, filled(plant.U0, inputCount)),
		Inputs: slices.Concat(suffixed(outputs, " setpoint"), suffixed(inputs, " load")), Outputs: slices.Concat(outputs, inputs),
		InputUnits: units, OutputUnits: slices.Clone(units), Doubts: slices.Clone(plant.Doubts),
	}
}

// joinedUnits concatenates two lists of units, either of which may be absent.
func joinedUnits(first []string, firstCount int, second []string, secondCount int) []string {
	if len(first)+len(second) == 0 {
		return nil
	}
	units := make([]string, firstCount+secondCount)
	copy(units, first)
	copy(units[firstCount:], second)
	return units
}

// feedforward returns the N of u = −K x + N r that brings the outputs to rest
// at r, or as near as they can come, and whether they reach it.
func (p plant) feedforward(stateGain dense.Mat) (n dense.Mat, exact bool) {
	_, rest := p.restingPoint(stateGain)
	n, rank := dense.LeastSquares(rest, dense.Eye(p.outputs()))
	return n, rank == p.outputs()
}

// restingPoint returns where states and outputs settle under u = −K x + v, for
// a unit step on each entry of v. Outputs that only rounding moves are zero.
func (p plant) restingPoint(stateGain dense.Mat) (states, outputs dense.Mat) {
	decay := dense.Mul(p.B, stateGain).Plus(-1, p.A)
	if p.Discrete() {
		decay = decay.Shifted(1)
	}
	states, ok := dense.Solve(decay, p.B)
	if !ok {
		return dense.New(p.Order(), p.inputs()), dense.New(p.outputs(), p.inputs())
	}
	c := p.C.Plus(-1, dense.Mul(p.D, stateGain))
	outputs = dense.Mul(c, states).Plus(1, p.D)
	for i := range outputs.Rows {
		for j := range outputs.Cols {
			terms := math.Abs(p.D.At(i, j))
			for k, value := range c.Row(i) {
				terms += math.Abs(value * states.At(k, j))
			}
			if math.Abs(outputs.At(i, j)) <= 1e-12*terms {
				outputs.Set(i, j, 0)
			}
		}
	}
	return states, outputs
}

var inexactFeedforward = sysidkit.Warning{
	Code: "inexact_feedforward",
	Text: "the inputs cannot hold every output at a setpoint of its own: N brings them as near as possible",
}
