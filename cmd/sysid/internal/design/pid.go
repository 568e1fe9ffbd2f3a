package design

import (
	"math"
	"strings"

	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
)

func pidCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "pid MODEL",
		Short: "Tune a PID controller, allowing for dead time",
		Long: `Tune a PID controller for the best rejection of load disturbances within a
limit on the loop's sensitivity, and report its margins. With r and y as
deviations from the operating point, the law is

  u = u0 + Kp (b r - y) + Ki/s (r - y) - Kd s/(1 + Tf s) y

and for a discrete model s is the backward difference (1 - 1/z)/dt.

On a nonlinear model the design holds over the range of the log: by one tuning or,
where that would be slow, by the inverse of the input's curve or a gain schedule.`,
		Example: "  sysid design pid model.json --report loop.html\n  sysid design pid model.json -u heater -y temperature --pi --sensitivity 1.4",
	}
	var opts control.PIDOptions
	flags := cmd.Flags()
	input := flags.StringP("inputs", "u", "", "the `INPUT` to drive, by name or number, if the model has several")
	output := flags.StringP("outputs", "y", "", "the `OUTPUT` to control, if the model has several")
	flags.BoolVar(&opts.NoDerivative, "pi", false, "leave out the derivative term")
	flags.Float64Var(&opts.Sensitivity, "sensitivity", 1.6, "largest sensitivity peak `MS`, from 1.2 (cautious) to 2 (aggressive)")
	flags.Float64Var(&opts.Bandwidth, "bandwidth", 0, "highest crossover frequency in `RAD/S` (default: from the model)")
	var narrowed []float64
	rangeFlag(cmd, &narrowed)
	new(job).attach(cmd, "closed-loop", func(model *lti.Model) (result *outcome, err error) {
		opts.Range, err = rangeOf(narrowed)
		if err != nil {
			return nil, err
		}
		inputs, outputs := cli.Labels(model)
		if opts.Input, err = oneChannel(*input, inputs, "input", "-u"); err != nil {
			return nil, err
		}
		if opts.Output, err = oneChannel(*output, outputs, "output", "-y"); err != nil {
			return nil, err
		}
		pid, err := control.PID(cmd.Context(), model, opts)
		if err != nil {
			return nil, err
		}
		result = pidOutcome(pid, inputs[opts.Input], outputs[opts.Output])
		result.fields["partial"] = len(inputs)+len(outputs) > 2
		result.keepRange(narrowed)
		return result, nil
	})
	return cmd
}

func oneChannel(choice string, labels []string, kind, flag string) (int, error) {
	if choice == "" && len(labels) <= 1 {
		return 0, nil
	}
	if choice != "" {
		indices, err := cli.Channels([]string{choice}, labels, kind)
		if err != nil {
			return 0, err
		} else if len(indices) == 1 {
			return indices[0], nil
		}
	}
	return 0, fault.Option("a PID loop has one %s: choose it with %s from %s", kind, flag, strings.Join(labels, ", "))
}

func pidOutcome(pid *control.PIDResult, input, output string) *outcome {
	y0, u0 := pid.ClosedLoop.Y0[0], pid.ClosedLoop.Y0[1]
	result := outcomeOf("PID controller", &pid.Loop, cli.Object{
		"kp": pid.Kp, "ki": pid.Ki, "kd": pid.Kd, "tf": pid.Tf, "ti": pid.Kp / pid.Ki, "td": math.Abs(pid.Kd / pid.Kp),
		"setpoint_weight": pid.SetpointWeight,
	})
	// The loop's own phase margin has no sign.
	if pid.Steps != nil {
		result.fields["phase_margin"] = math.Copysign(pid.Robustness.Phase, pid.Robustness.Inputs.Channels[0].Phase)
		result.fields["crossover"] = atRest(&pid.Loop).Robustness.Inputs.Channels[0].PhaseFrequency
	}
	text, number := &result.text, words.Number
	text.Line("%s controls %s, around u0 = %s and y0 = %s", input, output, number(u0), number(y0))
	if pid.Strategy != "" {
		result.fields["strategy"], result.fields["strategy_reason"] = pid.Strategy, pid.Reason
		strategySummary(text, pid)
	}
	text.Line("u = u0 + Kp (b r - y) + Ki/s (r - y) - Kd s/(1 + Tf s) y, with r and y less y0")
	text.Line("Kp = %s, Ki = %s, Kd = %s, Tf = %s s, b = %s", number(pid.Kp), number(pid.Ki), number(pid.Kd), number(pid.Tf), number(pid.SetpointWeight))
	text.Line("In standard form: Ti = %s s, Td = %s s", number(pid.Kp/pid.Ki), number(math.Abs(pid.Kd/pid.Kp)))
	if pid.Kp < 0 {
		text.Line("The gains are negative because the output falls as the input rises.")
	}
	return result
}
