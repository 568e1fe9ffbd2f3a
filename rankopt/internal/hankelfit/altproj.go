package hankelfit

import (
	"context"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/iterate"
)

const (
	altProjIterations = 2000
	imputeIterations  = 30
)

// AltProj projects in turn onto the matrices of low rank and onto the Hankel
// matrices (Cadzow's method). Samples move in proportion to their variance.
func (pr *Problem) AltProj(ctx context.Context, limits iterate.Loop) Fit {
	a := newAlternation(pr, pr.imputed(ctx), func(variance float64) float64 { return min(variance, 1) })
	var history []Step
	outcome := staged(limits, "altproj", altProjIterations, gapTolerance).Run(ctx, func() float64 {
		a.step()
		gap := a.spectrum.gap(pr.Outputs)
		history = append(history, Step{Gap: gap, Cost: pr.Misfit(a.w)})
		return gap
	})
	return Fit{Kernel: a.spectrum.kernel(pr.Outputs), Origin: "altproj", Status: outcome.Status, History: history}
}

// imputed returns a copy of the data whose missing samples alone have been moved
// towards low rank, so that a crude guess at them does not pass for noise.
func (pr *Problem) imputed(ctx context.Context) dense.Mat {
	if !pr.hasMissing() {
		return pr.Data.Clone()
	}
	a := newAlternation(pr, pr.Data.Clone(), func(variance float64) float64 { return variance / Missing })
	for i := 0; i < imputeIterations && ctx.Err() == nil; i++ {
		a.step()
	}
	return a.w
}

// alternation is the state of alternating projection.
type alternation struct {
	pr       *Problem
	w        dense.Mat
	spectrum spectrum
	// share is each sample's mobility over the number of windows that hold it.
	share          []float64
	residual, push dense.Mat
}

func newAlternation(pr *Problem, w dense.Mat, mobility func(variance float64) float64) *alternation {
	a := &alternation{pr: pr, w: w, spectrum: pr.spectrum(w), share: make([]float64, len(w.Data)),
		residual: dense.New(w.Rows, pr.Outputs), push: dense.New(w.Rows, w.Cols)}
	coverage := pr.coverage()
	for i, variance := range pr.Variance.Data {
		a.share[i] = mobility(variance) / coverage[i/w.Cols]
	}
	return a
}

// step makes both projections. Truncating H subtracts Rᵀ·R·H from it, and the
// nearest Hankel matrix to that averages Gᵀ·G·w over the windows.
func (a *alternation) step() {
	pr := a.pr
	kernel := a.spectrum.kernel(pr.Outputs)
	var offset []float64
	if pr.Offset {
		offset = make([]float64, pr.Outputs)
		dense.Gemv(false, 1/float64(pr.Windows()), kernel, pr.windowSums(a.w, pr.Lag+1), 0, offset)
	}
	pr.apply(a.residual, kernel, a.w, offset)
	pr.adjoint(a.push, kernel, a.residual)
	for i, share := range a.share {
		a.w.Data[i] -= share * a.push.Data[i]
	}
	a.spectrum = pr.spectrum(a.w)
}
