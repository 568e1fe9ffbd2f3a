package complete

import (
	"math"
	"math/rand/v2"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// fpca is the iteration of fpc with a Monte Carlo SVD: the singular values and
// right vectors of Y = X + ψA*(b − A(X)) are those of a fresh sample of its
// rows. It keeps as many as were within a hundredth of the largest the last
// time, and one more whenever the steps have grown ten times. That, and the
// noise of the sampling, which weak directions do not survive, lets it recover
// matrices that the nuclear norm does not.
func fpca(r *run) lowrank.SVD {
	const significant, growthsAllowed, firstKeep, stageSteps = 1e-2, 10, 16, 500
	order := shuffler{random: rand.New(rand.NewPCG(r.Seed, 0xf9ca))}
	x, residual := r.zero(), r.vector()
	misfit := r.residual(residual, x.Product())
	most := min(r.determinedRank(), r.most)
	keep, growths, lastMove := min(most, firstKeep), 0, math.Inf(1)
	plan := schedule{0.25 * r.leadingValue(r.b), 0.25, 0.25, 0.02, stageSteps}
	last := r.lastLevel(plan)
	var stage, ending trend
	r.continuation(plan, func(level float64) (float64, float64) {
		count := min(r.rows, max(min(2*r.determinedRank()-2, 3*keep+64), keep+2))
		// A row's leverage in the sample, like the density, adds to the curvature.
		step := max(1, 0.5/(r.density()+float64(keep)/float64(count)))
		dense.Scal(step, residual)
		order.left, order.moved = r.rows, map[int]int{}
		values, basis := r.sampledSVD(x.Product(), residual, order.draw(count), keep, step*level)

		left := lowrank.Apply(lowrank.Sum{x.Product(), r.a.adjoint(residual)}, false, basis)
		for j, sigma := range values {
			values[j] = lowrank.Soft(sigma, step*level) / sigma
		}
		next := lowrank.OfProduct(left.Rescaled(nil, values), basis)
		move := lowrank.Distance(next, x)
		if move > lastMove {
			growths++
		}
		x, lastMove = next, move
		if x.Rank() > 0 {
			keep = x.Above(significant * x.S[0]).Rank()
		}
		if keep >= firstKeep && keep == x.Rank() && x.S[keep-1] > 0.4*x.S[0] {
			keep = min(keep+keep/8, most) // All are strong, so there are likely more.
		} else if growths >= growthsAllowed {
			keep, growths = min(keep+1, most), 0
		}
		misfit = r.residual(residual, x.Product())
		// Sampling keeps the iterate jittering, so progress is judged on averages.
		// Hard problems need their stages in full, as their progress hardly shows.
		if level <= last && ending.flat(misfit, stageSteps, 0.9) ||
			level > last && 3*keep*(r.rows+r.cols-keep) < 2*len(r.b) && stage.flat(misfit, 5+4/(step*r.density()), 0.995) {
			return misfit, 0
		}
		return misfit, move / step
	})
	if !r.stopped() && !r.fitted(misfit) {
		r.status = sysidkit.Stalled // Sampling noise keeps it from being stationary.
	}
	return x
}

// sampledSVD estimates, from the given rows, up to most singular values of
// x + A*(y) that exceed threshold, and their right vectors.
func (r *run) sampledSVD(x lowrank.Product, y []float64, rows []int, most int, threshold float64) ([]float64, dense.Mat) {
	count := len(rows)
	sample := dense.MulNT(x.Left.PickRows(rows), x.Right)
	r.a.addAdjointRows(sample, y, rows)
	sample.Scale(math.Sqrt(float64(r.rows) / float64(count)))

	gram := dense.New(count, count)
	dense.Syrk(false, 1, sample, 0, gram)
	squares, vectors, ok := dense.SymEig(gram)
	var values, inverses []float64
	for j := count - 1; ok && j >= max(count-most, 0) && squares[j] > max(threshold*threshold, 1e-14*squares[count-1]); j-- {
		values, inverses = append([]float64{math.Sqrt(squares[j])}, values...), append([]float64{1 / math.Sqrt(squares[j])}, inverses...)
	}
	if len(values) == 0 {
		return nil, dense.New(r.cols, 0)
	}
	return values, dense.MulTN(sample, vectors.View(0, count-len(values), count, len(values)).Rescaled(nil, inverses))
}

// trend compares the means of successive windows of a noisy sequence.
type trend struct{ count, sum, last float64 }

// flat adds a value, and reports whether that ends a window whose mean is about
// that of the one before and no less than the given fraction of it.
func (t *trend) flat(value, window, fraction float64) bool {
	if t.count, t.sum = t.count+1, t.sum+value; t.count < window {
		return false
	}
	mean, before := t.sum/t.count, t.last
	*t = trend{last: mean}
	return mean > fraction*before && mean < 1.05*before
}
