package design

import (
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
)

func worstOf(loops []checkedLoop) checkedLoop {
	return slices.MaxFunc(loops, func(a, b checkedLoop) int { return slices.Compare(a.danger(), b.danger()) })
}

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

func loopOutcome(cmd *cobra.Command, loops []checkedLoop, worst checkedLoop, simulation *control.Simulation) (*outcome, error) {
	result := outcomeOf("Closed loop", worst.Loop, cli.Object{"partial": worst.partial, "simulation": simulationFields(simulation)})
	result.simulation, result.warnings = simulation, slices.Concat(result.warnings, simulation.Warnings)
	result.listModels(loops, worst)
	result.describe(worst.model, append([]string{"Controller: " + controllerHeadline(worst.Controller)}, pidAdditions(worst.Controller)...)...)
	result.conclude(worst.model, cli.FrequencyUnit(cmd))
	result.keepPlants(list.Map(loops, func(l checkedLoop) *lti.Model { return l.model })...)
	if err := result.addUpsets(cmd.Context()); err != nil {
		return nil, err
	}
	simulationSummary(&result.text, atRest(worst.Loop).Plant, worst.Controller.Signals().Measured, simulation)
	return result, nil
}

// listModels gives the figures of one controller on each model, with a table if there are several.
func (o *outcome) listModels(loops []checkedLoop, worst checkedLoop) {
	var models []cli.Object
	rows := [][]string{{"Model", "Trusted", "Sensitivity peak", "Gain margin", "Phase margin"}}
	for _, loop := range loops {
		fields := cli.Object{"file": loop.path, "trusted": loop.Trusted, "warnings": loop.Warnings.Texts(), "warning_codes": loop.Warnings.Codes()}
		loopFields(fields, loop.Loop)
		delete(fields, "controller")
		row := []string{cli.Printable(loop.path), map[bool]string{false: "no", true: "yes"}[loop.Trusted], "unknown", "", ""}
		if r := loop.Robustness; r != nil && r.Stable {
			row = append(row[:2], fmt.Sprintf("%.2f", r.Sensitivity), figure(r.Gain, ""), figure(r.Phase, "°"))
		} else if r != nil {
			row[2] = "unstable"
		}
		models, rows = append(models, fields), append(rows, row)
		if loop.Loop != worst.Loop {
			o.others = append(o.others, riskiest(loop.Loop))
		}
	}
	o.fields["models"], o.fields["worst"], o.model = models, worst.path, worst.model
	if len(loops) > 1 {
		o.table(rows)
		o.text.Line("The worst is %s, which the rest is about.", cli.Printable(worst.path))
	}
}

// columnRanges returns the lowest and the highest value of each column.
func columnRanges(signals *mat.Dense) (ranges [][2]float64) {
	for j := range signals.RawMatrix().Cols {
		column := mat.Col(nil, j, signals)
		ranges = append(ranges, [2]float64{slices.Min(column), slices.Max(column)})
	}
	return ranges
}

func simulationFields(s *control.Simulation) cli.Object {
	last := len(s.Time) - 1
	return cli.Object{
		"duration": s.Time[last], "start": s.Start, "step": s.Step, "load": s.Load, "measured_step": s.MeasuredStep, "load_time": s.LoadTime, "saturated": s.Saturated,
		"output_ranges": columnRanges(s.Outputs), "command_ranges": columnRanges(s.Commands),
		"setpoints": s.Setpoints.RawRowView(last), "final_outputs": s.Outputs.RawRowView(last),
	}
}

func simulationSummary(text *cli.Summary, plant *lti.Model, measured []string, s *control.Simulation) {
	inputs, outputs := cli.Labels(plant)
	last := len(s.Time) - 1
	short := func(v float64) string { return figure(v, "") }
	upset := "a load of " + cli.List(s.Load, short)
	if s.MeasuredStep != nil {
		upset += " and a step of " + cli.List(s.MeasuredStep, short) + " in " + cli.List(measured, cli.Printable)
	}
	asked := "a setpoint step of " + cli.List(s.Step, short)
	if s.Move != nil {
		asked = "the setpoints of the file"
	}
	if s.Move == nil || s.LoadTime > 0 {
		asked += ", and from " + figure(s.LoadTime, " s") + " " + upset
	}
	text.Line("Simulated for %s: %s", figure(s.Time[last], " s"), asked)
	for i, ends := range columnRanges(s.Outputs) {
		text.Line("  %s: %s to %s, and ends at %s for a setpoint of %s", outputs[i],
			words.Number(ends[0]), words.Number(ends[1]), words.Number(s.Outputs.At(last, i)), words.Number(s.Setpoints.At(last, i)))
	}
	for j, ends := range columnRanges(s.Commands) {
		limited := ""
		if s.Saturated[j] > 0 {
			limited = fmt.Sprintf(", at a limit for %s of the time", figure(100*s.Saturated[j], "%"))
		}
		text.Line("  %s: %s to %s%s", inputs[j], words.Number(ends[0]), words.Number(ends[1]), limited)
	}
}

func signalsFile(path string, loop *control.Loop, s *control.Simulation) cli.File {
	plant, columns := loop.Plant, []mat.Matrix{mat.NewVecDense(len(s.Time), s.Time), s.Setpoints, s.Outputs, s.Commands}
	if loop.Disturbed != nil {
		plant, columns = loop.Disturbed, append(columns, s.Measured)
	}
	inputs, outputs := cli.Labels(plant)
	header := []string{"time (s)"}
	for i, name := range outputs {
		header = append(header, cli.WithUnit(name+" setpoint", plant.OutputUnits, i))
	}
	header = slices.Concat(header, cli.WithUnits(outputs, plant.OutputUnits), cli.WithUnits(inputs, plant.InputUnits))
	if s.Errors != nil {
		columns = append(columns, s.Errors)
		for i, name := range outputs {
			header = append(header, cli.WithUnit(name+" error", plant.OutputUnits, i))
		}
	}
	return cli.File{Path: path, Write: func(w io.Writer) error {
		return table.WriteCSV(w, header, columns...)
	}}
}
