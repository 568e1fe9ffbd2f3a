package model

import (
	"fmt"

	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
)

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
