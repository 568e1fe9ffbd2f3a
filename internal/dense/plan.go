package dense

// Plan is a small product c = ab + beta*c that is checked and cut into tiles once, for a
// recursion that runs it at every sample on new contents of the same matrices.
type Plan struct{ tiles []tiles }

// NewPlan returns that of matrices of which none is empty, or one that does nothing.
func NewPlan(a, b Mat, beta float64, c Mat) Plan {
	need(a.Rows == c.Rows && b.Cols == c.Cols && a.Cols == b.Rows, "NewPlan")
	a.check()
	b.check()
	c.check()
	var p Plan
	height, width := tileHeight(), tileWidth()
	for i := 0; i < c.Rows && !b.Empty(); i += height {
		for j := 0; j < c.Cols; {
			t := tiles{
				a: a.Data[i*a.Stride:], b: b.Data[j:], c: c.Data[i*c.Stride+j:], rows: min(height, c.Rows-i), cols: min(width, c.Cols-j), depth: a.Cols,
				aRow: a.Stride, aCol: 1, bRow: b.Stride, cRow: c.Stride, count: max((c.Cols-j)/width, 1), bNext: width, cNext: width, alpha: 1, beta: beta,
			}
			p.tiles, j = append(p.tiles, t), j+t.count*t.cols
		}
	}
	return p
}

// Run computes the product.
func (p Plan) Run() {
	for k := range p.tiles {
		p.tiles[k].run()
	}
}
