package main

import (
	"github.com/spf13/cobra"

	"example.com/sysidkit/internal/fault"
)

// solverFlags are the flags that the iterative low-rank commands share. A flag
// that is not given stays zero, which the libraries take for their default.
type solverFlags struct {
	method        string
	rank          int
	tolerance     float64
	maxIterations int
	seed          uint64
}

// register adds --tol and --max-iter, and --method unless methods is empty.
func (f *solverFlags) register(cmd *cobra.Command, methods string) {
	flags := cmd.Flags()
	if methods != "" {
		flags.StringVar(&f.method, "method", "auto", "`METHOD`: "+methods)
	}
	flags.Float64Var(&f.tolerance, "tol", 0, "relative `TOLERANCE` at which to stop")
	flags.IntVar(&f.maxIterations, "max-iter", 0, "stop after `N` iterations")
}

// registerRank adds --rank, and --seed for the random start.
func (f *solverFlags) registerRank(cmd *cobra.Command, usage string) {
	cmd.Flags().IntVar(&f.rank, "rank", 0, usage)
	cmd.Flags().Uint64Var(&f.seed, "seed", 0, "`SEED` of the random choices")
}

// check refuses values that are given but not positive: 0 would silently mean the default.
func (f *solverFlags) check(cmd *cobra.Command) error {
	given := cmd.Flags().Changed
	switch {
	case given("rank") && f.rank < 1:
		return fault.Option("--rank is %d, but must be at least 1", f.rank)
	case given("tol") && !(f.tolerance > 0 && f.tolerance < 1):
		return fault.Option("--tol is %v, but must be between 0 and 1", f.tolerance)
	case given("max-iter") && f.maxIterations < 1:
		return fault.Option("--max-iter is %d, but must be at least 1", f.maxIterations)
	}
	return nil
}
