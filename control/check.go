package control

import (
	"context"
	"fmt"
	"math"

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
	// WarningCodes has a stable code for each of Warnings.
	Warnings, WarningCodes []string
}

// Check closes the loop of any controller, laid out as [Loop.Controller], around
// a model, and judges it as the designs judge their own. A loop that is not stable
// is a result here, not an error. The controller's own Doubts are not repeated,
// as they are about another model.
//
// A discrete controller samples a continuous model and holds its commands.
// Otherwise the two must have the same sample time.
func Check(ctx context.Context, model, controller *lti.Model, opts CheckOptions) (*CheckResult, error) {
	s := subject{model: model, inputs: opts.Inputs, outputs: opts.Outputs}
	k, err := s.lawFor(controller)
	if err != nil {
		return nil, err
	}
	result := &CheckResult{}
	warnings, err := result.complete(ctx, s, k)
	if err != nil {
		return nil, err
	}
	result.Controller = controller.Clone()
	result.Warnings, result.WarningCodes = warnings.Split()
	return result, nil
}

// complete is assess for a loop whose ClosedLoop and Poles are not yet known.
func (l *Loop) complete(ctx context.Context, s subject, k law) (fault.Warnings, error) {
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
	l.ClosedLoop = loop.model(seen)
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
	switch {
	case c.outputs() != inputs:
		return law{}, fault.WithCode("controller_channels",
			fault.Input("the controller's commands (%d) do not match the plant's inputs (%d)", c.outputs(), inputs))
	case c.inputs() != 2*outputs && (!whole || c.inputs() != 2*outputs+states):
		return law{}, fault.WithCode("controller_channels", fault.Input(
			"the controller's inputs (%d) do not match the plant: it needs a setpoint and a measurement for each output (%d in all), "+
				"and for state feedback the states too (%d in all)", c.inputs(), 2*outputs, 2*outputs+states))
	case hasDeadTime(controller):
		return law{}, fault.Input("the controller has a dead time: move it to the plant")
	case c.states() == 0 && c.dt == 0:
		c.dt = part.Dt
	case part.Dt > 0 && math.Abs(c.dt-part.Dt) > 1e-9*part.Dt:
		return law{}, fault.WithCode("controller_sample_time", fault.Input(
			"the controller is %s, but the plant is %s: convert one of them first", timeBase(c.dt), timeBase(part.Dt)))
	}
	return lawOf(c, outputs), nil
}

func timeBase(dt float64) string {
	if dt == 0 {
		return "in continuous time"
	}
	return fmt.Sprintf("at a sample time of %g s", dt)
}
