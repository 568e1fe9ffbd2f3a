package control

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

// maxPastInputs bounds the states that dead time adds to a state feedback.
const maxPastInputs = 1000

// stateGain is the law u = −gain·(x, past inputs, integrals) + feedforward·r. The
// dead time that all inputs share only shifts a design in time, so a gain is
// found for the short plant without it, and is then applied to a prediction.
type stateGain struct {
	// whole is sampled if it has dead time. model is that without the measured inputs, and bare is its plant.
	whole, model *lti.Model
	bare         plant
	delays       []float64
	integrated   []int

	gain, feedforward dense.Mat
	closed            *lti.Model
	poles             []complex128
	warnings          sysidkit.Warnings
}

// newStateGain prepares a design for a model's first so many inputs, whose fastest pole has about the given speed.
func newStateGain(model *lti.Model, driven int, speed float64, integrated []int) (s *stateGain, err error) {
	s = &stateGain{whole: model, integrated: integrated}
	if model.Dt == 0 && hasDeadTime(model) {
		if s.whole, err = sampledForDelay(model, speed); err != nil {
			return nil, err
		}
		s.warnings.Add("law_sampled", "a law for dead time has to remember past inputs, so this one is sampled every %.6g s: "+
			"convert the model first to choose the sample time", s.whole.Dt)
	}
	s.model, err = withInputs(s.whole, list.Span(0, driven))
	if err != nil {
		return nil, err
	}
	s.bare = bareOf(s.model)
	s.delays = list.Padded(s.model.Delay, s.bare.inputs())
	if total := floats.Sum(s.whole.Delay); total > maxPastInputs {
		return nil, fault.TooLarge("the dead times add up to %.0f samples, past the limit of %d: convert the model to a longer sample time",
			total, maxPastInputs)
	}
	return s, nil
}

func (s *stateGain) shared() float64 { return slices.Min(s.delays) }

func (s *stateGain) short() plant {
	rest := slices.Clone(s.delays)
	floats.AddConst(-s.shared(), rest)
	return s.bare.shifted(rest)
}

func (s *stateGain) full() plant { return s.bare.shifted(s.delays) }

// use takes the gain for the short plant with its integrals, and verifies the loop on the full one.
func (s *stateGain) use(ctx context.Context, gain dense.Mat) (err error) {
	short, full := s.short().integrating(s.integrated), s.full().integrating(s.integrated)
	if s.poles, err = stablePoles(rotatedLoop(short.A, short.B, gain), s.bare.Dt); err != nil {
		return err
	}
	s.gain = predictingGain(gain, full, s.bare.Order(), s.delays)
	s.feedforward = dense.New(full.inputs(), full.outputs())
	if len(s.integrated) == 0 {
		feedforward, notes := full.feedforward(s.gain)
		s.feedforward, s.warnings = feedforward, append(s.warnings, notes...)
	}
	feedback := law{ss.Static(s.commands(full.Order()), full.Dt), full.outputs()}
	if s.closed, err = full.closedBy(feedback, s.model); err != nil {
		return err
	}
	dense.Of(s.closed.B).View(0, 0, full.Order(), full.outputs()).AddScaled(-1, s.integralInputs(full.Order()))
	if s.shared() > 0 {
		return verifyDecay(ctx, dense.Of(s.closed.A))
	}
	return nil
}

// integralInputs returns how the outputs' errors enter states that end with the integrals.
func (s *stateGain) integralInputs(states int) dense.Mat {
	b := dense.New(states, s.bare.outputs())
	for k, output := range s.integrated {
		b.Set(states-len(s.integrated)+k, output, s.bare.integralStep())
	}
	return b
}

// commands returns how the law acts on r, y and so many of its first states.
func (s *stateGain) commands(states int) dense.Mat {
	inputs := s.bare.inputs()
	return dense.Beside(s.feedforward, dense.New(inputs, s.bare.outputs()), s.gain.View(0, 0, inputs, states).Times(-1))
}

// law measures the model's states, and keeps the past inputs and the integrals itself.
func (s *stateGain) law() law {
	n, inputs, outputs := s.bare.Dims()
	memory := loaded(ss.Zero(0, inputs, outputs, s.bare.Dt)).shifted(s.delays).integrating(s.integrated)
	c, d, errors := s.gain.View(0, n, inputs, s.gain.Cols-n).Times(-1), s.commands(n), s.integralInputs(memory.Order())
	b := dense.Beside(errors.Times(-1), errors, dense.New(memory.Order(), n)).Plus(1, dense.Mul(memory.B, d))
	return law{ss.New(memory.A.Plus(1, dense.Mul(memory.B, c)), b, c, d, memory.Dt), outputs}
}

// finish fills in the loop of the law on the model that the caller gave.
func (s *stateGain) finish(ctx context.Context, loop *Loop, given *lti.Model) error {
	loop.ClosedLoop, loop.Poles = s.closed, s.poles
	return loop.assess(ctx, subject{model: given}, s.law(), s.warnings...)
}

// stateNames names the model's states, the past inputs, the measured ones, so many states of a disturbance, and the integrals.
func (s *stateGain) stateNames(disturbances int) []string {
	_, count, _ := s.whole.Dims()
	inputs, outputs := list.Named(s.whole.Inputs, "u", count), list.Named(s.model.Outputs, "y", s.bare.outputs())
	states := list.Named(nil, "x", s.bare.Order())
	for j, delay := range list.Padded(s.whole.Delay, count) {
		if j >= len(s.delays) {
			states = append(states, inputs[j])
		}
		for age := range int(delay) {
			states = append(states, fmt.Sprintf("%s[t-%d]", inputs[j], age+1))
		}
	}
	states = append(states, list.Named(nil, "w", disturbances)...)
	for _, output := range s.integrated {
		states = append(states, "integral of "+outputs[output])
	}
	return states
}
