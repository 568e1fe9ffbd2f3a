package sdp

import (
	"example.com/sysidkit/internal/dense"
)

// The tiles of the two Gram matrices, in vectors, are sized to stay in cache.
const tileRows, tileCols = 96, 384

// lowRankGroup holds each Fᵢ as Σ ±vvᵀ, so that a pair of them takes only the
// numbers (vᵀS⁻¹w)(vᵀYw), which come from matrix products.
type lowRankGroup struct {
	ids             []int32
	start           []int     // Member k has the vectors start[k] to start[k+1]-1.
	vectors, signed dense.Mat // The rows v and ±v.
	panels          []int     // Panel t has the members panels[t] to panels[t+1]-1.
}

// newLowRankGroup takes for each member its vectors, each followed by its sign.
func newLowRankGroup(c *matrixCone, members []int, factors [][]float64) lowRankGroup {
	g := lowRankGroup{start: []int{0}, panels: []int{0}}
	var vectors, signed []float64
	for i, k := range members {
		for f := factors[k]; len(f) > 0; f = f[c.n+1:] {
			vectors, signed = append(vectors, f[:c.n]...), append(signed, f[:c.n]...)
			dense.Scal(f[c.n], signed[len(signed)-c.n:])
		}
		g.ids, g.start = append(g.ids, c.data.ids[k]), append(g.start, len(vectors)/c.n)
		if g.start[i+1]-g.start[g.panels[len(g.panels)-1]] > tileRows {
			g.panels = append(g.panels, i)
		}
	}
	g.panels = append(g.panels, len(members))
	g.vectors, g.signed = dense.Wrap(len(vectors)/c.n, c.n, vectors), dense.Wrap(len(signed)/c.n, c.n, signed)
	return g
}

func (g *lowRankGroup) add(c *matrixCone, schur dense.Mat, pool *workerPool) {
	if len(g.ids) == 0 {
		return
	}
	count, n, tasks := float64(g.vectors.Rows), c.n, len(g.panels)-1
	time := count * (count*(2*float64(n)*kernelFlop+gatherTerm) + float64(len(c.plan.sparse.entries))*entryPair)
	pool.run(tasks, time, func(task int) {
		// The last panels are the longest, so they go first.
		lo, hi := g.panels[tasks-1-task], g.panels[tasks-task]
		top, height := g.start[lo], g.start[hi]-g.start[lo]
		whole := pool.get(2*tileRows*(n+tileCols) + tileCols + schur.Rows)
		defer pool.put(whole)
		buffer := whole
		sv, yv := cut(&buffer, height, n), cut(&buffer, height, n)
		dense.Gemm(false, false, 1, g.signed.View(top, 0, height, n), c.sInverse, 0, sv)
		dense.Gemm(false, false, 1, g.vectors.View(top, 0, height, n), c.square(c.y), 0, yv)
		for first, end := 0, 0; first < hi; first = end {
			for end < hi && g.start[end+1]-g.start[first] <= tileCols {
				end++
			}
			g.addTile(schur, sv, yv, lo, hi, first, end, buffer)
		}
		sparse, sums := &c.plan.sparse, buffer[:schur.Rows]
		for i := lo; i < hi; i++ {
			for _, j := range sparse.ids {
				sums[j] = 0
			}
			for v := g.start[i] - top; v < g.start[i+1]-top; v++ {
				addOuterPairs(sums, sparse.entries, 1, sv.Row(v), yv.Row(v))
			}
			for _, j := range sparse.ids {
				addLower(schur, g.ids[i], j, sums[j])
			}
		}
	})
}

// addTile adds the pairs of members lo to hi-1, whose rows of ±VS⁻¹ and VY are
// sv and yv, with members first to end-1.
func (g *lowRankGroup) addTile(schur, sv, yv dense.Mat, lo, hi, first, end int, buffer []float64) {
	top, left, width := g.start[lo], g.start[first], g.start[end]-g.start[first]
	sGram, yGram, sums := cut(&buffer, sv.Rows, width), cut(&buffer, sv.Rows, width), buffer[:width]
	dense.Gemm(false, true, 1, sv, g.signed.View(left, 0, width, sv.Cols), 0, sGram)
	dense.Gemm(false, true, 1, yv, g.vectors.View(left, 0, width, sv.Cols), 0, yGram)
	for i := max(lo, first); i < hi; i++ {
		clear(sums)
		v, last := g.start[i]-top, g.start[i+1]-top-1
		for ; v < last; v += 2 {
			addTwoElementwise(sums, sGram.Row(v), yGram.Row(v), sGram.Row(v+1), yGram.Row(v+1))
		}
		if v == last {
			addElementwise(sums, sGram.Row(v), yGram.Row(v))
		}
		row := schur.Row(int(g.ids[i]))
		for j := first; j < min(end, i+1); j++ {
			sum := 0.0
			for _, part := range sums[g.start[j]-left : g.start[j+1]-left] {
				sum += part
			}
			row[g.ids[j]] += sum
		}
	}
}

func addElementwise(sums, a, b []float64) {
	a, b = a[:len(sums)], b[:len(sums)]
	for i := range sums {
		sums[i] += a[i] * b[i]
	}
}

func addTwoElementwise(sums, a, b, c, d []float64) {
	a, b, c, d = a[:len(sums)], b[:len(sums)], c[:len(sums)], d[:len(sums)]
	for i := range sums {
		sums[i] += a[i]*b[i] + c[i]*d[i]
	}
}
