package identify

import (
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/sysidkit"
	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/report"
)

func compareCommand() *cobra.Command {
	var logs cli.LogFlags
	var page string
	cmd := &cobra.Command{
		Use:   "compare MODEL... LOG",
		Short: "Score models on a log",
		Long: `Score models on a log, each from the initial state that suits it best. The
columns are those that the models name, unless -u and -y say otherwise.`,
		Example: "  sysid compare simple.json full.json other-day.csv --report compare.html",
		Args:    cobra.MinimumNArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			paths, log := args[:len(args)-1], args[len(args)-1]
			models, err := compareModels(cmd, paths)
			if err != nil {
				return err
			}
			logs.DefaultToModel(models[0], true)
			loaded, err := logs.Load(cmd, []string{log})
			if err != nil {
				return err
			}
			data := loaded.Data
			rows := [][]string{{"model", "order", "output", "simulation fit", "one-step prediction fit"}}
			var scores []cli.Object
			var warnings sysidkit.Warnings
			var disturbed []string
			for i, path := range paths {
				for _, doubt := range models[i].Doubts {
					warnings.Doubt(doubt.Code, "%s is not trusted: %s", path, cli.Printable(doubt.Text))
				}
				if models[i].Disturbance != nil {
					disturbed = append(disturbed, path)
				}
				var evaluation *sysid.Evaluation
				if models[i], err = loaded.MatchModel(models[i]); err == nil {
					evaluation, err = sysid.Evaluate(models[i], data)
				}
				if err != nil {
					return fmt.Errorf("%s on %s: %w", path, log, err)
				}
				for _, beyond := range extrapolation(models[i], data, evaluation.Simulated) {
					warnings.Add(beyond.Code, "%s: %s", path, beyond.Text)
				}
				order, _, outputs := models[i].Dims()
				fields := scoreFields(evaluation.Score, data)
				fields["file"], fields["order"] = path, order
				fields["nonlinear"] = models[i].Nonlinear != nil
				scores = append(scores, fields)
				for k, name := range cli.Names(data.Outputs, "y", outputs) {
					rows = append(rows, []string{path, fmt.Sprint(order), name, words.Percent(evaluation.SimulationFit[k]), words.Percent(evaluation.PredictionFit[k])})
				}
			}
			warnings = append(warnings, loaded.Warnings...)
			shown := cli.Advised(cmd, warnings)
			text := &cli.Summary{}
			text.Line("Fits on the %d samples of %s:", sampleCount(data), log)
			text.Table("  ", rows)
			if len(disturbed) > 0 {
				text.Line("With a disturbance model (%s), the simulation fit takes any level and trend from this log.", strings.Join(disturbed, ", "))
			}
			return cli.Emit(cmd, cli.Object{"models": scores, "outputs": data.Outputs}, text, warnings,
				compareReportFile(cmd, page, log, data, paths, models, shown))
		},
	}
	logs.Register(cmd)
	logs.OnlyMeasured(cmd)
	cli.ReportFlags(cmd, &page, "charts that overlay the models")
	return cmd
}

// compareModels reads the models, which must be of the same channels unless the flags choose those.
func compareModels(cmd *cobra.Command, paths []string) ([]*lti.Model, error) {
	models, err := cli.ReadModels(paths)
	if err != nil {
		return nil, err
	}
	differ := func(flag string, a, b []string) bool {
		return !cmd.Flags().Changed(flag) && len(a) > 0 && len(b) > 0 && !slices.EqualFunc(a, b, strings.EqualFold)
	}
	for i, model := range models {
		if differ("inputs", model.Inputs, models[0].Inputs) || differ("outputs", model.Outputs, models[0].Outputs) {
			return nil, fault.Input("%s is a model from %q to %q, but %s from %q to %q: compare them one at a time, or choose the columns with -u and -y",
				paths[i], model.Inputs, model.Outputs, paths[0], models[0].Inputs, models[0].Outputs)
		}
	}
	return models, nil
}

// compareReportFile is the report of the models read from paths, on a log.
func compareReportFile(cmd *cobra.Command, path, log string, data sysid.Data, paths []string, models []*lti.Model, warnings sysidkit.Warnings) cli.File {
	named := make([]report.NamedModel, len(models))
	for i, model := range models {
		// The folder is kept only where it tells two models apart.
		named[i] = report.NamedModel{Name: filepath.Base(paths[i]), Model: model}
		if slices.ContainsFunc(paths, func(other string) bool { return other != paths[i] && filepath.Base(other) == named[i].Name }) {
			named[i].Name = paths[i]
		}
	}
	return cli.File{Path: path, Write: func(w io.Writer) error {
		return report.Options(cli.ReportOptions(cmd)).Compare(w, cli.ReportSource([]string{log}), data, named, warnings...)
	}}
}
