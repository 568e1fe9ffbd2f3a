package control

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/control/internal/qp"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
)

// Predictive is the controller that [MPC] designs. In each step it
//
//  1. corrects its estimate of the plant's state and of a steady load,
//  2. finds the steady state within the limits that is nearest to the setpoints,
//  3. plans the commands that lead there within the limits, and sends the first.
//
// Whatever its Status, a command stays within Low and High and moves by at most its Rate. Only one
// that is outside Low and High jumps, to the nearer. Start and Step do not allocate,
// and panic on slices of the wrong length.
type Predictive struct {
	// The limits have a value for each channel, and may be changed between steps.
	Constraints
	// MostChanges bounds the work of a step: once a program has added or dropped so many binding limits, it begins on no other.
	MostChanges int
	// Status is that of the last step.
	Status PredictiveStatus

	*predictiveTables
	// linear is the controller while no limit binds.
	linear              *Stepper
	steady, eased, plan *qp.Solver
	// now is the estimate and then the inputs that reach the plant. history has each input's values, the newest first.
	now, history []float64
	// known is what the programs are linear in: see layout.
	known, scratch, floor, ceiling, last []float64
}

// Constraints are the limits of a predictive controller, in the plant's own units. Each list has one
// value for all channels or one for each. An infinite value is no limit, and so is an absent list.
type Constraints struct {
	// Low and High bound the commands, and Rate their change in a second. They always hold.
	Low, High, Rate []float64
	// OutputLow and OutputHigh are soft: an output may pass them for a while, but does not rest beyond them if the commands can help it.
	OutputLow, OutputHigh []float64
}

func (c Constraints) forEach(commands, outputs []string) (all Constraints, err error) {
	var errs [3]error
	all.Low, all.High, errs[0] = Limits{c.Low, c.High}.forEach(commands)
	all.OutputLow, all.OutputHigh, errs[1] = Limits{c.OutputLow, c.OutputHigh}.forEach(outputs)
	all.Rate, errs[2] = eachOf("rates", c.Rate, len(commands), math.Inf(1))
	if errs[2] == nil && !(slices.Min(all.Rate) > 0) {
		errs[2] = fault.Option("a rate must be positive: it bounds the change either way")
	}
	return all, cmp.Or(errs[:]...)
}

// PredictiveStatus is a set of flags, and 0 after a step that found its best plan within all limits.
type PredictiveStatus int

const (
	// OutOfWork says that the step stopped short of its best plan. The next goes on from there.
	OutOfWork PredictiveStatus = 1 << iota
	// LimitsConflict says that no steady state keeps all limits, or that a command had to jump into its own.
	LimitsConflict
)

func newPredictive(tables *predictiveTables, linear *Stepper, limits Constraints) (*Predictive, error) {
	limits, err := limits.forEach(linear.signals.Commands, linear.signals.Setpoints)
	if err != nil {
		return nil, err
	}
	const changesPerRow = 4
	t, channels := tables, 3*tables.commands+tables.outputs
	return &Predictive{
		Constraints: limits, MostChanges: changesPerRow * t.planning.gram.Rows, predictiveTables: t, linear: linear,
		steady: t.resting.solver(), eased: t.compromise.solver(), plan: t.planning.solver(),
		now: make([]float64, t.advance.Cols), history: make([]float64, t.lines[len(t.lines)-1].end()),
		known: make([]float64, t.width), scratch: make([]float64, t.advance.Cols+t.outputs),
		floor: make([]float64, channels), ceiling: make([]float64, channels), last: slices.Clone(linear.rest),
	}, nil
}

// Signals implements [Controller].
func (p *Predictive) Signals() Signals { return p.linear.signals }

// Model implements [Linear]. A long dead time in it is an approximant, which is true where the loop has gain.
func (p *Predictive) Model() *lti.Model { return p.linear.model }

// Limits implements [Limited].
func (p *Predictive) Limits() Limits {
	return Limits{Low: slices.Clone(p.Low), High: slices.Clone(p.High)}
}

