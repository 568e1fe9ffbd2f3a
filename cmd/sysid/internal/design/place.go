package design

import (
	"slices"

	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
)

func placeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "place MODEL --poles=POLES",
		Short: "Design state feedback that places the poles",
		Long: `Design the law u = u0 - K x + N (r - y0) that gives A - B K these poles: one for
each state, in s for a continuous model and in z for a discrete one.

With several inputs, K is chosen so that errors in the model move the poles least.
With dead time, the controller applies K to the state that it predicts.`,
		Example: "  sysid design place model.json --poles=-1,-2+1i,-2-1i",
	}
	typed := cmd.Flags().StringSlice("poles", nil, "the `POLES`, such as -1,-2+1i,-2-1i")
	new(job).attach(cmd, "closed-loop", func(model *lti.Model) (*outcome, error) {
		if len(*typed) == 0 {
			return nil, fault.Option("give a pole for each state, as in --poles=-1,-2+1i,-2-1i")
		}
		poles, err := cli.ParseRoots("poles", *typed)
		if err != nil {
			return nil, err
		}
		placed, err := control.Place(cmd.Context(), model, poles)
		if err != nil {
			return nil, err
		}
		result := outcomeOf("Pole placement", &placed.Loop, cli.Object{"K": placed.K, "N": placed.N})
		inputs, _ := cli.Labels(model)
		text := &result.text
		text.Line("Model: %s", cli.Headline(model))
		text.Line("u = u0 - K x + N (r - y0)")
		if slices.ContainsFunc(model.Delay, func(delay float64) bool { return delay > 0 }) {
			text.Line("x is the state as it will be when the dead time has passed, which the controller predicts.")
		}
		printMatrix(text, "K", placed.K, inputs)
		printMatrix(text, "N", placed.N, inputs)
		text.Line("Closed-loop poles: %s", poleText(placed.Poles))
		return result, nil
	})
	return cmd
}
