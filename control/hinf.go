package control

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

const (
	// At the very least peak a controller has a pole at infinity. This much more gives a usable one.
	peakAllowance = 1.02
	// maxHInfStates bounds some fifty Riccati equations to about a minute.
	maxHInfStates = 200
)

// HInfOptions sets the weights of [HInf]. A weight is a stable model: of one channel,
// which is applied to each, or with an input for each channel. For a discrete plant
// a continuous weight is converted by Tustin's rule.
type HInfOptions struct {
	// W1 weighs the error, and is large where the loop is to follow. It is required.
	W1 *lti.Model
	// W2 weighs the commands and W3 the outputs. They are large where the actuator
	// is limited and where the model is poor. Either may be nil.
	W2, W3 *lti.Model
	// Order, if positive, is the most states that the controller may have. The
	// default is those of the plant, its dead time and the weights together.
	Order int
	// Progress, if set, is called after each step of the search for a lower order.
	Progress func(sysidkit.Progress)
}

// HInfResult is the law u = U0 + K (r − y), of which Controller holds K.
type HInfResult struct {
	// Gamma is the peak that the controller reaches, measured on its closed loop.
	// If it is at most 1, each of S, K S and T stays below the inverse of its weight.
	Gamma float64
	// Method is how the controller was found: "riccati", "lmi", or for a lower
	// order "rank" or "truncation".
	Method string
	Loop
}

// HInf designs the mixed-sensitivity controller. With S = (I + G K)⁻¹ and T = I − S
// it minimises, to within about 3%, the peak over all frequencies of
//
//	[W1 S; W2 K S; W3 T]
//
// It solves two Riccati equations, for a plant with integrating, undamped or very slow
// modes under a load too small to matter. If a command has no price at high frequency,
// linear matrix inequalities compete. A lower order is a rank constraint on those,
// and its search is local. A long or continuous dead time is designed for by a Padé
// approximant, and Gamma is then measured with a much finer one.
//
// The error is [ErrNotStabilized] if no stabilising controller was found.
func HInf(ctx context.Context, model *lti.Model, opts HInfOptions) (*HInfResult, error) {
	bare, err := plantOf(model)
	switch {
	case err != nil:
		return nil, err
	case bare.inputs() == 0:
		return nil, lti.ErrNoInputs
	case opts.W1 == nil:
		return nil, fault.Option("the weight W1 is missing")
	case opts.Order < 0:
		return nil, fault.Option("the order must not be negative")
	}
	search := &peakSearch{opts: opts, bare: bare, model: model, best: candidate{peak: math.Inf(1)}}
	if err := search.run(ctx); err != nil {
		return nil, err
	}
	result := &HInfResult{Gamma: search.best.peak, Method: search.best.method}
	if err := result.assess(ctx, subject{model: model}, search.best.law, search.warnings...); err != nil {
		return nil, err
	}
	if result.Robustness != nil && !result.Robustness.Stable {
		return nil, fault.Of(ErrNotStabilized, "the loop is not stable with the exact dead time: raise W2, or ask for less bandwidth in W1")
	}
	return result, nil
}

// candidate is a controller, as the gain Θ of a [generalPlant] and as a law.
type candidate struct {
	gain   dense.Mat
	law    law
	peak   float64
	method string
}

// peakSearch keeps the best controller. Each is judged on the exact plant alone,
// so that no tolerance of a solver enters the result.
type peakSearch struct {
	opts    HInfOptions
	model   *lti.Model
	bare    plant
	weights [3]ss.System
	// design is the plant that the methods work on, and exact the one that judges.
	design   generalPlant
	exact    ss.System
	best     candidate
	warnings sysidkit.Warnings
}

func (s *peakSearch) run(ctx context.Context) (err error) {
	channels := [3]int{s.bare.outputs(), s.bare.inputs(), s.bare.outputs()}
	for i, weight := range []*lti.Model{s.opts.W1, s.opts.W2, s.opts.W3} {
		if s.weights[i], err = weightSystem(weight, channels[i], s.bare.Dt); err != nil {
			return fmt.Errorf("the weight W%d: %w", i+1, err)
		}
	}
	faithful, err := faithfulPlant(s.model)
	if err != nil {
		return err
	}
	s.exact = weighted(faithful.System, s.weights)
	// A finer approximant is tried only if the loop is fast enough to tell the difference.
	for _, order := range []int{4, 10, 20} {
		expected, err := s.designFor(ctx, order)
		if err != nil {
			return err
		}
		if s.best.peak <= peakAllowance*expected || !hasDeadTime(s.model) {
			break
		}
	}
	if math.IsInf(s.best.peak, 1) {
		return fault.Of(ErrNotStabilized, "no stabilising controller was found: the inputs cannot move, or the outputs do not show, "+
			"an unstable mode, or the weights span too many decades")
	}
	if s.opts.Order == 0 || s.opts.Order >= s.best.law.Order() {
		return nil
	}
	return s.lowerOrder(ctx)
}

// designFor finds a controller of full order, with dead times of at most so many
// states. It returns the peak that is to be expected if those stand in well.
func (s *peakSearch) designFor(ctx context.Context, most int) (expected float64, err error) {
	whole := weighted(s.bare.Delayed(s.model.Delay, s.bare.DelayOrders(s.model.Delay, most)), s.weights)
	if n := whole.Order(); n > maxHInfStates {
		return 0, fault.TooLarge("the plant, its dead time and the weights have %d states, past the limit of %d: reduce the model first",
			n, maxHInfStates)
	}
	g, err := newGeneralPlant(modelOf(whole), s.bare.inputs(), s.bare.outputs())
	if err != nil {
		return 0, err
	}
	if g.states() == 0 {
		return 0, fault.Input("the plant and the weights are all static: let W1 fall with frequency")
	}
	before := s.best.peak
	expected = math.Inf(1)
	try := func(gain dense.Mat, method string) {
		expected = min(expected, g.peak(ctx, gain))
		s.offer(ctx, g, gain, method)
	}
	for _, gain := range g.byRiccati(ctx) {
		try(gain, "riccati")
	}
	if math.IsInf(expected, 1) || !g.priced() {
		if gain, ok := g.byInequalities(ctx); ok {
			try(gain, "lmi")
		}
	}
	if s.best.peak < before {
		s.design = g
	}
	return expected, ctx.Err()
}

