package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
)

func designLQRCommand() *cobra.Command {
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
	var run designRun
	q := run.weightFlag(cmd, "q", "weight on the model's states")
	qy := run.weightFlag(cmd, "qy", "weight on the outputs (default 1 unless --q is given)")
	r := run.weightFlag(cmd, "r", "weight on the inputs (default 1)")
	qi := run.weightFlag(cmd, "qi", "weight on the integrals (default: matched to the loop's speed)")
	integral := cmd.Flags().Bool("integral", false, "add integral action, which removes steady errors")
	integrated := cmd.Flags().StringSliceP("outputs", "y", nil, "the `OUTPUTS` that get integral action: names, numbers or ranges (default all)")
	run.attach(cmd, "closed-loop", func(model *lti.Model) (*designOutcome, error) {
		inputs, outputs := designLabels(model)
		chosen := *integrated
		if !*integral && chosen != nil {
			return nil, fault.Option("-y chooses the outputs for --integral, which was not given")
		} else if *integral && chosen == nil {
			chosen = []string{fmt.Sprint("1-", len(outputs))}
		}
		integrate, err := designChannels(chosen, outputs, "output")
		if err != nil {
			return nil, err
		}
		lqr, err := control.LQR(cmd.Context(), model, control.LQROptions{Q: q.matrix, Qy: qy.matrix, R: r.matrix, Qi: qi.matrix, Integrate: integrate})
		if err != nil {
			return nil, err
		}
		outcome := &designOutcome{
			title: "Linear-quadratic regulator", warnings: fault.Paired(lqr.Warnings, lqr.WarningCodes), loop: &lqr.Loop,
			system: lqr.ClosedLoop, charts: designLoopCharts(lqr.ClosedLoop, len(outputs)),
			fields: object{"K": lqr.K, "N": lqr.N, "states": lqr.States, "poles": lqr.Poles, "residual": lqr.Residual},
		}
		designOperatingPoint(outcome.fields, model, lqr.Dt)
		text := &outcome.text
		text.line("Model: %s", modelHeadline(model))
		if *integral {
			text.line("u = u0 - K x, where x ends with the integrals of y - r")
		} else {
			text.line("u = u0 - K x + N (r - y0)")
		}
		text.line("x: %s", designList(lqr.States, modelPrintable))
		designMatrix(text, "K", lqr.K, inputs)
		if !*integral {
			designMatrix(text, "N", lqr.N, inputs)
		}
		text.line("Closed-loop poles: %s", designPoles(lqr.Poles))
		return outcome, nil
	})
	return cmd
}
