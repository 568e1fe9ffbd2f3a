package sdp

import "example.com/sysidkit/internal/dense"

// This file evaluates sym(S⁻¹VY) in two ways. The quick one multiplies by Y and
// by the explicit inverse, so S⁻¹ magnifies the rounding errors of VY in every
// direction. The careful one, with Y = LLᵀ, solves for S⁻¹(VL) and multiplies by
// Lᵀ last, which keeps the errors small where Y is small.

// isSparse reports whether a row operation for each of so many slots is
// cheaper than a matrix product.
func (c *matrixCone) isSparse(slots int) bool { return slots*(c.n+100) < c.n*c.n*c.n/24 }

// multiply sets out = V·m + beta·out for the slots v and a beta of 0 or 1. It
// may overwrite c.right.
func (c *matrixCone) multiply(v []float64, m dense.Mat, beta float64, out dense.Mat) {
	if !c.isSparse(countNonzero(v)) {
		c.spread(v, c.right)
		dense.Gemm(false, false, 1, c.right, m, beta, out)
		return
	}
	if beta == 0 {
		out.Zero()
	}
	for k, at := range c.slots {
		if i, j := int(at.row), int(at.col); v[k] != 0 {
			dense.Axpy(v[k], m.Row(j), out.Row(i))
			if i != j {
				dense.Axpy(v[k], m.Row(i), out.Row(j))
			}
		}
	}
}

func countNonzero(v []float64) (count int) {
	for _, value := range v {
		if value != 0 {
			count++
		}
	}
	return count
}

func (c *matrixCone) aim(mu float64, correct, careful bool) {
	c.mu, c.corrected, c.careful = mu, correct, careful
	if !correct {
		return
	}
	dy := c.square(c.dy)
	if careful {
		dense.Trsm(dense.Right, dense.Lower, true, 1, c.yFactor, dy)
	}
	c.multiply(c.ds, dy, 0, c.second)
}

// inner returns V·Y + ΔS·ΔY, times L⁻ᵀ if careful. Its large terms cancel here,
// before S⁻¹ magnifies them.
func (c *matrixCone) inner(v []float64) dense.Mat {
	if v == nil {
		return c.second
	}
	beta, y := 0.0, c.square(c.y)
	if c.corrected {
		c.left.CopyFrom(c.second)
		beta = 1
	}
	if c.careful {
		y = c.yFactor
	}
	c.multiply(v, y, beta, c.left)
	return c.left
}

// outer sets out = −S⁻¹·inner, times Lᵀ if careful.
func (c *matrixCone) outer(inner dense.Mat, careful bool, out dense.Mat) {
	if !careful {
		dense.Gemm(false, false, -1, c.sInverse, inner, 0, out)
		return
	}
	out.CopyFrom(inner)
	dense.Trsm(dense.Left, dense.Lower, false, -1, c.sFactor, out)
	dense.Trsm(dense.Left, dense.Lower, true, 1, c.sFactor, out)
	dense.Trmm(dense.Right, dense.Lower, true, 1, c.yFactor, out)
}

func (c *matrixCone) forecast(v, out []float64) {
	switch {
	case v == nil && !c.corrected:
		clear(out)
	case c.isSparse(c.active) && !c.careful:
		c.right.TransposeFrom(c.inner(v))
		for k, at := range c.slots[:c.active] {
			i, j := int(at.row), int(at.col)
			out[k] = -dense.Dot(c.sInverse.Row(i), c.right.Row(j))
			if i != j {
				out[k] -= dense.Dot(c.sInverse.Row(j), c.right.Row(i))
			}
		}
	default:
		c.outer(c.inner(v), c.careful, c.right)
		c.gatherProduct(c.right, out)
	}
	for k, at := range c.slots[:c.active] {
		out[k] += c.mu * c.weight[k] * c.sInverse.At(int(at.row), int(at.col))
	}
}

func (c *matrixCone) dualStep() {
	dy := c.square(c.dy)
	c.outer(c.inner(c.ds), c.careful, dy)
	dy.Symmetrize()
	if c.mu != 0 {
		dense.Axpy(c.mu, c.sInverse.Data[:len(c.dy)], c.dy)
	}
	dense.Axpy(-1, c.y, c.dy)
}

func (c *matrixCone) respond(v, out []float64) {
	c.multiply(v, c.yFactor, 0, c.left)
	c.outer(c.left, true, c.square(out))
	c.square(out).Symmetrize()
}
