package sdp

import (
	"math"

	"example.com/sysidkit/internal/dense"
)

// secondOrderCone is s₀ ≥ ‖(s₁, s₂, …)‖ under Nesterov-Todd scaling. With
// J = diag(1, −1, …, −1) and wᵀJw = 1, H = η²(2wwᵀ − J) maps s to y. Its square
// root R maps s to λ, and R⁻¹ maps y to λ.
type secondOrderCone struct {
	*block
	gram
	constraint         int
	eta                float64
	w, lambda, z, u, v []float64
	fw                 []float64 // Fᵢ•w for each variable of the block.
}

func newSecondOrderCone(constraint, n int, data columns, variables int) *block {
	b := newBlock(data, n, n)
	c := &secondOrderCone{block: b, gram: newGram(&b.data, n, variables, 1), constraint: constraint}
	carve(n, &c.w, &c.lambda, &c.z, &c.u, &c.v)
	c.fw = make([]float64, len(b.data.ids))
	b.cone = c
	return b
}

func (c *secondOrderCone) degree() int { return 1 }

func (c *secondOrderCone) identity(sScale, yScale []float64) { c.s[0], c.y[0] = sScale[0], yScale[0] }

// lorentzNorm returns √(vᵀJv), which is positive only inside the cone.
func lorentzNorm(v []float64) float64 {
	tail := norm(v[1:])
	return math.Sqrt(v[0]-tail) * math.Sqrt(v[0]+tail)
}

func (c *secondOrderCone) factor() bool {
	sNorm, yNorm := lorentzNorm(c.s), lorentzNorm(c.y)
	if !(sNorm > 0 && yNorm > 0) {
		return false
	}
	c.eta = math.Sqrt(yNorm / sNorm)
	length := math.Sqrt(2 + 2*max(1, dense.Dot(c.s, c.y)/(sNorm*yNorm)))
	for k := range c.w {
		c.w[k], c.d[k] = (c.y[k]/yNorm-c.s[k]/sNorm)/length, c.eta*c.eta
	}
	c.w[0], c.d[0] = math.Hypot(1, norm(c.w[1:])), -c.eta*c.eta
	c.root(1, c.s, c.lambda)
	for k := range c.fw {
		c.fw[k] = c.block.data.dot(k, c.w)
	}
	return true
}

// root sets out to Rv for sign 1 and to R⁻¹v for sign −1. They may be the same slice.
func (c *secondOrderCone) root(sign float64, v, out []float64) {
	scale := c.eta
	if sign < 0 {
		scale = 1 / scale
	}
	head, along := v[0], sign*dense.Dot(c.w[1:], v[1:])
	shift := sign * (head + along/(1+c.w[0]))
	out[0] = scale * (c.w[0]*head + along)
	for k := 1; k < len(v); k++ {
		out[k] = scale * (v[k] + shift*c.w[k])
	}
}

// aim solves λ∘(R⁻¹Z) = μe − (RΔs)∘(R⁻¹Δy), where ∘ is the Jordan product.
func (c *secondOrderCone) aim(mu float64, correct, _ bool) {
	z, lambda := c.z, c.lambda
	clear(z)
	if correct {
		c.root(1, c.ds, c.u)
		c.root(-1, c.dy, c.v)
		z[0] = -dense.Dot(c.u, c.v)
		dense.Axpy(-c.u[0], c.v[1:], z[1:])
		dense.Axpy(-c.v[0], c.u[1:], z[1:])
	}
	z[0] += mu
	z[0] = (lambda[0]*z[0] - dense.Dot(lambda[1:], z[1:])) / (lorentzNorm(c.s) * lorentzNorm(c.y))
	for k := 1; k < len(z); k++ {
		z[k] = (z[k] - z[0]*lambda[k]) / lambda[0]
	}
	c.root(1, z, z)
}

func (c *secondOrderCone) forecast(v, out []float64) {
	clear(out)
	if v != nil {
		c.respond(v, out)
	}
	dense.Axpy(1, c.z, out)
}

func (c *secondOrderCone) dualStep() {
	c.forecast(c.ds, c.dy)
	dense.Axpy(-1, c.y, c.dy)
}

func (c *secondOrderCone) respond(v, out []float64) {
	c.root(1, v, out)
	c.root(1, out, out)
	dense.Scal(-1, out)
}

func (c *secondOrderCone) gather(y, out []float64) { copy(out, y) }

func (c *secondOrderCone) primalReach(limit, _ float64) float64 { return coneReach(c.s, c.ds, limit) }
func (c *secondOrderCone) dualReach(limit, _ float64) float64   { return coneReach(c.y, c.dy, limit) }

// coneReach applies to dv the Lorentz transformation that takes v to the
// cone's axis, where the boundary is found without a quadratic's cancellation.
func coneReach(v, dv []float64, limit float64) float64 {
	size := lorentzNorm(v)
	head := (v[0]*dv[0] - dense.Dot(v[1:], dv[1:])) / size
	shift, tail := (head+dv[0])/(v[0]+size), 0.0
	for k := 1; k < len(v); k++ {
		entry := dv[k] - shift*v[k]
		tail += entry * entry
	}
	if rate := (math.Sqrt(tail) - head) / size; rate*limit > 1 {
		return 1 / rate
	}
	return limit
}

func (c *secondOrderCone) addSchurRows(schur dense.Mat, lo, hi int) {
	c.gram.addSchurRows(schur, lo, hi)
	ids := c.block.data.ids
	for k, end := span(ids, lo, hi); k < end; k++ {
		row, factor := schur.Row(int(ids[k])), 2*c.eta*c.eta*c.fw[k]
		for l, j := range ids[:k+1] {
			row[j] += factor * c.fw[l]
		}
	}
}

func (c *secondOrderCone) export(slack, duals [][]float64) {
	copy(slack[c.constraint], c.bestS)
	copy(duals[c.constraint], c.bestY)
}
