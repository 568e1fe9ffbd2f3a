package design

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
)

func pidCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "pid MODEL...",
		Short: "Tune one or several PID loops, allowing for dead time",
		Long: `Tune a PID controller for the best rejection of load disturbances within a
limit on the loop's sensitivity, and report its margins. With r and y as
deviations from the operating point, the law is

  u = u0 + Kp (b r - y) + Ki/s (r - y) - Kd s/(1 + Tf s) y

and for a discrete model s is the backward difference (1 - 1/z)/dt.

With several inputs and outputs it chooses the pairs, and tunes them with all loops
closed and with each in manual. Given several models, one tuning holds on them all.
--pv-range and --op-range give the numbers to type into a control system.

--crossover asks a single loop for a speed. It adds notches and a low-pass if the
plant's modes need them, and if that speed is out of reach it says what is in the way.

On a nonlinear model a single loop holds over the range of the log: by one tuning or,
where that would be slow, by the inverse of the input's curve or a gain schedule.`,
		Example: `  sysid design pid model.json --report loop.html
  sysid design pid axis.json --crossover 30Hz
  sysid design pid model.json --lambda 120 --pv-range 0,200 --op-range 0,100 --minutes
  sysid design pid column.json -u reflux,steam -y top,bottom --measured feed --pi
  sysid design pid empty.json full.json --sensitivity 1.4`,
	}
	var opts control.PIDOptions
	var channels channelFlags
	var faceplate faceplateFlags
	var narrowed []float64
	channels.add(cmd, "the `OUTPUTS` to control, as many as the inputs (default all)")
	flags := cmd.Flags()
	flags.BoolVar(&opts.NoDerivative, "pi", false, "leave out the derivative term")
	sensitivityFlag(cmd, &opts.Sensitivity)
	cli.FrequencyFlag(cmd, &opts.Bandwidth, "bandwidth", "highest crossover `FREQUENCY`, in rad/s or such as 30Hz (default: from the model)")
	cli.FrequencyFlag(cmd, &opts.Crossover, "crossover", "reach this crossover `FREQUENCY`, such as 30Hz, with notches and a low-pass if it takes them")
	flags.Float64SliceVar(&opts.Lambda, "lambda", nil, "tune a PI by the lambda rules, for this closed-loop time constant in `SECONDS`, or one for each output")
	flags.Float64Var(&opts.Averaging, "averaging", 0, "tune a level as gently as keeps it within this `DEVIATION` after a step of --load")
	flags.Float64Var(&opts.Load, "load", 0, "for --averaging: the largest `STEP` in the load, in the input's units")
	flags.BoolVar(&opts.KeepPairs, "keep-pairs", false, "pair -u and -y in their order")
	flags.BoolVar(&opts.Decouple, "decouple", false, "add decouplers between the loops")
	flags.BoolVar(&opts.Follow, "follow", false, "feed the setpoint, its velocity and its acceleration forward, to follow a move")
	flags.Float64Var(&opts.Dt, "dt", 0, "the sample time for a continuous model, in `SECONDS`")
	rangeFlag(cmd, &narrowed)
	faceplate.add(cmd)
	run := job{takesSeveral: true}
	run.inner.add(cmd)
	run.attach(cmd, "closed-loop", func(model *lti.Model) (*outcome, error) {
		var errs [3]error
		opts.Range, errs[0] = rangeOf(narrowed)
		opts.Channels, errs[1] = channels.of(model)
		if opts.Outputs == nil {
			_, _, outputs := model.Dims()
			opts.Outputs = list.Span(0, outputs)
		}
		opts.Others, opts.Series, errs[2] = run.models[1:], faceplate.form == string(control.SeriesForm), faceplate.check(opts.Channels)
		if err := cmp.Or(errs[:]...); err != nil {
			return nil, err
		}
		if flags.Changed("crossover") && opts.Crossover == 0 {
			return nil, fault.Option("--crossover must be positive")
		}
		pid, err := control.PID(cmd.Context(), model, opts)
		if err != nil {
			return nil, err
		}
		result := pidOutcome(pid, model)
		if err := faceplate.describe(result, pid, model); err != nil {
			return nil, err
		}
		result.describePID(pid, model)
		result.describeCrossover(pid, opts.Crossover > 0)
		if len(run.models) > 1 {
			loops := make([]checkedLoop, len(pid.Models))
			for k, loop := range pid.Models {
				loops[k] = checkedLoop{Loop: loop, path: run.paths[k], model: run.models[k]}
			}
			worst := loops[slices.IndexFunc(loops, func(l checkedLoop) bool { return l.Plant == pid.Plant })]
			result.listModels(loops, worst)
		}
		result.keepRange(narrowed)
		return result.keepPartial(model), nil
	})
	return cmd
}

func gainFields(g control.PIDGains) cli.Object {
	fields := cli.Object{"kp": g.Kp, "ki": g.Ki, "kd": g.Kd, "tf": g.Tf, "ti": g.Kp / g.Ki, "td": math.Abs(g.Kd / g.Kp), "setpoint_weight": g.SetpointWeight}
	if f := g.Follow; f != (control.Follow{}) {
		fields["kr"], fields["kv"], fields["ka"], fields["setpoint_delay"] = f.Kr, f.Kv, f.Ka, f.Delay
	}
	return fields
}

func filterFields(f control.Filter) cli.Object {
	fields := cli.Object{"kind": f.Kind, "frequency": f.Frequency, "frequency_hz": f.Frequency / (2 * math.Pi), "damping": f.Damping}
	if f.Kind == control.Notch {
		fields["depth"] = f.Depth
	}
	return fields
}

