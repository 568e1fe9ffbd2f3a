package design

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

type loopFlags struct {
	job
	gains           control.PIDGains
	filters         []control.Filter
	setpoints       setpointFile
	table           tableFlags
	ti, td, dt      float64
	inputs, outputs []string
	scenario        control.Scenario
	signals         string
	narrowed        []float64
}

func loopCommand() *cobra.Command {
	var f loopFlags
	cmd := &cobra.Command{
		Use:   "loop MODEL... DESIGN",
		Short: "Check and simulate a controller on a plant",
		Long: `Close a controller's loop around a model, and report its stability, margins and
step response, and whether it can be trusted. Then simulate a setpoint step and a
load step, or the move in a file of --setpoints, with the actuator's limits and the
sensor's noise.

DESIGN is what 'sysid design -o' wrote, or a model that acts on r - y. For PID gains
of your own, give --kp and so on in its place. Given several models, such as those of
several operating points, it lists them all and shows the worst.

In place of a model, the first file may be a measured frequency response: the table of
'sysid frf' or of an analyser. The margins then come straight from its points.

On a nonlinear model the margins are the worst over the range of its log, and the
simulation runs on the model itself.

An unstable loop is a result: the exit code is 0, and "stable" is false.`,
		Example: `  sysid loop model.json design.json --step 20 --low 0 --high 100 --report loop.html
  sysid loop model.json --kp 4 --ti 90 --td 10
  sysid loop axis.json --kp 9 --ti 0.05 --td 0.01 --notch 90Hz --ka 0.0006 --setpoints move.csv
  sysid loop frf.csv design.json
  sysid loop empty.json half.json full.json design.json`,
		Args: cobra.MinimumNArgs(1),
		RunE: f.run,
	}
	flags := cmd.Flags()
	flags.Float64Var(&f.gains.Kp, "kp", 0, "PID: the proportional `GAIN`")
	flags.Float64Var(&f.gains.Ki, "ki", 0, "PID: the integral `GAIN`, a second")
	flags.Float64Var(&f.gains.Kd, "kd", 0, "PID: the derivative `GAIN`, which acts on the measurement unless the setpoint is fed forward")
	flags.Float64Var(&f.ti, "ti", 0, "PID: the integral time in `SECONDS`, in place of --ki")
	flags.Float64Var(&f.td, "td", 0, "PID: the derivative time in `SECONDS`, in place of --kd")
	flags.Float64Var(&f.gains.Tf, "tf", 0, "PID: the derivative's filter time in `SECONDS` (default: a tenth of the derivative time)")
	flags.Float64Var(&f.gains.SetpointWeight, "setpoint-weight", 1, "PID: the `SHARE` of the setpoint in the proportional term")
	f.filterFlag(cmd, control.Notch, "notch", "PID: add a notch at `FREQUENCY[,DEPTH[,DAMPING]]`, such as 90Hz (default depth 0.1, damping 0.7)")
	f.filterFlag(cmd, control.LowPass, "low-pass", "PID: add a second-order low-pass at `FREQUENCY[,DAMPING]` (default damping 0.7)")
	flags.Float64Var(&f.gains.Follow.Kr, "kr", 0, "PID: feed the setpoint forward with this `GAIN`")
	flags.Float64Var(&f.gains.Follow.Kv, "kv", 0, "PID: feed the setpoint's velocity forward with this `GAIN`")
	flags.Float64Var(&f.gains.Follow.Ka, "ka", 0, "PID: feed the setpoint's acceleration forward with this `GAIN`")
	flags.Float64Var(&f.gains.Follow.Delay, "setpoint-delay", 0, "PID: with feedforward, the feedback sees the setpoint so many `SECONDS` late")
	flags.Float64Var(&f.dt, "dt", 0, "run a continuous controller, or the PID, every so many `SECONDS`")
	flags.StringSliceVarP(&f.inputs, "inputs", "u", nil, "the plant's `INPUTS` that the controller drives (default all)")
	flags.StringSliceVarP(&f.outputs, "outputs", "y", nil, "the plant's `OUTPUTS` that it controls (default all)")
	flags.Float64SliceVar(&f.scenario.Step, "step", nil, "`CHANGE` of the setpoints, or one for each output (default 1, or a tenth of a nonlinear model's range)")
	flags.Float64SliceVar(&f.scenario.Start, "at", nil, "start at rest at these `INPUTS` (default: the model's operating point)")
	f.setpoints.add(cmd)
	f.table.add(cmd)
	rangeFlag(cmd, &f.narrowed)
	f.inner.add(cmd)
	flags.Float64SliceVar(&f.scenario.Load, "load", nil, "`LOAD` added to the inputs half way, or one for each (default: sized to the step)")
	flags.Float64SliceVar(&f.scenario.MeasuredStep, "measured-step", nil, "`CHANGE` of the measured inputs half way, or one for each, in place of the default load")
	flags.Float64SliceVar(&f.scenario.Noise, "noise", nil, "standard `DEVIATION` of the sensors' noise, or one for each output")
	limitFlags(cmd, &f.scenario.Limits)
	flags.Uint64Var(&f.scenario.Seed, "seed", 0, "`SEED` of the noise")
	flags.Float64Var(&f.scenario.Duration, "duration", 0, "simulate so many `SECONDS` (default: until the loop has settled)")
	cli.OutputFlag(cmd, &f.output, "output", "write the result, as --json prints it, for export, to `FILE`")
	cli.OutputFlag(cmd, &f.signals, "signals", "write the simulation to this `CSV` file")
	cli.OutputFlag(cmd, &f.system, "closed-loop", "write the closed loop as a model to `FILE`")
	cli.ReportFlags(cmd, &f.report, "charts of the loop")
	return cmd
}

