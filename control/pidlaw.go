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
)

// PIDLaw is what the model of a [Stepper] was built from, if that is one or more PID loops. Its C then has named gains.
type PIDLaw struct {
	// Gains has those of each setpoint's loop, and Drives the command that it moves.
	Gains   []PIDGains `json:"gains"`
	Drives  []int      `json:"drives"`
	Filters []Filter   `json:"filters,omitempty"`
	// In these From counts the loops or the measured inputs, and To the loops.
	Decouplers  []Compensator `json:"decouplers,omitempty"`
	Feedforward []Compensator `json:"feedforward,omitempty"`
	// Tustin marks a continuous law that was sampled by that rule, and not by the backward difference.
	Tustin bool `json:"tustin,omitempty"`
}

// PID returns the law of a PID controller, which the caller must not change, or else nil.
func (s *Stepper) PID() *PIDLaw { return s.pid }

// WithPID returns a copy, at rest, of a controller that was read from a model, which knows its law
// again. It refuses a law that does not give that model, as after either of them was edited.
func (s *Stepper) WithPID(law *PIDLaw) (*Stepper, error) {
	named := newStepper(s.model, s.signals)
	named.pid = law
	if err := named.checkPID(); err != nil {
		return nil, err
	}
	same := func(a, b dense.Mat) bool {
		near := func(x, y float64) bool { return math.Abs(x-y) <= 1e-10*math.Abs(y) }
		return a.Rows == b.Rows && slices.EqualFunc(a.Clone().Data, b.Clone().Data, near)
	}
	loops := len(law.Gains)
	gain, ownWindup := named.loops().antiWindup()
	switch {
	case !same(s.system.Matrix(), named.pidSystem().Matrix()), !slices.Equal(s.origin[:loops], s.origin[loops:2*loops]):
		return nil, fault.Input("the gains do not give the controller's model")
	case !ownWindup, s.model.K != nil && !same(dense.Of(s.model.K), law.toCommands(gain)):
		return nil, fault.Input("the gains do not give the controller's anti-windup")
	}
	return named, named.keep(s.Limits())
}

// checkPID checks that a law that may have been read can be built for the stepper's signals.
func (s *Stepper) checkPID() error {
	p, loops, dt := s.pid, len(s.signals.Setpoints), s.signals.Dt
	beyond := func(sources int) func(Compensator) bool {
		return func(c Compensator) bool {
			return min(c.From, c.To) < 0 || c.From >= sources || c.To >= loops || !(c.Delay >= 0 && c.Delay/dt <= maxPastInputs)
		}
	}
	misfits := len(p.Gains) != loops || !slices.Equal(slices.Sorted(slices.Values(p.Drives)), list.Span(0, loops))
	if misfits || slices.ContainsFunc(p.Decouplers, beyond(loops)) || slices.ContainsFunc(p.Feedforward, beyond(len(s.signals.Measured))) {
		return fault.Input("the gains do not fit the controller's signals")
	}
	if loops > 1 && slices.ContainsFunc(p.Gains, PIDGains.follows) {
		return errFollowAlone
	}
	return cmp.Or(list.Map(p.Gains, func(g PIDGains) error { return g.check(dt, p.Filters) })...)
}

func (s *Stepper) loops() multiloop {
	p := s.pid
	return multiloop{
		gains: p.Gains, filters: p.Filters, decouplers: p.Decouplers, feedforward: p.Feedforward,
		measured: len(s.signals.Measured), dt: s.signals.Dt, tustin: p.Tustin,
	}
}

// toCommands takes a matrix with a column for each loop to one with a column for each command.
func (p *PIDLaw) toCommands(m dense.Mat) dense.Mat {
	return m.Pick(list.Span(0, m.Rows), placesOf(p.Drives))
}

// driving does the same for the outputs of a system.
func (p *PIDLaw) driving(s ss.System) ss.System {
	s.C, s.D = s.C.PickRows(placesOf(p.Drives)), s.D.PickRows(placesOf(p.Drives))
	return s
}

func (s *Stepper) pidSystem() ss.System { return s.pid.driving(s.loops().law().System) }

