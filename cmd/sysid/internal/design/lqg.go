package design

import (
	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/control"
	"example.com/sysidkit/lti"
)

func lqgCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "lqg MODEL",
		Short: "Design state feedback and its observer as one controller",
		Long: `Design the regulator of 'design lqr' on the estimate of 'design kalman', as one
controller that needs only the measured outputs. It allows for dead time, and
estimates the model's disturbance. Give --integral to remove steady errors.

A smaller --r makes the loop faster. A MATRIX is a number (times I), a diagonal
such as 1,10,0.5, or a file.`,
		Example: "  sysid design lqg model.json --integral --r 0.1 -o design.json --report loop.html",
	}
	var run job
	regulator := regulatorFlags(cmd, &run)
	process := run.weightFlag(cmd, "process-noise",
		"covariance of the noise on the states (default: the model's, or unit noise on the inputs)")
	measurement := run.weightFlag(cmd, "measurement-noise",
		"covariance of the noise on the outputs (default: the model's, or 1)")
	run.attach(cmd, "closed-loop", func(model *lti.Model) (*outcome, error) {
		cost, err := regulator(model)
		if err != nil {
			return nil, err
		}
		noise := control.KalmanOptions{Q: process.matrix, R: measurement.matrix}
		lqg, err := control.LQG(cmd.Context(), model, control.LQGOptions{Regulator: cost, Filter: noise})
		if err != nil {
			return nil, err
		}
		result := outcomeOf("LQG controller", &lqg.Loop, cli.Object{"K": lqg.K, "N": lqg.N, "L": lqg.L, "states": lqg.States})
		regulatorSummary(&result.text, model, lqg.K, lqg.N, lqg.States, cost)
		result.text.Line("x is estimated by a Kalman filter, which the controller includes.")
		result.text.Line("Closed-loop poles: %s", poleText(lqg.Poles))
		return result, nil
	})
	return cmd
}
