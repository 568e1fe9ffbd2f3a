package cli

import (
	"github.com/spf13/cobra"

	"example.com/sysidkit/internal/fault"
)

// SolverFlags are the flags that the iterative low-rank commands share. A flag
// that is not given stays zero, which the libraries take for their default.
type SolverFlags struct {
	Method        string
	Rank          int
	Tolerance     float64
	MaxIterations int
	Seed          uint64
}

// Register adds --tol and --max-iter, and --method unless methods is empty.
func (f *SolverFlags) Register(cmd *cobra.Command, methods string) {
	flags := cmd.Flags()
	if methods != "" {
		flags.StringVar(&f.Method, "method", "auto", "`METHOD`: "+methods)
	}
	flags.Float64Var(&f.Tolerance, "tol", 0, "relative `TOLERANCE` at which to stop")
	flags.IntVar(&f.MaxIterations, "max-iter", 0, "stop after `N` iterations")
}

// RegisterRank adds --rank, and --seed for the random start.
func (f *SolverFlags) RegisterRank(cmd *cobra.Command, usage string) {
	cmd.Flags().IntVar(&f.Rank, "rank", 0, usage)
	cmd.Flags().Uint64Var(&f.Seed, "seed", 0, "`SEED` of the random choices")
}

// Check refuses values that are given but not positive: 0 would silently mean the default.
func (f *SolverFlags) Check(cmd *cobra.Command) error {
	if cmd.Flags().Changed("tol") && !(f.Tolerance > 0 && f.Tolerance < 1) {
		return fault.Option("--tol is %v, but must be between 0 and 1", f.Tolerance)
	}
	return AtLeastOne(cmd, "rank", "max-iter")
}
