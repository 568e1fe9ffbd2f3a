package identify

import (
	"fmt"
	"math"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/greybox"
)

// structureHelp is the part of the help of fit that explains --structure.
const structureHelp = `

With --structure, it fits the parameters of your own equations, dx/dt = A x + B u
and y = C x + D u, and gives their standard errors. The file looks like this:

  inputs = ["force"]            # columns of the log
  outputs = ["position"]
  A = [[0, 1], ["-k/m", "-c/m"]]
  B = [[0], ["1/m"]]
  C = [[1, 0]]                  # D and delay = ["lag"] are optional
  [parameters]
  k = { start = 100, min = 0 }
  c = { start = 1, min = 0, max = 50 }
  m = 2.5                       # a number is fixed

Nonlinear equations give the rate of each state in place of the matrices:

  [derivatives]
  position = "speed"
  speed = "(force - k*position - c*sign(speed))/m"

They may have [measurements], [tables] and [initial]: see docs/structure.md.`

func (f *fitFlags) registerStructure(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.structure, "structure", "", "fit the physical parameters of the equations in this `TOML` file")
	cmd.Long += structureHelp
	cmd.Example += "\n  sysid fit motor.csv --structure motor.toml -o motor.json"
}

// runStructure is fit with --structure.
func (f *fitFlags) runStructure(cmd *cobra.Command, paths []string) error {
	var clash error
	var ofLogs cobra.Command
	new(cli.LogFlags).Register(&ofLogs)
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		if ofLogs.Flags().Lookup(flag.Name) == nil && !cli.IsDisplayFlag(flag.Name) &&
			!slices.Contains([]string{"structure", "validate", "offset", "robust", "as-recorded", "saturation", "dead-band", "friction", "output"}, flag.Name) {
			clash = fault.Option("--%s does not go with --structure, whose file says what is fitted", flag.Name)
		}
	})
	if clash != nil {
		return clash
	}
	structure, err := greybox.ReadFile(f.structure)
	if err != nil {
		return err
	}
	f.defaultToStructure(structure)
	data, common, warnings, err := f.load(cmd, paths)
	if err != nil {
		return err
	}
	// The end of a log may be all that reaches a part of a table, as in a battery's discharge.
	fitsTable := slices.ContainsFunc(structure.Parameters, func(p greybox.Parameter) bool { return p.Table != "" && !p.Fixed })
	if fitsTable && !cmd.Flags().Changed("validate") {
		common.Holdout = 0
	}
	opts := greybox.Options{NoOffset: common.NoOffset, Holdout: common.Holdout, Validation: common.Validation, Robust: common.Robust, AsRecorded: common.AsRecorded}
	if opts.Actuators, err = f.actuators.actuators(data.Inputs); err != nil {
		return err
	}
	opts.Progress = cli.ProgressBar(cmd)
	result, err := greybox.Fit(cmd.Context(), data, structure, opts)
	if err != nil {
		return fitFailure(cmd, paths, warnings, err)
	}
	found := structureFinding(result)
	found.warnings = append(result.Warnings, warnings...)
	return found.deliver(cmd, paths, findingFiles{output: f.output, report: f.report})
}

// defaultToStructure uses the structure's channels where -u or -y is not given.
func (f *fitFlags) defaultToStructure(structure *greybox.Structure) {
	model := &lti.Model{D: dense.New(len(structure.Outputs), len(structure.Inputs)).Dense()}
	if structure.Model != nil {
		model = structure.Model(list.Map(structure.Parameters, func(p greybox.Parameter) float64 { return p.Start }))
	}
	model.Inputs, model.Outputs = structure.Inputs, structure.Outputs
	f.logs.DefaultToModel(model, true)
}

