package control

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

// Schedule is a PID law that changes over the range of a plant.
type Schedule struct {
	// Gains are those at each of the Levels of the output, which rise. They are joined by
	// straight lines, and held beyond the ends.
	Levels []float64
	Gains  []PIDGains
	// Curve rises, and leads from what the law asks for to the command. It may be zero.
	Curve lti.Curve
}

// Scheduled is the controller of a [Schedule]. With P, I, D and B the integrals of
// Kp, Ki, Kd and SetpointWeight·Kp over the output's level, it computes
//
//	integral   = integral + Dt (I(r) − I(y))
//	derivative = (Tf derivative + D(y) − D(last y)) / (Tf + Dt)
//	command    = Curve(B(r) − P(y) + integral − derivative), held within Low and High
//
// So a change of gain gives no bump, the law near any level is the PID of that level's gains, and a
// curve at the plant's output is undone exactly. At a limit, back-calculation holds the integral.
//
// One that is in continuous time has no steps: its Start and Step report false. Neither allocates.
type Scheduled struct {
	// Low and High may be changed between steps.
	Low, High float64

	schedule Schedule
	// rest is the law at the operating point, with the names, the sample time and the doubts.
	rest           *Stepper
	rows           []scheduleRow
	curve, inverse lti.Curve
	// lastD is D(y) of the last sample, and last its command.
	integral, derivative, lastD, last float64
}

// scheduleRow is the law at one level.
type scheduleRow struct {
	level, tf    float64
	gains, areas [pidTerms]float64
}

// The terms of a scheduleRow.
const (
	onSetpoint = iota
	proportional
	integrating
	differentiating
	pidTerms
)

// controller returns the law at rest at the operating point of a plant with one input and one output.
func (s Schedule) controller(plant *lti.Model, doubts sysidkit.Warnings) *Scheduled {
	c := &Scheduled{Low: math.Inf(-1), High: math.Inf(1), schedule: s, curve: s.Curve}
	if c.curve.IsZero() {
		c.curve = lti.Curve{X: []float64{0, 1}, Y: []float64{0, 1}}
	}
	c.inverse = lti.Curve{X: c.curve.Y, Y: c.curve.X}
	for k, g := range s.Gains {
		row := scheduleRow{level: s.Levels[k], tf: g.Tf, gains: [pidTerms]float64{g.SetpointWeight * g.Kp, g.Kp, g.Ki, g.Kd}}
		if k > 0 {
			row.integrateFrom(c.rows[k-1])
		}
		c.rows = append(c.rows, row)
	}
	c.rest = c.frozenOn(plant, plant.Dt)
	c.rest.model.Doubts = doubts
	c.takeOver(c.rest.origin[0], c.rest.origin[1], c.rest.rest[0])
	return c
}

func (r *scheduleRow) integrateFrom(from scheduleRow) {
	for i, gain := range r.gains {
		r.areas[i] = from.areas[i] + (r.level-from.level)*(from.gains[i]+gain)/2
	}
}

func (s *Scheduled) at(level float64) scheduleRow {
	k := 0
	for k+1 < len(s.rows) && s.rows[k+1].level <= level {
		k++
	}
	from, row := s.rows[k], s.rows[k]
	if k+1 < len(s.rows) && level > from.level {
		to := s.rows[k+1]
		share := (level - from.level) / (to.level - from.level)
		row.tf += share * (to.tf - from.tf)
		for i := range row.gains {
			row.gains[i] += share * (to.gains[i] - from.gains[i])
		}
	}
	row.level = level
	row.integrateFrom(from)
	return row
}

// GainsAt returns those of small changes around a command and an output, with the slope of the curve in them.
func (s *Scheduled) GainsAt(command, output float64) PIDGains {
	row, slope := s.at(output), 1/s.inverse.Slope(command)
	return PIDGains{
		Kp: slope * row.gains[proportional], Ki: slope * row.gains[integrating], Kd: slope * row.gains[differentiating], Tf: row.tf,
		SetpointWeight: row.gains[onSetpoint] / row.gains[proportional],
	}
}

// frozenOn returns the linear law at the operating point of a plant with one input and one output.
func (s *Scheduled) frozenOn(plant *lti.Model, dt float64) *Stepper {
	gains := s.GainsAt(list.Padded(plant.U0, 1)[0], list.Padded(plant.Y0, 1)[0])
	frozen := gains.law(dt).controller(plant, nil)
	frozen.pid = gains.alone()
	return frozen
}

// remade returns a copy, at rest, with another sample time or other doubts.
func (s *Scheduled) remade(dt float64, doubts sysidkit.Warnings) *Scheduled {
	model := s.rest.model
	fresh := s.schedule.controller(&lti.Model{
		D: dense.Eye(1).Dense(), Dt: dt, U0: s.rest.rest, Y0: s.rest.origin[1:], Inputs: s.rest.signals.Commands, Outputs: s.rest.signals.Setpoints,
		InputUnits: model.OutputUnits, OutputUnits: list.Pick(model.InputUnits, []int{1}),
	}, doubts)
	fresh.Low, fresh.High = s.Low, s.High
	return fresh
}

