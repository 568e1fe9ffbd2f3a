package hankelfit

import (
	"context"
	"math"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/iterate"
)

const (
	nuclearIterations = 2000
	nuclearTolerance  = 1e-4
	// The weight of the norm grows by this factor, after at most so many steps.
	nuclearGrowth, stepsPerWeight = 1.3, 40
)

// Nuclear minimises the misfit plus μ‖H(w)‖⁎, raising μ until the minimiser has
// the rank that is asked for. The norm also shrinks what should stay, and by then
// it may have turned the kernel away, so the result is the kernel of least cost
// among the minimisers on the way.
func (pr *Problem) Nuclear(ctx context.Context, limits iterate.Loop) Fit {
	limits = staged(limits, "nuclear", nuclearIterations, nuclearTolerance)
	s := newShrinker(pr, pr.imputed(ctx))
	fit := Fit{Origin: "nuclear", Cost: math.Inf(1), Status: sysidkit.IterationLimit}
	// The Hankel matrix holds each sample lag+1 times, so it takes a weight of
	// at least 2σ/(lag+1) to remove a singular value σ. Start below that.
	weight := max(s.spectrum.values[pr.Outputs-1], 1e-8*s.spectrum.values[pr.Height()-1], 1e-100) / float64(pr.Lag+1)
	pj := newProjector(pr)
	consider := func() {
		kernel := s.spectrum.kernel(pr.Outputs)
		if cost := pj.cost(kernel, 0); cost <= fit.Cost {
			fit.Kernel, fit.Cost = kernel, cost
		}
	}
	steps := 0
	for iteration := 1; iteration <= limits.MaxIterations; iteration++ {
		change := s.step(weight)
		gap := pr.spectrum(s.w).gap(pr.Outputs)
		fit.History = append(fit.History, Step{Gap: gap, Weight: weight, Cost: pr.Misfit(s.w)})
		limits.Report(iteration, limits.MaxIterations, gap)
		if ctx.Err() != nil {
			fit.Status = sysidkit.Canceled
			break
		}
		settled := change <= limits.Tolerance
		if settled && s.rank <= pr.Rank() {
			fit.Status = sysidkit.Converged
			break
		}
		if steps++; s.rank > pr.Rank() && (settled || steps >= stepsPerWeight) {
			consider()
			weight, steps = weight*nuclearGrowth, 0
		}
	}
	consider()
	return fit
}

// shrinker is the state of the alternating direction method for
//
//	minimise misfit(w) + μ‖X‖⁎  subject to  X = H(w).
//
// Shrinking singular values multiplies H(w) + dual by a small square matrix, and
// the step in w is diagonal, so a step takes time linear in the length.
type shrinker struct {
	pr       *Problem
	w, sums  dense.Mat
	coverage []float64
	// dual is the scaled multiplier, transposed: a row a window.
	dual dense.Mat
	// spectrum and rank are those of the last matrix shrunk, before and after.
	spectrum spectrum
	rank     int
}

func newShrinker(pr *Problem, w dense.Mat) *shrinker {
	return &shrinker{pr: pr, w: w, sums: dense.New(w.Rows, w.Cols), coverage: pr.coverage(),
		dual: dense.New(w.Rows, pr.Height()), spectrum: pr.spectrum(w)}
}

// step takes one step at weight μ. It returns how far w and the multiplier moved,
// relative to the size of H(w).
func (s *shrinker) step(weight float64) float64 {
	pr, height := s.pr, s.pr.Height()
	// This penalty gives the constraint a few times the misfit's pull on a sample.
	penalty := 8 / float64(pr.Lag+1)
	// The multiplier's columns sum to zero, so the mean is that of H(w).
	gram, centre := dense.New(height, height), pr.centring(s.w)
	centred := func(first int, windows dense.Mat) dense.Mat {
		sum := centre(windows)
		sum.AddScaled(1, s.dual.View(first, 0, windows.Rows, height))
		return sum
	}
	pr.eachWindows(s.w, func(first int, windows dense.Mat) { dense.Syrk(true, 1, centred(first, windows), 1, gram) })
	found, ok := gramSpectrum(gram)
	if !ok {
		return math.Inf(1)
	}
	s.spectrum = found
	removal := s.removal(weight / penalty)

	// With the new multiplier N = (H + dual)·removal, X = H + dual − N, and the
	// step in w pulls H(w) towards X − N.
	s.sums.Zero()
	moved := 0.0
	var previous []float64
	pr.eachWindows(s.w, func(first int, windows dense.Mat) {
		dual := s.dual.View(first, 0, windows.Rows, height)
		values := dual.Data[:windows.Rows*height]
		previous = append(previous[:0], values...)
		dense.Gemm(false, false, 1, centred(first, windows), removal, 0, dual)
		dense.Axpy(-1, values, previous)
		moved += dense.Dot(previous, previous)
		dense.Axpy(-1, values, previous)
		for t := range windows.Rows {
			dense.Axpy(1, previous[t*height:][:height], s.sums.Data[(first+t)*s.w.Cols:][:height])
		}
	})
	for i, variance := range pr.Variance.Data {
		count, pull := s.coverage[i/s.w.Cols], variance*penalty/2
		value := (pr.Data.Data[i] + pull*(count*s.w.Data[i]+s.sums.Data[i])) / (1 + pull*count)
		moved += count * (value - s.w.Data[i]) * (value - s.w.Data[i])
		s.w.Data[i] = value
	}
	if moved == 0 {
		return 0
	}
	return math.Sqrt(moved) / found.values[height-1]
}

// removal returns the matrix that takes from the last matrix what shrinking its
// singular values by threshold removes, and sets the rank of what is left.
func (s *shrinker) removal(threshold float64) dense.Mat {
	scaled := s.spectrum.vectors.Clone()
	s.rank = 0
	for i, sigma := range s.spectrum.values {
		if sigma > threshold {
			dense.Scal(threshold/sigma, scaled.Row(i))
			s.rank++
		}
	}
	return dense.MulTN(s.spectrum.vectors, scaled)
}
