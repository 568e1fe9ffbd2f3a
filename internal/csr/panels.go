package csr

import "example.com/sysidkit/internal/dense"

// When a good share of the entries is present, dense products on a few hundred
// rows at a time beat the gathering kernels, wasted zeros and all.

// prefersPanels reports whether that holds for blocks of the given width.
func (p *Pattern) prefersPanels(width int) bool {
	const narrowest, longestRow = 16, 1 << 15
	return width >= narrowest && p.Cols <= longestRow && 4*float64(len(p.index)) >= float64(p.Rows)*float64(p.Cols)
}

// eachPanel calls body with workspace for each run of rows, and the first of them.
func (p *Pattern) eachPanel(body func(panel dense.Mat, top int)) {
	const height = 192
	space := dense.New(min(height, p.Rows), p.Cols)
	for top := 0; top < p.Rows; top += height {
		body(space.View(0, 0, min(height, p.Rows-top), p.Cols), top)
	}
}

func (p *Pattern) sampleByPanels(dst []float64, left, right dense.Mat) {
	p.eachPanel(func(panel dense.Mat, top int) {
		dense.Gemm(false, true, 1, left.View(top, 0, panel.Rows, left.Cols), right, 0, panel)
		for i := range panel.Rows {
			row, values := panel.Row(i), p.Values(dst, top+i)
			for k, j := range p.Row(top + i) {
				values[k] = row[j]
			}
		}
	})
}

func (m Matrix) addMulByPanels(dst dense.Mat, trans bool, x dense.Mat) {
	p := m.Pattern
	p.eachPanel(func(panel dense.Mat, top int) {
		panel.Zero()
		for i := range panel.Rows {
			row, values := panel.Row(i), p.Values(m.Values, top+i)
			for k, j := range p.Row(top + i) {
				row[j] += values[k]
			}
		}
		if trans {
			dense.Gemm(true, false, 1, panel, x.View(top, 0, panel.Rows, x.Cols), 1, dst)
		} else {
			dense.Gemm(false, false, 1, panel, x, 1, dst.View(top, 0, panel.Rows, x.Cols))
		}
	})
}
