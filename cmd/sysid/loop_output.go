package main

import (
	"fmt"
	"io"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/report"
)

// danger orders loops: by whether they are untrusted, and then by their sensitivity peak.
func (l checkedLoop) danger() []float64 {
	danger := []float64{1, l.peak()}
	if l.Trusted {
		danger[0] = 0
	}
	return danger
}

// peak is infinite for an unstable loop, and NaN if it is unknown.
func (l checkedLoop) peak() float64 {
	if l.Robustness == nil {
		return math.NaN()
	}
	return l.Robustness.Sensitivity
}

func loopOutcome(loops []checkedLoop, worst checkedLoop, simulation *control.Simulation) *designOutcome {
	outcome := &designOutcome{
		title: "Closed loop", warnings: worst.Warnings, loop: &worst.Loop, simulation: simulation,
		fields: object{"worst": worst.path, "partial": worst.partial, "simulation": simulationFields(simulation)},
	}
	text := &outcome.text
	var models []object
	rows := [][]string{{"Model", "Trusted", "Sensitivity peak", "Gain margin", "Phase margin"}}
	for _, loop := range loops {
		fields := object{"file": loop.path, "trusted": loop.Trusted, "warnings": loop.Warnings.Texts(), "warning_codes": loop.Warnings.Codes()}
		loopFields(fields, &loop.Loop)
		delete(fields, "controller")
		row := []string{modelPrintable(loop.path), map[bool]string{false: "no", true: "yes"}[loop.Trusted], "unknown", "", ""}
		if r := loop.Robustness; r != nil && r.Stable {
			row = append(row[:2], fmt.Sprintf("%.2f", r.Sensitivity), loopFigure(r.Gain, ""), loopFigure(r.Phase, "°"))
		} else if r != nil {
			row[2] = "unstable"
		}
		models, rows = append(models, fields), append(rows, row)
	}
	if outcome.fields["models"] = models; len(loops) > 1 {
		text.table("", rows)
		text.line("The worst is %s, which the rest is about.", modelPrintable(worst.path))
		outcome.tables = []report.Table{{Section: "Margins", Rows: rows}}
	}
	text.line("Model: %s", modelHeadline(worst.model))
	text.line("Controller: %s", modelHeadline(worst.Controller))
	text.line("Closed-loop poles: %s", designPoles(worst.Poles))
	outcome.conclude(worst.model)
	if len(loops) > 1 {
		outcome.own = outcome.own[len(rows):]
	}
	simulationSummary(text, worst.Plant, simulation)
	return outcome
}

// columnRanges returns the lowest and the highest value of each column.
func columnRanges(signals *mat.Dense) (ranges [][2]float64) {
	for j := range signals.RawMatrix().Cols {
		column := mat.Col(nil, j, signals)
		ranges = append(ranges, [2]float64{slices.Min(column), slices.Max(column)})
	}
	return ranges
}

func simulationFields(s *control.Simulation) object {
	last := len(s.Time) - 1
	return object{
		"duration": s.Time[last], "step": s.Step, "load": s.Load, "load_time": s.LoadTime, "saturated": s.Saturated,
		"output_ranges": columnRanges(s.Outputs), "command_ranges": columnRanges(s.Commands),
		"setpoints": s.Setpoints.RawRowView(last), "final_outputs": s.Outputs.RawRowView(last),
	}
}

func simulationSummary(text *summary, plant *lti.Model, s *control.Simulation) {
	inputs, outputs := designLabels(plant)
	last := len(s.Time) - 1
	short := func(v float64) string { return loopFigure(v, "") }
	text.line("Simulated for %s: a setpoint step of %s, and from %s a load of %s",
		loopFigure(s.Time[last], " s"), designList(s.Step, short), loopFigure(s.LoadTime, " s"), designList(s.Load, short))
	for i, ends := range columnRanges(s.Outputs) {
		text.line("  %s: %s to %s, and ends at %s for a setpoint of %s", outputs[i],
			modelNumber(ends[0]), modelNumber(ends[1]), modelNumber(s.Outputs.At(last, i)), modelNumber(s.Setpoints.At(last, i)))
	}
	for j, ends := range columnRanges(s.Commands) {
		limited := ""
		if s.Saturated[j] > 0 {
			limited = fmt.Sprintf(", at a limit for %s of the time", loopFigure(100*s.Saturated[j], "%"))
		}
		text.line("  %s: %s to %s%s", inputs[j], modelNumber(ends[0]), modelNumber(ends[1]), limited)
	}
}

func signalsFile(path string, plant *lti.Model, s *control.Simulation) outfile {
	inputs, outputs := designLabels(plant)
	header := []string{"time (s)"}
	for _, suffix := range []string{" setpoint", ""} {
		for i, name := range outputs {
			header = append(header, labelWithUnit(name+suffix, plant.OutputUnits, i))
		}
	}
	for j, name := range inputs {
		header = append(header, labelWithUnit(name, plant.InputUnits, j))
	}
	return outfile{path, func(w io.Writer) error {
		return table.WriteCSV(w, header, mat.NewVecDense(len(s.Time), s.Time), s.Setpoints, s.Outputs, s.Commands)
	}}
}
