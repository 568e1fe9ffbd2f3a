package control

import (
	"math"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

// Loop is the closed loop on which a controller was verified. One whose controller
// is neither [Linear] nor [Scheduled] has only Plant, Controller and Warnings, and can be simulated.
//
// On a nonlinear model Robustness and Spread are the worst over its Range, and ClosedLoop,
// Poles and Steps are those of small changes at the Range's Rest.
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
	// A nonlinear one stays whole, and its other inputs at rest.
	Plant *lti.Model
	// Disturbed is a linear Plant with the inputs that the controller measures after its own, or nil if there are none.
	Disturbed *lti.Model
	// Range is nil on a linear model.
	Range *Range
	// Controller has no limits, unless it came with them. Its With gives a copy that has others.
	Controller Controller
	// Robustness is nil if the loop is too large to compute it.
	Robustness *Robustness
	// Steps has the figures of each output. It is nil unless Robustness says that the loop is stable.
	Steps []StepFigures
	// Spread is nil if the model has neither a covariance nor rivals, or the loop is not stable.
	Spread *Spread
	// Warnings begin with any doubts. There are none if the model has none, and the loop is stable
	// with a sensitivity peak of at most 3, on the model and on the plants of Spread.
	// A model whose only doubt is its steady-state gain passes that on as a remark, if its rivals were tried.
	Warnings sysidkit.Warnings
	// Trusted is Warnings.Trusted().
	Trusted bool

	// inputs, outputs and measured are the loop's channels in a nonlinear Plant.
	inputs, outputs, measured []int
}

func (l *Loop) subject() subject {
	if l.Plant.Nonlinear == nil {
		return subject{model: l.Plant}
	}
	return subject{model: l.Plant, inputs: l.inputs, outputs: l.outputs, measured: l.measured}
}

var errAlgebraicLoop = fault.Of(ErrNotStabilized, "the loop through the plant's direct feedthrough has no solution")

// close sets ClosedLoop and Poles for a law on l's Plant.
func (l *Loop) close(k law) error {
	p, err := faithfulPlant(l.Plant)
	if err != nil {
		return err
	}
	l.ClosedLoop, err = p.closedBy(k, l.Plant)
	if err != nil {
		return err
	}
	l.Poles, err = l.ClosedLoop.Poles()
	return err
}

// closedBy returns [Loop.ClosedLoop], with the channels of the model that p stands for.
func (p plant) closedBy(k law, model *lti.Model) (*lti.Model, error) {
	n, inner, inputs, outputs := p.Order(), k.Order(), p.inputs(), p.outputs()
	// Each signal is a matrix that acts on (x, ξ, r, load), where ξ are the states of the law.
	width := n + inner + outputs + inputs
	r := dense.Beside(dense.New(outputs, n+inner), dense.Eye(outputs), dense.New(outputs, inputs))
	y := dense.Beside(p.C, dense.New(outputs, inner+outputs), p.loadD)
	x := dense.Eye(k.statesRead()).Padded(k.statesRead(), width)
	u := dense.Beside(dense.New(inputs, n), k.C).Padded(inputs, width).Plus(1, dense.Mul(k.D, dense.Stack(r, y, x)))
	u, ok := dense.Solve(dense.Mul(k.onOutputs(), p.D).Times(-1).Shifted(1), u)
	if !ok {
		return nil, errAlgebraicLoop
	}
	y.AddScaled(1, dense.Mul(p.D, u))
	next := dense.Stack(
		dense.Beside(p.A, dense.New(n, inner+outputs), p.loadB).Plus(1, dense.Mul(p.B, u)),
		dense.Beside(dense.New(inner, n), k.A).Padded(inner, width).Plus(1, dense.Mul(k.B, dense.Stack(r, y, x))))
	return closedModel(ss.Split(dense.Stack(next, y, u), n+inner, p.Dt), model), nil
}

// closedModel names a loop's channels and sets its operating point after those of the plant.
func closedModel(l ss.System, plant *lti.Model) *lti.Model {
	_, inputCount, outputCount := plant.Dims()
	inputs, outputs := list.Named(plant.Inputs, "u", inputCount), list.Named(plant.Outputs, "y", outputCount)
	y0 := list.Padded(plant.Y0, outputCount)
	units := joinedUnits(plant.OutputUnits, outputCount, plant.InputUnits, inputCount)
	return &lti.Model{
		A: l.A.Dense(), B: l.B.Dense(), C: l.C.Dense(), D: l.D.Dense(), Dt: l.Dt,
		U0: slices.Concat(y0, make([]float64, inputCount)), Y0: slices.Concat(y0, list.Padded(plant.U0, inputCount)),
		Inputs: slices.Concat(suffixed(outputs, " setpoint"), suffixed(inputs, " load")), Outputs: slices.Concat(outputs, inputs),
		InputUnits: units, OutputUnits: slices.Clone(units), Doubts: slices.Clone(plant.Doubts), TestedTo: plant.TestedTo,
	}
}

// joinedUnits concatenates two lists of units, either of which may be absent.
func joinedUnits(first []string, firstCount int, second []string, secondCount int) []string {
	if len(first)+len(second) == 0 {
		return nil
	}
	return slices.Concat(list.Padded(first, firstCount), list.Padded(second, secondCount))
}

// feedforward returns the N of u = −K x + N r that brings the outputs to rest
// at r, or as near as they can come, with a note if they do not reach it.
func (p plant) feedforward(stateGain dense.Mat) (n dense.Mat, notes sysidkit.Warnings) {
	_, rest := p.restingPoint(stateGain)
	n, rank := dense.LeastSquares(rest, dense.Eye(p.outputs()))
	if rank < p.outputs() {
		notes.Add("inexact_feedforward", "the inputs cannot hold every output at a setpoint of its own: N brings them as near as possible")
	}
	return n, notes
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
