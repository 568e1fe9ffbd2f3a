package lti

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/internal/schur"
	"example.com/sysidkit/internal/ss"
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
			b.reach = schur.GramianFactor(s.A, s.B, s.Discrete())
			return
		}
		dual := s.flippedDual()
		b.sight = upsideDown(schur.GramianFactor(dual.A, dual.B, s.Discrete()))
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

// rounding is the size below which a Hankel singular value is noise. Where
// everything cancels, that includes the largest.
func (b balancing) rounding() float64 { return 4 * eps * b.sight.Norm() * b.reach.Norm() }

// realise returns the Hankel singular values and the balanced realisation of
// the states whose values are above rounding.
func (b balancing) realise() (balanced part, values []float64, err error) {
	n := b.A.Rows
	if n == 0 {
		return part{system: b.system}, nil, nil
	}
	u, values, v, ok := dense.SVD(dense.MulTN(b.sight, b.reach))
	if !ok {
		return balanced, nil, errOverflow
	}
	k := dense.CountAbove(values, b.rounding())
	scale := make([]float64, k)
	for i := range scale {
		scale[i] = 1 / math.Sqrt(values[i])
	}
	left, right := dense.Mul(b.sight, u.View(0, 0, n, k)).Rescaled(nil, scale), dense.Mul(b.reach, v.View(0, 0, n, k)).Rescaled(nil, scale)
	// Rounding leaves the two a little short of being inverses of each other.
	if inverse, ok := dense.Solve(dense.MulTN(left, right), left.Transposed()); ok {
		left = inverse.Transposed()
	}
	return part{system: b.projected(left, right), frame: frame{left: left, right: right}}, values, nil
}

func (s system) projected(left, right dense.Mat) system {
	return newSystem(dense.MulTN(left, dense.Mul(s.A, right)), dense.MulTN(left, s.B), dense.Mul(s.C, right), s.D, s.Dt)
}

// HankelSingularValues returns, in descending order, how much each state of a
// balanced realisation matters to the response apart from its dead time. Modes
// that are not stable come first, as +Inf.
func (m *Model) HankelSingularValues() ([]float64, error) {
	s, err := m.driven()
	if err != nil {
		return nil, err
	}
	unstable, stable, err := s.split(s.unstable)
	if err != nil {
		return nil, err
	}
	b := newBalancing(stable.system)
	values, ok := dense.SingularValues(dense.MulTN(b.sight, b.reach))
	if !ok {
		return nil, errOverflow
	}
	return withInfinities(unstable.A.Rows, values), nil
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
	// twice the sum of the Hankel singular values left out, and of their rounding.
	ErrorBound float64
	// HankelSingularValues are those of the original model.
	HankelSingularValues []float64
	// Unstable counts the unstable and integrating modes, which are all kept.
	Unstable int
	// Warnings are about the reduction itself; the Doubts are in Model.
	Warnings sysidkit.Warnings
}

// Reduce lowers the order by balanced truncation. Dead time, operating point and
// Disturbance stay, and K is dropped. The uncertainty becomes that of the reduced
// plant, which leaves out the error of the reduction itself. The order is lower
// than asked for if the remaining states have no effect to working precision.
func (m *Model) Reduce(ctx context.Context, opts ReduceOptions) (*ReduceResult, error) {
	if opts.Order < 0 || !(opts.Tolerance >= 0) {
		return nil, fault.Option("the order and the tolerance cannot be negative")
	}
	s, err := m.driven()
	if err != nil {
		return nil, err
	}
	if opts.Order > s.A.Rows {
		return nil, fault.Input("cannot reduce to order %d: the model has order %d", opts.Order, s.A.Rows)
	}
	modes, err := s.ranked(ctx, s.unstable)
	if err != nil {
		return nil, err
	}
	fixed, values := modes.unstable.A.Rows, modes.values
	if opts.Order > 0 && opts.Order < fixed {
		return nil, fault.Input("cannot reduce to order %d: %d modes are unstable or integrating and must be kept", opts.Order, fixed)
	}
	kept, warnings := modes.statesToKeep(opts)
	reduced, err := modes.reduced(kept, opts.MatchDC)
	if err != nil {
		return nil, err
	}
	result := &ReduceResult{
		Model: m.with(reduced.system), HankelSingularValues: withInfinities(fixed, values), Unstable: fixed,
		ErrorBound: 2 * (floats.Sum(values[kept:]) + float64(len(values))*modes.rounding),
	}
	result.Warnings = warnings
	result.Model.setNoise(m.noise().withoutGain())
	result.Model.CovarianceFactor = m.carried(reduced, func(moved system) (part, error) {
		modes, err := moved.ranked(ctx, s.leastStable(fixed))
		if err != nil {
			return part{}, err
		}
		return modes.reduced(min(kept, modes.balanced.A.Rows), opts.MatchDC)
	})
	if _, err := result.Model.checked(); err != nil || ctx.Err() != nil {
		return nil, cmp.Or(ctx.Err(), err)
	}
	return result, nil
}

