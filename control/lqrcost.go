package control

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/lyapunov"
)

// regulatorCost holds the weights. States that it does not cover cost nothing.
type regulatorCost struct{ states, outputs, integrals, inputs dense.Mat }

func regulatorCostOf(p plant, opts LQROptions) (cost regulatorCost, err error) {
	for k, output := range opts.Integrate {
		if output < 0 || output >= p.outputs() || slices.Contains(opts.Integrate[:k], output) {
			return cost, fault.Input("the outputs to integrate must be different ones of the model's %d", p.outputs())
		}
	}
	switch count := len(opts.Integrate); {
	case count > p.inputs():
		return cost, fault.Input("integral action on %d outputs needs as many inputs, and the model has %d: choose the outputs", count, p.inputs())
	case count == 0 && !absent(opts.Qi):
		return cost, fault.Option("a weight on the integrals needs integral action")
	}
	cost.outputs = dense.New(p.outputs(), p.outputs())
	if absent(opts.Q) {
		cost.outputs = dense.Eye(p.outputs())
	}
	var errs [3]error
	cost.states, errs[0] = weightOr("Q", opts.Q, dense.New(p.Order(), p.Order()), false)
	cost.outputs, errs[1] = weightOr("Qy", opts.Qy, cost.outputs, false)
	cost.inputs, errs[2] = weightOr("R", opts.R, dense.Eye(p.inputs()), !p.Discrete())
	return cost, cmp.Or(errs[:]...)
}

// on returns the cost as one symmetric matrix on the states and inputs of p.
func (c regulatorCost) on(p plant) dense.Mat {
	n, count := p.Order(), c.integrals.Rows
	seen := dense.Beside(p.C, p.D)
	w := dense.MulTN(seen, dense.Mul(c.outputs, seen))
	w.View(0, 0, c.states.Rows, c.states.Rows).AddScaled(1, c.states)
	w.View(n-count, n-count, count, count).AddScaled(1, c.integrals)
	w.View(n, n, p.inputs(), p.inputs()).AddScaled(1, c.inputs)
	w.Symmetrize()
	return w
}

func (c regulatorCost) minimise(ctx context.Context, p plant) (*lyapunov.RiccatiResult, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	w, n, m := c.on(p), p.Order(), p.inputs()
	solution, err := riccati(p.A, p.B, w.View(0, 0, n, n), w.View(n, n, m, m), w.View(0, n, n, m), p.Discrete())
	if errors.Is(err, lyapunov.ErrNoStabilizing) {
		cause := "the inputs cannot move an unstable mode, the weights put no cost on an integrating or undamped one, " +
			"or R is too small beside the other weights for working precision"
		if !c.integrals.Empty() {
			cause = "the inputs cannot hold the integrated outputs at separate setpoints, " + cause
		}
		return nil, fault.Of(ErrNotStabilized, "no regulator is stable: %s", cause)
	}
	return solution, err
}

// speed returns the fastest pole of a continuous plant's regulator, or of the plant if it has none.
func (c regulatorCost) speed(ctx context.Context, p plant) (float64, error) {
	a := p.A
	if solution, err := c.minimise(ctx, p); err == nil {
		a = a.Plus(-1, dense.Mul(p.B, dense.Of(solution.K)))
	}
	poles, err := polesOf(a, 0)
	return spectralRadius(poles), err
}

// integralWeight returns Qi. If holding an output at 1 costs c, its integral
// decays at about √(Qi/c), which the default matches to the rest of the loop.
func integralWeight(ctx context.Context, p plant, cost regulatorCost, opts LQROptions, deadTime float64) (dense.Mat, error) {
	count := len(opts.Integrate)
	if !absent(opts.Qi) {
		return weightMatrix("Qi", opts.Qi, count, true)
	}
	weight := dense.Eye(count)
	solution, err := cost.minimise(ctx, p)
	if errors.Is(err, ErrNotStabilized) {
		return weight, nil // The integrals may be what the cost was missing.
	} else if err != nil {
		return weight, err
	}
	gain := dense.Of(solution.K)
	states, outputs := p.restingPoint(gain)
	held := dense.New(count, p.inputs())
	for k, output := range opts.Integrate {
		copy(held.Row(k), outputs.Row(output))
	}
	drive, rank := dense.LeastSquares(held, dense.Eye(count))
	if rank < count {
		return weight, fault.Of(ErrNotStabilized, "integral action is impossible: the inputs cannot hold the integrated outputs at separate setpoints")
	}
	states = dense.Mul(states, drive)
	point := dense.Stack(states, drive.Plus(-1, dense.Mul(gain, states)))
	holding := dense.MulTN(point, dense.Mul(cost.on(p), point))
	step, err := (&lti.Model{
		A: p.A.Plus(-1, dense.Mul(p.B, gain)).Dense(), B: dense.Mul(p.B, drive).Dense(),
		C: p.C.Plus(-1, dense.Mul(p.D, gain)).Dense(), D: dense.Mul(p.D, drive).Dense(), Dt: p.Dt,
	}).StepResponse(0, 2000)
	if err != nil {
		return weight, err
	}
	for k, output := range opts.Integrate {
		lag := deadTime
		for t := range step.Time {
			lag += min(1, math.Abs(1-step.Response[k].At(t, output))) * step.Time[1]
		}
		if value := holding.At(k, k) / (lag * lag); value > 0 && !math.IsInf(value, 0) {
			weight.Set(k, k, value)
		}
	}
	return weight, nil
}
