package rpca

import (
	"context"
	"math"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/iterate"
)

// split is the state that the methods share. Its matrices are contiguous.
type split struct {
	Options
	data        dense.Mat // NaN where missing.
	known       int
	low, sparse dense.Mat
	rank        int
	unresolved  atomic.Int64 // Short rows with more errors than can be placed.
}

func newSplit(data dense.Mat, opts Options) *split {
	return &split{
		Options: opts, data: data, known: floats.Count(dense.Known, data.Data),
		low: dense.New(data.Rows, data.Cols), sparse: dense.New(data.Rows, data.Cols),
	}
}

func (s *split) solve(ctx context.Context, loop iterate.Loop) (Method, iterate.Outcome) {
	var outcome iterate.Outcome
	switch {
	case s.Method == AltProj:
		return AltProj, newDescent(s, AltProj, loop.Tolerance).run(ctx, loop)
	case s.Method == PCP || s.Errors != Entries || s.Lambda != 0:
		return PCP, newPursuit(s).run(ctx, loop)
	case s.Method == Auto && s.Rank == 0 && s.Noise == 0:
		// A rough pursuit already shows dense noise, on which it converges slowly.
		p, brief := newPursuit(s), loop
		brief.Tolerance, brief.MaxIterations = max(loop.Tolerance, 1e-3), min(loop.MaxIterations, 40)
		if outcome = p.run(ctx, brief); outcome.Status == sysidkit.Converged && s.identifiable() {
			brief.Tolerance, brief.MaxIterations = loop.Tolerance, min(loop.MaxIterations, 100)
			outcome = then(outcome, p.run(ctx, brief))
		}
		if outcome.Status == sysidkit.Canceled || outcome.Status == sysidkit.Converged && s.identifiable() {
			return PCP, outcome
		}
	}
	return Factored, then(outcome, newDescent(s, Factored, loop.Tolerance).run(ctx, loop))
}

func then(first, second iterate.Outcome) iterate.Outcome {
	second.Iterations += first.Iterations
	return second
}

// identifiable reports whether the two parts have clearly fewer free values
// than there are known entries. Any matrix can be split with that many.
func (s *split) identifiable() bool {
	free := s.rank * (s.data.Rows + s.data.Cols - s.rank)
	for _, v := range s.sparse.Data {
		if v != 0 {
			free++
		}
	}
	return float64(free) < 0.85*float64(s.known)
}

// negligible returns the size of error that the solver's own inaccuracy explains.
func (s *split) negligible(tolerance float64) float64 {
	return min(100*tolerance, 1e-3) * s.low.Norm() / math.Sqrt(float64(len(s.low.Data)))
}

func (s *split) dropNegligible(tolerance float64) {
	limit := s.negligible(tolerance)
	for i, v := range s.sparse.Data {
		if math.Abs(v) <= limit {
			s.sparse.Data[i] = 0
		}
	}
}
