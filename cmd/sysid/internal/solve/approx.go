package solve

import (
	"github.com/spf13/cobra"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/rankopt/complete"
)

func approxCommand() *cobra.Command {
	var job completeJob
	var loss string
	var huber complete.Huber
	cmd := &cobra.Command{
		Use:   "approx MATRIX",
		Short: "Find the nearest matrix of a given rank",
		Long: `Find the nearest matrix of a given rank.

With the squared loss this is the truncated SVD. The Huber loss grows only in
proportion to large misses, so that outliers hardly move the result; its
threshold follows the size of the residuals unless --threshold is given.

MATRIX is read as by 'lowrank complete', and unknown entries do not count.`,
		Example: `  sysid lowrank approx spectra.csv --rank 3 -o smooth.csv
  sysid lowrank approx spectra.csv --rank 3 --loss huber -o smooth.csv`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			opts := complete.Options{Method: complete.Method(job.solver.Method)}
			switch {
			case opts.Method != complete.Auto && opts.Method != complete.AltMin && opts.Method != complete.GECO:
				return fault.UnknownMethod(opts.Method, complete.Auto, complete.AltMin, complete.GECO)
			case loss != "squared" && loss != "huber":
				return fault.Option("unknown loss %q: choose squared or huber", loss)
			case cmd.Flags().Changed("threshold") && (loss != "huber" || huber.Threshold == 0):
				return fault.Option("--threshold needs --loss huber and a positive value")
			case loss == "huber":
				opts.Loss = huber
			}
			return job.run(cmd, args[0], opts)
		},
	}
	job.register(cmd, "auto, altmin or geco", "the `RANK` (default: found on held-back entries; the Huber loss needs it)")
	cmd.Flags().StringVar(&loss, "loss", "squared", "`LOSS`: squared or huber")
	cmd.Flags().Float64Var(&huber.Threshold, "threshold", 0, "the `SIZE` of miss past which the Huber loss is linear (default: from the residuals)")
	return cmd
}