// Schedule returns the law, which the caller must not change.
func (s *Scheduled) Schedule() Schedule { return s.schedule }

// Signals implements [Controller].
func (s *Scheduled) Signals() Signals { return s.rest.signals }

// Limits implements [Limited].
func (s *Scheduled) Limits() Limits { return Limits{Low: []float64{s.Low}, High: []float64{s.High}} }

// With implements [Controller]. It samples a continuous controller by the backward difference.
func (s *Scheduled) With(dt float64, limits Limits) (Controller, error) {
	own := s.Signals().Dt
	switch {
	case !(dt >= 0) || math.IsInf(dt, 0):
		return nil, fault.Option("the sample time must be positive and finite, not %v", dt)
	case own == 0 && dt == 0:
		return nil, fault.WithCode("schedule_continuous", fault.Input("the controller is in continuous time, and needs a sample time to run"))
	case own > 0 && dt > 0 && !sameSampleTime(own, dt):
		return nil, otherSampleTime(own, dt)
	}
	low, high, err := limits.or(s).forEach(s.Signals().Commands)
	if err != nil {
		return nil, err
	}
	fresh := s.remade(cmp.Or(own, dt), s.rest.model.Doubts)
	fresh.Low, fresh.High = low[0], high[0]
	return fresh, nil
}

// Start implements [Controller].
func (s *Scheduled) Start(setpoints, measurements, commands []float64) bool {
	valid := dense.Finite(setpoints[0]+measurements[0]+commands[0]) && s.Signals().Dt > 0
	if valid {
		s.takeOver(setpoints[0], measurements[0], commands[0])
	}
	return valid
}

func (s *Scheduled) takeOver(setpoint, measurement, command float64) {
	r, y := s.at(setpoint).areas, s.at(measurement).areas
	s.integral = s.inverse.At(command) - (r[onSetpoint] - y[proportional]) - s.Signals().Dt*(r[integrating]-y[integrating])
	s.derivative, s.lastD, s.last = 0, y[differentiating], command
}

// Step implements [Controller].
func (s *Scheduled) Step(setpoints, measurements, commands []float64) bool {
	dt := s.Signals().Dt
	if !dense.Finite(setpoints[0]+measurements[0]) || dt == 0 {
		s.last = min(max(s.last, s.Low), s.High)
		commands[0] = s.last
		return false
	}
	r, y := s.at(setpoints[0]), s.at(measurements[0])
	s.integral += dt * (r.areas[integrating] - y.areas[integrating])
	s.derivative = (y.tf*s.derivative + y.areas[differentiating] - s.lastD) / (y.tf + dt)
	wanted := r.areas[onSetpoint] - y.areas[proportional] + s.integral - s.derivative
	free := s.curve.At(wanted)
	s.lastD, s.last = y.areas[differentiating], min(max(free, s.Low), s.High)
	if s.last != free {
		gains := PIDGains{Kp: y.gains[proportional], Ki: y.gains[integrating], SetpointWeight: y.gains[onSetpoint] / y.gains[proportional]}
		share, _ := gains.tracking(dt)
		s.integral += share * (s.inverse.At(s.last) - wanted)
	}
	commands[0] = s.last
	return true
}

// Listing implements [Portable]. Its kind is "scheduled", and its model the law at the operating point. A row of its table
// schedule has the level, Tf, the gains b·Kp, Kp, Ki and Kd, and their integrals. One of curve is a point of the curve.
func (s *Scheduled) Listing() (*Listing, error) {
	schedule := dense.New(len(s.rows), 2+2*pidTerms)
	for k, row := range s.rows {
		copy(schedule.Row(k), slices.Concat([]float64{row.level, row.tf}, row.gains[:], row.areas[:]))
	}
	curve := dense.Wrap(2, len(s.curve.X), slices.Concat(s.curve.X, s.curve.Y)).Transposed()
	return &Listing{Kind: "scheduled", Model: s.rest.model, Limits: s.Limits(), Tables: []Table{tableOf("schedule", schedule), tableOf("curve", curve)}}, nil
}

// validate checks a schedule that was read.
func (s Schedule) validate() error {
	if len(s.Levels) == 0 {
		return fault.Input("the schedule has no rows")
	}
	for k, g := range s.Gains {
		_, err := g.Controller(0)
		switch {
		case err != nil:
			return fault.Input("row %d of the schedule: %v", k+1, err)
		case !(g.Kp*s.Gains[0].Kp > 0):
			return fault.Input("row %d of the schedule: kp must not be 0, and must keep its sign", k+1)
		case g.Kd != 0 && g.Tf == 0:
			return fault.Input("row %d of the schedule: kd needs a filter time tf", k+1)
		case k > 0 && s.Levels[k] <= s.Levels[k-1]:
			return fault.Input("row %d of the schedule: the levels must rise", k+1)
		}
	}
	if err := s.Curve.Validate(); err != nil {
		return fmt.Errorf("the curve: %w", err)
	}
	if (lti.Curve{X: s.Curve.Y, Y: s.Curve.X}).Validate() != nil {
		return fault.Input("the curve: y must rise")
	}
	return nil
}
