package dense

// The kernels in plain Go. They define what the assembly ones compute.

func (t *tiles) runPortable() {
	for n := range t.count {
		a, b, c := t.a[n*t.aNext:], t.b[n*t.bNext:], t.c[n*t.cNext:]
		for i := 0; i < t.rows; i += 2 {
			// An odd last row is computed twice and stored once.
			second := min(i+1, t.rows-1)
			a0, a1 := a[i*t.aRow:], a[second*t.aRow:]
			for j := 0; j < t.cols; j += 4 {
				width := min(4, t.cols-j)
				sums := t.twoRows(a0, a1, b[j:], width)
				t.merge(c[i*t.cRow+j:][:width], &sums[0])
				if second > i {
					t.merge(c[second*t.cRow+j:][:width], &sums[1])
				}
			}
		}
	}
}

// twoRows multiplies two rows of a by up to four columns of b.
func (t *tiles) twoRows(a0, a1, b []float64, width int) (sums [2][4]float64) {
	aCol, bRow := t.aCol, t.bRow
	if width < 4 {
		for j := range width {
			var s0, s1 float64
			for p := range t.depth {
				s0 += a0[p*aCol] * b[p*bRow+j]
				s1 += a1[p*aCol] * b[p*bRow+j]
			}
			sums[0][j], sums[1][j] = s0, s1
		}
		return sums
	}
	var s00, s01, s02, s03, s10, s11, s12, s13 float64
	for left, i, j := t.depth, 0, 0; left > 0; left, i, j = left-1, i+aCol, j+bRow {
		x0, x1, y := a0[i], a1[i], b[j:j+4:j+4]
		s00, s10 = s00+x0*y[0], s10+x1*y[0]
		s01, s11 = s01+x0*y[1], s11+x1*y[1]
		s02, s12 = s02+x0*y[2], s12+x1*y[2]
		s03, s13 = s03+x0*y[3], s13+x1*y[3]
	}
	return [2][4]float64{{s00, s01, s02, s03}, {s10, s11, s12, s13}}
}

func (t *tiles) merge(c []float64, sums *[4]float64) {
	for j := range c {
		if t.beta == 0 {
			c[j] = t.alpha * sums[j]
		} else {
			c[j] = t.alpha*sums[j] + t.beta*c[j]
		}
	}
}

// packPortable copies the first panels strips of src, each a tile wide, to dst
// one after the other.
func packPortable(dst []float64, src Mat, panels int) {
	width := tileWidth()
	for i := range src.Rows {
		for p := range panels {
			copy(dst[(p*src.Rows+i)*width:][:width], src.Row(i)[p*width:])
		}
	}
}

func transposePortable(dst, src Mat) {
	for j := range dst.Rows {
		row := dst.Row(j)
		for i := range row {
			row[i] = src.Data[i*src.Stride+j]
		}
	}
}

func dotPortable(x, y []float64) float64 {
	var s0, s1, s2, s3 float64
	for ; len(x) >= 4 && len(y) >= 4; x, y = x[4:], y[4:] {
		s0 += x[0] * y[0]
		s1 += x[1] * y[1]
		s2 += x[2] * y[2]
		s3 += x[3] * y[3]
	}
	for i, v := range x {
		s0 += v * y[i]
	}
	return (s0 + s1) + (s2 + s3)
}

func axpyPortable(alpha float64, x, y []float64) {
	y = y[:len(x)]
	for i, v := range x {
		y[i] += alpha * v
	}
}

func scalPortable(alpha float64, x []float64) {
	for i := range x {
		x[i] *= alpha
	}
}

// dotRowsPortable adds alpha*a*x to y over the first 4*groups rows.
func dotRowsPortable(alpha float64, a Mat, x, y []float64, groups int) {
	for i := range 4 * groups {
		y[i] += alpha * dotPortable(a.Row(i), x)
	}
}

// dotAxpyPortable adds a*x[:n] to y[n:n+4] and aᵀ*x[n:n+4] to y[:n], for 4×n a.
func dotAxpyPortable(a []float64, stride, n int, x, y []float64) {
	for i := range 4 {
		row := a[i*stride:][:n]
		y[n+i] += dotPortable(row, x)
		axpyPortable(x[n+i], row, y)
	}
}

// slabWidth is the length of the rows that rotate works on.
const slabWidth = 32

// rotatePortable turns rows first and first+step of z by the first (cos, sin)
// in pairs, the next two rows along by the second, and so on.
func rotatePortable(z []float64, first, step int, pairs []float64) {
	for i := first; len(pairs) >= 2; i, pairs = i+step, pairs[2:] {
		c, s := pairs[0], pairs[1]
		x, y := z[i*slabWidth:][:slabWidth], z[(i+step)*slabWidth:][:slabWidth]
		for j := range x {
			x[j], y[j] = c*x[j]+s*y[j], c*y[j]-s*x[j]
		}
	}
}
