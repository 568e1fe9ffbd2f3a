package identify

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/rankopt"
	"example.com/sysidkit/sysid/logfile"
)

type denoiseFlags struct {
	logs                           cli.LogFlags
	solver                         cli.SolverFlags
	lag                            int
	noise                          []float64
	offset, output, page           string
	exactInputs, noPolish, general bool
}

func denoiseCommand() *cobra.Command {
	var f denoiseFlags
	cmd := &cobra.Command{
		Use:   "denoise LOG... --lag L",
		Short: "Find the nearest trajectory of a linear system, and fill gaps",
		Long: `Denoise changes the inputs and outputs of a log as little as it can, in least
squares, so that they obey a linear difference equation of the given lag exactly.
Missing values are filled in. The system has order lag × outputs.

By default each channel's changes are measured against its own standard
deviation, so units do not matter. If you know the noise, weight the channels
with --noise; if the inputs are commands rather than measurements, give
--exact-inputs. Several logs are several experiments on one system.`,
		Example: `  sysid denoise log.csv -u heater -y temperature --lag 2 --exact-inputs -o clean.csv
  sysid denoise rig.csv -u force -y position --lag 4 --noise 0.5,0.001 --report clean.html
  sysid denoise ringdown.csv -u none -y strain --lag 6 --method varpro -o clean.csv`,
		Args: cobra.MinimumNArgs(1),
		RunE: f.run,
	}
	f.logs.Register(cmd)
	f.solver.Register(cmd, "auto, irm, altproj, nuclear or varpro")
	flags := cmd.Flags()
	flags.IntVar(&f.lag, "lag", 0, "the number `L` of past samples in the difference equation (required)")
	flags.Float64SliceVar(&f.noise, "noise", nil, "noise `DEVIATIONS` of the inputs and then the outputs, which set the weights; 0 makes a channel exact")
	flags.BoolVar(&f.exactInputs, "exact-inputs", false, "leave the inputs as they are")
	flags.StringVar(&f.offset, "offset", "auto", "`MODE`: auto estimates an operating point with the system, none takes it for zero")
	flags.BoolVar(&f.noPolish, "no-polish", false, "do not finish with variable projection")
	flags.BoolVar(&f.general, "general", false, "run irm or nuclear through the general semidefinite solver (short logs only)")
	flags.Uint64Var(&f.solver.Seed, "seed", 0, "`SEED` of the random starts")
	cli.OutputFlag(cmd, &f.output, "output", "write the trajectory to this `CSV` file")
	cli.ReportFlags(cmd, &f.page, "charts of the trajectory and the convergence")
	return cmd
}

func (f *denoiseFlags) run(cmd *cobra.Command, paths []string) error {
	if err := f.check(cmd); err != nil {
		return err
	}
	loaded, err := f.logs.Load(cmd, paths)
	if err != nil {
		return err
	}
	d := newDenoised(loaded, paths, f.lag)
	opts, err := f.options(len(loaded.Data.Inputs), d.names)
	if err != nil {
		return err
	}
	opts.Progress = cli.ProgressBar(cmd)
	d.result, err = rankopt.Denoise(cmd.Context(), d.measured, len(loaded.Data.Inputs), f.lag, opts)
	if err != nil {
		return cli.Blame(err, paths...)
	}
	d.warnings = append(d.warnings, d.result.Warnings...)
	var text cli.Summary
	text.Lines(d.facts())
	text.OfferOutput(f.output, "trajectory")
	report := cli.Verdict{Warnings: d.warnings}.Report(cmd, f.page, d.fillReport)
	return cli.Emit(cmd, d.fields(), &text, d.warnings, cli.File{Path: f.output, Write: d.writeCSV}, report)
}

func (f *denoiseFlags) check(cmd *cobra.Command) error {
	if !cmd.Flags().Changed("lag") {
		return fault.Option("denoise needs --lag: the order of the system over its number of outputs, which sysid fit can suggest")
	}
	for _, deviation := range f.noise {
		if !(deviation >= 0) || math.IsInf(deviation, 0) {
			return fault.Option("--noise has %v, but a standard deviation is finite and at least 0", deviation)
		}
	}
	return cmp.Or(cli.OneOf(cmd, "offset"), f.solver.Check(cmd))
}

func (f *denoiseFlags) options(inputs int, names []string) (rankopt.DenoiseOptions, error) {
	opts := rankopt.DenoiseOptions{
		Method: rankopt.Method(f.solver.Method), NoPolish: f.noPolish, General: f.general, NoOffset: f.offset == "none",
		MaxIterations: f.solver.MaxIterations, Tolerance: f.solver.Tolerance, Seed: f.solver.Seed,
	}
	noise := f.noise
	if f.exactInputs {
		for c := range inputs {
			opts.Exact = append(opts.Exact, c)
		}
		if len(noise) == len(names)-inputs {
			noise = slices.Concat(make([]float64, inputs), noise)
		}
	}
	if len(noise) > 0 && len(noise) != len(names) {
		return opts, fault.Option("--noise needs a value for each of %s, but has %d", strings.Join(names, ", "), len(noise))
	}
	for c, deviation := range noise {
		weight := 1 / (deviation * deviation)
		if deviation == 0 {
			opts.Exact, weight = append(opts.Exact, c), 1
		}
		opts.Weights = append(opts.Weights, weight)
	}
	return opts, nil
}

// newDenoised joins the inputs and outputs of each experiment. Gaps in a log can
// leave pieces too short for the lag, which are left out unless all are.
func newDenoised(loaded *logfile.Result, paths []string, lag int) *denoised {
	data := loaded.Data
	d := &denoised{loaded: loaded, paths: paths, lag: lag, warnings: loaded.Warnings,
		names: slices.Concat(data.Inputs, data.Outputs), units: make([]string, len(data.Inputs)+len(data.Outputs))}
	copy(d.units, data.InputUnits)
	copy(d.units[len(data.Inputs):], data.OutputUnits)
	var short []mat.Matrix
	for i, experiment := range data.Experiments {
		u, y := dense.Of(experiment.U), dense.Of(experiment.Y)
		w := dense.New(max(u.Rows, y.Rows), u.Cols+y.Cols)
		w.View(0, 0, u.Rows, u.Cols).CopyFrom(u)
		w.View(0, u.Cols, y.Rows, y.Cols).CopyFrom(y)
		if w.Rows > lag {
			d.measured, d.experiments = append(d.measured, w.Dense()), append(d.experiments, i)
		} else {
			short = append(short, w.Dense())
		}
	}
	if len(d.measured) == 0 {
		d.measured = short
	} else if len(short) > 0 {
		d.warnings.Add("denoise_short_experiments", "%d of %d experiments are no longer than the lag and were left out",
			len(short), len(data.Experiments))
	}
	d.numbered = len(d.measured) > 1 && (len(paths) > 1 || loaded.TimeLabel == "")
	return d
}
