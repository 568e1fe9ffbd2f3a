package control

import (
	"context"
	"fmt"
	"math"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

// CheckOptions chooses the channels that a controller is connected to.
type CheckOptions struct {
	// Inputs and Outputs are counted from 0, in the controller's order. The
	// default is all of them but the inputs that it measures, which are found by name. Other inputs stay at U0.
	Inputs, Outputs []int
	// Range is as in [PIDOptions], for a loop with one input.
	Range [2]float64
}

// Check closes the loop of any controller around a model, and judges it as the designs
// judge their own. A loop that is not stable is a result here, not an error. One whose
// controller is neither [Linear] nor [Scheduled] has no margins, and so is not trusted. The controller's
// own doubts are not repeated, as they are about another model.
//
// On a nonlinear model the loop is judged over the range of each input, as far as the controller's own
// limits allow: see [Range]. On a linear one a schedule is judged at the model's operating point.
//
// Channels are connected by name if they have the same names, and otherwise in their
// order. A [Stepper] without an operating point works around the plant's.
//
// A discrete controller samples a continuous model and holds its commands.
// Otherwise the two must have the same sample time.
func Check(ctx context.Context, model *lti.Model, controller Controller, opts CheckOptions) (*Loop, error) {
	s := subject{model: model, inputs: opts.Inputs, outputs: opts.Outputs}
	s, notes, err := s.connectedTo(controller)
	if err != nil {
		return nil, err
	}
	if err := checkRange(model, opts.Range, len(controller.Signals().Commands)); err != nil {
		return nil, err
	}
	var loop *Loop
	if model.Nonlinear != nil && hasMargins(controller) {
		loop, err = s.checkOverRange(ctx, controller, opts.Range)
	} else {
		loop, err = s.closedBy(ctx, controller)
	}
	if err != nil {
		return nil, err
	}
	if _, scheduled := controller.(*Scheduled); scheduled && model.Nonlinear == nil {
		notes.Add("schedule_frozen", "the model is linear, so the margins are those of the controller's gains at %s alone", placeOf(loop.Plant))
	}
	loop.Warnings = append(loop.Warnings, notes...)
	return loop, nil
}

func hasMargins(controller Controller) bool {
	switch controller.(type) {
	case Linear, *Scheduled:
		return true
	}
	return false
}

// linearOn returns what a controller that has margins is for small changes around a plant's operating point.
func linearOn(plant *lti.Model, controller Controller) Linear {
	if scheduled, ok := controller.(*Scheduled); ok {
		return scheduled.frozenOn(plant, scheduled.Signals().Dt)
	}
	return controller.(Linear)
}

// closedBy judges a loop whose model is linear, or whose controller has no margins.
func (s subject) closedBy(ctx context.Context, controller Controller) (*Loop, error) {
	if !hasMargins(controller) {
		loop := &Loop{Plant: s.model, Controller: controller, Warnings: slices.Clone(s.model.Doubts), inputs: s.inputs, outputs: s.outputs, measured: s.measured}
		loop.Warnings.Doubt("loop_nonlinear", "the controller is not linear, so its loop has no margins: judge it by simulation")
		var err error
		if s.model.Nonlinear == nil {
			err = loop.see(s, controller.Signals().Dt)
		}
		return loop, err
	}
	part, err := channelsOf(s.model, s.inputs, s.outputs)
	if err != nil {
		return nil, err
	}
	k, err := s.lawFor(linearOn(part, controller))
	if err != nil {
		return nil, err
	}
	loop := &Loop{}
	if err := loop.assess(ctx, s, k.ignoring(len(s.measured))); err != nil {
		return nil, err
	}
	// A stepper is nothing but its law and its limits, so it gives way to the one with the plant's names and this loop's doubts.
	given, plain := controller.(*Stepper)
	if !plain || given.signals.Measured != nil || given.model.K != nil {
		loop.Controller = withDoubts(controller, loop.Warnings.Doubts())
		return loop, nil
	}
	own := loop.Controller.(*Stepper)
	if len(given.model.U0) > 0 {
		own.model.U0, own.model.Y0 = given.origin, given.rest
		own = newStepper(own.model, own.signals)
	}
	own.pid, loop.Controller = given.pid, own
	return loop, own.keep(given.Limits())
}

// connectedTo returns the subject with the channels that a controller drives, controls and measures.
func (s subject) connectedTo(controller Controller) (_ subject, notes sysidkit.Warnings, err error) {
	if controller == nil {
		return s, nil, errNoController
	}
	signals, chosen := controller.Signals(), s.inputs != nil || s.outputs != nil
	_, count, _ := s.model.Dims()
	measured := indicesOf(signals.Measured, list.Named(s.model.Inputs, "u", count))
	if measured == nil && signals.Measured != nil {
		notes.Add("measured_absent", "the model lacks one of the measured inputs %q, so they stay at rest", signals.Measured)
	}
	if s, err = s.measuring(measured); err != nil {
		return s, nil, err
	}
	if err := s.fits(controller); err != nil || chosen || signals.statesRead() > 0 {
		return s, notes, err
	}
	s, misnamed := s.matchedTo(signals)
	return s, append(notes, misnamed...), nil
}

// indicesOf returns where each of the wanted names stands among names, or nil if one is absent.
func indicesOf(wanted, names []string) []int {
	indices := list.Map(wanted, func(name string) int { return slices.Index(names, name) })
	if len(indices) == 0 || slices.Contains(indices, -1) {
		return nil
	}
	return indices
}

// matchedTo puts the channels in the order in which a controller names them.
func (s subject) matchedTo(signals Signals) (matched subject, notes sysidkit.Warnings) {
	_, inputs, outputs := s.model.Dims()
	driven, _ := s.channels()
	order := func(wanted, own []string, unnamed []string) []int {
		indices := make([]int, len(wanted))
		for i, name := range wanted {
			indices[i] = slices.Index(own, name)
		}
		switch inOrder := list.Span(0, len(own)); {
		case slices.Equal(wanted, own), slices.Contains(wanted, ""):
		case slices.Equal(slices.Sorted(slices.Values(indices)), inOrder):
			return indices
		case !slices.Equal(wanted, unnamed) && !slices.Equal(own, unnamed):
			notes.Add("controller_names", "the controller was made for %q, and is connected in order to the plant's %q", wanted, own)
		}
		return nil
	}
	if byName := order(signals.Commands, list.Pick(list.Named(s.model.Inputs, "u", inputs), driven), list.Named(nil, "u", len(driven))); byName != nil {
		s.inputs = list.Pick(driven, byName)
	}
	s.outputs = order(signals.Setpoints, list.Named(s.model.Outputs, "y", outputs), list.Named(nil, "y", outputs))
	return s, notes
}

// fits checks a controller against the subject's channels and sample time.
func (s subject) fits(controller Controller) error {
	linear, err := linearPart(s.model)
	if err != nil {
		return err
	}
	part, err := channelsOf(linear, s.inputs, s.outputs)
	if err != nil {
		return err
	}
	if controller == nil {
		return errNoController
	}
	states, inputs, outputs := part.Dims()
	signals := controller.Signals()
	setpoints, measurements, commands := len(signals.Setpoints), len(signals.Measurements)-len(signals.Measured), len(signals.Commands)
	readsStates := s.inputs == nil && s.outputs == nil && measurements == outputs+states
	switch {
	case commands != inputs:
		return fault.WithCode("controller_channels",
			fault.Input("the controller's commands (%d) do not match the plant's inputs (%d)", commands, inputs))
	case setpoints != outputs:
		return fault.WithCode("controller_channels",
			fault.Input("the controller's setpoints (%d) do not match the plant's outputs (%d)", setpoints, outputs))
	case measurements != outputs && !readsStates:
		return inputsMismatch(setpoints+measurements, outputs)
	case signals.Dt > 0 && part.Dt > 0 && !sameSampleTime(signals.Dt, part.Dt):
		return timeMismatch(signals.Dt, part.Dt)
	}
	return nil
}

// lawFor returns the feedback law of a controller that fits the subject. A static gain takes the plant's sample time.
func (s subject) lawFor(controller Linear) (law, error) {
	if err := checkLinear(controller); err != nil {
		return law{}, err
	}
	c := systemOf(controller.Model())
	if !c.Discrete() && s.model.Dt > 0 {
		if c.Order() > 0 {
			return law{}, timeMismatch(0, s.model.Dt)
		}
		c.Dt = s.model.Dt
	}
	signals := controller.Signals()
	return law{c, len(signals.Setpoints)}.withoutFeedforward(len(signals.Measured)), nil
}

var errNoController = fault.Input("there is no controller")

func inputsMismatch(inputs, outputs int) error {
	return fault.WithCode("controller_channels", fault.Input("the controller's inputs (%d) do not match the plant: it needs a setpoint "+
		"and a measurement for each output (%d in all), and for state feedback the states too", inputs, 2*outputs))
}

func timeMismatch(controller, plant float64) error {
	return fault.WithCode("controller_sample_time",
		fault.Input("the controller is %s, but the plant is %s: convert one of them first", timeBase(controller), timeBase(plant)))
}

func sameSampleTime(dt, wanted float64) bool { return math.Abs(dt-wanted) <= 1e-9*wanted }

func timeBase(dt float64) string {
	if dt == 0 {
		return "in continuous time"
	}
	return fmt.Sprintf("at a sample time of %g s", dt)
}
