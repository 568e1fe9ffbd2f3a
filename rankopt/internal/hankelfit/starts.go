package hankelfit

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"example.com/sysidkit/internal/dense"
)

// mostSubspaceRows bounds the Gram matrix of a subspace start.
const mostSubspaceRows = 400

// directStarts returns the starts that need no iteration: the truncated SVD,
// ARX, and subspace models at the horizons that the record allows.
func (pr *Problem) directStarts(w dense.Mat, horizons ...int) []Fit {
	starts := []Fit{{Kernel: pr.spectrum(w).kernel(pr.Outputs), Origin: "svd"}}
	if kernel, ok := pr.leastSquaresKernel(w); ok {
		starts = append(starts, Fit{Kernel: kernel, Origin: "arx"})
	}
	// A horizon needs several windows for each row of its Hankel matrix.
	longest := min(mostSubspaceRows, pr.Windows()/3) / (2 * pr.channels())
	horizons = slices.Clone(horizons)
	for i, horizon := range horizons {
		horizons[i] = max(pr.Lag+1, min(horizon, longest))
	}
	for _, horizon := range slices.Compact(slices.Sorted(slices.Values(horizons))) {
		for _, kernel := range pr.subspaceKernels(w, horizon) {
			starts = append(starts, Fit{Kernel: kernel, Origin: "subspace"})
		}
	}
	return starts
}

// filteredStarts returns truncated-SVD starts from low-passed copies of w. The
// plain one fits mostly the highest frequencies, where a log is mostly noise.
func (pr *Problem) filteredStarts(w dense.Mat) []Fit {
	var starts []Fit
	for _, pole := range []float64{0.6, 0.9, 0.98} {
		smooth := w.Clone()
		for range min(pr.Lag, 2) {
			for i, end := range pr.Bounds[1:] {
				for j := (pr.Bounds[i] + 1) * w.Cols; j < end*w.Cols; j++ {
					smooth.Data[j] += pole * (smooth.Data[j-w.Cols] - smooth.Data[j])
				}
			}
			starts = append(starts, Fit{Kernel: pr.spectrum(smooth).kernel(pr.Outputs), Origin: "filtered svd"})
		}
	}
	return starts
}

// prefilteredStart returns the best iterate of the method of Steiglitz and
// McBride, which fits ARX models to the data whitened by the last one. Having no
// valley to follow, it finds slow poles that the other starts miss.
func (pr *Problem) prefilteredStart(ctx context.Context) []Fit {
	const mostSteps = 15
	data := pr.imputed(ctx)
	kernel, ok := pr.leastSquaresKernel(data)
	// Only the entries that do not multiply the latest outputs are free.
	free := dense.Eye(pr.Height()).View(0, 0, pr.Rank(), pr.Height())
	pj, missing := newProjector(pr), pr.hasMissing()
	var best []Fit
	for step, last := 0, 0.0; ok && ctx.Err() == nil; step++ {
		cost := pj.cost(kernel, 0)
		if math.IsInf(cost, 1) {
			break
		}
		if best == nil || cost < best[0].Cost {
			best = []Fit{{Kernel: kernel, Cost: cost, Origin: "prefiltered arx"}}
		}
		if step == mostSteps || math.Abs(cost-last) < 1e-3*cost {
			break
		}
		if last = cost; missing {
			pj.solve()
			data = pr.filled(pj.w)
		}
		// With the data in place of the trajectory, Gauss-Newton's step is that fit.
		pj.w.CopyFrom(data)
		var m model
		if m, ok = pj.model(ctx, gaussNewtonQR, free); ok {
			x, _, _ := m.step(10 * largestRadius)
			kernel = m.moved(kernel, x)
		}
	}
	return best
}

// raised returns the kernel (z − pole)·R(z), whose lag is one more: the same
// system with free modes added, so that its cost is no higher.
func raised(kernel dense.Mat, channels int, pole float64) dense.Mat {
	longer := dense.New(kernel.Rows, kernel.Cols+channels)
	longer.View(0, channels, kernel.Rows, kernel.Cols).CopyFrom(kernel)
	longer.View(0, 0, kernel.Rows, kernel.Cols).AddScaled(-pole, kernel)
	return orthonormal(longer)
}

// shaken returns the kernel with random changes of about the given norm a row.
func shaken(kernel dense.Mat, size float64, rng *rand.Rand) dense.Mat {
	noise := dense.Normal(rng, kernel.Rows, kernel.Cols)
	for i := range noise.Rows {
		row := noise.View(i, 0, 1, noise.Cols)
		row.Scale(size / row.Norm())
	}
	noise.AddScaled(1, kernel)
	return orthonormal(noise)
}
