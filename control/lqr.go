package control

import (
	"cmp"
	"context"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/lyapunov"
)

// LQROptions sets the cost, the sum or integral of
//
//	xᵀ Q x + yᵀ Qy y + zᵀ Qi z + uᵀ R u
//
// where y and u are deviations from the operating point and z holds the
// integrals of y − r. Each weight may also be 1×1, for a multiple of I, or a
// row or column that holds its diagonal.
type LQROptions struct {
	// Q weighs the model's states and Qy its outputs. With neither given, Qy is
	// I, because the states of an identified model have no units of their own.
	Q, Qy mat.Matrix
	// R weighs the inputs. The default is I.
	R mat.Matrix
	// Integrate lists the outputs, counted from 0, that get integral action.
	Integrate []int
	// Qi weighs their integrals. The default removes an offset about as fast
	// as the loop without integral action responds.
	Qi mat.Matrix
}

// LQRResult is the law u = U0 − K x + N (r − Y0) for the setpoint r.
type LQRResult struct {
	// K has a column for each of States.
	K, N *mat.Dense
	// States names the entries of x. After the model's states come, for each
	// input with dead time, its past values less U0, the newest first. The last
	// are the integrals, which in discrete time run z(t+1) = z(t) + Dt (y − r).
	States []string
	// Dt is the sample time of the law. It is the model's, except that a
	// continuous model with dead time gets a sampled law.
	Dt float64
	// Residual is the relative residual of the Riccati equation.
	Residual float64
	// Loop's poles leave out those at z = 0 of a dead time that all inputs share.
	Loop
}

// LQR designs the linear-quadratic regulator. With dead time it is the optimal
// law on the states and the inputs that are still on their way. The error is
// [ErrNotStabilized] if no stable loop has a finite cost.
func LQR(ctx context.Context, model *lti.Model, opts LQROptions) (*LQRResult, error) {
	r, err := newRegulator(ctx, model, 0, opts)
	if err != nil {
		return nil, err
	}
	result := &LQRResult{
		K: r.gain.Dense(), N: r.feedforward.Dense(), States: r.stateNames(0), Dt: r.bare.Dt, Residual: r.solution.Residual,
	}
	if err := r.finish(ctx, &result.Loop, model); err != nil {
		return nil, err
	}
	return result, nil
}

// regulator is a linear-quadratic state feedback.
type regulator struct {
	*stateGain
	cost     regulatorCost
	solution *lyapunov.RiccatiResult
}

// newRegulator leaves the model's last so many inputs alone.
func newRegulator(ctx context.Context, model *lti.Model, measured int, opts LQROptions) (*regulator, error) {
	p, err := drivenPlantOf(model)
	if err != nil {
		return nil, err
	}
	p = loaded(p.View(0, 0, p.outputs(), p.inputs()-measured))
	r := &regulator{}
	if r.cost, err = regulatorCostOf(p, opts); err != nil {
		return nil, err
	}
	speed := 0.0
	if !p.Discrete() && hasDeadTime(model) {
		if speed, err = r.cost.speed(ctx, p); err != nil {
			return nil, err
		}
	}
	if r.stateGain, err = newStateGain(model, p.inputs(), speed, opts.Integrate); err != nil {
		return nil, err
	}
	if len(opts.Integrate) > 0 {
		if r.cost.integrals, err = integralWeight(ctx, r.short(), r.cost, opts, r.shared()*r.bare.Dt); err != nil {
			return nil, err
		}
	}
	if r.solution, err = r.cost.minimise(ctx, r.short().integrating(opts.Integrate)); err != nil {
		return nil, err
	}
	return r, r.use(ctx, dense.Of(r.solution.K))
}

func (p plant) integralStep() float64 { return cmp.Or(p.Dt, 1) }

// integrating returns p with the integrals of some outputs as its last states.
func (p plant) integrating(outputs []int) plant {
	n := p.Order()
	p = p.extended(p.Grown(len(outputs)))
	for k, output := range outputs {
		dense.Axpy(p.integralStep(), p.C.Row(output), p.A.Row(n+k))
		dense.Axpy(p.integralStep(), p.D.Row(output), p.B.Row(n+k))
		dense.Axpy(p.integralStep(), p.loadD.Row(output), p.loadB.Row(n+k))
		if p.Discrete() {
			p.A.Set(n+k, n+k, 1)
		}
	}
	return p
}
