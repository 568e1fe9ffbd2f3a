package lti

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/internal/schur"
)

// balancing holds what the square-root method needs to balance a stable system.
type balancing struct {
	system
	// reach and sight are factors of the Gramians.
	reach, sight dense.Mat
}

// newBalancing takes a stable system in Schur form.
func newBalancing(s system) balancing {
	b := balancing{system: s}
	parallel.For(2, func(side int) {
		if side == 0 {
			b.reach = schur.GramianFactor(s.a, s.b, s.discrete())
			return
		}
		// Reversing the states brings Aᵀ back to Schur form.
		b.sight = upsideDown(schur.GramianFactor(schur.Flipped(s.a), upsideDown(s.c.Transposed()), s.discrete()))
	})
	return b
}

func upsideDown(a dense.Mat) dense.Mat {
	turned := dense.New(a.Rows, a.Cols)
	for i := range a.Rows {
		copy(turned.Row(a.Rows-1-i), a.Row(i))
	}
	return turned
}

// realise returns the Hankel singular values and the balanced realisation of
// the states whose values are above rounding and tolerance times the largest.
func (b balancing) realise(tolerance float64) (balanced system, values []float64, err error) {
	n := b.a.Rows
	if n == 0 {
		return b.system, nil, nil
	}
	u, values, v, ok := dense.SVD(dense.MulTN(b.sight, b.reach))
	if !ok {
		return balanced, nil, errOverflow
	}
	// Where everything cancels, the largest value is itself rounding.
	k := countAbove(values, max(tolerance*values[0], max(4*eps, tolerance/100)*b.sight.Norm()*b.reach.Norm()))
	scale := make([]float64, k)
	for i := range scale {
		scale[i] = 1 / math.Sqrt(values[i])
	}
	left, right := dense.Mul(b.sight, u.View(0, 0, n, k)).Rescaled(nil, scale), dense.Mul(b.reach, v.View(0, 0, n, k)).Rescaled(nil, scale)
	// Rounding leaves the two a little short of being inverses of each other.
	if inverse, ok := dense.Solve(dense.MulTN(left, right), left.Transposed()); ok {
		left = inverse.Transposed()
	}
	return b.projected(left, right), values, nil
}

func (s system) projected(left, right dense.Mat) system {
	return system{dense.MulTN(left, dense.Mul(s.a, right)), dense.MulTN(left, s.b), dense.Mul(s.c, right), s.d, s.dt}
}

// HankelSingularValues returns, in descending order, how much each state of a
// balanced realisation matters to the response apart from its dead time. Modes
// that are not stable come first, as +Inf.
func (m *Model) HankelSingularValues() ([]float64, error) {
	s, err := m.driven()
	if err != nil {
		return nil, err
	}
	unstable, stable, err := s.split(system.unstable)
	if err != nil {
		return nil, err
	}
	b := newBalancing(stable)
	values, ok := dense.SingularValues(dense.MulTN(b.sight, b.reach))
	if !ok {
		return nil, errOverflow
	}
	return withInfinities(unstable.a.Rows, values), nil
}

func withInfinities(count int, values []float64) []float64 {
	return append(slices.Repeat([]float64{math.Inf(1)}, count), values...)
}

// ReduceOptions are the options of [Model.Reduce].
type ReduceOptions struct {
	// Order is the number of states to keep. With 0, Tolerance decides.
	Order int
	// Tolerance is the largest error bound to accept, relative to the largest
	// finite Hankel singular value. The default is 0.01.
	Tolerance float64
	// MatchDC makes the model exact at frequency 0 instead of at infinity, by
	// letting the removed states settle at once. It usually adds feedthrough.
	MatchDC bool
}

// ReduceResult is the result of [Model.Reduce].
type ReduceResult struct {
	Model *Model
	// ErrorBound bounds the H∞ norm of the difference between the two models:
	// twice the sum of the Hankel singular values left out.
	ErrorBound float64
	// HankelSingularValues are those of the original model.
	HankelSingularValues []float64
	// Unstable counts the unstable and integrating modes, which are all kept.
	Unstable int
	Warnings []string
}