// offer keeps a gain for g if it is the best so far.
func (s *peakSearch) offer(ctx context.Context, g generalPlant, gain dense.Mat, method string) {
	k, err := g.controller(gain, s.bare.Dt)
	if err != nil {
		return
	}
	if peak := weightedPeak(ctx, s.exact, k); peak < s.best.peak {
		s.best = candidate{gain: gain, law: onError(k), peak: peak, method: method}
	}
}

// lowerOrder starts from the rank-constrained inequalities and from the truncated
// full controller, and lets each start descend to a local minimum of the peak.
func (s *peakSearch) lowerOrder(ctx context.Context) error {
	// A loss of more than this is worth another state.
	const notableLoss = 1.25
	full, g, order := s.best, s.design, s.opts.Order
	s.best = candidate{peak: math.Inf(1)}
	for _, gain := range g.byRank(ctx, order, s.opts.Progress) {
		s.offer(ctx, g, g.descend(ctx, gain), "rank")
	}
	if s.best.peak > peakAllowance*full.peak {
		for _, gain := range g.truncations(ctx, full.gain, order) {
			s.offer(ctx, g, g.descend(ctx, gain), "truncation")
		}
	}
	if math.IsInf(s.best.peak, 1) {
		return cmp.Or(ctx.Err(), fault.Of(ErrNotStabilized,
			"no stabilising controller of order %d was found, which does not prove that none exists: order %d reaches a peak of %.4g",
			order, full.law.Order(), full.peak))
	}
	if s.best.peak > notableLoss*full.peak {
		s.warnings.Add("order_costs", "at order %d the peak is %.4g, where order %d reaches %.4g",
			order, s.best.peak, full.law.Order(), full.peak)
	}
	return ctx.Err()
}

// weightSystem returns a weight with an input for each channel, on the plant's time base.
func weightSystem(weight *lti.Model, channels int, dt float64) (w ss.System, err error) {
	if weight == nil {
		return ss.Zero(0, channels, 0, dt), nil
	}
	given, err := plantOf(weight)
	if err != nil {
		return w, err
	}
	w = given.System
	stable, err := weight.Stable()
	switch {
	case err != nil:
		return w, err
	case !stable:
		return w, fault.Input("it is not stable: for an integrator take a slow lag, such as 1/(s+0.0001) for 1/s")
	case hasDeadTime(weight):
		return w, fault.Input("it has a dead time, which has no meaning in a weight")
	case w.Order() == 0 || sameSampleTime(w.Dt, dt):
	case w.Discrete():
		return w, fault.Input("it is %s, but the plant is %s", timeBase(w.Dt), timeBase(dt))
	default:
		if weight, err = weight.Convert(dt, lti.ConvertOptions{Method: lti.Tustin}); err != nil {
			return w, err
		}
		return weightSystem(weight, channels, dt)
	}
	if w.D.Cols == 1 {
		return ss.Beside(slices.Repeat([]ss.System{w}, channels)...), nil
	}
	if w.D.Cols != channels {
		return w, fault.Input("it has %d inputs, but needs 1 or one for each of %d channels", w.D.Cols, channels)
	}
	return w, nil
}

// weighted returns the system from (r, u) to (W1 e, W2 u, W3 y, e), where e = r − y.
func weighted(p ss.System, weights [3]ss.System) ss.System {
	_, inputs, outputs := p.Dims()
	w := ss.Beside(weights[:]...)
	// Each signal is a matrix that acts on the states of the plant and the weights, then r and u.
	n := p.Order() + w.Order()
	all := dense.Eye(n + outputs + inputs)
	rows := func(from, count int) dense.Mat { return all.View(from, 0, count, all.Cols) }
	x, inner, r, u := rows(0, p.Order()), rows(p.Order(), w.Order()), rows(n, outputs), rows(n+outputs, inputs)
	y := dense.Mul(p.C, x).Plus(1, dense.Mul(p.D, u))
	e := r.Plus(-1, y)
	signals := dense.Stack(e, u, y)
	next := dense.Stack(dense.Mul(p.A, x).Plus(1, dense.Mul(p.B, u)), dense.Mul(w.A, inner).Plus(1, dense.Mul(w.B, signals)))
	seen := dense.Stack(dense.Mul(w.C, inner).Plus(1, dense.Mul(w.D, signals)), e)
	return ss.Split(dense.Stack(next, seen), n, p.Dt)
}

// weightedPeak closes u = k e around a weighted plant. It is +Inf unless the loop is stable.
func weightedPeak(ctx context.Context, whole, k ss.System) float64 {
	setpoints, costs := whole.D.Cols-k.D.Rows, whole.D.Rows-k.D.Cols
	k.C, k.D = k.C.Times(-1), k.D.Times(-1)
	loop, solvable := whole.Feedback(ss.Beside(ss.Zero(0, costs, setpoints, k.Dt), k))
	if !solvable {
		return math.Inf(1)
	}
	return peakOf(ctx, modelOf(loop.View(0, 0, costs, setpoints)))
}

func peakOf(ctx context.Context, model *lti.Model) float64 {
	peak, _, err := model.HInfNorm(ctx)
	if err != nil {
		return math.Inf(1)
	}
	return peak
}
