package dense

// pending holds rank-one updates that have not yet been made: the true matrix
// is the stored one minus leftᵀ*right. Batching them halves the passes that a
// two-sided reduction makes over its matrix.
type pending struct {
	left, right Mat
	count       int
	work        []float64
}

// pendingRows is the most updates that a reduction holds back.
const pendingRows = 32

// pendingIn lays out empty pending updates in the rows of store.
func pendingIn(store Mat, rows, cols int) pending {
	return pending{
		left:  store.View(0, 0, pendingRows, rows),
		right: store.View(pendingRows, 0, pendingRows, cols),
		work:  store.Row(2 * pendingRows),
	}
}

func (p pending) transposed() pending { return pending{p.right, p.left, p.count, p.work} }

// from returns the updates of the block whose first element is (i, j).
func (p *pending) from(i, j int) (left, right Mat) {
	return p.left.View(0, i, p.count, p.left.Cols-i), p.right.View(0, j, p.count, p.right.Cols-j)
}

// column sets x to the true column j of a from row i down.
func (p *pending) column(a Mat, i, j int, x []float64) {
	for l := range x {
		x[l] = a.At(i+l, j)
	}
	p.correctColumn(i, j, x)
}

func (p *pending) correctColumn(i, j int, x []float64) {
	left, right := p.from(i, j)
	combineRows(-1, left, right.Data, right.Stride, 1, x)
}

// correctProduct turns y, the stored block from (i, j) times x, into the true product.
func (p *pending) correctProduct(i, j int, x, y []float64) {
	left, right := p.from(i, j)
	clear(p.work[:p.count])
	addProduct(1, right, x, p.work)
	combineRows(-1, left, p.work, 1, 1, y)
}

// add holds back the subtraction of xyᵀ from the last rows and columns.
func (p *pending) add(x, y []float64) {
	copy(p.left.Row(p.count)[p.left.Cols-len(x):], x)
	copy(p.right.Row(p.count)[p.right.Cols-len(y):], y)
	p.count++
}
