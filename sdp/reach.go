package sdp

import (
	"math"
	"math/rand/v2"

	"example.com/sysidkit/internal/dense"
)

const (
	// Up to this order a trial factorisation costs less than a few Lanczos
	// steps, and among many blocks it clears most of them.
	trialOrder = 32
	// Fewer Lanczos steps than minSteps can overlook the extreme eigenvalue.
	minSteps, maxSteps = 8, 60
)

func (c *matrixCone) primalReach(limit, accuracy float64) float64 {
	if c.n <= trialOrder {
		copy(c.trialS, c.s)
		dense.Axpy(limit, c.ds, c.trialS)
		if c.spread(c.trialS, c.left); dense.Cholesky(c.left) {
			return limit
		}
	}
	if len(c.slots) > c.n*c.n/16 {
		c.spread(c.ds, c.left)
		return c.sSearch.reach(c.sFactor, limit, accuracy, func(v, out []float64) { dense.Gemv(false, 1, c.left, v, 0, out) })
	}
	return c.sSearch.reach(c.sFactor, limit, accuracy, func(v, out []float64) {
		clear(out)
		for k, at := range c.slots {
			out[at.row] += c.ds[k] * v[at.col]
			if at.row != at.col {
				out[at.col] += c.ds[k] * v[at.row]
			}
		}
	})
}

func (c *matrixCone) dualReach(limit, accuracy float64) float64 {
	dy := c.square(c.dy)
	if c.n <= trialOrder {
		c.right.CopyFrom(c.square(c.y))
		if c.right.AddScaled(limit, dy); dense.Cholesky(c.right) {
			return limit
		}
	}
	return c.ySearch.reach(c.yFactor, limit, accuracy, func(v, out []float64) { dense.Gemv(false, 1, dy, v, 0, out) })
}

// lanczos finds how far LLᵀ + αD stays definite, from the least eigenvalue of L⁻¹DL⁻ᵀ.
type lanczos struct {
	basis                             dense.Mat
	v, w                              []float64
	diagonal, beside, pivots, overlap []float64
}

func newLanczos(n int) lanczos {
	steps := min(n, maxSteps)
	l := lanczos{basis: dense.New(steps, n)}
	carve(n, &l.v, &l.w)
	carve(steps, &l.diagonal, &l.beside, &l.pivots, &l.overlap)
	// Any fixed vector without structure will do as a start.
	source, first := rand.NewPCG(1, 2), l.basis.Row(0)
	for i := range first {
		first[i] = float64(int64(source.Uint64()))
	}
	dense.Scal(1/norm(first), first)
	return l
}

func (l *lanczos) reach(factor dense.Mat, limit, accuracy float64, multiply func(v, out []float64)) float64 {
	n, size := factor.Rows, 0.0
	for k := 0; ; k++ {
		copy(l.v, l.basis.Row(k))
		solveUpper(factor, l.v)
		multiply(l.v, l.w)
		solveLower(factor, l.w)
		l.diagonal[k] = dense.Dot(l.w, l.basis.Row(k))
		for j := k; j >= 0; j-- {
			dense.Axpy(-dense.Dot(l.w, l.basis.Row(j)), l.basis.Row(j), l.w)
		}
		l.beside[k] = norm(l.w)
		size = max(size, math.Abs(l.diagonal[k])+l.beside[k])
		if !(size < math.MaxFloat64) {
			return 0
		}
		last := k+1 == l.basis.Rows || l.beside[k] <= 1e-12*size
		if last || k+1 >= minSteps && k%2 == 1 {
			least, residual := l.leastRitz(k+1, 2*size, 1e-4/limit)
			if k+1 == n {
				residual = 0
			}
			rate := residual - least
			if last || residual <= accuracy*max(-least, 1/limit) || rate*limit < 0.5 && residual*limit < 0.5 {
				return 1 / max(rate, 1/limit)
			}
		}
		copy(l.basis.Row(k+1), l.w)
		dense.Scal(1/l.beside[k], l.basis.Row(k+1))
	}
}

// leastRitz bounds the least eigenvalue of the k×k tridiagonal matrix from
// below, by bisection from ±bound, and returns the residual of its Ritz vector.
func (l *lanczos) leastRitz(k int, bound, resolution float64) (least, residual float64) {
	lo, hi := -bound-resolution, l.diagonal[0]
	for hi-lo > max(resolution, 1e-4*math.Abs(hi)) {
		if mid := (lo + hi) / 2; l.definite(k, mid) {
			lo = mid
		} else {
			hi = mid
		}
	}
	l.definite(k, lo)
	// Two steps of inverse iteration, from the first unit vector.
	z := l.overlap[:k]
	clear(z)
	z[0] = 1
	for range 2 {
		for i := 1; i < k; i++ {
			z[i] -= l.beside[i-1] / l.pivots[i-1] * z[i-1]
		}
		z[k-1] /= l.pivots[k-1]
		for i := k - 2; i >= 0; i-- {
			z[i] = (z[i] - l.beside[i]*z[i+1]) / l.pivots[i]
		}
		dense.Scal(1/norm(z), z)
	}
	return lo, l.beside[k-1] * math.Abs(z[k-1])
}

// definite factors the tridiagonal matrix less shift·I into pivots, as long as they are positive.
func (l *lanczos) definite(k int, shift float64) bool {
	for i := range k {
		l.pivots[i] = l.diagonal[i] - shift
		if i > 0 {
			l.pivots[i] -= l.beside[i-1] * l.beside[i-1] / l.pivots[i-1]
		}
		if l.pivots[i] <= 0 {
			return false
		}
	}
	return true
}

// solveLower overwrites v with L⁻¹v.
func solveLower(l dense.Mat, v []float64) {
	for i := range v {
		row := l.Row(i)
		v[i] = (v[i] - dense.Dot(row[:i], v[:i])) / row[i]
	}
}

// solveUpper overwrites v with L⁻ᵀv.
func solveUpper(l dense.Mat, v []float64) {
	for i := len(v) - 1; i >= 0; i-- {
		row := l.Row(i)
		v[i] /= row[i]
		dense.Axpy(-v[i], row[:i], v[:i])
	}
}
