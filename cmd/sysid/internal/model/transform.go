package model

import (
	"fmt"

	"github.com/spf13/cobra"

	"example.com/sysidkit"
	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
)

func convertCommand() *cobra.Command {
	var opts lti.ConvertOptions
	var dt float64
	var continuous bool
	var output string
	cmd := &cobra.Command{
		Use:   "convert MODEL --continuous|--dt SECONDS",
		Short: "Change a model's time base",
		Long: `Convert a model to continuous time, to discrete time, or to another sample time.

The zero-order hold (zoh) is exact for inputs that are constant between samples,
whatever the dead time. Tustin's method keeps the frequency response instead,
exactly so at the --prewarp frequency. Error bars, the noise and disturbance
models and the fit's doubts are carried over. So is a nonlinearity, unless it has
nonlinear terms, which hold at one sample time only.`,
		Example: `  sysid convert model.json --continuous -o continuous.json
  sysid convert plant.mat --dt 0.01 --method tustin -o sampled.json`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if continuous == cmd.Flags().Changed("dt") {
				return fault.Option("give either --continuous or --dt SECONDS")
			}
			model, err := lti.ReadFile(args[0])
			if err != nil {
				return err
			}
			converted, err := model.Convert(dt, opts)
			if err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			var text cli.Summary
			text.Line("From: %s", cli.Headline(model))
			text.Line("To:   %s", cli.Headline(converted))
			text.OfferOutput(output, "model")
			return cli.Emit(cmd, cli.Object{"model": converted}, &text, convertWarnings(model, converted, opts.Method),
				cli.ModelFile(output, converted))
		},
	}
	cmd.Flags().BoolVar(&continuous, "continuous", false, "convert to continuous time")
	cmd.Flags().Float64Var(&dt, "dt", 0, "convert to this sample time, in `SECONDS`")
	cmd.Flags().StringVar((*string)(&opts.Method), "method", string(lti.ZeroOrderHold), "`METHOD`: zoh or tustin")
	cmd.Flags().Float64Var(&opts.Prewarp, "prewarp", 0, "`FREQUENCY` in rad/s at which tustin is exact")
	cli.OutputFlag(cmd, &output, "output", "write the converted model to `FILE`")
	return cmd
}

func convertWarnings(before, after *lti.Model, method lti.Method) sysidkit.Warnings {
	warnings := cli.InheritedWarnings(after, before)
	from, _, _ := before.Dims()
	to, _, _ := after.Dims()
	cause := "each negative real pole became a pair that rings at the Nyquist frequency; if it only fits noise, reduce the model first"
	if method == lti.Tustin {
		cause = "an all-pass filter stands for each fraction of a sample of dead time"
	}
	if to > from {
		warnings.Add("order_rose", "the order rose from %d to %d: %s", from, to, cause)
	}
	return warnings
}

func reduceCommand() *cobra.Command {
	var opts lti.ReduceOptions
	var output string
	cmd := &cobra.Command{
		Use:   "reduce MODEL",
		Short: "Lower a model's order by balanced truncation",
		Long: `Lower a model's order by balanced truncation.

The error bound holds for the frequency response at every frequency. Unstable
and integrating modes, dead time, the operating point, error bars, the
disturbance model and the fit's doubts are kept. Without --order, the order
is the lowest whose bound meets --tol.`,
		Example: `  sysid reduce model.json --order 4 -o small.json
  sysid reduce plant.mat --tol 1e-3 --match-dc -o small.json`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			switch given := cmd.Flags().Changed; {
			case given("order") && given("tol"):
				return fault.Option("give --order or --tol, not both")
			case given("order") && opts.Order < 1:
				return fault.Option("--order must be at least 1")
			case !(opts.Tolerance > 0):
				return fault.Option("--tol must be positive")
			}
			model, err := lti.ReadFile(args[0])
			if err != nil {
				return err
			}
			result, err := model.Reduce(cmd.Context(), opts)
			if err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			before, _, _ := model.Dims()
			after, _, _ := result.Model.Dims()
			var text cli.Summary
			text.Line("Order %d reduced to %d.", before, after)
			if result.Unstable > 0 {
				text.Line("Unstable or integrating modes kept: %d", result.Unstable)
			}
			text.Line("The frequency response changes by at most %s.", words.Number(result.ErrorBound))
			text.OfferOutput(output, "model")
			return cli.Emit(cmd, cli.Object{
				"model": result.Model, "order": after, "error_bound": result.ErrorBound,
				"hankel_singular_values": result.HankelSingularValues, "unstable_modes": result.Unstable,
			}, &text, append(cli.InheritedWarnings(result.Model, model), result.Warnings...),
				cli.ModelFile(output, result.Model))
		},
	}
	cmd.Flags().IntVar(&opts.Order, "order", 0, "the number of states to keep, `N`")
	cmd.Flags().Float64Var(&opts.Tolerance, "tol", 0.01, "largest error `BOUND`, relative to the largest Hankel singular value")
	cmd.Flags().BoolVar(&opts.MatchDC, "match-dc", false, "keep the DC gain exactly")
	cli.OutputFlag(cmd, &output, "output", "write the reduced model to `FILE`")
	return cmd
}
