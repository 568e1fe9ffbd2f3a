package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/report"
)

func designCommand() *cobra.Command {
	cmd := parentCommand("design", "Design a controller or an observer for a model",
		"  sysid design pid model.json --report loop.html\n  sysid design lqr model.json --integral")
	cmd.Long = `Design a controller or an observer for a model.

Every design allows for the model's dead time, works around its operating point,
and is verified on the closed loop. A loop that is not stable is an error.

The controller is also tried on plants drawn from the model's uncertainty. The
design is trusted if the fit was, and the sensitivity peak stays below 3.`
	cmd.AddCommand(designPIDCommand(), designLQGCommand(), designHInfCommand(), designLQRCommand(), designPlaceCommand(),
		designKalmanCommand(), designSOFCommand(), designLyapunovCommand())
	return cmd
}

// designOutcome is a finished design, ready to be shown and saved.
type designOutcome struct {
	title    string
	fields   object
	text     summary
	warnings sysidkit.Warnings
	trusted  bool
	// loop is nil for an observer.
	loop *control.Loop
	// system is the closed loop or the observer.
	system *lti.Model
	// charts, if set, are shown after those that every loop has.
	charts func() ([]report.Chart, error)
	// verdict is the first line of a design that is not trusted.
	verdict string
	// own are the lines of text that come before the figures of the loop.
	own []string
	// tables and simulation are what `loop` adds to the report.
	tables     []report.Table
	simulation *control.Simulation
}

// designRun is the part that the designs for one model share.
type designRun struct {
	output, system, report string
	weights                []*designWeight
	// sources are further flags that may name a file which the design reads.
	sources []*string
}

// attach makes cmd read a model, run design on it and write what was asked for.
// systemFlag names the flag that saves the outcome's system.
func (r *designRun) attach(cmd *cobra.Command, systemFlag string, design func(*lti.Model) (*designOutcome, error)) {
	flags := cmd.Flags()
	flags.StringVarP(&r.output, "output", "o", "", "write the design, as --json prints it, for loop and export, to `FILE`")
	flags.StringVar(&r.system, systemFlag, "", "write the "+strings.ReplaceAll(systemFlag, "-", " ")+" as a model to `FILE`")
	flags.StringVar(&r.report, "report", "", "chart the responses in this `HTML` file")
	cmd.Args = cobra.ExactArgs(1)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		inputs := []string{args[0]}
		for _, weight := range r.weights {
			inputs = append(inputs, weight.path)
		}
		for _, source := range r.sources {
			inputs = append(inputs, *source)
		}
		if err := checkOutputs(inputs, r.output, r.system, r.report); err != nil {
			return err
		}
		model, err := lti.ReadFile(args[0])
		if err != nil {
			return err
		}
		for _, weight := range r.weights {
			if err := weight.load(cmd); err != nil {
				return err
			}
		}
		outcome, err := design(model)
		if err != nil {
			return fmt.Errorf("%s: %w", args[0], err)
		}
		outcome.conclude(model)
		if err := r.save(cmd, outcome); err != nil {
			return err
		}
		return emit(cmd, outcome.fields, &outcome.text, outcome.warnings)
	}
}

func (r *designRun) save(cmd *cobra.Command, outcome *designOutcome, others ...outfile) error {
	outcome.fields["warnings"], outcome.fields["warning_codes"] = advised(outcome.warnings).Texts(), outcome.warnings.Codes()
	writeJSON := func(w io.Writer) error { return json.NewEncoder(w).Encode(jsonValue(outcome.fields)) }
	writeReport := func(w io.Writer) error { return outcome.writeReport(cmd.Context(), w) }
	files := []outfile{{r.output, writeJSON}, modelFile(r.system, outcome.system), {r.report, writeReport}}
	return writeFiles(cmd.Context(), append(files, others...)...)
}

// designWeight is a flag that takes a number, a diagonal or a matrix file.
type designWeight struct {
	flag, path string
	matrix     mat.Matrix
}

func (r *designRun) weightFlag(cmd *cobra.Command, name, usage string) *designWeight {
	weight := &designWeight{flag: name}
	cmd.Flags().Var(weight, name, usage)
	r.weights = append(r.weights, weight)
	return weight
}

func (w *designWeight) String() string { return w.path }
func (w *designWeight) Type() string   { return "MATRIX" }

