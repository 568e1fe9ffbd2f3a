package rpca

import (
	"context"
	"math"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/iterate"
	"example.com/sysidkit/internal/lowrank"
)

// split is the state that the methods share. Its matrices are contiguous.
type split struct {
	Options
	data        dense.Mat // NaN where missing.
	known       int
	low, sparse dense.Mat
	rank        int
}

func newSplit(data dense.Mat, opts Options) *split {
	s := &split{Options: opts, data: data, low: dense.New(data.Rows, data.Cols), sparse: dense.New(data.Rows, data.Cols)}
	for _, v := range data.Data {
		if !math.IsNaN(v) {
			s.known++
		}
	}
	return s
}

func (s *split) solve(ctx context.Context, loop iterate.Loop) (Method, iterate.Outcome) {
	switch {
	case s.Method == Factored || s.Method == AltProj:
		return s.Method, newDescent(s, loop.Tolerance).run(ctx, loop, s.Method, 1)
	case s.Method == PCP || s.Errors != Entries:
		return PCP, newPursuit(s).run(ctx, loop)
	}
	// A rough pursuit is enough to start from, and to show whether there is
	// dense noise, on which an exact one would converge slowly.
	p, rough := newPursuit(s), loop
	rough.Tolerance, rough.MaxIterations = max(loop.Tolerance, 1e-3), min(loop.MaxIterations, 100)
	outcome := p.run(ctx, rough)
	exact := func() bool { return s.Rank == 0 && s.Noise == 0 && s.identifiable() }
	if outcome.Status != sysidkit.Canceled && exact() {
		rough.Tolerance, rough.MaxIterations = loop.Tolerance, min(loop.MaxIterations, 300)
		outcome = then(outcome, p.run(ctx, rough))
	}
	if outcome.Status == sysidkit.Canceled || outcome.Status == sysidkit.Converged && exact() {
		return PCP, outcome
	}
	d := newDescent(s, loop.Tolerance)
	if s.Rank == 0 {
		s.Rank = lowrank.SignalRank(evenNoise(d.cleaned))
	}
	return Factored, then(outcome, d.run(ctx, loop, Factored, s.Rank))
}

// evenNoise scales the columns of a tall matrix to equal noise, lest a noisy
// channel pass for a cause. A column's noise is what the others cannot predict.
func evenNoise(m dense.Mat) dense.Mat {
	if m.Rows < 3*m.Cols {
		return m
	}
	gram := dense.MulTN(m, m)
	factor := gram.Shifted(1e-14 * gram.MaxAbs())
	if !dense.Cholesky(factor) {
		return m
	}
	inverse, scales := dense.CholeskyInverse(factor), make([]float64, m.Cols)
	for j := range scales {
		scales[j] = math.Sqrt(inverse.At(j, j))
	}
	return m.Rescaled(nil, scales)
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
