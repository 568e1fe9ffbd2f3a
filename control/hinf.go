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
	Warnings sysidkit.Warnings
}

// HInf designs the mixed-sensitivity controller. With S = (I + G K)⁻¹ and T = I − S
// it minimises, to within about 2%, the peak over all frequencies of
//
//	[W1 S; W2 K S; W3 T]
//
// It solves two Riccati equations. These need a plant without integrating or
// undamped modes, and commands that have a price at high frequency. Otherwise it
// solves linear matrix inequalities. A lower order is a rank constraint on those,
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
	doubts, err := result.complete(ctx, subject{model: model}, search.best.law)
	if err != nil {
		return nil, err
	}
	if result.Robustness != nil && !result.Robustness.Stable {
		return nil, fault.Of(ErrNotStabilized, "the loop is not stable with the exact dead time: raise W2, or ask for less bandwidth in W1")
	}
	result.Warnings = append(doubts, search.warnings...)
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
	weights [3]plant
	// design is the plant that the methods work on, and exact the one that judges.
	design   generalPlant
	exact    *lti.Model
	best     candidate
	warnings sysidkit.Warnings
}

func (s *peakSearch) run(ctx context.Context) (err error) {
	channels := [3]int{s.bare.outputs(), s.bare.inputs(), s.bare.outputs()}
	for i, weight := range []*lti.Model{s.opts.W1, s.opts.W2, s.opts.W3} {
		if s.weights[i], err = weightPlant(weight, channels[i], s.bare.dt); err != nil {
			return fmt.Errorf("the weight W%d: %w", i+1, err)
		}
	}
	poles, err := s.model.Poles()
	if err != nil {
		return err
	}
	s.exact = weighted(s.bare.delayed(s.model.Delay, faithfulOrder(poles, s.bare.dt)), s.weights)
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
	if s.opts.Order == 0 || s.opts.Order >= s.best.law.a.Rows {
		return nil
	}
	return s.lowerOrder(ctx)
}

// designFor finds a controller of full order, with dead times of at most so many
// states. It returns the peak that is to be expected if those stand in well.
func (s *peakSearch) designFor(ctx context.Context, most int) (expected float64, err error) {
	order := func(_ int, delay float64) int {
		if s.bare.discrete() {
			return min(int(delay), most)
		}
		return most
	}
	whole := weighted(s.bare.delayed(s.model.Delay, order), s.weights)
	if n, _, _ := whole.Dims(); n > maxHInfStates {
		return 0, fault.TooLarge("the plant, its dead time and the weights have %d states, past the limit of %d: reduce the model first",
			n, maxHInfStates)
	}
	g, err := newGeneralPlant(whole, s.bare.inputs(), s.bare.outputs())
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
	regular := g.regular()
	if regular {
		if gain, ok := g.byRiccati(ctx); ok {
			try(gain, "riccati")
		}
	}
	if math.IsInf(expected, 1) {
		if gain, ok := g.byInequalities(ctx); ok {
			try(gain, "lmi")
		}
		// The inequalities are limited in size and precision, so a nearby regular problem competes.
		if gain, ok := g.regularised().byRiccati(ctx); ok && peakAllowance*g.peak(ctx, gain) < expected {
			try(gain, "riccati")
		}
	}
	if s.best.peak < before {
		s.design = g
	}
	return expected, ctx.Err()
}

// offer keeps a gain for g if it is the best so far.
func (s *peakSearch) offer(ctx context.Context, g generalPlant, gain dense.Mat, method string) {
	k, err := g.controller(gain, s.bare.dt)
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
			order, full.law.a.Rows, full.peak))
	}
	if s.best.peak > notableLoss*full.peak {
		s.warnings.Add("order_costs", "at order %d the peak is %.4g, where order %d reaches %.4g",
			order, s.best.peak, full.law.a.Rows, full.peak)
	}
	return ctx.Err()
}

