package control

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
)

// CheckOptions chooses the channels that a controller is connected to.
type CheckOptions struct {
	// Inputs and Outputs are counted from 0, in the controller's order. The
	// default is all of them. Other inputs stay at U0.
	Inputs, Outputs []int
}

// CheckResult is a controller's loop on a model.
type CheckResult struct {
	Loop
	Warnings sysidkit.Warnings
}

// Check closes the loop of any controller, laid out as [Loop.Controller], around
// a model, and judges it as the designs judge their own. A loop that is not stable
// is a result here, not an error. The controller's own Doubts are not repeated,
// as they are about another model.
//
// A controller with only as many inputs as the plant has outputs acts on r − y. Such a
// one, like one without an operating point, works around the plant's. Channels are
// connected by name if they have the same names, and otherwise in their order.
//
// A discrete controller samples a continuous model and holds its commands.
// Otherwise the two must have the same sample time.
func Check(ctx context.Context, model, controller *lti.Model, opts CheckOptions) (*CheckResult, error) {
	s := subject{model: model, inputs: opts.Inputs, outputs: opts.Outputs}
	k, err := s.lawFor(controller)
	if err != nil {
		return nil, err
	}
	var notes sysidkit.Warnings
	if s.inputs == nil && s.outputs == nil && !k.readsStates() {
		s, notes = s.matchedTo(controller)
	}
	result := &CheckResult{}
	warnings, err := result.complete(ctx, s, k)
	if err != nil {
		return nil, err
	}
	if own := result.Controller; len(controller.U0) == len(own.U0) {
		own.U0, own.Y0 = slices.Clone(controller.U0), filled(controller.Y0, len(own.Y0))
	}
	result.Warnings = append(warnings, notes...)
	return result, nil
}

// matchedTo puts the channels in the order in which a design's controller names them.
func (s subject) matchedTo(controller *lti.Model) (matched subject, notes sysidkit.Warnings) {
	_, inputs, outputs := s.model.Dims()
	if namedSetpoints(controller) == 0 {
		return s, nil
	}
	order := func(wanted, own []string, unnamed []string) []int {
		indices := make([]int, len(wanted))
		for i, name := range wanted {
			indices[i] = slices.Index(own, name)
		}
		switch inOrder := span(0, len(own)); {
		case slices.Equal(wanted, own):
		case slices.Equal(slices.Sorted(slices.Values(indices)), inOrder):
			return indices
		case !slices.Equal(wanted, unnamed) && !slices.Equal(own, unnamed):
			notes.Add("controller_names", "the controller was made for %q, and is connected in order to the plant's %q", wanted, own)
		}
		return nil
	}
	s.inputs = order(named(controller.Outputs, "u", inputs), named(s.model.Inputs, "u", inputs), named(nil, "u", inputs))
	s.outputs = order(controller.Inputs[outputs:], named(s.model.Outputs, "y", outputs), named(nil, "y", outputs))
	return s, notes
}

// complete is assess for a loop whose ClosedLoop and Poles are not yet known.
func (l *Loop) complete(ctx context.Context, s subject, k law) (sysidkit.Warnings, error) {
	seen, err := s.seenBy(k, s.model)
	if err != nil {
		return nil, err
	}
	bare, err := plantOf(seen)
	if err != nil {
		return nil, err
	}
	poles, err := seen.Poles()
	if err != nil {
		return nil, err
	}
	loop, err := bare.delayed(seen.Delay, faithfulOrder(poles, seen.Dt)).close(k)
	if err != nil {
		return nil, err
	}
	l.ClosedLoop = closedModel(loop, seen)
	if l.Poles, err = l.ClosedLoop.Poles(); err != nil {
		return nil, err
	}
	return l.assess(ctx, s, k)
}

// lawFor checks that a controller fits the subject's channels and sample time.
func (s subject) lawFor(controller *lti.Model) (law, error) {
	part, err := channelsOf(s.model, s.inputs, s.outputs)
	if err != nil {
		return law{}, err
	}
	c, err := plantOf(controller)
	if err != nil {
		return law{}, fmt.Errorf("the controller: %w", err)
	}
	states, inputs, outputs := part.Dims()
	whole := s.inputs == nil && s.outputs == nil
	setpoints := namedSetpoints(controller)
	actsOnError := c.inputs() == outputs && setpoints == 0
	switch {
	case c.outputs() != inputs:
		return law{}, fault.WithCode("controller_channels",
			fault.Input("the controller's commands (%d) do not match the plant's inputs (%d)", c.outputs(), inputs))
	case setpoints > 0 && setpoints != outputs:
		return law{}, fault.WithCode("controller_channels",
			fault.Input("the controller's setpoints (%d) do not match the plant's outputs (%d)", setpoints, outputs))
	case !actsOnError && c.inputs() != 2*outputs && (!whole || c.inputs() != 2*outputs+states):
		return law{}, fault.WithCode("controller_channels", fault.Input(
			"the controller's inputs (%d) do not match the plant: it needs a setpoint and a measurement for each output (%d in all), "+
				"and for state feedback the states too (%d in all)", c.inputs(), 2*outputs, 2*outputs+states))
	case hasDeadTime(controller) && !c.Discrete():
		return law{}, errControllerDelay
	case c.Order() == 0 && c.Dt == 0:
		c.Dt = part.Dt
	case part.Dt > 0 && math.Abs(c.Dt-part.Dt) > 1e-9*part.Dt:
		return law{}, fault.WithCode("controller_sample_time", fault.Input(
			"the controller is %s, but the plant is %s: convert one of them first", timeBase(c.Dt), timeBase(part.Dt)))
	}
	if floats.Sum(controller.Delay) > maxPastInputs {
		return law{}, fault.TooLarge("the controller's dead times add up to more than %d samples", maxPastInputs)
	}
	if c = c.delayed(controller.Delay, exactOrder); actsOnError {
		return onError(c.System), nil
	}
	return lawOf(c.System, outputs), nil
}

var errControllerDelay = fault.Input("the controller has a dead time: move it to the plant")

func timeBase(dt float64) string {
	if dt == 0 {
		return "in continuous time"
	}
	return fmt.Sprintf("at a sample time of %g s", dt)
}