// filterFlag adds a flag that may be repeated, for a filter each time.
func (f *loopFlags) filterFlag(cmd *cobra.Command, kind control.FilterKind, name, usage string) {
	cmd.Flags().Func(name, usage, func(text string) (err error) {
		filter := control.Filter{Kind: kind, Damping: 0.7}
		shape := []*float64{&filter.Damping}
		if kind == control.Notch {
			filter.Depth, shape = 0.1, []*float64{&filter.Depth, &filter.Damping}
		}
		frequency, rest, shaped := strings.Cut(text, ",")
		if shaped {
			values, ok := cli.NumberList(rest)
			if !ok || len(values) > len(shape) {
				return errors.New("after the frequency a notch takes its depth and its damping, and a low-pass its damping")
			}
			for k, value := range values {
				*shape[k] = value
			}
		}
		filter.Frequency, err = cli.ParseFrequency(frequency)
		f.filters = append(f.filters, filter)
		return err
	})
}

// checkedLoop is the controller on one of the models.
type checkedLoop struct {
	*control.Loop
	path    string
	model   *lti.Model
	partial bool
}

func (f *loopFlags) run(cmd *cobra.Command, paths []string) error {
	if err := checkSampleTime(f.dt); err != nil {
		return err
	}
	table, err := f.table.read(cmd, paths[0])
	if err != nil {
		return err
	}
	if table != nil {
		return f.runOnTable(cmd, table, paths)
	}
	design, loops, err := f.read(cmd, paths)
	if err != nil {
		return err
	}
	controller, err := f.controller(design, loops[0])
	if err != nil {
		return err
	}
	if design == nil {
		design = &designFile{}
	}
	for i := range loops {
		if err := f.check(cmd, &loops[i], controller, design); err != nil {
			return fmt.Errorf("%s: %w", loops[i].path, err)
		}
	}
	worst := worstOf(loops)
	fileWarnings, err := f.setpoints.load(cmd, atRest(worst.Loop).Plant, &f.scenario)
	if err != nil {
		return err
	}
	simulation, err := worst.Simulate(cmd.Context(), f.scenario)
	if err != nil {
		return fmt.Errorf("%s: %w", worst.path, err)
	}
	result, err := loopOutcome(cmd, loops, worst, simulation)
	if err == nil {
		err = result.addTracking(cmd.Context(), f.scenario)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", worst.path, err)
	}
	result.warnings = slices.Concat(result.warnings, design.warnings, fileWarnings)
	result.keepRange(f.rangeFor(worst.model, design))
	return f.deliver(cmd, result, signalsFile(f.signals, atRest(worst.Loop), simulation))
}

