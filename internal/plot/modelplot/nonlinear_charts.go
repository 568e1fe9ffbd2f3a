package modelplot

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
)

const chartLevels = 41

// charts are figures in which the lines of several subjects meet.
type charts []plot.Figure

// add draws in the figure that has this one's title and remark, or else in this one.
func (c *charts) add(f plot.Figure, traces ...plot.Series) {
	if !slices.ContainsFunc(traces[0].Y, dense.Finite) {
		return
	}
	at := slices.IndexFunc(*c, func(other plot.Figure) bool { return other.Title == f.Title && other.Remark == f.Remark })
	if at < 0 {
		at, *c = len(*c), append(*c, f)
	}
	(*c)[at].Traces = append((*c)[at].Traces, traces...)
}

// NonlinearSections draws the actuators and curves of the nonlinear subjects, and then how
// the steady outputs, gains and lags of all of them vary over the range.
func NonlinearSections(timeUnit string, subjects ...*Subject) []plot.Section {
	first := slices.IndexFunc(subjects, func(s *Subject) bool { return s.Whole.Nonlinear != nil })
	if first < 0 {
		return nil
	}
	reference := subjects[first].Whole
	inputs, outputs := labels(reference, true)
	var curves, sweeps charts
	var swept []int
	for _, s := range subjects {
		if s.Whole.Nonlinear != nil {
			s.drawCurves(&curves, inputs, outputs)
			swept = append(swept, sweptInputs(s.Whole)...)
		}
	}
	slices.Sort(swept)
	for _, j := range slices.Compact(swept) {
		for _, s := range subjects {
			model := *s.Whole
			if model.Nonlinear == nil {
				model.Nonlinear = &lti.Nonlinearity{InputRange: reference.Nonlinear.InputRange, RestInputs: reference.RestInputs()}
			}
			s.drawSweep(&sweeps, Sweep(&model, j, chartLevels), inputs[j], outputs[:min(len(outputs), mostSwept)], timeUnit)
		}
	}
	for k := range sweeps {
		// A very wide band must not flatten the lines in it, nor rounding fill the chart of a constant.
		f := &sweeps[k]
		lowest, highest := f.LineExtent()
		room := max(highest-lowest, math.Abs(highest)/5)
		f.Confine(lowest-room, highest+room)
		if highest-lowest < room/10 {
			f.Y.Low, f.Y.High = lowest-room, highest+room
		}
	}
	note := "At each level of an input, with any others at the operating point. The lag is the time that a small step takes, after the dead time, " +
		"to go 63% of its way. A band reaches every rival model that the log cannot rule out."
	if slices.ContainsFunc(sweeps, func(f plot.Figure) bool { return f.Shades != nil }) {
		note += " In the shaded parts the model is extrapolating: its outputs settle outside the range of the log."
	}
	if max(len(inputs), len(outputs)) > mostSwept {
		note += fmt.Sprintf(" At most %d inputs and outputs are drawn.", mostSwept)
	}
	return []plot.Section{{Title: "Nonlinearity", Figures: curves}, {Title: "Over the range", Note: note, Figures: sweeps}}
}

func (s *Subject) drawCurves(c *charts, inputs, outputs []string) {
	n := parts(s.Whole)
	rivals := list.Map(list.Filter(s.Whole.Rivals, func(rival *lti.Model) bool { return rival.Nonlinear != nil }), parts)
	draw := func(title, name, xName, yName string, own sampled, ofRival func(lti.Nonlinearity) lti.Curve) {
		var traces []plot.Series
		for _, curve := range list.Map(rivals, ofRival) {
			if !curve.IsZero() {
				traces = append(traces, plot.Series{Name: "rivals", Style: plot.Faint, X: own.x, Y: list.Map(own.x, curve.At)})
			}
		}
		traces = append(traces, plot.Series{Name: s.Name, Color: s.Color, X: own.x, Y: own.y})
		c.add(plot.Figure{Title: title, Remark: name, Size: plot.Half, X: plot.Axis{Name: xName}, Y: plot.Axis{Name: yName}}, traces...)
	}
	for j, input := range inputs {
		if actuator := n.Actuators[j]; actuator != (lti.Actuator{}) {
			draw("Actuator", input, input, "passed on", stroke(actuator, n.InputRange[j], s.Whole.RestInputs()[j]), func(lti.Nonlinearity) lti.Curve { return lti.Curve{} })
		}
		if !n.InputCurves[j].IsZero() {
			draw("Input curve", input, input, "into the dynamics", curveOf(n, j), func(rival lti.Nonlinearity) lti.Curve { return rival.InputCurves[j] })
		}
	}
	for i, output := range outputs {
		if curve := n.OutputCurves[i]; !curve.IsZero() {
			draw("Output curve", output, "out of the dynamics", output, sample(curve, [2]float64{}, true), func(rival lti.Nonlinearity) lti.Curve { return rival.OutputCurves[i] })
		}
	}
}