func pidOutcome(pid *control.PIDResult, model *lti.Model) *outcome {
	inputs, outputs := cli.Labels(model)
	compensatorFields := func(c control.Compensator) cli.Object {
		return cli.Object{"from": inputs[c.From], "to": inputs[c.To], "gain": c.Gain, "lead": c.Lead, "lag": c.Lag, "dead_time": c.Delay}
	}
	fields := cli.Object{
		"rga": pid.RGA, "decouplers": list.Map(pid.Decouplers, compensatorFields), "feedforward": list.Map(pid.Feedforward, compensatorFields),
		"loops": list.Map(pid.Loops, func(l control.PIDLoop) cli.Object {
			own := gainFields(l.PIDGains)
			own["input"], own["output"], own["sensitivity_in_manual"] = inputs[l.Input], outputs[l.Output], l.PeakInManual
			return own
		}),
	}
	if len(pid.Loops) > 1 {
		return outcomeOf("PID loops", &pid.Loop, fields)
	}
	maps.Copy(fields, gainFields(pid.Loops[0].PIDGains))
	fields["filters"] = list.Map(pid.Loops[0].Filters, filterFields)
	// The loop's own phase margin has no sign.
	if pid.Steps != nil {
		fields["phase_margin"] = math.Copysign(pid.Robustness.Phase, pid.Robustness.Inputs.Channels[0].Phase)
		fields["crossover"] = pid.Crossover
	}
	if pid.Strategy != "" {
		fields["strategy"], fields["strategy_reason"] = pid.Strategy, pid.Reason
	}
	return outcomeOf("PID controller", &pid.Loop, fields)
}

// describePID adds the law in the log's own units, and how several loops bear on each other.
func (o *outcome) describePID(pid *control.PIDResult, model *lti.Model) {
	text, number, plant := &o.text, words.Number, atRest(pid.Models[0]).Plant
	inputs, outputs := cli.Labels(model)
	signals := pid.Controller.Signals()
	text.Line("u = u0 + Kp (b r - y) + Ki/s (r - y) - Kd s/(1 + Tf s) y, with r and y less y0")
	for i, l := range pid.Loops {
		u0 := list.Padded(plant.U0, len(pid.Loops))[max(slices.Index(signals.Commands, inputs[l.Input]), 0)]
		text.Line("%s controls %s, around u0 = %s and y0 = %s", inputs[l.Input], outputs[l.Output], number(u0), number(pid.Models[0].ClosedLoop.Y0[i]))
		if pid.Strategy != "" {
			strategySummary(text, pid)
		}
		text.Line("Kp = %s, Ki = %s, Kd = %s, Tf = %s s, b = %s", number(l.Kp), number(l.Ki), number(l.Kd), number(l.Tf), number(l.SetpointWeight))
	}
	text.Lines(pidAdditions(pid.Controller))
	if pid.Strategy == "" && pid.Reason != "" {
		text.Line("By the lambda rules, %s", cli.Printable(pid.Reason))
	}
	if len(pid.Loops) == 1 {
		return
	}
	rows := [][]string{slices.Concat([]string{"Relative gain"}, list.Map(signals.Commands, cli.Printable), []string{"Peak with its loop in manual"})}
	for i, l := range pid.Loops {
		peak := fmt.Sprintf("%.2f", l.PeakInManual)
		if math.IsInf(l.PeakInManual, 1) {
			peak = "unstable"
		}
		// Adding 0 takes the sign off a negative zero.
		gains := list.Map(pid.RGA.RawRowView(i), func(gain float64) string { return fmt.Sprintf("%.2f", math.Round(100*gain)/100+0) })
		rows = append(rows, slices.Concat([]string{cli.Printable(outputs[l.Output])}, gains, []string{peak}))
	}
	o.table(rows)
}

// pidAdditions states any filters of a PID controller, and any feedforward of its setpoint.
func pidAdditions(controller control.Controller) []string {
	law := pidOf(controller)
	if law == nil {
		return nil
	}
	lines, f := list.Map(law.Filters, filterText), law.Gains[0].Follow
	if f == (control.Follow{}) {
		return lines
	}
	return append(lines,
		fmt.Sprintf("To follow a move it adds Kr r + Kv dr/dt + Ka d²r/dt², with Kr = %s, Kv = %s, Ka = %s", words.Number(f.Kr), words.Number(f.Kv), words.Number(f.Ka)),
		fmt.Sprintf("The feedback sees r %s late, and Kd acts on the error. Give it smooth setpoints: a step kicks the command.", figure(f.Delay, " s")))
}

func filterText(f control.Filter) string {
	if f.Kind == control.Notch {
		return fmt.Sprintf("Then a notch at %s, of depth %.3g and damping %.3g", words.Frequency(f.Frequency, 4), f.Depth, f.Damping)
	}
	return fmt.Sprintf("Then a low-pass at %s, of damping %.3g", words.Frequency(f.Frequency, 4), f.Damping)
}

// describeCrossover gives it if it was asked for, or if the phase margin is that of a later crossing, at a mode.
func (o *outcome) describeCrossover(pid *control.PIDResult, asked bool) {
	margins := atRest(pid.Models[0]).Robustness
	if asked || pid.Crossover > 0 && margins != nil && margins.Stable && margins.Inputs.Channels[0].PhaseFrequency > 1.01*pid.Crossover {
		o.text.Line("The loop's gain first falls below 1 at %s.", words.Frequency(pid.Crossover, 3))
	}
}
