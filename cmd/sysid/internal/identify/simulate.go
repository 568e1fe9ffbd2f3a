package identify

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/logfile"
)

func simulateCommand() *cobra.Command {
	var logs cli.LogFlags
	var output, initial string
	cmd := &cobra.Command{
		Use:   "simulate MODEL LOG",
		Short: "Write a model's response to a log's inputs as CSV",
		Long: `Write a model's response to a log's inputs as CSV: the time column, if the log has
one, and the outputs. The model starts at rest at its operating point, or with
--initial fit from the state that best suits the log's own outputs, which includes
the level and trend of a disturbance model. A nonlinear model warns where it
leaves the range of the log that it was fitted to.`,
		Example: "  sysid simulate model.json plan.csv -o response.csv",
		Args:    cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := cli.OneOf(cmd, "initial"); err != nil {
				return err
			}
			model, err := lti.ReadFile(args[0])
			if err != nil {
				return err
			}
			if _, inputs, _ := model.Dims(); inputs == 0 && initial == "rest" {
				return fmt.Errorf("%s: %w, so it stays at rest", args[0], lti.ErrNoInputs)
			}
			logs.DefaultToModel(model, initial == "fit")
			loaded, err := logs.Load(cmd, args[1:])
			if err != nil {
				return err
			}
			responses, warnings, err := simulateAll(model, loaded, initial == "fit")
			if err != nil {
				return fmt.Errorf("%s on %s: %w", args[0], args[1], err)
			}
			_, _, outputs := model.Dims()
			names, values := cli.Names(model.Outputs, "y", outputs), stacked(responses)
			rows, _ := values.Dims()
			header, fields := names, cli.Object{"outputs": names, "samples": rows}
			var times mat.Matrix
			var flat []float64
			if loaded.TimeLabel != "" {
				for i := range responses {
					flat = append(flat, loaded.Time(i)...)
				}
				header, times = append([]string{loaded.TimeLabel}, names...), mat.NewDense(rows, 1, flat)
			}
			write := func(w io.Writer) error { return table.WriteCSV(w, header, times, values) }
			text := &cli.Summary{}
			if output != "" {
				text.Line("Simulated %s of %s.", table.Count(rows, "sample"), table.Count(outputs, "output"))
			} else {
				fields["time"], fields["values"] = flat, values
			}
			return cli.Emit(cmd, fields, text, append(cli.InheritedWarnings(model), warnings...), cli.File{Path: output, Write: write, Prints: true})
		},
	}
	logs.Register(cmd)
	cmd.Flags().StringVar(&initial, "initial", "rest", "initial `STATE`: rest, or fit to the log's outputs")
	cli.OutputFlag(cmd, &output, "output", "write the CSV to `FILE` (default: standard output)")
	return cmd
}

// simulateAll returns the response in each experiment, and all warnings.
func simulateAll(model *lti.Model, loaded *logfile.Result, fitInitial bool) ([]*mat.Dense, sysidkit.Warnings, error) {
	model, err := loaded.MatchModel(model)
	if err != nil {
		return nil, nil, err
	}
	if fitInitial {
		evaluation, err := sysid.Evaluate(model, loaded.Data)
		if err != nil {
			return nil, nil, err
		}
		return evaluation.Simulated, append(loaded.Warnings, extrapolation(model, loaded.Data, evaluation.Simulated)...), nil
	}
	loaded = loaded.HoldInputs(model.RestInputs())
	var responses []*mat.Dense
	for _, e := range loaded.Data.Experiments {
		if e.U == nil {
			return nil, nil, fault.Input("no input is chosen")
		}
		y, err := model.Simulate(e.U, nil)
		if err != nil {
			return nil, nil, err
		}
		responses = append(responses, y)
	}
	warnings := append(loaded.Warnings, extrapolation(model, loaded.Data, responses)...)
	if len(responses) > 1 {
		warnings.Add("restarted_at_rest", "the log has %d parts, and the model starts each at rest", len(responses))
	}
	return responses, warnings, nil
}

// stacked puts the signals of all experiments end to end.
func stacked[M mat.Matrix](parts []M) *mat.Dense {
	return dense.Stack(list.Map(parts, func(part M) dense.Mat { return dense.Of(part) })...).Dense()
}

// extrapolation warns where the inputs, or the model's responses to them, leave the range of the log that it came from.
func extrapolation(model *lti.Model, data sysid.Data, responses []*mat.Dense) sysidkit.Warnings {
	if model.Nonlinear == nil {
		return nil
	}
	inputs := list.Map(data.Experiments, func(e sysid.Experiment) mat.Matrix { return e.U })
	warnings := model.Extrapolation(stacked(inputs), stacked(responses))
	for k, warning := range warnings {
		warnings[k].Text = cli.Printable(warning.Text)
	}
	return warnings
}
