package main

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"example.com/sysidkit"
	"example.com/sysidkit/control"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/excite"
)

const doubtedModel = "NOT TRUSTED: the model is in doubt, and so is all that follows from it. See the warnings."

// conclude adds what every design says in the same words: whether it is
// trusted, the figures of its loop, and which test to run next.
func (o *designOutcome) conclude(model *lti.Model) {
	o.own = strings.Split(strings.TrimSpace(o.text.String()), "\n")
	if o.loop != nil {
		o.system = o.loop.ClosedLoop
		o.trusted = o.loop.Trusted
		loopFields(o.fields, o.loop)
		loopSummary(&o.text, o.loop)
	}
	if o.fields["trusted"] = o.trusted; o.trusted {
		return
	}
	body := o.text.String()
	o.text.Reset()
	o.verdict = o.distrust(model)
	o.text.line("%s", o.verdict)
	o.text.WriteString(body)
	uncertain := func(w sysidkit.Warning) bool { return w.Code == "loop_uncertain" }
	namesTest := func(w sysidkit.Warning) bool { return strings.Contains(w.Text, "excite ") }
	if (len(model.Doubts) > 0 || slices.ContainsFunc(o.warnings, uncertain)) && !slices.ContainsFunc(o.warnings, namesTest) {
		if test, err := excite.NextTest(model, 0); err == nil {
			o.warnings.Add("next_test", "run a longer test, with --low and --high as far apart as the plant allows, and fit again: %s",
				exciteCall(model, test))
		}
	}
}

// distrust is the first line of a design that is not trusted.
func (o *designOutcome) distrust(model *lti.Model) string {
	switch {
	case o.loop == nil:
	case o.loop.Robustness == nil:
		return "NOT TRUSTED: the loop is too large for its margins to be checked."
	case !o.loop.Robustness.Stable:
		return "NOT TRUSTED: the closed loop is unstable."
	case slices.ContainsFunc(o.warnings, func(w sysidkit.Warning) bool { return w.Code == "loop_fragile" }):
		return "NOT TRUSTED: a small error in the model can make this loop unstable. See the warnings."
	case len(model.Doubts) == 0:
		return "NOT TRUSTED: the model is too uncertain for this controller. See the warnings."
	}
	return doubtedModel
}

var plainShellWord = regexp.MustCompile(`^[\w.,]+$`)

func exciteCall(model *lti.Model, test *excite.Test) string {
	inputs, _ := designLabels(model)
	names := ""
	if list := strings.Join(inputs, ","); plainShellWord.MatchString(list) {
		names = " -u " + list
	} else if list != "" {
		names = " -u '" + strings.ReplaceAll(list, "'", `'\''`) + "'"
	}
	return fmt.Sprintf("sysid excite prbs%s --dt %.6g --samples %d --band 0,%.2g -o plan.csv", names, test.Dt, test.Samples, test.Band)
}