// With implements [Controller]. The limits on rates and outputs stay.
func (p *Predictive) With(dt float64, limits Limits) (Controller, error) {
	if own := p.Signals().Dt; dt != 0 && !sameSampleTime(own, dt) {
		return nil, otherSampleTime(own, dt)
	}
	all, limits := p.Constraints, limits.or(p)
	all.Low, all.High = limits.Low, limits.High
	fresh, err := newPredictive(p.predictiveTables, p.linear, all)
	if err != nil {
		return nil, err
	}
	fresh.MostChanges = p.MostChanges
	return fresh, nil
}

func (p *Predictive) withDoubts(doubts sysidkit.Warnings) Controller {
	copied := *p
	copied.linear = withDoubts(p.linear, doubts).(*Stepper)
	// The copy must not share its state. Limits that were made to cross leave it as it is.
	fresh, err := copied.With(0, Limits{})
	if err != nil {
		return &copied
	}
	return fresh
}

// accepts reports whether the signals are finite.
func (p *Predictive) accepts(setpoints, measurements, commands []float64) bool {
	if len(setpoints) != p.outputs || len(measurements) != len(p.linear.signals.Measurements) || len(commands) != p.commands {
		panic("control: a slice has the wrong length for the controller")
	}
	return dense.Finite(floats.Sum(setpoints) + floats.Sum(measurements))
}

// level returns an input's newest value, less its operating point.
func (p *Predictive) level(input int, measurements []float64) float64 {
	if input < p.commands {
		return p.last[input] - p.linear.rest[input]
	}
	k := p.outputs + input - p.commands
	return measurements[k] - p.linear.origin[p.outputs+k]
}

// Start implements [Controller]. It takes the plant to be at rest, and the next step moves on from these commands.
func (p *Predictive) Start(setpoints, measurements, commands []float64) bool {
	if !p.accepts(setpoints, measurements, commands) || !dense.Finite(floats.Sum(commands)) {
		return false
	}
	copy(p.last, commands)
	given := p.scratch[:p.start.Cols]
	for j, line := range p.lines {
		given[j] = p.level(j, measurements)
		for age := line.first; age < line.end(); age++ {
			p.history[age] = given[j]
		}
	}
	floats.SubTo(given[len(p.lines):], measurements[:p.outputs], p.linear.origin[:p.outputs])
	for i := range p.estimates {
		p.now[i] = dense.Dot(p.start.Row(i), given)
	}
	p.Status = 0
	p.steady.Reset()
	p.eased.Reset()
	p.plan.Reset()
	return true
}

// Step implements [Controller].
func (p *Predictive) Step(setpoints, measurements, commands []float64) bool {
	valid := p.accepts(setpoints, measurements, commands)
	p.Status = 0
	if valid {
		p.estimate(measurements)
		p.bound()
		p.findSteadyState(setpoints)
		p.move()
		p.propagate()
	}
	for j := range commands {
		commands[j] = min(max(p.last[j], p.Low[j]), p.High[j])
	}
	return valid
}

// estimate moves the history on, and corrects the estimate. Until move decides, the commands are held.
func (p *Predictive) estimate(measurements []float64) {
	for j, line := range p.lines {
		values := p.history[line.first:line.end()]
		copy(values[1:], values)
		values[0] = p.level(j, measurements)
		p.now[p.estimates+j], p.known[line.known] = values[line.delay], values[0]
		for b := range line.blocks {
			from, to := line.block(b)
			p.known[line.known+1+b] = floats.Sum(values[from:to]) / float64(to-from)
		}
	}
	innovation := p.scratch[:p.outputs]
	for i := range innovation {
		innovation[i] = measurements[i] - p.linear.origin[i] - dense.Dot(p.measure.Row(i), p.now)
	}
	for i := range p.estimates {
		p.now[i] += dense.Dot(p.correct.Row(i), innovation)
	}
	copy(p.known, p.now[:p.estimates])
}

