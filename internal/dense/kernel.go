package dense

import "slices"

//go:generate go run -C gen . -out ../kernels_amd64.s -stubs ../kernels_amd64.go -pkg dense
//go:generate go run -C gen ./neon -out ../kernels_arm64.s -stubs ../kernels_arm64.go

// kernelSet names an implementation of the kernels. Of those that one processor
// supports, the later is the faster.
type kernelSet int

const (
	portable kernelSet = iota
	avx2
	avx512
	neon
)

// kernels is the set in use. Only tests change it.
var kernels = slices.Max(supportedKernels())

// Kernels names the kernels that this processor runs.
func Kernels() string { return [...]string{"portable", "AVX2", "AVX-512", "NEON"}[kernels] }

// tileHeight returns the most rows in a tile. It is the length of one AVX
// vector, or of two NEON vectors.
func tileHeight() int {
	if kernels == avx512 {
		return 8
	}
	return 4
}

// tileWidth returns the most columns in a tile.
func tileWidth() int { return 3 * tileHeight() }

// tiles describes count products c = alpha*a*b + beta*c, each small enough for
// the registers. Strides are free, so packed and unpacked operands, transposed
// or not, all take this one kernel. No size may be zero.
type tiles struct {
	a, b, c             []float64
	rows, cols, depth   int
	aRow, aCol          int // element (i, p) of a is at i*aRow + p*aCol
	bRow, cRow          int
	count               int
	aNext, bNext, cNext int // from one tile to the next
	alpha, beta         float64
}

// across runs t along a strip of cols columns. It sets the fields of t that
// walk the strip, except bNext, and leaves t.b and t.c advanced.
func (t *tiles) across(cols int) {
	width := tileWidth()
	t.aNext, t.cNext = 0, width
	full := 0
	if cols >= width {
		full = int(uint32(cols) / uint32(width))
		t.cols, t.count = width, full
		t.run()
	}
	if rest := cols - full*width; rest > 0 {
		t.b, t.c = t.b[full*t.bNext:], t.c[full*width:]
		t.cols, t.count = rest, 1
		t.run()
	}
}

// down runs t along a strip of rows rows, leaving t.a and t.c advanced.
func (t *tiles) down(rows int) {
	height := tileHeight()
	t.aNext, t.bNext, t.cNext = height*t.aRow, 0, height*t.cRow
	rest := rows & (height - 1)
	if rows >= height {
		t.rows, t.count = height, rows/height
		t.run()
	}
	if rest > 0 {
		t.a, t.c = t.a[(rows-rest)*t.aRow:], t.c[(rows-rest)*t.cRow:]
		t.rows, t.count = rest, 1
		t.run()
	}
}

// check panics unless the storage of m covers its shape. The assembly kernels
// rely on it.
func (m Mat) check() {
	if m.Rows|m.Cols|m.Stride < 0 || m.extent() > len(m.Data) {
		panic("dense: matrix reaches past its storage")
	}
}

func ceilDiv(n, unit int) int { return (n + unit - 1) / unit }
func roundUp(n, unit int) int { return ceilDiv(n, unit) * unit }
