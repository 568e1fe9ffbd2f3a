package design

import (
	"cmp"
	"math"
	"strings"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
)

func mpcCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "mpc MODEL",
		Short: "Design a predictive controller that keeps limits",
		Long: `Design a linear predictive controller with hard limits on the commands and their
rates, soft limits on the outputs, and no steady offset. It allows for dead time,
feeds measured inputs forward, and takes more or fewer inputs than outputs.

The default tuning is slowed until it keeps the sensitivity peak. The summary has
the steady state for --setpoint, the limits that bind there, and the margins while
none binds. Each list takes one value for all channels or one for each, and inf or -inf.`,
		Example: `  sysid design mpc model.json --low 0 --high 100 --rate 0.5 -o design.json
  sysid design mpc model.json -u reflux,steam --measured feed --output-high 2.5,inf --setpoint 3,1`,
	}
	var opts control.MPCOptions
	var channels channelFlags
	var setpoints []float64
	channels.add(cmd, "the `OUTPUTS` to control (default all)")
	flags := cmd.Flags()
	flags.Float64SliceVar(&opts.Low, "low", nil, "the commands' lowest `LEVELS`")
	flags.Float64SliceVar(&opts.High, "high", nil, "the commands' highest `LEVELS`")
	flags.Float64SliceVar(&opts.Rate, "rate", nil, "the commands' fastest `CHANGES`, in units a second")
	flags.Float64SliceVar(&opts.OutputLow, "output-low", nil, "the outputs' lowest `LEVELS`")
	flags.Float64SliceVar(&opts.OutputHigh, "output-high", nil, "the outputs' highest `LEVELS`")
	flags.Float64SliceVar(&setpoints, "setpoint", nil, "report the steady state for these `LEVELS` (default: the operating point)")
	sensitivityFlag(cmd, &opts.Sensitivity)
	flags.Float64SliceVar(&opts.ResponseTimes, "response-time", nil, "the `SECONDS` in which each output's loop acts (default: from the model)")
	flags.Float64SliceVar(&opts.OutputWeights, "qy", nil, "`FACTORS` on the price of each output's error; with 0 it only keeps its limits (default 1)")
	flags.Float64SliceVar(&opts.MoveWeights, "r", nil, "`FACTORS` on the price of each command's moves (default 1)")
	flags.Float64Var(&opts.Horizon, "horizon", 0, "plan so many `SECONDS` past the dead time (default: from the model and the limits)")
	flags.IntVar(&opts.Moves, "moves", 0, "plan `N` levels of each command (default 8, or up to 16 if the limits need that)")
	flags.Float64Var(&opts.Dt, "dt", 0, "the sample time for a continuous model, in `SECONDS` (default: from the model)")
	var run job
	run.inner.add(cmd)
	run.attach(cmd, "closed-loop", func(model *lti.Model) (result *outcome, err error) {
		opts.Channels, err = channels.of(model)
		if err := cmp.Or(err, cli.Positive(cmd, "moves", "horizon", "dt")); err != nil {
			return nil, err
		}
		mpc, err := control.MPC(cmd.Context(), model, opts)
		if err != nil {
			return nil, err
		}
		result = outcomeOf("Predictive controller", &mpc.Loop, cli.Object{
			"response_times": mpc.ResponseTimes, "output_weights": mpc.OutputWeights, "move_weights": mpc.MoveWeights,
			"horizon": mpc.Horizon, "moves": mpc.Moves,
		})
		result.text.Line("Model: %s", cli.Headline(model))
		result.text.Line("Every %s it plans %d moves of each command, over %s past the dead time. Response times: %s",
			figure(mpc.Plant.Dt, " s"), mpc.Moves, figure(mpc.Horizon, " s"), cli.List(mpc.ResponseTimes, func(t float64) string { return figure(t, " s") }))
		if err := result.addSteadyState(mpc.Controller.(*control.Predictive), setpoints); err != nil {
			return nil, err
		}
		return result.keepPartial(model), nil
	})
	return cmd
}

func sensitivityFlag(cmd *cobra.Command, peak *float64) {
	cmd.Flags().Float64Var(peak, "sensitivity", 1.6, "largest sensitivity peak `MS`, from 1.2 (cautious) to 2 (aggressive)")
}

// addSteadyState says where a predictive controller comes to rest, and which limits hold it there.
func (o *outcome) addSteadyState(p *control.Predictive, setpoints []float64) error {
	state, err := p.SteadyState(setpoints, nil)
	if err != nil {
		return err
	}
	o.fields["steady_state"] = cli.Object{
		"setpoints": state.Setpoints, "commands": state.Commands, "outputs": state.Outputs, "conflict": state.Conflict,
		"binding": list.Map(state.Binding, func(b control.BindingLimit) cli.Object {
			return cli.Object{"channel": b.Channel, "side": map[bool]string{false: "low", true: "high"}[b.Upper], "limit": b.Limit}
		}),
	}
	limit := func(value float64) string {
		if math.IsInf(value, 0) {
			return "none"
		}
		return words.Number(value)
	}
	// Rounding leaves a level of 0 a little off, which would print in full.
	level := func(levels []float64, k int) string {
		if math.Abs(levels[k]) < 1e-10*floats.Norm(levels, math.Inf(1)) {
			return "0"
		}
		return rounded(levels[k])
	}
	rows, signals := [][]string{{"Steady state", "Setpoint", "Level", "Low", "High", "Rate (1/s)"}}, p.Signals()
	for i, name := range signals.Setpoints {
		rows = append(rows, []string{cli.Printable(name), rounded(state.Setpoints[i]), level(state.Outputs, i), limit(p.OutputLow[i]), limit(p.OutputHigh[i]), ""})
	}
	for j, name := range signals.Commands {
		rows = append(rows, []string{cli.Printable(name), "", level(state.Commands, j), limit(p.Low[j]), limit(p.High[j]), limit(p.Rate[j])})
	}
	o.table(rows)
	binding := cli.Printable(strings.Join(list.Map(state.Binding, control.BindingLimit.String), ", "))
	switch {
	case state.Conflict:
		o.text.Line("No steady state keeps all of these limits: %s", binding)
	case binding == "":
		o.text.Line("No limit binds there.")
	default:
		o.text.Line("The limits that bind there: %s", binding)
	}
	return nil
}

// withoutLimits returns a predictive controller's loop as its margins see it, and any other as it is.
func withoutLimits(loop *control.Loop) (*control.Loop, error) {
	limited, ok := loop.Controller.(*control.Predictive)
	if !ok {
		return loop, nil
	}
	free, lifted := *loop, *limited
	lifted.Constraints = control.Constraints{}
	var err error
	free.Controller, err = lifted.With(0, control.Limits{})
	return &free, err
}
