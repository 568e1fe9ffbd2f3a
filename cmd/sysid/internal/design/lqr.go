package design

import (
	"fmt"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
)

func lqrCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "lqr MODEL",
		Short: "Design state feedback that minimises a quadratic cost",
		Long: `Design the law u = u0 - K x + N (r - y0) that minimises the sum or integral of
x'Qx + y'Qy y + u'Ru, with y and u as deviations from the operating point.

With dead time, x goes on with the past inputs that are still on their way, and
with --integral it ends with the integrals of y - r. A MATRIX is a number (times
I), a diagonal such as 1,10,0.5, or a file.`,
		Example: "  sysid design lqr model.json --q 1 --r 0.1\n  sysid design lqr model.json --integral -y temperature --report loop.html",
	}
	var run job
	regulator := regulatorFlags(cmd, &run)
	run.attach(cmd, "closed-loop", func(model *lti.Model) (*outcome, error) {
		opts, err := regulator(model)
		if err != nil {
			return nil, err
		}
		lqr, err := control.LQR(cmd.Context(), model, opts)
		if err != nil {
			return nil, err
		}
		result := outcomeOf("Linear-quadratic regulator", &lqr.Loop, cli.Object{"K": lqr.K, "N": lqr.N, "states": lqr.States, "residual": lqr.Residual})
		regulatorSummary(&result.text, model, lqr.K, lqr.N, lqr.States, opts)
		result.text.Line("Closed-loop poles: %s", poleText(lqr.Poles))
		return result, nil
	})
	return cmd
}

// regulatorFlags adds the flags of a quadratic cost, and returns the function that reads them.
func regulatorFlags(cmd *cobra.Command, run *job) func(*lti.Model) (control.LQROptions, error) {
	q := run.weightFlag(cmd, "q", "weight on the model's states")
	qy := run.weightFlag(cmd, "qy", "weight on the outputs (default 1 unless --q is given)")
	r := run.weightFlag(cmd, "r", "weight on the inputs (default 1)")
	qi := run.weightFlag(cmd, "qi", "weight on the integrals (default: matched to the loop's speed)")
	integral := cmd.Flags().Bool("integral", false, "add integral action, which removes steady errors")
	integrated := cmd.Flags().StringSliceP("outputs", "y", nil, "the `OUTPUTS` that get integral action: names, numbers or ranges (default all)")
	return func(model *lti.Model) (opts control.LQROptions, err error) {
		_, outputs := cli.Labels(model)
		chosen := *integrated
		if !*integral && chosen != nil {
			return opts, fault.Option("-y chooses the outputs for --integral, which was not given")
		} else if *integral && chosen == nil {
			chosen = []string{fmt.Sprint("1-", len(outputs))}
		}
		opts = control.LQROptions{Q: q.matrix, Qy: qy.matrix, R: r.matrix, Qi: qi.matrix}
		opts.Integrate, err = cli.Channels(chosen, outputs, "output")
		return opts, err
	}
}

func regulatorSummary(text *cli.Summary, model *lti.Model, k, n mat.Matrix, states []string, opts control.LQROptions) {
	inputs, _ := cli.Labels(model)
	text.Line("Model: %s", cli.Headline(model))
	if opts.Integrate != nil {
		text.Line("u = u0 - K x, where x ends with the integrals of y - r")
	} else {
		text.Line("u = u0 - K x + N (r - y0)")
	}
	text.Line("x: %s", cli.List(states, cli.Printable))
	printMatrix(text, "K", k, inputs)
	if opts.Integrate == nil {
		printMatrix(text, "N", n, inputs)
	}
}
