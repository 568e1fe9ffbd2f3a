package control

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
)

// Limits bound the commands, in the plant's own units. Each list has one value for
// all commands or one for each. An absent list or an infinite value is no limit.
type Limits struct{ Low, High []float64 }

// Stepper runs a discrete controller sample by sample. With w the setpoints and
// measurements less the controller's U0, it computes
//
//	wanted  = Y0 + C x + D w
//	command = wanted, held within Low and High
//	x(t+1)  = A x + B w + AntiWindup (command − wanted)
//
// Its methods do not allocate. They serve one goroutine at a time, and panic on
// slices of the wrong length. Low and High may be changed between steps.
type Stepper struct {
	Controller *lti.Model
	// Setpoints is the number of the controller's inputs that are setpoints.
	Setpoints int
	// Low and High have a value for each command.
	Low, High []float64
	// AntiWindup moves the state as would the smallest change of the setpoints, and a
	// little of the measurements, that explains the limited command. For a PI controller
	// that is back-calculation. An observer gets the command that was really sent.
	AntiWindup *mat.Dense
	// Bumpless gives the state of [Stepper.Start] from w and then the commands less
	// Y0. Like AntiWindup, it is nil for a controller without states.
	Bumpless *mat.Dense

	// advance acts on signals, which holds x, w and the commands' excess, and output on x and w.
	advance, output     dense.Mat
	signals, next, last []float64
}

// NewStepper prepares a controller, laid out as [Loop.Controller], to run. It
// begins at rest at its operating point. Sample a continuous one first, best by [lti.Tustin].
func NewStepper(controller *lti.Model, limits Limits) (*Stepper, error) {
	s, c, err := plainStepper(controller, limits)
	if err != nil {
		return nil, err
	}
	return s, s.protect(c)
}

// plainStepper is a stepper without anti-windup, which is costly for a large controller.
func plainStepper(controller *lti.Model, limits Limits) (*Stepper, plant, error) {
	c, err := plantOf(controller)
	if err != nil {
		return nil, c, err
	}
	s := &Stepper{Controller: controller.Clone(), Setpoints: cmp.Or(namedSetpoints(controller), c.inputs()/2)}
	switch {
	case c.Dt == 0 && c.Order() > 0:
		return nil, c, fault.WithCode("controller_continuous",
			fault.Input("the controller is in continuous time, and needs a sample time to run"))
	case hasDeadTime(controller):
		return nil, c, errControllerDelay
	case s.Setpoints == 0 || c.inputs() < 2*s.Setpoints || namedSetpoints(controller) == 0 && c.inputs()%2 != 0:
		return nil, c, fault.Input("a controller's inputs are setpoints and then as many measurements, but this one has %d", c.inputs())
	}
	if s.Low, s.High, err = limits.forEach(c.outputs()); err != nil {
		return nil, c, err
	}
	s.Controller.U0, s.Controller.Y0 = filled(controller.U0, c.inputs()), filled(controller.Y0, c.outputs())
	s.advance, s.output = dense.Beside(c.A, c.B, dense.New(c.Order(), c.outputs())), dense.Beside(c.C, c.D)
	s.signals, s.next, s.last = make([]float64, s.advance.Cols), make([]float64, c.Order()), slices.Clone(s.Controller.Y0)
	bumpless, ok := bumplessState(c)
	if !ok {
		return nil, c, errOverflow
	}
	s.Bumpless = bumpless.Dense()
	return s, c, nil
}

func (s *Stepper) protect(c plant) error {
	gain, err := antiWindupGain(c, s.Setpoints)
	if err == nil {
		s.AntiWindup = gain.Dense()
		s.advance = dense.Beside(c.A, c.B, gain)
	}
	return err
}

// namedSetpoints counts the inputs that a design has named as setpoints.
func namedSetpoints(controller *lti.Model) (count int) {
	for count < len(controller.Inputs)/2 && strings.HasSuffix(controller.Inputs[count], setpointSuffix) {
		count++
	}
	return count
}

func (l Limits) forEach(commands int) (low, high []float64, err error) {
	low, errLow := eachOf("lower limits", l.Low, commands, math.Inf(-1))
	high, errHigh := eachOf("upper limits", l.High, commands, math.Inf(1))
	if err := cmp.Or(errLow, errHigh); err != nil {
		return nil, nil, err
	}
	for j := range low {
		if !(low[j] < high[j]) {
			return nil, nil, fault.Option("the lower limit %g must be below the upper limit %g", low[j], high[j])
		}
	}
	return low, high, nil
}

// eachOf spells out a list that may hold one value for all channels, or none.
func eachOf(name string, values []float64, count int, absent float64) ([]float64, error) {
	switch len(values) {
	case 0:
		return slices.Repeat([]float64{absent}, count), nil
	case 1:
		return slices.Repeat(values, count), nil
	case count:
		return slices.Clone(values), nil
	}
	return nil, fault.Option("there are %d %s: give one for all, or one for each of %d channels", len(values), name, count)
}

// read stores w, and reports whether it is finite.
func (s *Stepper) read(setpoints, measurements, commands []float64) bool {
	origin := s.Controller.U0
	if len(setpoints) != s.Setpoints || len(measurements) != len(origin)-s.Setpoints || len(commands) != len(s.last) {
		panic("control: a slice has the wrong length for the controller")
	}
	w, sum := s.signals[len(s.next):], 0.0
	copy(w[copy(w, setpoints):], measurements)
	for j := range origin {
		w[j] -= origin[j]
		sum += w[j]
	}
	return finite(sum)
}

// wanted returns a command before its limits, for the w that was last read.
func (s *Stepper) wanted(command int) float64 {
	return s.Controller.Y0[command] + dense.Dot(s.output.Row(command), s.signals[:s.output.Cols])
}

// Start takes over from manual control, or from another controller, without a bump:
// a Step on these setpoints and measurements then gives these commands. A controller
// with too few states for that comes as near as it can. Start reports false, and
// does nothing, if a value is not finite.
func (s *Stepper) Start(setpoints, measurements, commands []float64) bool {
	if !s.read(setpoints, measurements, commands) || slices.ContainsFunc(commands, func(v float64) bool { return !finite(v) }) {
		return false
	}
	known := s.signals[len(s.next):]
	for j, command := range commands {
		known[len(s.Controller.U0)+j], s.last[j] = command-s.Controller.Y0[j], command
	}
	for i := range s.next {
		s.signals[i] = dense.Dot(s.Bumpless.RawRowView(i), known)
	}
	return true
}

// Step takes one sample and stores its commands. If a setpoint or measurement is not
// finite, as from a failed sensor, it keeps its state, repeats the last commands and reports false.
func (s *Stepper) Step(setpoints, measurements, commands []float64) bool {
	valid := s.read(setpoints, measurements, commands)
	excess := s.signals[s.output.Cols:]
	for j := range commands {
		wanted := s.last[j]
		if valid {
			wanted = s.wanted(j)
		}
		commands[j] = min(max(wanted, s.Low[j]), s.High[j])
		s.last[j], excess[j] = commands[j], commands[j]-wanted
	}
	if valid {
		for i := range s.next {
			s.next[i] = dense.Dot(s.advance.Row(i), s.signals)
		}
		copy(s.signals, s.next)
	}
	return valid
}

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }
