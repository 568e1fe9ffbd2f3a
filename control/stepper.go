package control

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

// Stepper is the [Linear] controller that every design gives. With w the setpoints
// and measurements less its model's U0, it computes
//
//	wanted  = Y0 + C x + D w
//	command = wanted, held within Low and High
//	x(t+1)  = A x + B w + anti_windup (command − wanted)
//
// The anti-windup gain moves the state as would the smallest change of the setpoints, and
// a little of the measurements, that explains the limited command. An observer gets
// the command that was really sent. A controller with a [PIDLaw] has back-calculation instead, by which each
// loop answers for its own command alone. A model may also bring a gain of its own as K, as one with decouplers does.
//
// One that is in continuous time has no steps: its Start and Step report false. Both
// panic on slices of the wrong length, and after [NewStepper] they do not allocate.
type Stepper struct {
	// Low and High have a value for each command. After [NewStepper] they may be changed between steps.
	Low, High []float64

	model   *lti.Model
	system  ss.System
	signals Signals
	pid     *PIDLaw
	// origin and rest are the model's U0 and Y0, spelled out.
	origin, rest []float64
	// advance acts on known, which holds x, w and the commands' excess, and output on x and w.
	advance, output dense.Mat
	// bumpless gives the state of Start from w and then the commands less Y0.
	bumpless          dense.Mat
	known, next, last []float64
}

// newStepper has no limits, and leaves out what is costly for a large controller and may never be needed.
func newStepper(model *lti.Model, signals Signals) *Stepper {
	c := systemOf(model)
	states, inputs, commands := c.Dims()
	signals.Dt = c.Dt
	return &Stepper{
		Low: slices.Repeat([]float64{math.Inf(-1)}, commands), High: slices.Repeat([]float64{math.Inf(1)}, commands),
		model: model, system: c, signals: signals, origin: list.Padded(model.U0, inputs), rest: list.Padded(model.Y0, commands),
		advance: dense.Beside(c.A, c.B, dense.New(states, commands)), output: dense.Beside(c.C, c.D),
		known: make([]float64, states+inputs+commands), next: make([]float64, states), last: list.Padded(model.Y0, commands),
	}
}

// NewStepper prepares a [Linear] controller to run within limits that may change as it runs.
// Give one in continuous time a sample time first, by [Controller.With].
func NewStepper(controller Controller, limits Limits) (*Stepper, error) {
	linear, ok := controller.(Linear)
	if !ok {
		return nil, fault.Input("a stepper needs a linear controller")
	}
	if _, predictive := controller.(*Predictive); predictive {
		return nil, fault.Input("a stepper would drop the limits that a predictive controller plans for: step that itself, or a copy from its With")
	}
	if err := checkLinear(linear); err != nil {
		return nil, err
	}
	s := newStepper(linear.Model(), linear.Signals())
	if given, ok := controller.(*Stepper); ok {
		s.pid = given.pid
	}
	if err := s.limit(limits.or(controller)); err != nil {
		return nil, err
	}
	if err := cmp.Or(s.protect(), s.prepareStart()); err != nil {
		return nil, err
	}
	return s, nil
}

// With implements [Controller]. It samples a continuous controller by [lti.Tustin].
func (s *Stepper) With(dt float64, limits Limits) (_ Controller, err error) {
	model := s.model
	switch {
	case dt == 0 || sameSampleTime(model.Dt, dt):
	case model.Dt > 0:
		return nil, otherSampleTime(model.Dt, dt)
	default:
		model, err = model.Convert(dt, lti.ConvertOptions{Method: lti.Tustin})
		if err != nil {
			return nil, err
		}
	}
	fresh := newStepper(model, s.signals)
	fresh.pid = s.pid
	if s.pid != nil && model != s.model {
		fresh, err = fresh.sampledPID(*s.pid)
	}
	if err == nil {
		err = fresh.limit(limits.or(s))
	}
	if err == nil {
		err = fresh.keep(fresh.Limits())
	}
	if err != nil {
		return nil, err
	}
	return fresh, nil
}

// keep takes limits that are spelled out, with anti-windup if the controller steps and has any.
func (s *Stepper) keep(limits Limits) error {
	s.Low, s.High = limits.Low, limits.High
	if s.continuous() || !slices.ContainsFunc(slices.Concat(s.Low, s.High), dense.Finite) {
		return nil
	}
	return s.protect()
}

func otherSampleTime(own, asked float64) error {
	return fault.Input("the controller's sample time is %g s: for %g s, convert the plant and design again", own, asked)
}

// Limits implements [Limited].
func (s *Stepper) Limits() Limits {
	return Limits{Low: slices.Clone(s.Low), High: slices.Clone(s.High)}
}

// Signals implements [Controller].
func (s *Stepper) Signals() Signals { return s.signals }

