package control

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/schur"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sdp"
)

const maxCertificateStates = 80

// ErrNoCertificate marks models without a common quadratic Lyapunov function.
// It also matches [sysidkit.ErrInput].
var ErrNoCertificate = fault.Input("the models have no common Lyapunov function")

// CommonLyapunovOptions tunes [CommonLyapunov].
type CommonLyapunovOptions struct {
	// Progress, if set, is called at each iteration of the semidefinite solver.
	Progress func(sysidkit.Progress)
}

// CommonLyapunovResult proves that xᵀPx falls along the free response of every model.
// The state then decays under any switching among the models or blend of them.
type CommonLyapunovResult struct {
	// P is positive definite, with 1 as its largest entry.
	P *mat.SymDense
	// Decay is, for each model, the rate in 1/s at which √(xᵀPx) at least falls.
	Decay []float64
	// Trusted says that no model has doubts. Otherwise the warnings begin with them.
	Trusted  bool
	Warnings sysidkit.Warnings
}

// CommonLyapunov finds one P ≻ 0 with AᵀP + PA ≺ 0, or AᵀPA − P ≺ 0 in discrete
// time, for the A of every model. The models must have the same sample time and
// their states the same meaning. To certify a controller on several plants,
// pass their closed loops.
//
// The error is [ErrNoCertificate] if there is no such P to working precision.
func CommonLyapunov(ctx context.Context, models []*lti.Model, opts CommonLyapunovOptions) (*CommonLyapunovResult, error) {
	dynamics, err := freeDynamics(models)
	if err != nil {
		return nil, err
	}
	n, dt := dynamics[0].Rows, models[0].Dt
	// The sum of the models' own Lyapunov functions gives coordinates in which a common one is near I.
	factor := dense.New(n, n)
	for i, a := range dynamics {
		poles, err := stablePoles(a, dt)
		if errors.Is(err, ErrNotStabilized) {
			return nil, fault.Of(ErrNoCertificate, "model %d is not stable: it has a pole at %.4g", i+1, poles[0])
		} else if err != nil {
			return nil, err
		}
		factor.AddScaled(1, ownLyapunov(a, dynamics[0], dt))
	}
	if !dense.Cholesky(factor) {
		factor = dense.Eye(n)
	}
	var problem sdp.Problem
	p, margin := problem.Symmetric(n), problem.Scalar()
	for _, a := range dynamics {
		a = inCoordinates(a, factor)
		size := a.Norm()
		if dt > 0 {
			size = a.Shifted(-1).Norm()
		}
		problem.Semidefinite(lyapunovDecrease(p, a, dt > 0).Scale(1 / size).Sub(margin.Eye(n)))
	}
	problem.Semidefinite(p.Sub(margin.Eye(n)))
	problem.Equal(p.Trace(), sdp.Number(float64(n)))
	problem.Maximize(margin)
	solution, err := sdp.Solve(ctx, &problem, sdp.Options{Tolerance: 1e-9, Progress: opts.Progress})
	if err != nil {
		return nil, err
	}
	common := dense.MulNT(dense.Mul(factor, dense.Of(solution.Value(p))), factor)
	common.Scale(1 / common.MaxAbs())
	common.Symmetrize()
	certificate := &CommonLyapunovResult{P: common.Sym(), Decay: provenDecay(common, dynamics, dt)}
	if certificate.Decay == nil {
		return nil, fault.Of(ErrNoCertificate, "each model is stable, but no quadratic Lyapunov function suits them all: switching among them may be unstable, or their states may not mean the same")
	}
	var warnings sysidkit.Warnings
	for i, model := range models {
		for _, doubt := range model.Doubts {
			warnings.Doubt(doubt.Code, "model %d: %s", i+1, doubt.Text)
		}
	}
	certificate.Trusted = warnings.Trusted()
	identified := func(m *lti.Model) bool { return m.K != nil || m.NoiseCovariance != nil }
	if slices.ContainsFunc(models, identified) && len(models) > 1 {
		warnings.Add("unrelated_states", "models that were identified separately have unrelated states, "+
			"and the certificate holds only if the states mean the same")
	}
	certificate.Warnings = warnings
	return certificate, nil
}

func freeDynamics(models []*lti.Model) ([]dense.Mat, error) {
	if len(models) == 0 {
		return nil, fault.Input("there are no models")
	}
	var dynamics []dense.Mat
	for i, model := range models {
		p, err := plantOf(model)
		dynamics = append(dynamics, p.A)
		switch {
		case err != nil:
		case p.Order() == 0:
			err = errNoStates
		case p.Order() > maxCertificateStates:
			err = fault.TooLarge("it has %d states, past the limit of %d", p.Order(), maxCertificateStates)
		case p.Order() != dynamics[0].Rows:
			err = fault.Input("it has %d states, and the first model has %d", p.Order(), dynamics[0].Rows)
		case math.Abs(p.Dt-models[0].Dt) > 1e-9*p.Dt:
			err = fault.Input("its sample time is %g, and that of the first model is %g", p.Dt, models[0].Dt)
		}
		if err != nil {
			return nil, fmt.Errorf("model %d: %w", i+1, err)
		}
	}
	return dynamics, nil
}

// ownLyapunov returns a Lyapunov matrix of a, of size 1 in the units that balance reference.
func ownLyapunov(a, reference dense.Mat, dt float64) dense.Mat {
	_, scale := schur.Balance(reference)
	inverse := dense.Reciprocals(scale)
	own, ok := gramian(a.Rescaled(inverse, scale).Transposed(), dense.Eye(a.Rows), dt)
	if !ok {
		own = dense.Eye(a.Rows)
	}
	return own.Times(1/cmp.Or(own.Norm(), 1)).Rescaled(inverse, inverse)
}

// inCoordinates returns Lᵀ A L⁻ᵀ, the dynamics of Lᵀx, for a lower triangular L.
func inCoordinates(a, factor dense.Mat) dense.Mat {
	a = dense.MulTN(factor, a)
	dense.Trsm(dense.Right, dense.Lower, true, 1, factor, a)
	return a
}

// provenDecay checks P without the solver. It returns nil unless P is a certificate.
func provenDecay(p dense.Mat, dynamics []dense.Mat, dt float64) (rates []float64) {
	factor := p.Clone()
	if !dense.Cholesky(factor) {
		return nil
	}
	for _, a := range dynamics {
		a = inCoordinates(a, factor)
		change := a.Plus(1, a.Transposed())
		if dt > 0 {
			change = dense.MulTN(a, a).Shifted(-1)
		}
		values, ok := dense.SymEigValues(change)
		if !ok || values[len(values)-1] >= -1e-13*a.Norm() {
			return nil
		}
		growth := values[len(values)-1]
		if dt > 0 {
			growth = math.Log1p(max(growth, -1)) / dt
		}
		rates = append(rates, -growth/2)
	}
	return rates
}

// lyapunovDecrease returns −(AᵀP + PA), or P − AᵀPA in discrete time.
func lyapunovDecrease(p sdp.Expr, a dense.Mat, discrete bool) sdp.Expr {
	if discrete {
		return p.Sub(congruent(p, a.Dense()))
	}
	half := p.Mul(a.Dense())
	return half.Add(half.T()).Scale(-1)
}

// congruent returns Tᵀ S T, exactly symmetric.
func congruent(s sdp.Expr, t mat.Matrix) sdp.Expr {
	product := s.Mul(t).PreMul(t.T())
	return product.Add(product.T()).Scale(0.5)
}
