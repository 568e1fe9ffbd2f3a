package design

import (
	"cmp"
	"fmt"
	"slices"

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
		return result.describe(model, regulatorLaw(model, lqr.K, lqr.N, lqr.States, opts)...), nil
	})
	return cmd
}

func lqgCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "lqg MODEL",
		Short: "Design state feedback and its observer as one controller",
		Long: `Design the regulator of 'design lqr' on the estimate of 'design kalman', as one
controller that needs only the measured outputs. It allows for dead time, and
estimates the model's disturbance. Give --integral to remove steady errors, and
--measured for inputs that it cannot drive but can feed forward.

A smaller --r makes the loop faster. A MATRIX is a number (times I), a diagonal
such as 1,10,0.5, or a file.`,
		Example: "  sysid design lqg model.json --integral --r 0.1 -o design.json --report loop.html",
	}
	var run job
	var channels channelFlags
	channels.add(cmd, "")
	run.inner.add(cmd)
	regulator := regulatorFlags(cmd, &run)
	process, measurement := run.noiseFlags(cmd, "process-noise", "measurement-noise")
	run.attach(cmd, "closed-loop", func(model *lti.Model) (*outcome, error) {
		cost, errCost := regulator(model)
		chosen, err := channels.of(model)
		if err := cmp.Or(errCost, err); err != nil {
			return nil, err
		}
		noise := control.KalmanOptions{Q: process.matrix, R: measurement.matrix}
		lqg, err := control.LQG(cmd.Context(), model, control.LQGOptions{Regulator: cost, Filter: noise, Inputs: chosen.Inputs, Measured: chosen.Measured})
		if err != nil {
			return nil, err
		}
		result := outcomeOf("LQG controller", &lqg.Loop, cli.Object{"K": lqg.K, "N": lqg.N, "L": lqg.L, "states": lqg.States})
		law := append(regulatorLaw(lqg.Plant, lqg.K, lqg.N, lqg.States, cost), "x is estimated by a Kalman filter, which the controller includes.")
		return result.describe(model, law...).keepPartial(model), nil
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
	integrated := cmd.Flags().StringSliceP("outputs", "y", nil, "the `OUTPUTS` that get integral action: names, numbers or ranges (with --integral alone, all)")
	return func(model *lti.Model) (opts control.LQROptions, err error) {
		_, outputs := cli.Labels(model)
		chosen := *integrated
		if *integral && chosen == nil {
			chosen = []string{fmt.Sprint("1-", len(outputs))}
		}
		opts = control.LQROptions{Q: q.matrix, Qy: qy.matrix, R: r.matrix, Qi: qi.matrix}
		opts.Integrate, err = cli.Channels(chosen, outputs, "output")
		return opts, err
	}
}

func regulatorLaw(model *lti.Model, k, n mat.Matrix, states []string, opts control.LQROptions) []string {
	x := "x: " + cli.List(states, cli.Printable)
	if opts.Integrate == nil {
		return append([]string{"u = u0 - K x + N (r - y0)", x}, gainLines(model, k, n)...)
	}
	inputs, _ := cli.Labels(model)
	return append([]string{"u = u0 - K x, where x ends with the integrals of y - r", x}, matrixLines("K", k, inputs)...)
}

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
		law := []string{"u = u0 - K x + N (r - y0)"}
		if slices.ContainsFunc(model.Delay, func(delay float64) bool { return delay > 0 }) {
			law = append(law, "x is the state as it will be when the dead time has passed, which the controller predicts.")
		}
		return result.describe(model, append(law, gainLines(model, placed.K, placed.N)...)...), nil
	})
	return cmd
}