// weightPlant returns a weight with an input for each channel, on the plant's time base.
func weightPlant(weight *lti.Model, channels int, dt float64) (w plant, err error) {
	if weight == nil {
		return plant{b: dense.New(0, channels), d: dense.New(0, channels)}, nil
	}
	if w, err = plantOf(weight); err != nil {
		return w, err
	}
	stable, err := weight.Stable()
	switch {
	case err != nil:
		return w, err
	case !stable:
		return w, fault.Input("it is not stable: for an integrator take a slow lag, such as 1/(s+0.0001) for 1/s")
	case hasDeadTime(weight):
		return w, fault.Input("it has a dead time, which has no meaning in a weight")
	case w.states() == 0 || math.Abs(w.dt-dt) <= 1e-9*dt:
	case w.discrete():
		return w, fault.Input("it is %s, but the plant is %s", timeBase(w.dt), timeBase(dt))
	default:
		if weight, err = weight.Convert(dt, lti.ConvertOptions{Method: lti.Tustin}); err != nil {
			return w, err
		}
		return weightPlant(weight, channels, dt)
	}
	if w.inputs() == 1 {
		each := func(m dense.Mat) dense.Mat { return blockDiagonal(slices.Repeat([]dense.Mat{m}, channels)...) }
		return plant{a: each(w.a), b: each(w.b), c: each(w.c), d: each(w.d)}, nil
	}
	if w.inputs() != channels {
		return w, fault.Input("it has %d inputs, but needs 1 or one for each of %d channels", w.inputs(), channels)
	}
	return w, nil
}

// weighted returns the model from (r, u) to (W1 e, W2 u, W3 y, e), where e = r − y.
func weighted(p plant, weights [3]plant) *lti.Model {
	inputs, outputs := p.inputs(), p.outputs()
	w := plant{
		a: blockDiagonal(weights[0].a, weights[1].a, weights[2].a), b: blockDiagonal(weights[0].b, weights[1].b, weights[2].b),
		c: blockDiagonal(weights[0].c, weights[1].c, weights[2].c), d: blockDiagonal(weights[0].d, weights[1].d, weights[2].d),
	}
	// Each signal is a matrix that acts on the states of the plant and the weights, then r and u.
	n := p.states() + w.states()
	all := dense.Eye(n + outputs + inputs)
	rows := func(from, count int) dense.Mat { return all.View(from, 0, count, all.Cols) }
	x, inner, r, u := rows(0, p.states()), rows(p.states(), w.states()), rows(n, outputs), rows(n+outputs, inputs)
	y := dense.Mul(p.c, x).Plus(1, dense.Mul(p.d, u))
	e := r.Plus(-1, y)
	signals := dense.Stack(e, u, y)
	next := dense.Stack(dense.Mul(p.a, x).Plus(1, dense.Mul(p.b, u)), dense.Mul(w.a, inner).Plus(1, dense.Mul(w.b, signals)))
	seen := dense.Stack(dense.Mul(w.c, inner).Plus(1, dense.Mul(w.d, signals)), e)
	return &lti.Model{
		A: next.View(0, 0, n, n).Dense(), B: next.View(0, n, n, outputs+inputs).Dense(),
		C: seen.View(0, 0, seen.Rows, n).Dense(), D: seen.View(0, n, seen.Rows, outputs+inputs).Dense(), Dt: p.dt,
	}
}

// weightedPeak closes u = k e around a weighted plant. It is +Inf unless the loop is stable.
func weightedPeak(ctx context.Context, whole *lti.Model, k plant) float64 {
	_, inputs, outputs := whole.Dims()
	setpoints, costs := inputs-k.outputs(), outputs-k.inputs()
	back := &lti.Model{
		A: k.a.Dense(), B: dense.Beside(dense.New(k.states(), costs), k.b).Dense(),
		C: dense.Stack(dense.New(setpoints, k.states()), k.c.Times(-1)).Dense(),
		D: blockDiagonal(dense.New(setpoints, costs), k.d.Times(-1)).Dense(), Dt: whole.Dt,
	}
	loop, err := lti.Feedback(whole, back)
	if err == nil {
		loop, err = channelsOf(loop, span(0, setpoints), span(0, costs))
	}
	if err != nil {
		return math.Inf(1)
	}
	return peakOf(ctx, loop)
}

func peakOf(ctx context.Context, model *lti.Model) float64 {
	peak, _, err := model.HInfNorm(ctx)
	if err != nil {
		return math.Inf(1)
	}
	return peak
}
