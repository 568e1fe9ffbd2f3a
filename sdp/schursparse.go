package sdp

import "example.com/sysidkit/internal/dense"

// sparseGroup forms the Schur complement entry by entry.
type sparseGroup struct {
	ids     []int32
	start   []int
	entries []sparseEntry
}

// sparseEntry is the part value·(e_row·e_colᵀ + e_col·e_rowᵀ) of a variable's matrix.
type sparseEntry struct {
	position
	id    int32
	value float64
}

func newSparseGroup(c *matrixCone, members []int) sparseGroup {
	g := sparseGroup{start: []int{0}}
	for _, k := range members {
		id := c.data.ids[k]
		slots, values := c.data.column(k)
		for e, slot := range slots {
			g.entries = append(g.entries, sparseEntry{c.slots[slot], id, values[e] * c.weight[slot] / 2})
		}
		g.ids, g.start = append(g.ids, id), append(g.start, len(g.entries))
	}
	return g
}

func (c *matrixCone) addSchurRows(schur dense.Mat, lo, hi int) {
	g, y := &c.plan.sparse, c.square(c.y)
	for k, end := span(g.ids, lo, hi); k < end; k++ {
		row, others := schur.Row(int(g.ids[k])), g.entries[:g.start[k+1]]
		for _, e := range others[g.start[k]:] {
			i, j := int(e.row), int(e.col)
			if i == j {
				addOuterPairs(row, others, 2*e.value, c.sInverse.Row(i), y.Row(i))
			} else {
				addEntryPairs(row, others, e.value, c.sInverse.Row(i), c.sInverse.Row(j), y.Row(i), y.Row(j))
			}
		}
	}
}

// addOuterPairs adds factor·sᵀFy to row for the matrices F that entries make up.
func addOuterPairs(row []float64, entries []sparseEntry, factor float64, s, y []float64) {
	y = y[:len(s)]
	for k := range entries {
		e := &entries[k]
		p, q := e.row, e.col
		row[e.id] += factor * e.value * (s[p]*y[q] + s[q]*y[p])
	}
}

// addEntryPairs adds factor·(siᵀF·yj + sjᵀF·yi) likewise.
func addEntryPairs(row []float64, entries []sparseEntry, factor float64, si, sj, yi, yj []float64) {
	sj, yi, yj = sj[:len(si)], yi[:len(si)], yj[:len(si)]
	for k := range entries {
		e := &entries[k]
		p, q := e.row, e.col
		row[e.id] += factor * e.value * ((si[p]*yj[q] + si[q]*yj[p]) + (sj[p]*yi[q] + sj[q]*yi[p]))
	}
}
