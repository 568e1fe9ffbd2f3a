package sdp

import (
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
)

// cone is what differs between the kinds of block.
//
// Newton's method ties the dual step to the primal one: Y + ΔY = Z − H(ΔS),
// where H is the cone's scaling at the current point and Z its aim.
type cone interface {
	// degree is S•Y/μ on the central path.
	degree() int
	// identity sets the slots s and the dual y to those multiples of the
	// identity. The scales are the same in all slots unless the cone is linear.
	identity(sScale, yScale []float64)
	// factor prepares H, and reports whether S and Y are interior.
	factor() bool
	// aim sets Z for the point of the central path with S·Y = μI. With correct
	// it allows for the second-order error of the steps now in ds and dy.
	// With careful, forecast and dualStep trade speed for accuracy.
	aim(mu float64, correct, careful bool)
	// forecast sets the slots out, where variables have entries, to Z − H(v).
	// A nil v is zero.
	forecast(v, out []float64)
	// dualStep sets dy to Z − H(ds) − Y.
	dualStep()
	// respond sets the dual-shaped out to −H(v).
	respond(v, out []float64)
	// gather sets the slots out from the dual-shaped y, such that a plain dot
	// product with other slots is the cone's inner product.
	gather(y, out []float64)
	// primalReach and dualReach return how far ds and dy lead before the
	// boundary, or limit if that is less, to about the relative accuracy.
	primalReach(limit, accuracy float64) float64
	dualReach(limit, accuracy float64) float64
	// addSchurRows adds the terms Fᵢ•H(Fⱼ), j ≤ i, that are formed row by row,
	// for lo ≤ i < hi. Calls for different rows may overlap in time.
	addSchurRows(schur dense.Mat, lo, hi int)
	// addSchurRest adds all the other terms to the lower triangle.
	addSchurRest(schur dense.Mat, pool *workerPool)
	// foldRoot gives the folder rows whose Gram matrix is all those terms.
	foldRoot(folder *rootFolder, pool *workerPool)
	// export writes the best point into the stated constraints' matrices.
	export(slack, duals [][]float64)
}

// block is the state of one cone. S is as sparse as the data, so it is held as
// slots: the entries that can be nonzero. Y is dense.
type block struct {
	cone     cone
	data     columns   // The Fᵢ over the slots, with variables numbered from 0.
	constant []float64 // −F₀.
	weight   []float64 // How often each slot occurs in the matrix.
	scale    []float64 // The typical size of each slot, from equilibration.
	work     float64   // Rough operations in one call of the cone.
	interior bool      // What the latest factorisation found.

	s, ds, residual, trialS, savedDS, bestS []float64 // Slots.
	ySlots, dySlots                         []float64 // Gathered.
	y, dy, trialY, savedDY, bestY           []float64 // Dual-shaped.
}

// newBlock takes data whose indices are slots and whose variable 0 is the constant.
func newBlock(data columns, slots, dualLength int) *block {
	b := &block{work: float64(10 * slots)}
	carve(slots, &b.constant, &b.weight, &b.scale, &b.s, &b.ds, &b.residual, &b.trialS, &b.savedDS, &b.bestS,
		&b.ySlots, &b.dySlots)
	carve(dualLength, &b.y, &b.dy, &b.trialY, &b.savedDY, &b.bestY)
	for i := range slots {
		b.weight[i], b.scale[i] = 1, 1
	}
	if data.ids[0] == 0 {
		index, value := data.column(0)
		for e, at := range index {
			b.constant[at] = value[e]
		}
		data.ids, data.start = data.ids[1:], data.start[1:]
	}
	b.data = data
	b.data.ids = list.Map(data.ids, func(id int32) int32 { return id - 1 })
	return b
}

// carve gives each vector n zeros out of one allocation.
func carve(n int, vectors ...*[]float64) {
	all := make([]float64, n*len(vectors))
	for i, v := range vectors {
		*v = all[i*n : (i+1)*n : (i+1)*n]
	}
}

// addCombination adds ΣxᵢFᵢ to the slots v.
func (b *block) addCombination(x, v []float64) {
	for k, id := range b.data.ids {
		b.data.addTo(k, x[id], v)
	}
}

// addProducts adds Fᵢ•Y to out[i], for Y in gathered slots.
func (b *block) addProducts(slots, out []float64) {
	const entriesPerTask = 200_000
	count := len(b.data.ids)
	if len(b.data.value) < 2*entriesPerTask {
		b.addProductRange(slots, out, 0, count)
		return
	}
	parallel.Chunks(count, 1+count*entriesPerTask/len(b.data.value), func(lo, hi int) {
		b.addProductRange(slots, out, lo, hi)
	})
}

func (b *block) addProductRange(slots, out []float64, lo, hi int) {
	for k := lo; k < hi; k++ {
		out[b.data.ids[k]] += b.data.dot(k, slots)
	}
}

func norm(v []float64) float64 { return math.Sqrt(dense.Dot(v, v)) }

// cut takes a rows×cols matrix off the front of buffer.
func cut(buffer *[]float64, rows, cols int) dense.Mat {
	m := dense.Wrap(rows, cols, *buffer)
	*buffer = (*buffer)[rows*cols:]
	return m
}