func structureFinding(r *greybox.Result) *finding {
	parameters, names, free := cli.Object{}, []string{}, []int{}
	rows := [][]string{{"Parameter", "Value", "Relative error"}}
	for k, p := range r.Parameters {
		parameters[p.Name] = cli.Object{"value": p.Value, "standard_error": p.StandardError, "fixed": p.Fixed}
		share := fmt.Sprintf("%.2f%%", 100*p.StandardError/math.Abs(p.Value))
		switch {
		case p.Fixed:
			share = "fixed"
		case !(p.StandardError < 10*math.Abs(p.Value)):
			share = ""
		}
		if rows = append(rows, []string{p.Name, plusMinus(p.Value, p.StandardError), share}); !p.Fixed {
			names, free = append(names, p.Name), append(free, k)
		}
	}
	correlation := mat.NewDense(len(free), len(free), nil)
	correlationRows := [][]string{append([]string{"Correlation"}, names...)}
	for i, k := range free {
		row := []string{names[i]}
		for j, l := range free {
			correlation.Set(i, j, r.Correlation.At(k, l))
			if row = append(row, fmt.Sprintf("%5.2f", r.Correlation.At(k, l))); math.IsNaN(r.Correlation.At(k, l)) {
				row[j+1] = "  n/a"
			}
		}
		correlationRows = append(correlationRows, row)
	}
	order, _, _ := r.Model.Dims()
	found := &finding{
		model: r.Model, headline: fmt.Sprintf("Fitted %s.", table.Count(len(free), "parameter")),
		fields: splitFields(r.Training, r.Validation, r.TrainingData, r.ValidationData), tables: [][][]string{rows, structureFits(r)},
		charts: func() ([]plot.Section, error) { return structureCharts(r) },
	}
	if figures := structurePaths(r.Model); len(figures) > 0 {
		found.tables, found.fields["paths"] = slices.Insert(found.tables, 1, pathTable(r.Model, figures)), pathFields(figures)
	}
	const widestTable = 10
	if len(free) > 1 && len(free) <= widestTable {
		found.tables = slices.Insert(found.tables, 1, correlationRows)
	}
	found.fields["parameters"], found.fields["correlation"] = parameters, cli.Object{"names": names, "matrix": correlation}
	found.fields["order"], found.fields["status"], found.fields["default"] = order, r.Status, nil
	if r.Default != nil {
		fields := splitFields(r.DefaultScores.Training, r.DefaultScores.Validation, r.TrainingData, r.ValidationData)
		states, _, _ := r.Default.Dims()
		fields["order"], found.fields["default"] = states, fields
		found.fact("The default is what fit finds without a structure, here with %s.", table.Count(states, "state"))
	}
	return found
}

// structurePaths returns the gains and lags of a linear plant, behind any actuators.
func structurePaths(model *lti.Model) []keyFigures {
	if !model.Nonlinear.Static() {
		return nil
	}
	return keyFiguresOf(model.Core())
}

func structureFits(r *greybox.Result) [][]string {
	title, fits := "Simulation fit", func(s *sysid.Score) []float64 { return s.SimulationFit }
	if r.ByPrediction {
		title, fits = "Prediction fit", func(s *sysid.Score) []float64 { return s.PredictionFit }
	}
	rows := [][]string{{title, "Data", "Structure", "Default"}}
	add := func(data string, ours, theirs *sysid.Score) {
		for j, name := range cli.Names(r.Model.Outputs, "y", len(r.Model.Outputs)) {
			row := []string{name, data, words.Percent(fits(ours)[j]), "n/a"}
			if r.Default != nil {
				row[3] = words.Percent(fits(theirs)[j])
			}
			rows = append(rows, row)
		}
	}
	if add("training", &r.Training, &r.DefaultScores.Training); r.Validation != nil {
		add("validation", r.Validation, r.DefaultScores.Validation)
	}
	return rows
}

func structureCharts(r *greybox.Result) (sections []plot.Section, err error) {
	sampled, err := r.Model.Convert(r.TrainingData.Dt, lti.ConvertOptions{})
	if err != nil {
		return nil, err
	}
	for k, data := range []sysid.Data{r.TrainingData, r.ValidationData} {
		var responses []*sysid.Evaluation
		for _, model := range []*lti.Model{sampled, r.Default} {
			if model != nil && len(data.Experiments) > 0 {
				response, err := sysid.Evaluate(model, data)
				if err != nil {
					return nil, err
				}
				responses = append(responses, response)
			}
		}
		for e, experiment := range data.Experiments[:min(len(data.Experiments), mostCharted/2)] {
			section := plot.Section{Title: []string{"Training data", "Validation data"}[k]}
			if len(data.Experiments) > 1 {
				section.Title += fmt.Sprint(", experiment ", e+1)
			}
			for j, name := range cli.Names(r.Model.Outputs, "y", min(len(r.Model.Outputs), mostCharted)) {
				y := mat.Col(nil, j, experiment.Y)
				times := sampleTimes(data, e, 0, len(y))
				label := cli.WithUnit(name, data.OutputUnits, j)
				outputs := plot.OverTime(name, label, plot.Series{Name: "measured", X: times, Y: y, Style: plot.Faint})
				errors := plot.OverTime("Error in "+name, label)
				for m, response := range responses {
					model, simulated := []string{"structure", "default"}[m], mat.Col(nil, j, response.Simulated[e])
					if r.ByPrediction {
						model, simulated = model+", one step ahead", mat.Col(nil, j, response.Predicted[e])
					}
					outputs.Traces = append(outputs.Traces, plot.Series{Name: model, X: times, Y: simulated})
					errors.Traces = append(errors.Traces, plot.Series{Name: model, X: times, Y: floats.SubTo(make([]float64, len(y)), y, simulated)})
				}
				section.Figures = append(section.Figures, outputs, errors)
			}
			sections = append(sections, section)
		}
	}
	return sections, nil
}
