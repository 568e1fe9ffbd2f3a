package dense

// RowGram sums rᵀr over rows r that come one at a time. It gathers them
// into blocks, so that the sum runs at the speed of a matrix product.
type RowGram struct {
	sum, block Mat
	held       int
}

// NewRowGram returns one that adds to the lower triangle of sum, and gathers rows in block.
func NewRowGram(sum, block Mat) *RowGram { return &RowGram{sum: sum, block: block} }

// Next returns the row to fill, with arbitrary content. It counts only if [RowGram.Keep] follows.
func (g *RowGram) Next() []float64 { return g.block.Row(g.held) }

// Keep adds the row that Next returned.
func (g *RowGram) Keep() {
	if g.held++; g.held == g.block.Rows {
		g.Sum()
	}
}

// Sum returns a view of the sum of all rows so far. The elements above its diagonal are unspecified.
func (g *RowGram) Sum() Mat {
	rows := g.block.View(0, 0, g.held, g.block.Cols)
	GemmLower(true, false, 1, rows, rows, 1, g.sum)
	g.held = 0
	return g.sum
}
