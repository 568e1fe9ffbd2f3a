package design

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
)

// loopFields adds the figures that every design and `loop` have in their JSON.
func loopFields(fields cli.Object, loop *control.Loop) {
	fields["controller"], fields["poles"], fields["spread"] = loop.Controller, loop.Poles, nil
	addOperatingPoint(fields, atRest(loop).Plant)
	if measured := loop.Controller.Signals().Measured; measured != nil {
		fields["measured"] = measured
	}
	if law := pidOf(loop.Controller); law != nil {
		fields["pid"] = law
	}
	if hasLimits(loop.Controller) {
		limits := loop.Controller.(control.Limited).Limits()
		fields["low"], fields["high"] = limits.Low, limits.High
	}
	if loop.Range != nil {
		fields["range"] = rangeFields(loop.Range)
	}
	r := loop.Robustness
	if r == nil {
		return
	}
	if fields["stable"] = r.Stable; !r.Stable {
		return
	}
	fields["sensitivity"], fields["gain_margin"], fields["lower_gain_margin"] = r.Sensitivity, r.Gain, r.LowerGain
	fields["delay_margin"] = r.Delay
	if _, signed := fields["phase_margin"]; !signed {
		fields["phase_margin"] = r.Phase
	}
	inputs, outputs := cli.Labels(atRest(loop).Plant)
	fields["margins"] = cli.Object{"inputs": sideFields(r.Inputs, inputs), "outputs": sideFields(r.Outputs, outputs)}
	var steps []cli.Object
	for i, step := range loop.Steps {
		steps = append(steps, cli.Object{
			"output": outputs[i], "final": step.Final, "rise_time": step.Rise, "settling_time": step.Settling, "overshoot": step.Overshoot,
		})
	}
	worst := slowestStep(loop.Steps)
	fields["steps"], fields["rise_time"], fields["settling_time"], fields["overshoot"] = steps, worst.Rise, worst.Settling, worst.Overshoot
	if s := loop.Spread; s != nil {
		fields["spread"] = cli.Object{
			"plants": len(s.Plants), "rivals": s.Rivals, "unstable": s.Unstable,
			"sensitivity": s.Sensitivity, "gain_margin": s.Gain, "phase_margin": s.Phase, "delay_margin": s.Delay,
		}
	}
}

// slowestStep has the largest of each figure over the outputs that follow their setpoints.
func slowestStep(steps []control.StepFigures) control.StepFigures {
	worst := steps[0]
	for _, step := range steps[1:] {
		if math.IsNaN(worst.Rise) {
			worst = step
		} else if !math.IsNaN(step.Rise) {
			worst.Rise, worst.Settling = max(worst.Rise, step.Rise), max(worst.Settling, step.Settling)
			worst.Overshoot = max(worst.Overshoot, step.Overshoot)
		}
	}
	return worst
}

func sideFields(side control.Side, names []string) any {
	if side.Channels == nil {
		return nil
	}
	disk := func(d control.DiskMargin) cli.Object {
		return cli.Object{"size": d.Size, "gain": d.Gain, "phase": d.Phase}
	}
	var channels []cli.Object
	for j, m := range side.Channels {
		channels = append(channels, marginFields(names[j], m.Margins))
		channels[j]["disk_margin"] = disk(m.Disk)
	}
	return cli.Object{"channels": channels, "disk_margin": disk(side.Disk)}
}

func marginFields(name string, m lti.Margins) cli.Object {
	return cli.Object{
		"name": name, "gain_margin": m.Gain, "lower_gain_margin": m.LowerGain, "phase_margin": m.Phase, "delay_margin": m.Delay, "crossover": m.PhaseFrequency,
	}
}

func marginLine(m lti.Margins, unit plot.FrequencyUnit) string {
	crossover := ""
	if !math.IsNaN(m.PhaseFrequency) {
		crossover = " at " + frequencyText(m.PhaseFrequency, unit)
	}
	return fmt.Sprintf("Gain margin %s, phase margin %s%s, delay margin %s", figure(m.Gain, ""), figure(math.Abs(m.Phase), "°"), crossover, figure(m.Delay, " s"))
}

// figure formats a margin, which may have no limit.
func figure(value float64, unit string) string {
	switch {
	case math.IsInf(value, 0):
		return "unlimited"
	case math.IsNaN(value):
		return "none"
	case math.Abs(value) >= 999.5 && math.Abs(value) < 1e6:
		return fmt.Sprintf("%.0f%s", value, unit)
	}
	return fmt.Sprintf("%.3g%s", value, unit)
}

func frequencyText(omega float64, unit plot.FrequencyUnit) string {
	return figure(unit.Of(omega), " "+unit.Name)
}

func diskText(disk control.DiskMargin) string {
	if math.IsInf(disk.Gain, 0) {
		return fmt.Sprintf("any gain, ±%.0f°", disk.Phase)
	}
	return fmt.Sprintf("gain %.3g to %s, ±%.0f°", 1/disk.Gain, figure(disk.Gain, ""), disk.Phase)
}

func singleLoop(loop *control.Loop) bool {
	return len(loop.Robustness.Inputs.Channels) == 1 && len(loop.Robustness.Outputs.Channels) <= 1
}

