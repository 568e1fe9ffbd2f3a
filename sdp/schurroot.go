package sdp

import (
	"cmp"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
)

const (
	// rootShift, squared, is the fraction of the diagonal that keeps the triangle invertible.
	rootShift = 1e-13
	// rootBudget is the operations that an iteration may always spend on the root.
	rootBudget = 1e11
	// rootBatch is how many rows are folded at once.
	rootBatch = 512
)

// The Schur complement is GᵀG for a tall G. Near a degenerate solution its
// condition passes 1/ε, and the rounded M no longer says how to step. The QR
// factorisation of G gives the same triangle at the square root of that
// condition, for many times the work, so it is the last resort.

// rootAffordable reports whether factorRoot takes a tolerable time.
func (s *solver) rootAffordable() bool {
	m, rows := float64(len(s.x)), 0.0
	for _, b := range s.blocks {
		rows += float64(len(b.y))
	}
	return rows <= 4*m || 2*rows*m*m <= rootBudget
}

// factorRoot sets the Cholesky factor of M without forming M.
func (s *solver) factorRoot() {
	r, m := s.newton.schur, len(s.x)
	if s.newton.root.rows.Data == nil {
		s.newton.root = rootFolder{r: r, rows: dense.New(rootBatch, m), squares: make([]float64, m), frozen: s.newton.frozen, pool: s.newton.pool}
	}
	folder := &s.newton.root
	r.Zero()
	clear(folder.squares)
	for _, b := range s.blocks {
		b.cone.foldRoot(folder, s.newton.pool)
	}
	folder.flush()
	for i, square := range folder.squares {
		folder.next()[i] = rootShift * math.Sqrt(square)
	}
	folder.flush()
	for i := range m {
		r.Set(i, i, cmp.Or(r.At(i, i), 1))
		for j := range i {
			r.Set(i, j, r.At(j, i))
		}
	}
}

// rootFolder takes the rows of G one by one, so that G is never held.
type rootFolder struct {
	r, rows dense.Mat
	used    int
	frozen  []int
	pool    *workerPool
	squares []float64 // The diagonal of M so far.
}

// next returns a row of zeros, to be filled before the next call.
func (f *rootFolder) next() []float64 {
	if f.used == f.rows.Rows {
		f.flush()
	}
	row := f.rows.Row(f.used)
	f.used++
	clear(row)
	return row
}

func (f *rootFolder) flush() {
	for i := range f.used {
		for _, j := range f.frozen {
			f.rows.Set(i, j, 0)
		}
		addElementwise(f.squares, f.rows.Row(i), f.rows.Row(i))
	}
	if !f.pool.canceled() {
		dense.FoldRows(f.r, f.rows.View(0, 0, f.used, f.rows.Cols))
	}
	f.used = 0
}

// addRow adds factor times the coefficients of a slot to row.
func (g *gram) addRow(slot int, factor float64, row []float64) {
	if r, long := slices.BinarySearch(g.long, slot); long {
		dense.Axpy(factor, g.full.Row(r), row)
	}
	for _, t := range g.short[slot] {
		row[t.id] += factor * t.coef
	}
}

func (c *linearCone) foldRoot(folder *rootFolder, _ *workerPool) {
	for slot, d := range c.d {
		c.addRow(slot, math.Sqrt(d), folder.next())
	}
}

// foldRoot folds the rows of RF, as root forms them.
func (c *secondOrderCone) foldRoot(folder *rootFolder, pool *workerPool) {
	shift, head := pool.get(folder.r.Rows), folder.next()
	defer pool.put(shift)
	clear(shift)
	c.addRow(0, 1/(1+c.w[0]), shift)
	for k, id := range c.block.data.ids {
		head[id] = c.eta * c.fw[k]
		shift[id] += c.fw[k] / (1 + c.w[0])
	}
	for slot := 1; slot < len(c.w); slot++ {
		row := folder.next()
		c.addRow(slot, c.eta, row)
		dense.Axpy(c.eta*c.w[slot], shift, row)
	}
}

// foldRoot folds, for each entry of K⁻¹FᵢL with S = KKᵀ and Y = LLᵀ, its row over all i.
func (c *matrixCone) foldRoot(folder *rootFolder, pool *workerPool) {
	n, count := c.n, len(c.data.ids)
	whole := pool.get(2 * n * count)
	defer pool.put(whole)
	buffer := whole
	half, full := cut(&buffer, count, n), cut(&buffer, n, count)
	u := c.left.Row(0)
	for a := 0; a < n && !pool.canceled(); a++ {
		clear(u)
		u[a] = 1
		solveUpper(c.sFactor, u[:a+1])
		half.Zero()
		for k := range count {
			row := half.Row(k)
			slots, values := c.data.column(k)
			for e, slot := range slots {
				at := c.slots[slot]
				row[at.col] += values[e] * u[at.row]
				if at.row != at.col {
					row[at.row] += values[e] * u[at.col]
				}
			}
		}
		dense.Gemm(true, true, 1, c.yFactor, half, 0, full)
		for b := range n {
			row := folder.next()
			for k, v := range full.Row(b) {
				row[c.data.ids[k]] = v
			}
		}
	}
}