// sampledPID is for a stepper that has just been sampled by Tustin's rule. The law's own
// states take the place of that rule's, and its filters keep their frequencies.
func (s *Stepper) sampledPID(law PIDLaw) (*Stepper, error) {
	law.Tustin, s.pid = true, &law
	if err := s.checkPID(); err != nil {
		return nil, err
	}
	s.model.A, s.model.B, s.model.C, s.model.D = s.pidSystem().Matrices()
	sampled := newStepper(s.model, s.signals)
	sampled.pid = s.pid
	return sampled, nil
}

// restingState returns the map from a law's inputs and commands to its state at rest. Command j
// is met by the state holders[j], which need not rest, or if that is −1 is left as it comes.
func restingState(k ss.System, holders []int) (state dense.Mat, ok bool) {
	states, inputs, commands := k.Dims()
	if states == 0 {
		return dense.New(0, inputs+commands), true
	}
	left, right := k.A.Shifted(-1), k.B.Times(-1).Padded(states, inputs+commands)
	for j, holder := range holders {
		if holder >= 0 {
			copy(left.Row(holder), k.C.Row(j))
			floats.ScaleTo(right.Row(holder)[:inputs], -1, k.D.Row(j))
			right.Set(holder, inputs+j, 1)
		}
	}
	return dense.Solve(left, right)
}

// pidTables returns [Listing.PID].
func (s *Stepper) pidTables() []Table {
	m, p := s.loops(), s.pid
	row := func(name string, values ...float64) Table { return tableOf(name, dense.Wrap(1, len(values), values)) }
	whole := func(name string, values ...int) Table {
		t := row(name, list.Map(values, func(v int) float64 { return float64(v) })...)
		t.Whole = true
		return t
	}
	tables := []Table{row("ahead", m.ahead()), row("calm", m.calm()), whole("drives", p.Drives...)}
	for k, name := range []string{"kp", "ki", "kd", "tf", "setpoint_weight"} {
		tables = append(tables, row(name, list.Map(p.Gains, func(g PIDGains) float64 { return []float64{g.Kp, g.Ki, g.Kd, g.Tf, g.SetpointWeight}[k] })...))
	}
	if len(p.Filters) > 0 {
		tables = append(tables, tableOf("sections", dense.Stack(list.Map(p.Filters, func(f Filter) dense.Mat { return f.section(m.dt) })...)))
	}
	if f := p.Gains[0].Follow; p.Gains[0].follows() {
		samples, share := f.lateness(m.dt)
		tables = append(tables, row("kr", f.Kr), row("kv", f.Kv), row("ka", f.Ka), whole("sizes", samples, f.weights(m.dt).Cols), row("delay_share", share))
	}
	if len(p.Decouplers)+len(p.Feedforward) > 0 {
		c, loops := p.driving(m.compensators()), len(p.Gains)
		rows := dense.Stack(dense.Beside(c.A.Shifted(-1), c.B), dense.Beside(c.C, c.D))
		// At rest the rows give no change and the commands, which fixes the states and what the loops ask for.
		free := c.Order() + loops
		given := dense.Beside(rows.View(0, free, free, m.measured).Times(-1), dense.Stack(dense.New(c.Order(), loops), dense.Eye(loops)))
		rest, _ := dense.LeastSquares(rows.View(0, 0, free, free), given)
		tables = append(tables, tableOf("compensators", rows), tableOf("compensators_rest", rest))
	}
	return tables
}

// section has what a filter's trapezoidal integrators need, as [Filter.system] has them: the gain of each, that of the
// middle band's feedback, and the factor that solves their loop. Then come the shares of the input and of the middle and low bands.
func (f Filter) section(dt float64) dense.Mat {
	continuous, g, k := f.system(0), math.Tan(f.Frequency*dt/2), 2*f.Damping
	return dense.Wrap(1, 6, []float64{g, g + k, 1 / (1 + g*(g+k)), continuous.D.At(0, 0), continuous.C.At(0, 1), continuous.C.At(0, 0)})
}