// Model implements [Linear].
func (s *Stepper) Model() *lti.Model { return s.model }

// Listing implements [Portable]. Its kind is "linear", and its tables are anti_windup and bumpless.
func (s *Stepper) Listing() (*Listing, error) {
	ready, err := NewStepper(s, Limits{})
	if err != nil {
		return nil, err
	}
	listing := &Listing{
		Kind: "linear", Model: s.model, Limits: ready.Limits(), PastSetpoints: s.pastSetpoints(),
		Tables: []Table{tableOf("anti_windup", ready.antiWindup()), tableOf("bumpless", ready.bumpless)},
	}
	if s.pid != nil && s.system.Discrete() {
		listing.PID = s.pidTables()
	}
	return listing, nil
}

func (s *Stepper) continuous() bool { return !s.system.Discrete() && s.system.Order() > 0 }

func (s *Stepper) limit(limits Limits) (err error) {
	if s.continuous() {
		return fault.WithCode("controller_continuous", fault.Input("the controller is in continuous time, and needs a sample time to run"))
	}
	s.Low, s.High, err = limits.forEach(s.signals.Commands)
	return err
}

func (s *Stepper) antiWindup() dense.Mat {
	return s.advance.View(0, s.output.Cols, len(s.next), len(s.last))
}

func (s *Stepper) protect() error {
	if s.model.K != nil {
		s.antiWindup().CopyFrom(dense.Of(s.model.K))
		return nil
	}
	if s.pid != nil && s.system.Discrete() {
		gain, ok := s.loops().antiWindup()
		if !ok {
			return errOverflow
		}
		s.antiWindup().CopyFrom(s.pid.toCommands(gain))
		return nil
	}
	gain, err := antiWindupGain(loaded(s.system), len(s.signals.Setpoints))
	if err == nil {
		s.antiWindup().CopyFrom(gain)
	}
	return err
}

func (s *Stepper) prepareStart() error {
	if s.bumpless.Cols > 0 {
		return nil
	}
	var state dense.Mat
	var ok bool
	if s.pid == nil {
		state, ok = bumplessState(loaded(s.system))
	} else {
		_, holders := s.loops().systems()
		state, ok = restingState(s.system, list.Pick(holders, placesOf(s.pid.Drives)))
	}
	if !ok {
		return errOverflow
	}
	s.bumpless = state
	return nil
}

// read stores w, and reports whether the controller can act on it.
func (s *Stepper) read(setpoints, measurements, commands []float64) bool {
	if len(setpoints) != len(s.signals.Setpoints) || len(measurements) != len(s.signals.Measurements) || len(commands) != len(s.last) {
		panic("control: a slice has the wrong length for the controller")
	}
	w, sum := s.known[len(s.next):], 0.0
	copy(w[copy(w, setpoints):], measurements)
	for j, level := range s.origin {
		w[j] -= level
		sum += w[j]
	}
	return dense.Finite(sum) && !s.continuous()
}

// wanted returns a command before its limits, for the w that was last read.
func (s *Stepper) wanted(command int) float64 {
	return s.rest[command] + dense.Dot(s.output.Row(command), s.known[:s.output.Cols])
}

// Start implements [Controller]. Of all states that give the commands, it takes the one nearest to rest.
func (s *Stepper) Start(setpoints, measurements, commands []float64) bool {
	valid := s.read(setpoints, measurements, commands)
	if !valid || !dense.Finite(floats.Sum(commands)) {
		return false
	}
	if err := s.prepareStart(); err != nil {
		return false
	}
	given := s.known[len(s.next):]
	for j, command := range commands {
		given[len(s.origin)+j], s.last[j] = command-s.rest[j], command
	}
	for i := range s.next {
		s.known[i] = dense.Dot(s.bumpless.Row(i), given)
	}
	return true
}

// Step implements [Controller].
func (s *Stepper) Step(setpoints, measurements, commands []float64) bool {
	valid := s.read(setpoints, measurements, commands)
	excess := s.known[s.output.Cols:]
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
			s.next[i] = dense.Dot(s.advance.Row(i), s.known)
		}
		copy(s.known, s.next)
	} else if past := s.pastSetpoints(); past > 0 && dense.Finite(setpoints[0]) {
		// The move goes on while a sensor fails, and a gap in its history would look like a leap.
		copy(s.known[1:past], s.known)
		s.known[0] = setpoints[0] - s.origin[0]
	}
	return valid
}

// pastSetpoints counts the first states, which hold those of a PID with a [Follow], the newest first.
func (s *Stepper) pastSetpoints() int {
	if s.pid == nil || !s.pid.Gains[0].follows() {
		return 0
	}
	return s.pid.Gains[0].Follow.past(s.signals.Dt)
}
