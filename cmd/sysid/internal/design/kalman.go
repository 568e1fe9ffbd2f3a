package design

import (
	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/lti"
)

func kalmanCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "kalman MODEL",
		Short: "Design the steady-state Kalman filter",
		Long: `Design the gain K that corrects the model's state by the innovation e, the
measured output less the predicted one.

Without --q and --r, an identified model keeps the noise that was estimated with
it, and x goes on with the states of its disturbance, such as a drift.
A MATRIX is a number (times I), a diagonal such as 1,10,0.5, or a file.`,
		Example: "  sysid design kalman model.json --observer observer.json\n  sysid design kalman model.json --q 0.01 --r noise.csv",
	}
	var run job
	q, r := run.noiseFlags(cmd, "q", "r")
	run.attach(cmd, "observer", func(model *lti.Model) (*outcome, error) {
		filter, err := control.Kalman(cmd.Context(), model, control.KalmanOptions{Q: q.matrix, R: r.matrix})
		if err != nil {
			return nil, err
		}
		_, inputs, outputs := model.Dims()
		result := &outcome{
			title: "Kalman filter", warnings: filter.Warnings, system: filter.Observer,
			observerCharts: func() ([]plot.Figure, error) { return observerCharts(filter.Observer, inputs, outputs) },
			fields: cli.Object{
				"K": filter.K, "M": filter.M, "P": filter.P, "states": filter.States,
				"delay": filter.Observer.Delay[:inputs], "poles": filter.Poles, "residual": filter.Residual,
			},
		}
		addOperatingPoint(result.fields, model)
		text, next := &result.text, "dx/dt"
		if model.Dt > 0 {
			next = "x(t+1)"
		}
		text.Line("Model: %s", cli.Headline(model))
		text.Line("%s = A x + B v + K e, with v = u(t - delay) - u0 and e = y - y0 - C x - D v", next)
		if states, _, _ := model.Dims(); len(filter.States) > states {
			text.Line("x goes on with the states w of the model's disturbance, and A, B and C with its matrices.")
		}
		text.Lines(matrixLines("K", filter.K, filter.States))
		text.Line("The estimation error is stable, with poles at %s", poleText(filter.Poles))
		return result, nil
	})
	return cmd
}

// noiseFlags adds the covariances of a Kalman filter under these names.
func (r *job) noiseFlags(cmd *cobra.Command, onStates, onOutputs string) (process, measurement *weight) {
	process = r.weightFlag(cmd, onStates, "covariance of the noise on the states (default: the model's, or unit noise on the inputs)")
	measurement = r.weightFlag(cmd, onOutputs, "covariance of the noise on the outputs (default: the model's, or 1)")
	return process, measurement
}
