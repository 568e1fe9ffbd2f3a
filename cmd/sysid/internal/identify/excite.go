package identify

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/sysid/excite"
)

func exciteCommand() *cobra.Command {
	cmd := cli.Parent("excite", "Write a test signal for an experiment as CSV",
		"  sysid excite prbs -u heater --dt 2 --samples 2000 --low 30 --high 50 --band 0,0.01 -o plan.csv")
	cmd.Long = `Write a test signal as CSV: a time column and a column for each input.
Several inputs get signals that are uncorrelated, so one experiment serves all.

For a plant whose time constants run from Tfast to Tslow seconds, ask for a band
up to about 0.5/Tfast Hz, and for at least 20 Tslow of samples.`

	var opts excite.Options
	prbs := exciteKind(excite.PRBS, &opts, &cobra.Command{
		Use:   "prbs",
		Short: "A pseudo-random sequence of two levels",
		Long: `Write a maximum-length binary sequence. It has the most power that the levels
allow, and suits most experiments. Two levels cannot reveal a nonlinearity.`,
		Example: cmd.Example,
	})
	chirp := exciteKind(excite.Chirp, &opts, &cobra.Command{
		Use:   "chirp",
		Short: "A sine that sweeps a band",
		Long: `Write a sine whose frequency sweeps the band once. It is smooth, and shows
resonances in the raw log.`,
		Example: "  sysid excite chirp -u torque --dt 0.001 --samples 60000 --band 0.5,100 -o plan.csv",
	})
	multisine := exciteKind(excite.Multisine, &opts, &cobra.Command{
		Use:   "multisine",
		Short: "A periodic sum of sines with low peaks",
		Long: `Write a sum of sines of equal amplitude, spread logarithmically over the band,
with phases that keep the peaks low. No two inputs share a frequency.`,
		Example: "  sysid excite multisine -u valve,pump --samples 4000 --periods 2 --band 0.001,0.1 -o plan.csv",
	})
	prbs.Flags().Uint64Var(&opts.Seed, "seed", 0, "`SEED` that picks where the sequence starts")
	chirp.Flags().BoolVar(&opts.Linear, "linear", false, "spend equal time on each hertz, not on each decade")
	multisine.Flags().Uint64Var(&opts.Seed, "seed", 0, "`SEED` that picks the phases")
	multisine.Flags().IntVar(&opts.Tones, "tones", 40, "at most `N` sines for each input")
	multisine.Flags().IntVar(&opts.Periods, "periods", 1, "the samples hold `N` periods")
	cmd.AddCommand(prbs, chirp, multisine)
	return cmd
}

// exciteKind gives cmd the flags and the work that all kinds of signal share.
func exciteKind(kind excite.Kind, opts *excite.Options, cmd *cobra.Command) *cobra.Command {
	var names []string
	var band []float64
	var output string
	flags := cmd.Flags()
	flags.StringSliceVarP(&names, "inputs", "u", []string{"u"}, "the `NAMES` of the inputs")
	flags.IntVar(&opts.Samples, "samples", 1000, "write `N` rows")
	flags.Float64Var(&opts.Dt, "dt", 1, "the sample time in `SECONDS`")
	flags.Float64SliceVar(&opts.Low, "low", []float64{-1}, "the lowest `LEVEL`, or one for each input")
	flags.Float64SliceVar(&opts.High, "high", []float64{1}, "the highest `LEVEL`, or one for each input")
	flags.Lookup("inputs").DefValue, flags.Lookup("low").DefValue, flags.Lookup("high").DefValue = "u", "-1", "1"
	flags.Float64SliceVar(&band, "band", nil, "the frequencies `FROM,TO` in Hz (default: as low as the length allows, to 0.2/dt)")
	cli.OutputFlag(cmd, &output, "output", "write the CSV to `FILE` (default: standard output)")

	cmd.Args = cobra.NoArgs
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := exciteCheck(*opts, names, band); err != nil {
			return err
		}
		if opts.Inputs = len(names); band != nil {
			opts.From, opts.To = band[0], band[1]
		}
		opts.Kind = kind
		signal, err := excite.Design(cmd.Context(), *opts)
		if err != nil {
			return err
		}
		write := func(w io.Writer) error {
			return table.WriteCSV(w, append([]string{"time (s)"}, names...), signal.Time, signal.U)
		}
		fields := cli.Object{
			"inputs": names, "samples": opts.Samples, "dt": opts.Dt, "band": []float64{signal.From, signal.To},
			"period": signal.Period, "crest_factor": signal.Crest, "correlation": signal.Correlation,
		}
		var text cli.Summary
		if output != "" {
			exciteSummary(&text, *opts, signal)
		} else if cli.WantsJSON(cmd) {
			fields["time"], fields["values"] = mat.Col(nil, 0, signal.Time), signal.U
		}
		return cli.Emit(cmd, fields, &text, signal.Warnings, cli.File{Path: output, Write: write, Prints: true})
	}
	return cmd
}

func exciteCheck(opts excite.Options, names []string, band []float64) error {
	// The library takes a zero for its default.
	if opts.Samples == 0 || opts.Dt == 0 || opts.Tones == 0 || opts.Periods == 0 {
		return fault.Option("--samples, --dt, --tones and --periods must be positive")
	}
	if len(names) == 0 {
		return fault.Option("-u needs the name of at least one input")
	}
	if band != nil && len(band) != 2 {
		return fault.Option("--band takes two frequencies in Hz, such as 0.01,2")
	}
	taken := map[string]bool{"": true}
	for _, name := range names {
		if taken[name] {
			return fault.Option("each input needs a name of its own, but -u has %q", names)
		}
		taken[name] = true
	}
	return nil
}

func exciteSummary(text *cli.Summary, opts excite.Options, signal *excite.Signal) {
	length := fmt.Sprintf("%d samples, %.6g s", opts.Samples, float64(opts.Samples)*opts.Dt)
	if signal.Period > 0 {
		length += fmt.Sprintf(", with a period of %d samples", signal.Period)
	}
	text.Line("Length        %s", length)
	text.Line("Band          %.3g to %.3g Hz", signal.From, signal.To)
	text.Line("Crest factor  %.2f", signal.Crest)
	if opts.Inputs > 1 {
		text.Line("Correlation   at most %.3f between two inputs", signal.Correlation)
	}
}