var gainFlags = []string{"kp", "ki", "kd", "ti", "td", "tf", "setpoint-weight", "notch", "low-pass", "kr", "kv", "ka", "setpoint-delay"}

// read returns the file of the controller, or nil for PID gains, and the models. The design may stand anywhere among
// them, but a controller that is a plain model comes last.
func (f *loopFlags) read(cmd *cobra.Command, paths []string) (design *designFile, loops []checkedLoop, err error) {
	for _, path := range paths {
		file, err := readDesign(path)
		switch {
		case err != nil:
			return nil, nil, err
		case !file.isDesign:
			loops = append(loops, checkedLoop{path: path, model: file.model})
		case design != nil:
			return nil, nil, fault.Option("%s is a second design: give one design, and one or more models", path)
		default:
			design = file
		}
	}
	hasGains := slices.ContainsFunc(gainFlags, cmd.Flags().Changed)
	switch {
	case hasGains && design != nil:
		return nil, nil, fault.Option("give a design or PID gains, not both")
	case hasGains:
	case len(paths) == 1:
		return nil, nil, fault.Option("give a model and a design, or a model and PID gains such as --kp 2 --ti 60")
	case design == nil:
		design, loops = &designFile{model: loops[len(loops)-1].model}, loops[:len(loops)-1]
	}
	return design, loops, f.inner.around(list.Map(loops, func(l checkedLoop) *lti.Model { return l.model })...)
}

// controller returns that of the file or of the gains, for plants like the first, at any sample time that was given.
func (f *loopFlags) controller(design *designFile, first checkedLoop) (control.Controller, error) {
	if design == nil {
		return f.pid(cmp.Or(f.dt, first.model.Dt))
	}
	_, outputs := cli.Labels(first.model)
	chosen, err := cli.Channels(f.outputs, outputs, "output")
	if err != nil {
		return nil, cli.Blame(err, first.path)
	}
	controller, err := design.controller(cmp.Or(len(chosen), len(outputs)))
	if err != nil || f.dt == 0 {
		return controller, cli.Blame(err, first.path)
	}
	return controller.With(f.dt, control.Limits{})
}

func (f *loopFlags) pid(dt float64) (control.Controller, error) {
	gains := f.gains
	switch {
	case f.ti != 0 && gains.Ki != 0, f.td != 0 && gains.Kd != 0:
		return nil, fault.Option("--ti stands in place of --ki, and --td in place of --kd")
	case !(f.ti >= 0 && f.td >= 0):
		return nil, fault.Option("--ti and --td must not be negative: where the output falls as the input rises, --kp is negative")
	case f.ti > 0:
		gains.Ki = gains.Kp / f.ti
	}
	gains.Kd += gains.Kp * f.td
	return gains.Controller(dt, f.filters...)
}

// rangeFor returns the range of the flag, or else that for which the design was made.
func (f *loopFlags) rangeFor(model *lti.Model, design *designFile) []float64 {
	if f.narrowed == nil && model.Nonlinear != nil {
		return design.InputRange
	}
	return f.narrowed
}

func (f *loopFlags) check(cmd *cobra.Command, loop *checkedLoop, controller control.Controller, design *designFile) (err error) {
	inputs, outputs := cli.Labels(loop.model)
	chosenInputs, chosenOutputs := f.inputs, f.outputs
	// A design for a part of a plant finds that part again by name.
	if design.Partial && f.inputs == nil && f.outputs == nil && len(inputs)+len(outputs) > 2 {
		chosenInputs, chosenOutputs = controller.Signals().Commands, controller.Signals().Setpoints
	}
	var opts control.CheckOptions
	opts.Range, err = rangeOf(f.rangeFor(loop.model, design))
	if err != nil {
		return err
	}
	if opts.Inputs, err = cli.Channels(chosenInputs, inputs, "input"); err != nil {
		return err
	}
	if opts.Outputs, err = cli.Channels(chosenOutputs, outputs, "output"); err != nil {
		return err
	}
	loop.partial = opts.Inputs != nil || opts.Outputs != nil
	loop.Loop, err = control.Check(cmd.Context(), loop.model, controller, opts)
	return err
}