// loopFields adds the figures that every design and `loop` have in their JSON.
func loopFields(fields object, loop *control.Loop) {
	fields["controller"], fields["poles"], fields["spread"] = loop.Controller, loop.Poles, nil
	designOperatingPoint(fields, loop.Plant)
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
	inputs, outputs := designLabels(loop.Plant)
	fields["margins"] = object{"inputs": sideFields(r.Inputs, inputs), "outputs": sideFields(r.Outputs, outputs)}
	var steps []object
	for i, step := range loop.Steps {
		steps = append(steps, object{
			"output": outputs[i], "final": step.Final, "rise_time": step.Rise, "settling_time": step.Settling, "overshoot": step.Overshoot,
		})
	}
	worst := slowestStep(loop.Steps)
	fields["steps"], fields["rise_time"], fields["settling_time"], fields["overshoot"] = steps, worst.Rise, worst.Settling, worst.Overshoot
	if s := loop.Spread; s != nil {
		fields["spread"] = object{
			"plants": len(s.Plants), "unstable": s.Unstable,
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
	disk := func(d control.DiskMargin) object { return object{"size": d.Size, "gain": d.Gain, "phase": d.Phase} }
	var channels []object
	for j, m := range side.Channels {
		channels = append(channels, object{
			"name": names[j], "gain_margin": m.Gain, "lower_gain_margin": m.LowerGain, "phase_margin": m.Phase,
			"delay_margin": m.Delay, "crossover": m.PhaseFrequency, "disk_margin": disk(m.Disk),
		})
	}
	return object{"channels": channels, "disk_margin": disk(side.Disk)}
}

// loopFigure formats a margin, which may have no limit.
func loopFigure(value float64, unit string) string {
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

func diskText(disk control.DiskMargin) string {
	if math.IsInf(disk.Gain, 0) {
		return fmt.Sprintf("any gain, ±%.0f°", disk.Phase)
	}
	return fmt.Sprintf("gain %.3g to %s, ±%.0f°", 1/disk.Gain, loopFigure(disk.Gain, ""), disk.Phase)
}

func singleLoop(loop *control.Loop) bool {
	return len(loop.Robustness.Inputs.Channels) == 1 && len(loop.Robustness.Outputs.Channels) <= 1
}

func loopSummary(text *summary, loop *control.Loop) {
	r := loop.Robustness
	switch {
	case r == nil || !r.Stable:
		return
	case loop.Trusted:
		text.line("The closed loop is stable, with a sensitivity peak of %.2f.", r.Sensitivity)
	default:
		text.line("On the model as it stands the sensitivity peaks at %.2f. On the real plant the loop may be unstable.", r.Sensitivity)
	}
	if singleLoop(loop) {
		m, crossover := r.Inputs.Channels[0], ""
		if !math.IsNaN(m.PhaseFrequency) {
			crossover = " at " + loopFigure(m.PhaseFrequency, " rad/s")
		}
		text.line("Gain margin %s, phase margin %s%s, delay margin %s",
			loopFigure(r.Gain, ""), loopFigure(r.Phase, "°"), crossover, loopFigure(r.Delay, " s"))
		text.line("Disk margin: %s", diskText(m.Disk))
	} else {
		text.table("  ", marginRows(loop))
	}
	if r.LowerGain > 0 {
		text.line("The loop also turns unstable if its gain falls to %.3g of this, as it can when an input saturates.", r.LowerGain)
	}
	_, outputs := designLabels(loop.Plant)
	for i, step := range loop.Steps {
		text.line("A step in the setpoint of %s: %s", outputs[i], stepText(step))
	}
	if s := loop.Spread; s != nil {
		text.line("On %d plants drawn from the model's uncertainty: %s", len(s.Plants), spreadText(s))
	}
}

func stepText(step control.StepFigures) string {
	if math.IsNaN(step.Overshoot) {
		return "the output does not follow it"
	}
	figures := fmt.Sprintf("rise time %s, overshoot %.0f%%, settling time %s",
		loopFigure(step.Rise, " s"), 100*step.Overshoot, loopFigure(step.Settling, " s"))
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
	if low, high := loopFigure(ends[0], unit), loopFigure(ends[1], unit); low != high {
		return low + " to " + high
	}
	return loopFigure(ends[0], unit)
}

// marginRows is a table of the margins at each channel, with its header.
func marginRows(loop *control.Loop) [][]string {
	rows := [][]string{{"Loop broken at", "Gain margin", "Phase margin", "Delay margin", "Disk margin"}}
	add := func(side control.Side, names []string, all string) {
		for j, m := range side.Channels {
			rows = append(rows, []string{
				names[j], loopFigure(m.Gain, ""), loopFigure(math.Abs(m.Phase), "°"), loopFigure(m.Delay, " s"), diskText(m.Disk),
			})
		}
		if len(side.Channels) > 1 {
			rows = append(rows, []string{all, "", "", "", diskText(side.Disk)})
		}
	}
	inputs, outputs := designLabels(loop.Plant)
	add(loop.Robustness.Inputs, inputs, "all inputs at once")
	add(loop.Robustness.Outputs, outputs, "all outputs at once")
	return rows
}
