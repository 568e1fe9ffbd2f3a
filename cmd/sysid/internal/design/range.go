package design

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/sysidkit"
	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/words"
)

func rangeFlag(cmd *cobra.Command, ends *[]float64) {
	cmd.Flags().Float64SliceVar(ends, "range", nil, "nonlinear model: the `LOW,HIGH` levels of the input between which the loop has to hold (default: the log's)")
}

func rangeOf(ends []float64) ([2]float64, error) {
	switch {
	case ends == nil:
		return [2]float64{}, nil
	case len(ends) != 2 || !(ends[0] < ends[1]):
		return [2]float64{}, fault.Option("--range takes two levels of the input, the lower first, as in --range 20,80")
	}
	return [2]float64(ends), nil
}

// keepRange stores a range that was asked for, which then is the default of `loop`.
func (o *outcome) keepRange(ends []float64) {
	if ends != nil {
		o.fields["input_range"] = ends
	}
}

// atRest returns the loop, or on a nonlinear model the linear one at its operating point.
func atRest(loop *control.Loop) *control.Loop {
	if loop.Range != nil {
		return loop.Range.Rest
	}
	return loop
}

// riskiest returns the loop, or on a nonlinear model the linear one that is least safe.
func riskiest(loop *control.Loop) *control.Loop {
	if loop.Range != nil {
		return loop.Range.Riskiest
	}
	return loop
}

func rounded(v float64) string { return words.Rounded(v, 4) }

// eachChannel joins what describe says of each input and then each output of a point.
func eachChannel(point *control.Loop, describe func(name string, channel int) string) string {
	inputs, outputs := cli.Labels(point.Plant)
	names := slices.Concat(inputs, outputs)
	return strings.Join(list.Map(list.Span(0, len(names)), func(k int) string { return describe(names[k], k) }), ", ")
}

func placeText(point *control.Loop) string {
	levels := slices.Concat(point.Plant.U0, point.Plant.Y0)
	return eachChannel(point, func(name string, k int) string { return name + " = " + rounded(levels[k]) })
}

func pointFields(point *control.Loop) cli.Object {
	fields := cli.Object{"u0": point.Plant.U0, "y0": point.Plant.Y0, "trusted": point.Trusted, "stable": point.Steps != nil}
	if point.Steps != nil {
		r := point.Robustness
		fields["sensitivity"], fields["gain_margin"], fields["phase_margin"] = r.Sensitivity, r.Gain, r.Phase
		fields["settling_time"] = slowestStep(point.Steps).Settling
	}
	return fields
}

func rangeFields(r *control.Range) cli.Object {
	fields := cli.Object{"inputs": r.Inputs, "outputs": r.Outputs, "points": list.Map(r.Points, pointFields), "worst": pointFields(r.Worst), "overshoot": nil}
	if r.Staircase != nil {
		fields["overshoot"] = r.Overshoot
	}
	return fields
}

// rangeSummary opens the figures of a loop that is stable over its range.
func rangeSummary(text *cli.Summary, loop *control.Loop) {
	r := loop.Range
	ends := slices.Concat(r.Inputs, r.Outputs)
	text.Line("The margins are the worst of %d points in the range: %s", len(r.Points),
		eachChannel(r.Rest, func(name string, k int) string {
			return name + " " + rounded(ends[k][0]) + " to " + rounded(ends[k][1])
		}))
	if loop.Trusted {
		text.Line("The closed loop is stable at all of them, with a sensitivity peak of at most %.2f, at %s.", loop.Robustness.Sensitivity, placeText(r.Worst))
		return
	}
	text.Line("On the model as it stands the sensitivity peaks at %.2f, at %s. On the real plant the loop may be unstable.",
		loop.Robustness.Sensitivity, placeText(r.Worst))
}

// rangeAdvice names the widest stretch of a single input in which a loop that is in doubt has safe margins.
func rangeAdvice(loop *control.Loop) (advice sysidkit.Warnings) {
	r := loop.Range
	var widest, run [2]float64
	running := false
	for _, point := range r.Points {
		run[1] = point.Plant.U0[0]
		if !running {
			run[0] = run[1]
		}
		running = point.Trusted
		if running && run[1]-run[0] > widest[1]-widest[0] {
			widest = run
		}
	}
	if len(r.Inputs) == 1 && widest[0] < widest[1] && widest != r.Inputs[0] {
		advice.Add("narrower_range", "the margins are safe for %s from %s to %s, if a narrower range will do",
			r.Rest.Controller.Signals().Commands[0], rounded(widest[0]), rounded(widest[1]))
	}
	return advice
}

