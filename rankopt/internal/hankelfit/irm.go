package hankelfit

import (
	"context"
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/iterate"
)

const (
	// FirstWeight is the published ω₀ of IRM.
	FirstWeight = 0.1
	// WeightGrowth is the published factor by which ω grows.
	WeightGrowth  = 1.5
	irmIterations = 200
	// Every method ends with an exact projection, so it need only come close.
	gapTolerance = 1e-7
)

// IRM runs iterative rank minimisation.
//
// In the embedding Z ⪰ H·Hᵀ, the bound R·Z·Rᵀ ⪯ e·I on the trailing eigenvectors
// R of the last step says ‖R·H(w)‖² ≤ e, so a step minimises the misfit plus
// ω‖R·H(w)‖²: one banded solve. With several outputs the norm is Frobenius's,
// which penalises the trace of R·Z·Rᵀ in place of its largest eigenvalue.
func (pr *Problem) IRM(ctx context.Context, limits iterate.Loop) Fit {
	pj := newProjector(pr)
	fit := Fit{Kernel: pr.spectrum(pr.imputed(ctx)).kernel(pr.Outputs), Origin: "irm"}
	weight, missing := FirstWeight, pr.hasMissing()
	outcome := staged(limits, "irm", irmIterations, gapTolerance).Run(ctx, func() float64 {
		if math.IsInf(pj.cost(fit.Kernel, 1/weight), 1) {
			return iterate.Stall
		}
		pj.solve()
		if missing {
			pj.refine(1e-11)
		}
		s := pr.spectrum(pj.w)
		// G·w − c = λ/ω bounds the gap, also below what a Gram matrix resolves.
		bound := math.Sqrt(dense.Dot(pj.multipliers.Data, pj.multipliers.Data)) / weight / s.values[len(s.values)-1]
		gap := s.gap(pr.Outputs)
		if gap < gramResolution && bound < gramResolution {
			gap = bound
		}
		fit.Kernel = s.kernel(pr.Outputs)
		fit.History = append(fit.History, Step{Gap: gap, Weight: weight, Cost: pr.Misfit(pj.w)})
		weight *= WeightGrowth
		return gap
	})
	fit.Status = outcome.Status
	return fit
}
