package cli

import (
	"math/cmplx"
	"slices"
	"strconv"
	"strings"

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

// Check refuses a tolerance out of range, and any of the solvers' counts and weights that is not [Positive].
func (f *SolverFlags) Check(cmd *cobra.Command) error {
	if cmd.Flags().Changed("tol") && !(f.Tolerance > 0 && f.Tolerance < 1) {
		return fault.Option("--tol is %v, but must be between 0 and 1", f.Tolerance)
	}
	return Positive(cmd, "rank", "max-iter", "lambda", "samples", "path")
}

// Positive refuses those of the flags that are given but not positive: 0 would silently mean the default.
func Positive(cmd *cobra.Command, flags ...string) error {
	for _, name := range flags {
		count, errCount := cmd.Flags().GetInt(name)
		size, errSize := cmd.Flags().GetFloat64(name)
		switch {
		case !cmd.Flags().Changed(name):
		case errCount == nil && count < 1:
			return fault.Option("--%s is %d, but must be at least 1", name, count)
		case errSize == nil && !(size > 0):
			return fault.Option("--%s is %v, but must be positive", name, size)
		}
	}
	return nil
}

// OneOf refuses a value that is not among the flag's choices.
func OneOf(cmd *cobra.Command, name string) error {
	flag := cmd.Flags().Lookup(name)
	if choices := flagChoices(flag); !slices.Contains(choices, flag.Value.String()) {
		return fault.Option("--%s is %q, but must be %s", name, flag.Value, strings.Join(choices, " or "))
	}
	return nil
}

// NumberList reads numbers that are separated by commas.
func NumberList(text string) (values []float64, ok bool) {
	for item := range strings.SplitSeq(text, ",") {
		value, err := strconv.ParseFloat(strings.TrimSpace(item), 64)
		if err != nil {
			return nil, false
		}
		values = append(values, value)
	}
	return values, true
}

// ParseRoots reads poles or zeros, with i or j as the imaginary unit.
func ParseRoots(flag string, words []string) ([]complex128, error) {
	spelling := strings.NewReplacer(" ", "", "−", "-", "+i", "+1i", "-i", "-1i", "+j", "+1i", "-j", "-1i", "j", "i")
	roots := make([]complex128, len(words))
	for i, word := range words {
		root, err := strconv.ParseComplex(spelling.Replace(word), 128)
		if err != nil || cmplx.IsNaN(root) || cmplx.IsInf(root) {
			return nil, fault.Option("--%s has %q, but must be numbers such as -1,-2+1i,-2-1i", flag, word)
		}
		roots[i] = root
	}
	return roots, nil
}