func scheduleText(s control.Schedule) string {
	const curve = "the inverse of the input's curve"
	gains := fmt.Sprintf("a gain schedule over %d levels of the output", len(s.Levels))
	switch {
	case s.Curve.IsZero():
		return gains
	case len(s.Levels) == 1:
		return curve
	}
	return gains + " and " + curve
}

// strategySummary says how a design holds over the range, before its gains at the operating point.
func strategySummary(text *cli.Summary, pid *control.PIDResult) {
	scheduled, changes := pid.Controller.(*control.Scheduled)
	how := "one tuning"
	if changes {
		how = scheduleText(scheduled.Schedule())
	}
	text.Line("It holds over the range by %s: %s.", how, pid.Reason)
	if hasLimits(pid.Controller) {
		limits := pid.Controller.(control.Limited).Limits()
		text.Line("The command's limits, with anti-windup: low %s, high %s", figure(limits.Low[0], ""), figure(limits.High[0], ""))
	}
	if changes {
		text.Line("The exported code applies all of that. For small changes at the operating point it amounts to")
	}
}

// rangeSection shows a loop through the range of a nonlinear model, and any schedule.
func (c *loopCharts) rangeSection(loop *control.Loop) plot.Section {
	section := plot.Section{Title: "Range"}
	if r := loop.Range; r != nil {
		if r.Staircase != nil {
			section.Figures = c.runCharts(r.Staircase, "time (s), in steps through the range", " on the nonlinear model")
		}
		for j := range min(len(c.commands), mostLoops) {
			section.Figures = append(section.Figures, c.peakChart(r, j))
		}
	}
	scheduled, ok := loop.Controller.(*control.Scheduled)
	if !ok {
		return section
	}
	s := scheduled.Schedule()
	if !s.Curve.IsZero() {
		section.Figures = append(section.Figures, plot.Figure{
			Title: "The inverse of the input's curve", X: plot.Axis{Name: "what the PID asks for"}, Y: plot.Axis{Name: c.commandLabel(0)},
			Traces: []plot.Series{{Name: c.commands[0], X: s.Curve.X, Y: s.Curve.Y}},
		})
	}
	if len(s.Levels) > 1 {
		section.Figures = append(section.Figures, c.scheduleCharts(s)...)
	}
	return section
}

// peakChart shows the sensitivity peak along one input, or the output if that integrates, with a gap where the loop is unstable.
func (c *loopCharts) peakChart(r *control.Range, input int) plot.Figure {
	own, drawn := plot.Series{Name: "model", Style: plot.Linked}, plot.Series{Name: "worst of the " + drawnName, Style: plot.Linked}
	points := slices.Clone(r.Points)
	if len(r.Inputs) > 1 {
		points = list.Filter(points, func(p *control.Loop) bool { return p == r.Rest || p.Plant.U0[input] != r.Rest.Plant.U0[input] })
		slices.SortFunc(points, func(a, b *control.Loop) int { return slices.Compare(a.Plant.U0, b.Plant.U0) })
	}
	label, level := c.commandLabel(input), func(p *control.Loop) float64 { return p.Plant.U0[input] }
	if ends := r.Inputs[input]; ends[0] == ends[1] {
		label, level = c.outputLabel(0), func(p *control.Loop) float64 { return p.Plant.Y0[0] }
	}
	for _, point := range points {
		own.Add(level(point), checkedLoop{Loop: point}.peak())
		if s := point.Spread; s != nil && s.Unstable > 0 {
			drawn.Add(level(point), math.Inf(1))
		} else if s != nil {
			drawn.Add(level(point), s.Sensitivity[1])
		}
	}
	chart := plot.Figure{
		Title: "Sensitivity peak", Remark: "a gap is an unstable loop",
		X: plot.Axis{Name: label}, Y: plot.Axis{Name: "Ms"}, Traces: []plot.Series{own},
	}
	if drawn.Y != nil {
		chart.Traces = append(chart.Traces, drawn)
	}
	return chart
}

func (c *loopCharts) scheduleCharts(s control.Schedule) []plot.Figure {
	line := func(name string, of func(control.PIDGains) float64) plot.Series {
		return plot.Series{Name: name, X: s.Levels, Y: list.Map(s.Gains, of), Style: plot.Linked}
	}
	level := plot.Axis{Name: c.outputLabel(0)}
	return []plot.Figure{
		{Title: "Scheduled gain", X: level, Y: plot.Axis{Name: "Kp"}, Traces: []plot.Series{line("Kp", func(g control.PIDGains) float64 { return g.Kp })}},
		{Title: "Scheduled times", X: level, Y: plot.Axis{Name: "seconds"}, Traces: []plot.Series{
			line("Ti", func(g control.PIDGains) float64 { return g.Kp / g.Ki }), line("Td", func(g control.PIDGains) float64 { return g.Kd / g.Kp }),
		}},
	}
}
