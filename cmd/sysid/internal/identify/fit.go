package identify

import (
	"cmp"
	"io"
	"math"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"example.com/sysidkit"
	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/report"
)

type fitFlags struct {
	// structure is the path of a physical model's file.
	structure string

	logs                    cli.LogFlags
	actuators               actuatorFlags
	opts                    sysid.Options
	validate, offset, delay string
	before, output, report  string
}

func fitCommand() *cobra.Command {
	var f fitFlags
	cmd := &cobra.Command{
		Use:   "fit LOG...",
		Short: "Identify a model from logs",
		Long: `Identify a linear model from logs, and say whether it can be trusted. The dead
time, the order, the operating point and the method are chosen from the data
unless they are given. A drift, a wandering load or a change of level between
logs is modelled apart from the plant. With --nonlinear the model is nonlinear
if that does clearly better. In closed loop, --reference names the logged setpoint or
injected signal, which gives an unbiased model of any plant, stable or not.

Several logs are several experiments, or are joined on time when the inputs and
outputs are in different files. The last 30% of the samples is only scored; once
the model is trusted, --validate 0 fits it to all of them.`,
		Example: `  sysid fit log.csv -u heater -y temperature -o model.json --report report.html
  sysid fit step.csv -u valve -y flow --form fopdt --before 20 --validate 0
  sysid fit log.csv -u valve -y flow --nonlinear -o model.json
  sysid fit axis.csv -u torque -y angle --reference injected -o model.json
  sysid fit run1.csv run2.csv -u 1-2 -y 3 --validate run3.csv
  sysid fit log.csv --method moesp --order 4 --delay 2.5s --json`,
		Args: cobra.MinimumNArgs(1),
		RunE: f.run,
	}
	f.logs.Register(cmd)
	f.logs.OnlyMeasured(cmd)
	f.logs.WithReferences(cmd)
	f.actuators.register(cmd)
	flags := cmd.Flags()
	flags.StringVar((*string)(&f.opts.Form), "form", "", "fit gains, lags and dead times of this `FORM`: process (chosen for each pair), fopdt, sopdt or integrating")
	flags.BoolVar(&f.opts.Nonlinear, "nonlinear", false, "let curves at the inputs and outputs, and nonlinear terms, compete with the linear model")
	flags.StringVar(&f.before, "before", "", "the plant was at rest at these input `VALUES` before the log")
	flags.IntVar(&f.opts.Order, "order", 0, "the exact number of states, `N` (default: chosen)")
	flags.StringVar((*string)(&f.opts.Method), "method", "auto", "`METHOD`: auto, n4sid, moesp, cva, arx, oe, pem, kernel, average, irm, altproj, nuclear or varpro")
	flags.IntVar(&f.opts.Horizon, "horizon", 0, "past and future `SAMPLES` of the subspace methods (default: chosen)")
	flags.StringVar(&f.delay, "delay", "auto", "dead `TIMES`, one for all inputs or one each: samples (3,0) or seconds (1.5s, 20ms)")
	flags.StringVar(&f.validate, "validate", "0.3", "`FRACTION` at the end to score and not fit, 0 for none, or another log")
	flags.StringVar(&f.offset, "offset", "auto", "`MODE`: auto estimates the operating point, none fixes it at zero")
	flags.BoolVar(&f.opts.Robust, "robust", false, "leave out spikes in the outputs")
	cli.OutputFlag(cmd, &f.output, "output", "write the model to `FILE`")
	cli.ReportFlags(cmd, &f.report, "a verdict and charts")
	f.registerStructure(cmd)
	cli.MarkInputs(cmd, "validate", "structure")
	return cmd
}

func (f *fitFlags) run(cmd *cobra.Command, paths []string) error {
	if cmd.Flags().Changed("structure") {
		return f.runStructure(cmd, paths)
	}
	data, opts, warnings, err := f.load(cmd, paths)
	if err != nil {
		return err
	}
	if opts.Delay, err = fitDelays(f.delay, data.Dt); err != nil {
		return err
	}
	if opts.Actuators, err = f.actuators.actuators(data.Inputs); err != nil {
		return err
	}
	// The heap of a long log is a few huge slices: cheap to collect, and costly to let double.
	// So it grows by what this many values take, or by a tenth.
	const headroom = 2_000_000
	if values := sampleCount(data) * (len(data.Inputs) + len(data.Outputs)); values > headroom {
		debug.SetGCPercent(max(100*headroom/values, 10))
	}

	opts.Progress = cli.ProgressBar(cmd)
	result, err := sysid.Identify(cmd.Context(), data, opts)
	if err != nil {
		return fitFailure(cmd, paths, warnings, err)
	}
	adviseNextTest(result)
	adviseNonlinear(result, opts.Nonlinear)
	verdict := cli.Verdict{
		Warnings: slices.Concat(result.Warnings, warnings),
		Distrust: "NOT TRUSTED: the log does not support this model. See the warnings.",
	}
	result.Warnings = cli.Advised(cmd, verdict.Warnings)
	writeReport := func(w io.Writer) error {
		return report.Options(cli.ReportOptions(cmd)).Fit(w, cli.ReportSource(paths), result)
	}
	figures := fitFigures(result)
	text := fitSummary(result, figures)
	text.OfferOutput(f.output, "model")
	return verdict.Emit(cmd, fitFields(result, figures), text,
		cli.ModelFile(f.output, result.Model), cli.File{Path: f.report, Write: writeReport})
}

