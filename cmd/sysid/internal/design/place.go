package design

import (
	"math/cmplx"
	"slices"
	"strconv"
	"strings"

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
	var poles poleList
	cmd.Flags().Var(&poles, "poles", "the `POLES`, such as -1,-2+1i,-2-1i")
	new(job).attach(cmd, "closed-loop", func(model *lti.Model) (*outcome, error) {
		if poles == nil {
			return nil, fault.Option("give a pole for each state, as in --poles=-1,-2+1i,-2-1i")
		}
		placed, err := control.Place(cmd.Context(), model, poles)
		if err != nil {
			return nil, err
		}
		result := &outcome{
			title: "Pole placement", warnings: placed.Warnings, loop: &placed.Loop,
			fields: cli.Object{"K": placed.K, "N": placed.N},
		}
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

// poleList is a flag of complex numbers, with i or j as the imaginary unit.
type poleList []complex128

func (p *poleList) String() string { return "" }
func (p *poleList) Type() string   { return "POLES" }

func (p *poleList) Set(text string) error {
	spelling := strings.NewReplacer(" ", "", "−", "-", "+i", "+1i", "-i", "-1i", "+j", "+1i", "-j", "-1i", "j", "i")
	for field := range strings.SplitSeq(text, ",") {
		pole, err := strconv.ParseComplex(spelling.Replace(field), 128)
		if err != nil || cmplx.IsNaN(pole) || cmplx.IsInf(pole) {
			return fault.Option("%q is not a pole such as -1 or -2+1i", field)
		}
		*p = append(*p, pole)
	}
	return nil
}
