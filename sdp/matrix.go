package sdp

import (
	"example.com/sysidkit/internal/dense"
)

// origin says which rows of a stated matrix inequality a block consists of.
type origin struct {
	constraint, order int
	members           []int
}

// position is the row and column of a slot, with row ≤ col.
type position struct{ row, col int32 }

// matrixCone is S ⪰ 0 under the HKM scaling, H(V) = sym(S⁻¹VY), which needs no
// eigenvalues and keeps the data's sparsity.
type matrixCone struct {
	*block
	origin
	n      int
	slots  []position
	active int // The slots in which variables have entries come first.

	sFactor, yFactor, sInverse dense.Mat
	// Z is sym(S⁻¹(μI − ΔS·ΔY)) if corrected, and μS⁻¹ if not.
	mu                 float64
	corrected, careful bool
	second             dense.Mat // ΔS·ΔY, times L⁻ᵀ if careful.
	// Scratch. The primal and dual reach run at the same time and take one each.
	left, right      dense.Mat
	sSearch, ySearch lanczos
	plan             schurPlan
}

func newMatrixCone(from origin, data columns) *block {
	n := len(from.members)
	c := &matrixCone{origin: from, n: n}
	c.block = newBlock(data.reindexed(c.findSlots(data)), len(c.slots), n*n)
	c.cone, c.work = c, float64(n*n*n+100*n*n)
	for k, at := range c.slots {
		if at.row != at.col {
			c.weight[k] = 2
		}
	}
	buffer := make([]float64, 6*n*n)
	for _, m := range []*dense.Mat{&c.sFactor, &c.yFactor, &c.sInverse, &c.second, &c.left, &c.right} {
		*m = cut(&buffer, n, n)
	}
	c.sSearch, c.ySearch = newLanczos(n), newLanczos(n)
	c.plan = planSchur(c, maxRank)
	return c.block
}

// findSlots lists the slots and returns the slot of each entry of the matrix.
func (c *matrixCone) findSlots(data columns) []int32 {
	const variable, fixed = -1, -2
	n := c.n
	slot := make([]int32, n*n)
	for i := range n {
		slot[i*n+i] = fixed
	}
	for k, id := range data.ids {
		mark := int32(variable)
		if id == 0 {
			mark = fixed
		}
		index, _ := data.column(k)
		for _, at := range index {
			slot[at] = mark
		}
	}
	for _, mark := range []int32{variable, fixed} {
		c.active = len(c.slots)
		for i := range n {
			for j := i; j < n; j++ {
				if slot[i*n+j] == mark {
					slot[i*n+j] = int32(len(c.slots))
					c.slots = append(c.slots, position{int32(i), int32(j)})
				}
			}
		}
	}
	return slot
}

func (c *matrixCone) square(v []float64) dense.Mat { return dense.Wrap(c.n, c.n, v) }

func (c *matrixCone) degree() int { return c.n }

func (c *matrixCone) identity(sScale, yScale []float64) {
	for k, at := range c.slots {
		if at.row == at.col {
			c.s[k], c.y[int(at.row)*(c.n+1)] = sScale[k], yScale[k]
		}
	}
}

// spread sets the symmetric m from the slots v.
func (c *matrixCone) spread(v []float64, m dense.Mat) {
	n := c.n
	if len(v) < n*(n+1)/2 {
		m.Zero()
	}
	for k, at := range c.slots {
		i, j := int(at.row), int(at.col)
		m.Data[i*n+j], m.Data[j*n+i] = v[k], v[k]
	}
}

func (c *matrixCone) gather(y, out []float64) {
	for k, at := range c.slots {
		out[k] = c.weight[k] * y[int(at.row)*c.n+int(at.col)]
	}
}

// gatherProduct is gather for the symmetric part of m, in the active slots.
func (c *matrixCone) gatherProduct(m dense.Mat, out []float64) {
	for k, at := range c.slots[:c.active] {
		i, j := int(at.row), int(at.col)
		out[k] = c.weight[k] / 2 * (m.Data[i*c.n+j] + m.Data[j*c.n+i])
	}
}

func (c *matrixCone) factor() bool {
	c.spread(c.s, c.sFactor)
	c.yFactor.CopyFrom(c.square(c.y))
	if !dense.Cholesky(c.sFactor) || !dense.Cholesky(c.yFactor) {
		return false
	}
	dense.CholeskyInverseInto(c.sFactor, c.sInverse)
	return true
}

func (c *matrixCone) export(slack, duals [][]float64) {
	c.spread(c.bestS, c.left)
	for i, row := range c.members {
		for j, col := range c.members {
			slack[c.constraint][row*c.order+col] = c.left.At(i, j)
			duals[c.constraint][row*c.order+col] = c.bestY[i*c.n+j]
		}
	}
}
