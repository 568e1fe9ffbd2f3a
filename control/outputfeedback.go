package control

import (
	"cmp"
	"context"
	"math"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/rankopt"
)

// OutputFeedbackOptions tunes [OutputFeedback].
type OutputFeedbackOptions struct {
	// Decay is the rate, in 1/s, that every mode of the loop must exceed.
	Decay float64
	// MaxIterations limits the steps of IRM over all its starts. The default is 600,
	// and fewer for plants so large that those would take long.
	MaxIterations int
	// Seed chooses the starts after the first.
	Seed uint64
	// Progress, if set, is called after each step of IRM.
	Progress func(sysidkit.Progress)
}

// OutputFeedbackResult is the law u = U0 − K (y − Y0) + N (r − Y0) for the setpoint r.
type OutputFeedbackResult struct {
	K, N *mat.Dense
	// Decay is the rate of the loop's slowest mode, in 1/s.
	Decay float64
	// Iterations counts the steps of IRM over all starts, and History holds
	// those of the last start. A plant that is stable already needs none, and a large one seldom does.
	Iterations int
	History    []rankopt.Step
	Loop
}

// OutputFeedback finds a static gain on the outputs that makes the loop stable.
//
// One exists exactly when two Lyapunov inequalities, on the null spaces of Bᵀ
// and of C, have solutions X and Y with [X I; I Y] ⪰ 0 of rank n. That problem
// is solved by [rankopt.IRM], from several starts if need be. The first stable
// gain is then moved to a local minimum of a quadratic cost, away from the
// edge of stability. While the loop is fragile, the cost puts more weight on the
// commands, which prefers a moderate gain.
//
// A second method raises the gain from zero, by continuation on that cost. It goes
// first on large plants, and otherwise follows if IRM fails or its loop is fragile.
//
// The search is local. If it fails the error is [ErrNotStabilized], and its text
// says whether it is proven that no gain exists.
func OutputFeedback(ctx context.Context, model *lti.Model, opts OutputFeedbackOptions) (*OutputFeedbackResult, error) {
	switch {
	case !(opts.Decay >= 0) || math.IsInf(opts.Decay, 0):
		return nil, fault.Option("the decay rate must be finite and not negative, not %v", opts.Decay)
	case opts.MaxIterations < 0:
		return nil, fault.Option("the iteration limit must not be negative")
	}
	bare, err := drivenPlantOf(model)
	if err != nil {
		return nil, err
	}
	poles, err := polesOf(bare.A, bare.Dt)
	if err != nil {
		return nil, err
	}
	scaled := newScaledPlant(bare, model.Delay)
	// Few states for dead time keep the semidefinite programs small. Their gains are always tried on the faithful plant.
	few := 2
	if bare.Discrete() {
		few = 3
	}
	coarse, faithful := bare.DelayOrders(model.Delay, few), faithfulOrders(model, poles)
	search := gainSearch{
		opts: opts, coarse: scaled.problem(model.Delay, coarse, opts.Decay), exact: scaled.problem(model.Delay, faithful, opts.Decay),
	}
	p := bare.delayed(model.Delay, faithful)
	var best *OutputFeedbackResult
	var refusal error
	// A higher price on the commands lowers the gain. It has to buy a clearly lower peak, as it slows the loop.
	const evaluations, clearlyLower = 400, 0.8
	prices := []float64{1, 1e2, 1e4, 1e6, 1e8, 1e10}
	err = search.each(ctx, func(start dense.Mat) (enough bool) {
		for _, price := range prices {
			gain := search.exact.polish(ctx, start, price, evaluations).Rescaled(scaled.inputScale, scaled.outputScale)
			result := &OutputFeedbackResult{}
			refusal = result.verify(ctx, model, p, gain, opts.Decay)
			if refusal == nil && (best == nil || result.peak() < clearlyLower*best.peak()) {
				best = result
			}
			if best != nil && !(best.peak() > dangerousSensitivity) {
				return true
			}
		}
		return false
	})
	if best == nil || ctx.Err() != nil {
		return nil, cmp.Or(ctx.Err(), refusal, err)
	}
	if best.Decay*cmp.Or(p.Dt, 1) < 1e-4*scaled.speed {
		best.Warnings.Add("slow_decay",
			"the loop's slowest mode decays at only %.2g/s: ask for more decay, or use an LQG design", best.Decay)
	}
	best.Iterations, best.History = search.iterations, search.history
	return best, nil
}

// peak is the sensitivity's, or NaN if it is unknown.
func (l *Loop) peak() float64 {
	if l.Robustness == nil {
		return math.NaN()
	}
	return l.Robustness.Sensitivity
}

// verify turns the gain on C x into the one on y = C x + D u, and checks its loop.
func (r *OutputFeedbackResult) verify(ctx context.Context, model *lti.Model, p plant, gain dense.Mat, decay float64) error {
	feedthrough := dense.Mul(gain, p.D)
	k, ok := dense.Solve(feedthrough.Times(-1).Shifted(1), gain)
	if !ok {
		return errAlgebraicLoop
	}
	// Past the plant's poles, a dead time turns this loop gain through every angle.
	if echo, err := polesOf(dense.Mul(k, p.D), 0); !p.Discrete() && hasDeadTime(model) && (err != nil || spectralRadius(echo) >= 1) {
		return fault.Of(ErrNotStabilized, "the gain that was found is unstable through the plant's feedthrough and dead time")
	}
	feedforward, notes := p.feedforward(dense.Mul(gain, p.C))
	feedforward = dense.Mul(dense.Mul(k, p.D).Shifted(1), feedforward)
	feedback := law{ss.Static(dense.Beside(feedforward, k.Times(-1)), p.Dt), p.outputs()}
	r.K, r.N = k.Dense(), feedforward.Dense()
	if err := r.assess(ctx, subject{model: model}, feedback, notes...); err != nil {
		return err
	}
	if err := checkStable(r.Poles, p.Dt); err != nil {
		return err
	}
	if r.Decay = -real(ss.Root(r.Poles[0], p.Dt)); r.Decay < decay {
		return fault.Of(ErrNotStabilized, "the loop decays at %.4g/s, not %.4g/s", r.Decay, decay)
	}
	return nil
}

// gainProblem asks for a K that makes A − B K C stable.
type gainProblem struct {
	ss.System
	speed float64
	// modelStates counts the states that come before those for dead time.
	modelStates int
}

// problem adds the dead times, and shifts the poles so that stability means the given decay.
func (s scaledPlant) problem(delays []float64, orders []int, decay float64) gainProblem {
	return gainProblem{System: s.Delayed(delays, orders), speed: s.speed, modelStates: s.Order()}.demanding(decay)
}

// demanding returns the problem that is stable if g decays at this rate.
func (g gainProblem) demanding(decay float64) gainProblem {
	if g.Dt > 0 {
		growth := math.Exp(decay * g.Dt)
		g.A, g.B = g.A.Times(growth), g.B.Times(growth)
	} else {
		g.A = g.A.Shifted(decay)
	}
	return g
}

func (g gainProblem) closed(gain dense.Mat) dense.Mat {
	return g.A.Plus(-1, dense.Mul(dense.Mul(g.B, gain), g.C))
}

// stabilizedBy leaves a margin, within which the loop's cost could not be computed.
func (g gainProblem) stabilizedBy(gain dense.Mat) bool {
	poles, err := stablePoles(g.closed(gain), g.Dt)
	return err == nil && real(ss.Root(poles[0], g.Dt))*cmp.Or(g.Dt, 1) < -1e-7*g.speed
}