// Set takes anything that is not a list of numbers for a file name.
func (w *designWeight) Set(text string) error {
	var diagonal []float64
	for field := range strings.SplitSeq(text, ",") {
		value, err := strconv.ParseFloat(strings.TrimSpace(field), 64)
		switch {
		case text == "":
			return fault.Option("give a number, a list of numbers or a file")
		case err != nil:
			w.path, w.matrix = text, nil
			return nil
		case !(value >= 0) || math.IsInf(value, 0):
			return fault.Option("it must be finite and not negative")
		}
		diagonal = append(diagonal, value)
	}
	w.path, w.matrix = "", mat.NewVecDense(len(diagonal), diagonal)
	return nil
}

func (w *designWeight) load(cmd *cobra.Command) error {
	if w.path == "" {
		return nil
	}
	file, err := table.Open(cmd.Context(), w.path, table.Options{Matrix: true})
	if err != nil {
		return fmt.Errorf("--%s takes a number, a list of numbers or a file: %w", w.flag, err)
	}
	// Spreadsheets leave rows and columns of bare separators. In a diagonal they would be gaps.
	known := func(value float64) bool { return !math.IsNaN(value) }
	cells := file.Dense()
	var values []float64
	rows := 0
	for i := range file.Rows {
		if len(file.Columns) > 1 && !slices.ContainsFunc(cells.RawRowView(i), known) {
			continue
		}
		rows++
		for j, value := range cells.RawRowView(i) {
			if known(value) {
				values = append(values, value)
			} else if file.Rows == 1 || slices.ContainsFunc(file.Columns[j].Values, known) {
				return fault.Input("--%s: %s: %s has no number in column %d", w.flag, w.path, file.Place(i), j+1)
			}
		}
	}
	if rows == 0 {
		return fault.Input("--%s: %s holds no numbers", w.flag, w.path)
	}
	w.matrix = mat.NewDense(rows, len(values)/rows, values)
	return nil
}

// designChannels turns names, 1-based numbers and ranges into indices from 0.
func designChannels(list []string, labels []string, kind string) (indices []int, err error) {
	for _, item := range list {
		item = strings.TrimSpace(item)
		bare, _ := table.SplitUnit(item)
		named := func(label string) bool { return strings.EqualFold(label, item) || strings.EqualFold(label, bare) }
		if index := slices.IndexFunc(labels, named); index >= 0 {
			indices = append(indices, index)
			continue
		}
		from, to, isRange := strings.Cut(item, "-")
		if !isRange {
			to = from
		}
		first, errFirst := strconv.Atoi(from)
		last, errLast := strconv.Atoi(to)
		if errFirst != nil || errLast != nil || first < 1 || last < first || last > len(labels) {
			return nil, fault.Input("there is no %s %q: the model has %s", kind, item, cmp.Or(strings.Join(labels, ", "), "none"))
		}
		for number := first; number <= last; number++ {
			indices = append(indices, number-1)
		}
	}
	return indices, nil
}

func designLabels(model *lti.Model) (inputs, outputs []string) {
	_, inputCount, outputCount := model.Dims()
	return modelLabels(model.Inputs, "u", inputCount), modelLabels(model.Outputs, "y", outputCount)
}

// designOperatingPoint adds the point that a law works around, and its sample time.
func designOperatingPoint(fields object, model *lti.Model) {
	inputs, outputs := designLabels(model)
	u0, y0 := make([]float64, len(inputs)), make([]float64, len(outputs))
	copy(u0, model.U0)
	copy(y0, model.Y0)
	fields["u0"], fields["y0"], fields["dt"], fields["inputs"], fields["outputs"] = u0, y0, model.Dt, inputs, outputs
}

// designList formats the first few of a list, and counts the rest.
func designList[T any](items []T, format func(T) string) string {
	const most = 8
	var parts []string
	for _, item := range items[:min(most, len(items))] {
		parts = append(parts, format(item))
	}
	if len(items) > most {
		parts = append(parts, fmt.Sprintf("and %d more (see --json)", len(items)-most))
	}
	return strings.Join(parts, ", ")
}

// designMatrix prints a matrix with a label for each row.
func designMatrix(text *summary, name string, m mat.Matrix, labels []string) {
	text.line("%s:", name)
	for i, label := range labels {
		text.line("  %s: %s", label, designList(mat.Row(nil, i, m), modelNumber))
	}
}

func designPoles(poles []complex128) string {
	var upper []complex128
	for _, pole := range poles {
		if imag(pole) >= 0 {
			upper = append(upper, pole)
		}
	}
	return designList(upper, func(pole complex128) string {
		text := modelNumber(real(pole))
		if text == "1" { // A slow stable pole must not look like an integrator.
			text = fmt.Sprintf("%.12g", real(pole))
		}
		if imag(pole) == 0 {
			return text
		}
		return text + " ± " + modelNumber(imag(pole)) + "i"
	})
}
