package control

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

// maxPastInputs bounds the states that dead time adds to a state feedback.
const maxPastInputs = 1000

// stateGain is the law u = −gain·(x, past inputs, integrals) + feedforward·r. The
// dead time that all inputs share only shifts a design in time, so a gain is
// found for the short plant without it, and is then applied to a prediction.
type stateGain struct {
	// model is sampled if it has dead time, and bare is its plant.
	model      *lti.Model
	bare       plant
	delays     []float64
	integrated []int

	gain, feedforward dense.Mat
	closed            ss.System
	poles             []complex128
	warnings          sysidkit.Warnings
}

// newStateGain prepares a design whose fastest pole has about the given speed.
func newStateGain(model *lti.Model, speed float64, integrated []int) (s *stateGain, err error) {
	s = &stateGain{model: model, integrated: integrated}
	if model.Dt == 0 && hasDeadTime(model) {
		if s.model, err = sampledForDelay(model, speed); err != nil {
			return nil, err
		}
		s.warnings.Add("law_sampled", "a law for dead time has to remember past inputs, so this one is sampled every %.6g s: "+
			"convert the model first to choose the sample time", s.model.Dt)
	}
	if s.bare, err = plantOf(s.model); err != nil {
		return nil, err
	}
	s.delays = filled(s.model.Delay, s.bare.inputs())
	if total := floats.Sum(s.delays); total > maxPastInputs {
		return nil, fault.TooLarge("the dead times add up to %.0f samples, past the limit of %d: convert the model to a longer sample time",
			total, maxPastInputs)
	}
	return s, nil
}

func (s *stateGain) shared() float64 { return slices.Min(s.delays) }

func (s *stateGain) short() plant {
	rest := slices.Clone(s.delays)
	floats.AddConst(-s.shared(), rest)
	return s.bare.delayed(rest, exactOrder)
}

func (s *stateGain) full() plant { return s.bare.delayed(s.delays, exactOrder) }

// use takes the gain for the short plant with its integrals, and verifies the loop on the full one.
func (s *stateGain) use(ctx context.Context, gain dense.Mat) (err error) {
	short, full := s.short().integrating(s.integrated), s.full().integrating(s.integrated)
	if s.poles, err = stablePoles(rotatedLoop(short.A, short.B, gain), s.bare.Dt); err != nil {
		return err
	}
	s.gain = predictingGain(gain, full, s.bare.Order(), s.delays)
	feedback := zeroLaw(full, 0)
	feedback.dState = s.gain.Times(-1)
	if len(s.integrated) == 0 {
		var exact bool
		if feedback.dSetpoint, exact = full.feedforward(s.gain); !exact {
			s.warnings = append(s.warnings, inexactFeedforward)
		}
	}
	s.feedforward = feedback.dSetpoint
	if s.closed, err = full.close(feedback); err != nil {
		return err
	}
	s.closed.B.View(0, 0, full.Order(), full.outputs()).AddScaled(-1, s.integralInputs(full.Order()))
	if s.shared() > 0 {
		return verifyDecay(ctx, s.closed.A)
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

// law measures the model's states, and keeps the past inputs and the integrals itself.
func (s *stateGain) law() law {
	p := s.bare
	n, inputs := p.Order(), p.inputs()
	stateless := loaded(ss.Zero(0, inputs, p.outputs(), p.Dt))
	memory := stateless.delayed(s.delays, exactOrder).integrating(s.integrated)
	k := zeroLaw(p, memory.Order())
	k.c, k.dState = s.gain.View(0, n, inputs, s.gain.Cols-n).Times(-1), s.gain.View(0, 0, inputs, n).Times(-1)
	k.dSetpoint, k.bOutput = s.feedforward, s.integralInputs(memory.Order())
	k.a = memory.A.Plus(1, dense.Mul(memory.B, k.c))
	k.bSetpoint, k.bState = dense.Mul(memory.B, k.dSetpoint).Plus(-1, k.bOutput), dense.Mul(memory.B, k.dState)
	return k
}

// finish fills in the loop of the law on the model that the caller gave.
func (s *stateGain) finish(ctx context.Context, loop *Loop, given *lti.Model) error {
	loop.ClosedLoop, loop.Poles = closedModel(s.closed, s.model), s.poles
	err := loop.assess(ctx, subject{model: given}, s.law())
	loop.Warnings = append(loop.Warnings, s.warnings...)
	return err
}

// stateNames names the model's states, the past inputs, so many states of a disturbance, and the integrals.
func (s *stateGain) stateNames(disturbances int) []string {
	inputs, outputs := named(s.model.Inputs, "u", s.bare.inputs()), named(s.model.Outputs, "y", s.bare.outputs())
	states := named(nil, "x", s.bare.Order())
	for j, delay := range s.delays {
		for age := range int(delay) {
			states = append(states, fmt.Sprintf("%s[t-%d]", inputs[j], age+1))
		}
	}
	states = append(states, named(nil, "w", disturbances)...)
	for _, output := range s.integrated {
		states = append(states, "integral of "+outputs[output])
	}
	return states
}