// leastStable is the marker of so many poles. An integrator that is moved a
// little to the stable side is still among them.
func (s system) leastStable(count int) marker {
	return func(poles []complex128, _ float64) []bool {
		sorted, marked := slices.Clone(poles), make([]bool, len(poles))
		s.sortRoots(sorted)
		for i, pole := range poles {
			marked[i] = slices.Contains(sorted[:count], pole)
		}
		return marked
	}
}

// rankedModes is a system as the modes that must stay, and the balanced states of the rest.
type rankedModes struct {
	unstable, balanced part
	values             []float64
	rounding           float64
}

func (s system) ranked(ctx context.Context, mustStay marker) (r rankedModes, err error) {
	if err := ctx.Err(); err != nil {
		return r, err
	}
	unstable, stable, err := s.split(mustStay)
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return r, err
	}
	b := newBalancing(stable.system)
	balanced, values, err := b.realise()
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return r, err
	}
	balanced.frame = stable.frame.then(balanced.frame)
	return rankedModes{unstable: unstable, balanced: balanced, values: values, rounding: b.rounding()}, nil
}

// statesToKeep returns how many of the balanced states the options ask for.
func (r rankedModes) statesToKeep(opts ReduceOptions) (kept int, warnings sysidkit.Warnings) {
	fixed, most := r.unstable.A.Rows, r.balanced.A.Rows
	kept = max(opts.Order-fixed, 0)
	for opts.Order == 0 && kept < most && 2*floats.Sum(r.values[kept:]) > cmp.Or(opts.Tolerance, 0.01)*r.values[0] {
		kept++
	}
	switch {
	case kept > most:
		kept = most
		warnings.Add("reduced_further", "the order is %d, not %d: the other states have no effect on the outputs to working precision",
			fixed+kept, opts.Order)
	case kept > 0 && kept < most && r.values[kept] > (1-1e-6)*r.values[kept-1]:
		warnings.Add("equal_hankel_values",
			"order %d cuts between equal Hankel singular values, which can cost stability: take one state more or fewer", fixed+kept)
	}
	return kept, warnings
}

func (r rankedModes) reduced(kept int, matchDC bool) (part, error) {
	stable, ok := r.balanced.truncated(kept, matchDC)
	if !ok {
		return part{}, fault.Input("the DC gain cannot be matched at order %d: take one state more or fewer", r.unstable.A.Rows+kept)
	}
	return r.unstable.joined(part{system: stable, frame: r.balanced.frame.columns(0, kept)}), nil
}

// truncated keeps the first k states. The others are dropped, or with settle
// replaced by their steady state.
func (s system) truncated(k int, settle bool) (system, bool) {
	n, inputs, outputs := s.Dims()
	kept := system{s.Truncated(k)}
	if !settle {
		return kept, true
	}
	all, ok := newSystem(
		s.A.View(k, k, n-k, n-k), dense.Beside(s.A.View(k, 0, n-k, k), s.B.View(k, 0, n-k, inputs)),
		dense.Stack(s.A.View(0, k, k, n-k), s.C.View(0, k, outputs, n-k)), kept.Matrix(), s.Dt,
	).steadyGain()
	if !ok {
		return kept, false
	}
	return system{ss.Split(all, k, s.Dt)}, true
}