// Reduce lowers the order by balanced truncation. Dead time and operating point
// stay, and K and the covariances are dropped. The order is lower than asked
// for if the remaining states have no effect to working precision.
func (m *Model) Reduce(ctx context.Context, opts ReduceOptions) (*ReduceResult, error) {
	if opts.Order < 0 || !(opts.Tolerance >= 0) {
		return nil, fault.Option("the order and the tolerance cannot be negative")
	}
	s, err := m.driven()
	if err != nil {
		return nil, err
	}
	if opts.Order > s.a.Rows {
		return nil, fault.Input("cannot reduce to order %d: the model has order %d", opts.Order, s.a.Rows)
	}
	unstable, stable, err := s.split(system.unstable)
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return nil, err
	}
	fixed := unstable.a.Rows
	if opts.Order > 0 && opts.Order < fixed {
		return nil, fault.Input("cannot reduce to order %d: %d modes are unstable or integrating and must be kept", opts.Order, fixed)
	}
	balanced, values, err := newBalancing(stable).realise(0)
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return nil, err
	}
	result := &ReduceResult{HankelSingularValues: withInfinities(fixed, values), Unstable: fixed}
	bound := func(kept int) float64 { return 2 * floats.Sum(values[kept:]) }
	kept := opts.Order - fixed
	if opts.Order == 0 {
		for kept = 0; kept < balanced.a.Rows && bound(kept) > cmp.Or(opts.Tolerance, 0.01)*values[0]; {
			kept++
		}
	}
	switch {
	case kept > balanced.a.Rows:
		kept = balanced.a.Rows
		result.Warnings = append(result.Warnings, fmt.Sprintf("the order is %d, not %d: the other states have no effect on the outputs", fixed+kept, opts.Order))
	case kept > 0 && kept < balanced.a.Rows && values[kept] > (1-1e-6)*values[kept-1]:
		result.Warnings = append(result.Warnings, fmt.Sprintf(
			"order %d cuts between equal Hankel singular values, which can cost stability: take one state more or fewer", fixed+kept))
	}
	reduced, ok := balanced.truncated(kept, opts.MatchDC)
	if !ok {
		return nil, fault.Input("the DC gain cannot be matched at order %d: take one state more or fewer", fixed+kept)
	}
	if result.Model, err = m.with(unstable.plus(reduced)).checked(); err != nil {
		return nil, err
	}
	result.ErrorBound = bound(kept)
	return result, nil
}

// truncated keeps the first k states. The others are dropped, or with settle
// replaced by their steady state.
func (s system) truncated(k int, settle bool) (system, bool) {
	n, inputs, outputs := s.dims()
	kept := system{s.a.View(0, 0, k, k), s.b.View(0, 0, k, inputs), s.c.View(0, 0, outputs, k), s.d, s.dt}
	if !settle {
		return kept, true
	}
	all, ok := system{
		s.a.View(k, k, n-k, n-k), dense.Beside(s.a.View(k, 0, n-k, k), s.b.View(k, 0, n-k, inputs)),
		dense.Stack(s.a.View(0, k, k, n-k), s.c.View(0, k, outputs, n-k)), kept.matrix(), s.dt,
	}.steadyGain()
	if !ok {
		return kept, false
	}
	return system{all.View(0, 0, k, k), all.View(0, k, k, inputs), all.View(k, 0, outputs, k), all.View(k, k, outputs, inputs), s.dt}, true
}

// Minimal removes the states that the inputs cannot reach or the outputs cannot
// see, to a relative tolerance; 0 stands for 1e-10. If there are none it returns
// a copy of m. Otherwise K and the covariances are dropped.
func (m *Model) Minimal(tolerance float64) (*Model, error) {
	if !(tolerance >= 0) {
		return nil, fault.Option("the tolerance cannot be negative")
	}
	tolerance = cmp.Or(tolerance, 1e-10)
	s, err := m.driven()
	if err != nil {
		return nil, err
	}
	s, _ = s.balanced()
	rows, cols := unitRows(s.c), unitRows(s.b.Transposed())
	s.b, s.c = s.b.Rescaled(nil, cols), s.c.Rescaled(rows, nil)
	unstable, stable, err := s.split(system.unstable)
	if err != nil {
		return nil, err
	}
	// Gramians tell the order far more reliably than Krylov spaces, where they exist.
	if stable, _, err = newBalancing(stable).realise(tolerance); err != nil {
		return nil, err
	}
	rate := s.a.MaxAbs()
	minimal := unstable.reachable(tolerance, rate).dual().reachable(tolerance, rate).dual().plus(stable)
	if minimal.a.Rows == s.a.Rows {
		return m.Clone(), nil
	}
	minimal.b, minimal.c = minimal.b.Rescaled(nil, dense.Reciprocals(cols)), minimal.c.Rescaled(dense.Reciprocals(rows), nil)
	return m.with(minimal).checked()
}

// reachable restricts s to the Krylov space of B, for a B of about unit size
// and an A of about the size rate.
func (s system) reachable(tolerance, rate float64) system {
	basis, fresh := dense.New(s.a.Rows, 0), rangeOf(s.b, tolerance)
	for fresh.Cols > 0 && basis.Cols+fresh.Cols <= s.a.Rows {
		basis, fresh = dense.Beside(basis, fresh), dense.Mul(s.a, fresh)
		for range 2 {
			dense.Gemm(false, false, -1, basis, dense.MulTN(basis, fresh), 1, fresh)
		}
		fresh = rangeOf(fresh, tolerance*rate)
	}
	return s.projected(basis, basis)
}
