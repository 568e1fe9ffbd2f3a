package design

import (
	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
)

func sofCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "sof MODEL",
		Short: "Find a static gain on the outputs that stabilises the plant",
		Long: `Find a law u = u0 - K (y - y0) + N (r - y0) that makes the loop stable, by
iterative rank minimisation on a rank-constrained matrix inequality. If that fails
or its loop is fragile, and first for large plants, the gain is raised from zero
by continuation.

The search is local. When it fails, the message says whether that proves that no
gain exists.`,
		Example: "  sysid design sof model.json --decay 0.5 --report loop.html",
	}
	var opts control.OutputFeedbackOptions
	flags := cmd.Flags()
	flags.Float64Var(&opts.Decay, "decay", 0, "`RATE` in 1/s that every mode of the loop must exceed")
	flags.IntVar(&opts.MaxIterations, "max-iter", 0, "stop after `N` iterations over all starts (default 600, fewer for large plants)")
	flags.Uint64Var(&opts.Seed, "seed", 0, "`SEED` of the starts after the first")
	new(job).attach(cmd, "closed-loop", func(model *lti.Model) (*outcome, error) {
		opts.Progress = cli.ProgressBar(cmd)
		sof, err := control.OutputFeedback(cmd.Context(), model, opts)
		if err != nil {
			return nil, err
		}
		result := outcomeOf("Static output feedback", &sof.Loop, cli.Object{"K": sof.K, "N": sof.N, "decay": sof.Decay, "iterations": sof.Iterations})
		result.history = sof.History
		result.describe(model, append([]string{"u = u0 - K (y - y0) + N (r - y0)"}, gainLines(model, sof.K, sof.N)...)...)
		result.text.Line("The slowest mode decays at %s/s. Steps of IRM: %d.", words.Number(sof.Decay), sof.Iterations)
		return result, nil
	})
	return cmd
}