// load returns the data to fit, and the options with any log to validate on.
func (f *fitFlags) load(cmd *cobra.Command, paths []string) (data sysid.Data, opts sysid.Options, warnings sysidkit.Warnings, err error) {
	opts, validationLog, err := f.options(cmd)
	if err != nil {
		return data, opts, nil, err
	}
	loaded, err := f.logs.Load(cmd, paths)
	if err != nil {
		return data, opts, nil, err
	}
	if validationLog == "" {
		return loaded.Data, opts, loaded.Warnings, nil
	}
	other, err := f.logs.Load(cmd, []string{validationLog})
	if err != nil {
		return data, opts, nil, err
	}
	opts.Validation = &other.Data
	return loaded.Data, opts, append(loaded.Warnings, other.Warnings...), nil
}

// adviseNextTest adds the test to run next to the doubts, the model's too, so that later commands repeat it.
func adviseNextTest(r *sysid.Result) {
	if r.NextTest == nil {
		return
	}
	var advice sysidkit.Warnings
	advice.Doubt("next_test", "%s", cli.TestAdvice(r.Model, r.NextTest))
	r.Warnings = slices.Insert(r.Warnings, len(r.Warnings.Doubts()), advice...)
	r.Model.Doubts = r.Warnings.Doubts()
}

// adviseNonlinear names the flag in the first warning of a nonlinearity that it can model, or what is left to do if that was tried.
func adviseNonlinear(r *sysid.Result, tried bool) {
	way := "; try --nonlinear"
	if tried {
		way = "; a nonlinear model needs a longer test at more levels, or its equations in --structure"
	}
	codes := []string{"saturation", "dead_band", "nonlinear_gain", "nonlinear_output", "nonlinear_dynamics", "rate_limit", "poor_fit"}
	if k := slices.IndexFunc(r.Warnings, func(w sysidkit.Warning) bool { return slices.Contains(codes, w.Code) }); k >= 0 && len(r.Model.Inputs) > 0 && r.Agreement == nil {
		r.Warnings[k].Text += way
		r.Model.Doubts = r.Warnings.Doubts()
	}
}

// options checks the flags that need no data, and returns the log that --validate names, if any.
func (f *fitFlags) options(cmd *cobra.Command) (opts sysid.Options, validationLog string, err error) {
	opts = f.opts
	if err := cmp.Or(cli.Positive(cmd, "order", "horizon"), cli.OneOf(cmd, "offset")); err != nil {
		return opts, "", err
	}
	if f.validate == "" {
		return opts, "", fault.Option("--validate needs a fraction or a log")
	}
	if cmd.Flags().Changed("before") {
		var ok bool
		if opts.Before, ok = cli.NumberList(f.before); !ok {
			return opts, "", fault.Option("--before is %q, but must be a number, or one for each input", f.before)
		}
	}
	// What a recorder filled in has been found as the log was read.
	opts.NoOffset, opts.AsRecorded = f.offset == "none", true
	number, inPercent := strings.CutSuffix(f.validate, "%")
	if fraction, err := strconv.ParseFloat(number, 64); err == nil {
		if inPercent {
			fraction /= 100
		}
		opts.Holdout = fraction
		return opts, "", nil
	}
	return opts, f.validate, nil
}

// fitDelays reads --delay, rounding seconds to samples.
func fitDelays(list string, dt float64) ([]int, error) {
	if list == "auto" {
		return nil, nil
	}
	var delays []int
	for item := range strings.SplitSeq(list, ",") {
		number, inSeconds := strings.CutSuffix(strings.TrimSpace(item), "s")
		unit := 1.0
		if rest, milli := strings.CutSuffix(number, "m"); milli && inSeconds {
			number, unit = rest, 1e-3
		}
		samples, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
		if inSeconds && dt == 0 {
			return nil, fault.Option("--delay %s is in seconds, but the log has no time: give samples, or --dt", item)
		}
		if inSeconds {
			samples = math.Round(samples * unit / dt)
		}
		if err != nil || samples != math.Floor(samples) || samples < 0 || samples > 1e9 {
			return nil, fault.Option("--delay has %q: write whole samples such as 3, or seconds such as 1.5s or 20ms", item)
		}
		delays = append(delays, int(samples))
	}
	return delays, nil
}