// stroke takes an actuator up its range and down again, so that friction shows as a loop.
func stroke(a lti.Actuator, over [2]float64, rest float64) sampled {
	if over[0] == over[1] {
		corners := []float64{rest - a.Friction, rest + a.Friction}
		for _, pair := range [][2]float64{a.Limits, a.DeadBand} {
			if pair != [2]float64{} {
				corners = append(corners, list.Filter(pair[:], dense.Finite)...)
			}
		}
		lowest, highest := plot.Extent(corners)
		margin := cmp.Or(highest-lowest, 1) / 4
		over = [2]float64{lowest - margin, highest + margin}
	}
	x := floats.Span(make([]float64, cells+1), over[0], over[1])
	if a.Friction > 0 {
		x = append(x, floats.Span(make([]float64, cells+1), over[1], over[0])...)
	}
	return sampled{x: x, y: a.Apply(x)}
}

func (s *Subject) drawSweep(c *charts, locals []Local, input string, outputs []string, timeUnit string) {
	if len(locals) < 2 {
		return
	}
	errors, rivals := list.Map(locals, Local.gainErrors), list.Map(locals, Local.rivalLags)
	var guessed []plot.Shade
	for k, l := range locals {
		if SteadyExtrapolation(s.Whole, l.Steady) == nil {
			continue
		}
		from, to := (locals[max(k-1, 0)].Level+l.Level)/2, (l.Level+locals[min(k+1, len(locals)-1)].Level)/2
		if last := len(guessed) - 1; last >= 0 && guessed[last].To == from {
			guessed[last].To = to
		} else {
			guessed = append(guessed, plot.Shade{Name: "extrapolated", From: from, To: to})
		}
	}
	for i, output := range outputs {
		draw := func(title, yName string, value func(Local) float64, edges func(k int, y float64) (low, high float64)) {
			line := plot.Series{Name: s.Name, Color: s.Color, X: list.Map(locals, func(l Local) float64 { return l.Level }), Y: list.Map(locals, value)}
			traces := []plot.Series{line}
			if edges != nil {
				traces = append(traces, line.Band(s.Name, edges))
			}
			c.add(plot.Figure{
				Title: title, Remark: input + " → " + output, Size: plot.Third, X: plot.Axis{Name: input}, Y: plot.Axis{Name: yName}, Shades: guessed,
			}, traces...)
		}
		draw("Steady state", output, func(l Local) float64 { return l.Steady[i] }, nil)
		draw("Steady-state gain", "gain", func(l Local) float64 { return l.Gain[i] }, func(k int, gain float64) (low, high float64) {
			return gain - plot.Z95*errors[k][i], gain + plot.Z95*errors[k][i]
		})
		draw("Lag", words.WithUnit("lag", timeUnit), func(l Local) float64 { return l.Lag[i] }, func(k int, lag float64) (low, high float64) {
			return plot.Extent(append(list.Map(rivals[k], func(lags []float64) float64 { return lags[i] }), lag))
		})
	}
}

// Note says which linear models a section draws for the nonlinear subjects, or is empty.
func Note(subjects ...*Subject) (note string) {
	for _, s := range subjects {
		switch {
		case s.Which == "":
		case len(subjects) == 1:
			note += "Of " + s.Which + ". "
		default:
			note += s.Name + " is shown by " + s.Which + ". "
		}
	}
	return note
}
