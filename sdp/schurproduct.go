package sdp

import (
	"example.com/sysidkit/internal/dense"
)

// productGroup forms S⁻¹FᵢY from the rows in which Fᵢ has entries, and takes its
// inner products with the Fⱼ: by one matrix product for the fullest of them.
type productGroup struct {
	columns  []int     // The group's own columns, the fullest first, then all the others.
	supports [][]int32 // For each of its own, the rows with entries.
	packed   dense.Mat // The first few, over the active slots.
	panel    int       // How many make one task.
	widest   int
	time     float64
}

func (g *productGroup) prepare(c *matrixCone, others []int) {
	count := 0
	for i, k := range g.columns {
		entries := c.data.count(k)
		if float64(entries)*gatherTerm > 2*float64(c.active)*kernelFlop && (count*c.active < maxPacked || 2*entries > c.active) {
			count++
		}
		g.widest = max(g.widest, len(g.supports[i]))
		g.time += c.productTime(entries, len(g.supports[i])) + callTime
	}
	g.panel = 4
	if count >= 16 {
		g.panel = min(48, (count+3)/4)
		g.packed = dense.New(count, c.active)
		for i, k := range g.columns[:count] {
			c.data.addTo(k, 1, g.packed.Row(i))
		}
	}
	g.columns = append(g.columns, others...)
}

// productTimes returns the times of the two steps of S⁻¹(FY), each by rows and by the kernels.
func (c *matrixCone) productTimes(entries, support int) (firstRows, firstKernel, secondRows, secondKernel float64) {
	n, s, active := float64(c.n), float64(support), float64(c.active)
	return float64(2*entries) * (2*n*vectorFlop + 5), callTime + s*s*(2*n*kernelFlop+1),
		(2*active + 2*n) * (s + 2) * gatherTerm, n*n*(2*s+16)*kernelFlop + 2*active*gatherTerm
}

func (c *matrixCone) productTime(entries, support int) float64 {
	firstRows, firstKernel, secondRows, secondKernel := c.productTimes(entries, support)
	return min(firstRows, firstKernel) + min(secondRows, secondKernel)
}

func (g *productGroup) add(c *matrixCone, schur dense.Mat, pool *workerPool) {
	own := len(g.supports)
	if own == 0 {
		return
	}
	pool.run((own+g.panel-1)/g.panel, g.time, func(task int) {
		lo, hi := task*g.panel, min(own, (task+1)*g.panel)
		whole := pool.get(g.panel*(c.active+g.packed.Rows) + c.n*(c.n+4*g.widest+1))
		defer pool.put(whole)
		buffer := whole
		products := cut(&buffer, hi-lo, c.active)
		for i := lo; i < hi; i++ {
			c.scaleColumn(g.columns[i], g.supports[i], products.Row(i-lo), buffer)
		}
		var inner dense.Mat
		if count := g.packed.Rows - lo; count > 0 {
			inner = cut(&buffer, hi-lo, count)
			dense.Gemm(false, true, 1, products, g.packed.View(lo, 0, count, c.active), 0, inner)
		}
		for j := lo; j < len(g.columns); j++ {
			k := g.columns[j]
			for i := lo; i < min(hi, j+1); i++ {
				var v float64
				if j < g.packed.Rows {
					v = inner.At(i-lo, j-lo)
				} else {
					v = c.data.dot(k, products.Row(i-lo))
				}
				addLower(schur, c.data.ids[g.columns[i]], c.data.ids[k], v)
			}
		}
	})
}

// scaleColumn sets the active slots out to H(F) for the matrix F of column k.
func (c *matrixCone) scaleColumn(k int, support []int32, out, buffer []float64) {
	n, s, y := c.n, len(support), c.square(c.y)
	slots, values := c.data.column(k)
	firstRows, firstKernel, secondRows, secondKernel := c.productTimes(len(slots), s)
	local := cut(&buffer, 1, n).Data // Where each row stands in support.
	for i, row := range support {
		local[row] = float64(i)
	}
	fy, rows := cut(&buffer, s, n), cut(&buffer, s, n)
	if firstRows < firstKernel {
		fy.Zero()
		for e, slot := range slots {
			i, j := int(c.slots[slot].row), int(c.slots[slot].col)
			dense.Axpy(values[e], y.Row(j), fy.Row(int(local[i])))
			if i != j {
				dense.Axpy(values[e], y.Row(i), fy.Row(int(local[j])))
			}
		}
	} else {
		f := dense.Wrap(s, s, buffer)
		f.Zero()
		for e, slot := range slots {
			i, j := int(local[c.slots[slot].row]), int(local[c.slots[slot].col])
			f.Data[i*s+j], f.Data[j*s+i] = values[e], values[e]
		}
		dense.Gemm(false, false, 1, f, pickRows(y, support, rows), 0, fy)
	}
	inverse := pickRows(c.sInverse, support, rows)
	if secondKernel < secondRows {
		product := cut(&buffer, n, n)
		dense.Gemm(true, false, 1, inverse, fy, 0, product)
		c.gatherProduct(product, out)
		return
	}
	left, right := cut(&buffer, n, s), cut(&buffer, n, s)
	left.TransposeFrom(inverse)
	right.TransposeFrom(fy)
	for slot, at := range c.slots[:c.active] {
		i, j := int(at.row)*s, int(at.col)*s
		li, lj, ri, rj := left.Data[i:][:s], left.Data[j:][:s], right.Data[i:][:s], right.Data[j:][:s]
		var above, below float64
		for r := range li {
			above += li[r] * rj[r]
			below += lj[r] * ri[r]
		}
		out[slot] = c.weight[slot] / 2 * (above + below)
	}
}

// pickRows returns the given rows of m, copied into room unless they are all of them.
func pickRows(m dense.Mat, rows []int32, room dense.Mat) dense.Mat {
	if len(rows) == m.Rows {
		return m
	}
	for i, row := range rows {
		copy(room.Row(i), m.Row(int(row)))
	}
	return room
}
