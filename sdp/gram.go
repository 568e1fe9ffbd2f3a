package sdp

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
)

// gram adds Σ dₖgₖgₖᵀ to the Schur complement, where gₖ holds the coefficients
// of slot k. Short rows are multiplied out, and long ones go to the kernels.
type gram struct {
	data          *columns
	d             []float64
	short         [][]term // By slot; nil for a long row.
	long          []int    // The slots of the rows of full.
	full, weighed dense.Mat
}

// newGram prepares for m variables. Only slots before firstPositive may have a
// negative weight.
func newGram(data *columns, slots, m, firstPositive int) gram {
	g := gram{data: data, d: make([]float64, slots), short: make([][]term, slots)}
	data.each(func(id, slot int32, value float64) { g.short[slot] = append(g.short[slot], term{id, value}) })
	for slot := firstPositive; slot < slots; slot++ {
		if length := len(g.short[slot]); length > 8 && length > m/6 {
			g.long = append(g.long, slot)
		}
	}
	if len(g.long) < 4 {
		g.long = nil
	}
	g.full, g.weighed = dense.New(len(g.long), m), dense.New(len(g.long), m)
	for r, slot := range g.long {
		for _, t := range g.short[slot] {
			g.full.Set(r, int(t.id), t.coef)
		}
		g.short[slot] = nil
	}
	return g
}

// span returns the range of the ascending ids that lie in [lo, hi).
func span(ids []int32, lo, hi int) (first, end int) {
	first, _ = slices.BinarySearch(ids, int32(lo))
	end, _ = slices.BinarySearch(ids, int32(hi))
	return first, end
}

func (g *gram) addSchurRows(schur dense.Mat, lo, hi int) {
	for k, end := span(g.data.ids, lo, hi); k < end; k++ {
		i := g.data.ids[k]
		row := schur.Row(int(i))
		slots, values := g.data.column(k)
		for e, slot := range slots {
			factor := g.d[slot] * values[e]
			for _, t := range g.short[slot] {
				if t.id > i {
					break
				}
				row[t.id] += factor * t.coef
			}
		}
	}
}

func (g *gram) addSchurRest(schur dense.Mat, _ *workerPool) {
	if len(g.long) == 0 {
		return
	}
	g.weighed.CopyFrom(g.full)
	for r, slot := range g.long {
		dense.Scal(math.Sqrt(g.d[slot]), g.weighed.Row(r))
	}
	dense.Syrk(true, 1, g.weighed, 1, schur)
}