// bound sets the limits of each channel: the commands, the outputs, the commands' rates and the commands at rest.
func (p *Predictive) bound() {
	for j, rest := range p.linear.rest {
		p.floor[j], p.ceiling[j] = p.Low[j]-rest, p.High[j]-rest
		if !(p.Rate[j] >= 0) {
			p.Rate[j], p.Status = 0, p.Status|LimitsConflict
		}
		rate, atRest, reserve := p.commands+p.outputs+j, 2*p.commands+p.outputs+j, 0.0
		if span := p.High[j] - p.Low[j]; dense.Finite(span) {
			reserve = p.tuning.Reserve * span
		}
		p.floor[rate], p.ceiling[rate] = -p.Rate[j], p.Rate[j]
		p.floor[atRest], p.ceiling[atRest] = p.floor[j]+reserve, p.ceiling[j]-reserve
		// The plan starts from within the limits, so that holding still is always one.
		if !(p.Low[j] <= p.last[j] && p.last[j] <= p.High[j]) {
			p.Status |= LimitsConflict
			p.last[j] = min(max(p.last[j], p.Low[j]), p.High[j])
			p.known[p.lines[j].known] = p.last[j] - rest
		}
	}
	for i, rest := range p.linear.origin[:p.outputs] {
		p.floor[p.commands+i], p.ceiling[p.commands+i] = p.OutputLow[i]-rest, p.OutputHigh[i]-rest
		if !(p.OutputLow[i] <= p.OutputHigh[i]) {
			p.Status |= LimitsConflict
		}
	}
}

// solve stores the values of a program's first rows, in the units of their channels.
func (p *Predictive) solve(g *program, solver *qp.Solver, first []float64) qp.Status {
	for i, channel := range g.channels {
		free := dense.Dot(g.free.Row(i), p.known[:g.free.Cols])
		solver.Low[i], solver.High[i] = g.scales[i]*p.floor[channel]-free, g.scales[i]*p.ceiling[channel]-free
		if i < len(first) {
			first[i] = free
		}
	}
	status := solver.Solve(p.MostChanges)
	for i := range first {
		first[i] = (first[i] + solver.Values[i]) / g.scales[i]
	}
	return status
}

// findSteadyState sets the target, and returns the solver that found it.
func (p *Predictive) findSteadyState(setpoints []float64) *qp.Solver {
	floats.SubTo(p.known[p.setpoints:p.target], setpoints, p.linear.origin[:p.outputs])
	solver, status := p.steady, p.solve(&p.resting, p.steady, p.known[p.target:])
	if status == qp.Infeasible {
		p.Status |= LimitsConflict
		solver, status = p.eased, p.solve(&p.compromise, p.eased, p.known[p.target:])
	}
	if status == qp.OutOfWork {
		p.Status |= OutOfWork
	}
	return solver
}

// move takes the first step of the plan, which is cut to the limits in case it is unfinished.
func (p *Predictive) move() {
	rates := p.scratch[:p.commands]
	status := p.solve(&p.planning, p.plan, rates)
	if status != qp.Solved {
		p.Status |= OutOfWork
	}
	// There always is a plan, so only rounding in the factor can say otherwise.
	if status == qp.Infeasible {
		p.plan.Reset()
	}
	for j, rate := range rates {
		if !dense.Finite(rate) {
			rate, p.Status = 0, p.Status|OutOfWork
			p.plan.Reset()
		}
		moved := p.last[j] + min(max(rate, -p.Rate[j]), p.Rate[j])*p.linear.signals.Dt
		p.last[j] = min(max(moved, p.Low[j]), p.High[j])
	}
}

func (p *Predictive) propagate() {
	for j, line := range p.lines[:p.commands] {
		p.history[line.first] = p.level(j, nil)
		p.now[p.estimates+j] = p.history[line.first+line.delay]
	}
	change := p.scratch[:p.estimates]
	for i := range change {
		change[i] = dense.Dot(p.advance.Row(i), p.now)
	}
	floats.Add(p.now[:p.estimates], change)
}