func loopSummary(text *cli.Summary, loop *control.Loop, unit plot.FrequencyUnit) {
	r := loop.Robustness
	if r == nil || !r.Stable {
		return
	}
	if _, predictive := loop.Controller.(*control.Predictive); predictive {
		text.Line("While no limit binds:")
	}
	switch {
	case loop.Range != nil:
		rangeSummary(text, loop)
	case loop.Trusted:
		text.Line("The closed loop is stable, with a sensitivity peak of %.2f.", r.Sensitivity)
	default:
		text.Line("On the model as it stands the sensitivity peaks at %.2f. On the real plant the loop may be unstable.", r.Sensitivity)
	}
	if singleLoop(loop) {
		m := r.Inputs.Channels[0]
		worst := lti.Margins{Gain: r.Gain, Phase: r.Phase, Delay: r.Delay, PhaseFrequency: m.PhaseFrequency}
		// Over a range, the worst margins are those of several points.
		if loop.Range != nil {
			worst.PhaseFrequency = math.NaN()
		}
		text.Line("%s", marginLine(worst, unit))
		text.Line("Disk margin: %s", diskText(m.Disk))
	} else {
		text.Table("  ", marginRows(loop))
	}
	if r.LowerGain > 0 {
		text.Line("The loop also turns unstable if its gain falls to %.3g of this, as it can when an input saturates.", r.LowerGain)
	}
	_, outputs := cli.Labels(atRest(loop).Plant)
	for i, step := range loop.Steps {
		if loop.Range == nil {
			text.Line("A step in the setpoint of %s: %s", outputs[i], stepText(step))
		} else {
			text.Line("A small step in the setpoint of %s from %s: %s", outputs[i], words.Number(loop.Range.Rest.Plant.Y0[i]), stepText(step))
		}
	}
	if loop.Range != nil && loop.Range.Staircase != nil && !loop.Warnings.Has("loop_unsettled") {
		text.Line("Steps through the range on the nonlinear model: overshoot at most %.0f%%", 100*loop.Range.Overshoot)
	}
	if s := loop.Spread; s != nil {
		text.Line("On %d plants that fit the data as well: %s", len(s.Plants), spreadText(s))
	}
}

func stepText(step control.StepFigures) string {
	if math.IsNaN(step.Overshoot) {
		return "the output does not follow it"
	}
	figures := fmt.Sprintf("rise time %s, overshoot %.0f%%, settling time %s",
		figure(step.Rise, " s"), 100*step.Overshoot, figure(step.Settling, " s"))
	if final := fmt.Sprintf("%.1f", 100*step.Final); final != "100.0" {
		figures += ", at " + final + "% of the step"
	}
	return figures
}

func spreadText(s *control.Spread) string {
	if s.Unstable == len(s.Plants) {
		return "all loops unstable"
	}
	figures := fmt.Sprintf("sensitivity peak %s, gain margin %s, phase margin %s",
		spanText(s.Sensitivity, ""), spanText(s.Gain, ""), spanText(s.Phase, "°"))
	if s.Unstable > 0 {
		return fmt.Sprintf("%d unstable, and otherwise %s", s.Unstable, figures)
	}
	return figures
}

func spanText(ends [2]float64, unit string) string {
	if low, high := figure(ends[0], unit), figure(ends[1], unit); low != high {
		return low + " to " + high
	}
	return figure(ends[0], unit)
}

// marginRows is a table of the margins at each channel, with its header.
func marginRows(loop *control.Loop) [][]string {
	rows := [][]string{{"Loop broken at", "Gain margin", "Phase margin", "Delay margin", "Disk margin"}}
	add := func(side control.Side, names []string, all string) {
		for j, m := range side.Channels {
			rows = append(rows, []string{
				names[j], figure(m.Gain, ""), figure(math.Abs(m.Phase), "°"), figure(m.Delay, " s"), diskText(m.Disk),
			})
		}
		if len(side.Channels) > 1 {
			rows = append(rows, []string{all, "", "", "", diskText(side.Disk)})
		}
	}
	inputs, outputs := cli.Labels(atRest(loop).Plant)
	add(loop.Robustness.Inputs, inputs, "all inputs at once")
	add(loop.Robustness.Outputs, outputs, "all outputs at once")
	return rows
}

// addOperatingPoint adds the point that a law works around, and its sample time.
func addOperatingPoint(fields cli.Object, model *lti.Model) {
	inputs, outputs := cli.Labels(model)
	u0, y0 := make([]float64, len(inputs)), make([]float64, len(outputs))
	copy(u0, model.U0)
	copy(y0, model.Y0)
	fields["u0"], fields["y0"], fields["dt"], fields["inputs"], fields["outputs"] = u0, y0, model.Dt, inputs, outputs
}

// matrixLines shows a matrix with a label for each row.
func matrixLines(name string, m mat.Matrix, labels []string) []string {
	lines := []string{name + ":"}
	for i, label := range labels {
		lines = append(lines, "  "+label+": "+cli.List(mat.Row(nil, i, m), words.Number))
	}
	return lines
}

// gainLines shows the gains K on the state or the outputs, and N on the setpoints.
func gainLines(model *lti.Model, k, n mat.Matrix) []string {
	inputs, _ := cli.Labels(model)
	return append(matrixLines("K", k, inputs), matrixLines("N", n, inputs)...)
}

func poleText(poles []complex128) string { return cli.List(words.Roots(poles), cli.Printable) }

// controllerHeadline gives a controller's size and time base in a line.
func controllerHeadline(controller control.Controller) string {
	signals := controller.Signals()
	size := table.Count(len(signals.Measurements), "measurement") + ", " + table.Count(len(signals.Commands), "command")
	switch c := controller.(type) {
	case *control.Predictive:
		return "predictive, " + size + ", every " + figure(signals.Dt, " s")
	case control.Linear:
		return cli.Headline(c.Model())
	case *control.Scheduled:
		return "PID with " + scheduleText(c.Schedule())
	}
	return "not linear, " + size
}
