package hankelfit

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
)

const (
	// The recursion is tested for a steady state once in this many samples.
	steadyInterval = 8
	// It is steady once a step changes its square root by no more than rounding.
	steadyChange = 2e-15
	// Most records reach it within this many blocks, or never.
	hopefulBlocks = 2048
	// A row of less weight is dropped before it decays into slow subnormals.
	negligibleWeight = 1e-100
)

// band is the banded Cholesky factorisation Γ = UᵀDU, with U unit upper
// triangular, of Γ = G·V·Gᵀ + ridge·I.
//
// Γ is never formed: slow poles and missing samples take its condition number
// past 1e16. The rows of V^½·Gᵀ are instead rotated into the factor one by one
// (Gentleman's rotations, which need no square root), and that meets only the
// square root of the condition number.
type band struct {
	outputs, width int
	// blocks holds outputs×width blocks of rows of U from their diagonal block
	// on, with 1/D on the diagonal. Block 0 is zero, for samples that start no window.
	blocks []float64
	// blockAt is the block of each window. While the variances stay the same the
	// rows converge, and from then on windows share one block.
	blockAt []int32
}

// factor reports false if Γ is singular.
func (b *band) factor(pr *Problem, kernel dense.Mat, ridge float64) bool {
	p, width := pr.Outputs, pr.Outputs*(pr.Lag+1)
	b.outputs, b.width = p, width
	b.blocks = append(b.blocks[:0], make([]float64, p*width)...)
	if b.blockAt == nil {
		b.blockAt = make([]int32, pr.samples())
	}
	taps := pr.taps(kernel)
	// front is the triangle of the windows still open, with D on its diagonal.
	front, before, row := make([]float64, width*width), make([]float64, width*width), make([]float64, width)
	latest := int32(0)
	for i, end := range pr.Bounds[1:] {
		first := pr.Bounds[i]
		clear(front)
		for j := range width {
			front[j*width+j] = ridge
		}
		for t := first; t < end; t++ {
			variances, early := pr.Variance.Row(t), max(0, first+pr.Lag-t)
			testing := early == 0 && t%steadyInterval == 0
			if testing {
				copy(before, front)
			}
			for c, variance := range variances {
				copy(row, taps.Row(c))
				rotateIn(front, row, early*p, variance)
			}
			pivot := math.Inf(1)
			if early == 0 {
				if pivot = b.emit(front); !(pivot > 0) {
					return false
				}
				latest++
				b.blockAt[t-pr.Lag] = latest
			}
			advance(front, width, p, ridge)
			if testing && steady(before, front, width, pivot) {
				for ; t+1 < end && slices.Equal(pr.Variance.Row(t+1), variances); t++ {
					b.blockAt[t+1-pr.Lag] = latest
				}
			}
		}
	}
	return true
}

// rotateIn adds weight·rowᵀ·row to the factored front. It takes the entries of
// row before from for zero, and overwrites the others.
func rotateIn(front, row []float64, from int, weight float64) {
	width := len(row)
	for i := from; i < width && weight > negligibleWeight; i++ {
		lead := row[i]
		gain := weight * lead * lead
		if gain < negligibleWeight {
			continue
		}
		target := front[i*width:][:width]
		pivot := target[i] + gain
		inverse := 1 / pivot
		keep, take := target[i]*inverse, weight*lead*inverse
		target[i] = pivot
		weight *= keep
		for k := i + 1; k < width; k++ {
			u, x := target[k], row[k]
			row[k] = x - lead*u
			target[k] = keep*u + take*x
		}
	}
}

// emit stores the rows of the oldest window and returns their least pivot.
func (b *band) emit(front []float64) float64 {
	start, least := len(b.blocks), math.Inf(1)
	if size := b.outputs * b.width; start == hopefulBlocks*size {
		// No steady state is in sight, so make room for every window at once.
		b.blocks = slices.Grow(b.blocks, max(0, (len(b.blockAt)+1)*size-start))
	}
	b.blocks = append(b.blocks, front[:b.outputs*b.width]...)
	for i := range b.outputs {
		pivot := front[i*b.width+i]
		least = min(least, pivot)
		b.blocks[start+i*b.width+i] = 1 / pivot
	}
	return least
}

// advance drops the oldest window from the front and opens a new one.
func advance(front []float64, width, outputs int, ridge float64) {
	kept := width - outputs
	// The zeros below the diagonal slide into the new columns.
	copy(front, front[min(outputs*width+outputs, len(front)):])
	clear(front[max(0, kept*width-outputs):])
	for i := kept; i < width; i++ {
		front[i*width+i] = ridge
	}
}

// steady reports whether two fronts have the same square root D^½·U.
func steady(before, after []float64, width int, pivot float64) bool {
	floor := math.Sqrt(pivot)
	differ := func(a, b float64) bool { return !(math.Abs(a-b) <= steadyChange*(math.Abs(a)+floor)) }
	for i := range width {
		a, b := before[i*width:][:width], after[i*width:][:width]
		rootA, rootB := math.Sqrt(a[i]), math.Sqrt(b[i])
		if differ(rootA, rootB) {
			return false
		}
		for k := i + 1; k < width; k++ {
			if differ(rootA*a[k], rootB*b[k]) {
				return false
			}
		}
	}
	return true
}

// row returns row i of window t from its diagonal on: 1/D and then U.
func (b *band) row(t, i int) []float64 {
	start := (int(b.blockAt[t])*b.outputs + i) * b.width
	return b.blocks[start+i : start+b.width]
}

// windows is the number of samples up to the last that starts a window.
func (b *band) windows() int { return len(b.blockAt) - b.width/b.outputs + 1 }

// whiten overwrites x with D^-½·U⁻ᵀ·x, whose squared norm is xᵀΓ⁻¹x.
func (b *band) whiten(x []float64) {
	windows := b.windows()
	for t := range windows {
		for i := range b.outputs {
			row := b.row(t, i)
			rest := x[t*b.outputs+i:][:len(row)]
			lead := rest[0]
			rest[0] = lead * math.Sqrt(row[0])
			for k := 1; k < len(row); k++ {
				rest[k] -= lead * row[k]
			}
		}
	}
	clear(x[windows*b.outputs:])
}

// unwhiten overwrites x with U⁻¹·D^-½·x. After whiten, that completes Γ⁻¹x.
func (b *band) unwhiten(x []float64) {
	for t := b.windows() - 1; t >= 0; t-- {
		for i := b.outputs - 1; i >= 0; i-- {
			row := b.row(t, i)
			rest := x[t*b.outputs+i:][:len(row)]
			sum := rest[0] * math.Sqrt(row[0])
			for k := len(row) - 1; k > 0; k-- {
				sum -= rest[k] * row[k]
			}
			rest[0] = sum
		}
	}
}

// whitenColumns whitens a matrix too tall to hold. For each window, fill sets
// that window's rows; use receives the result a block at a time, and stops the
// work by returning false.
func (b *band) whitenColumns(cols int, fill func(t int, rows []float64), use func(block dense.Mat) bool) {
	p := b.outputs
	lag := b.width/p - 1
	span := max(lag, 1, 512/p)
	work, white := dense.New((lag+span)*p, cols), dense.New(span*p, cols)
	coefficients := dense.New(p, b.width)
	unchanged := 0
	for first, windows := 0, b.windows(); first < windows; first += span {
		count := min(span, windows-first)
		for s := range count {
			t := first + s
			if unchanged++; t == 0 || b.blockAt[t] != b.blockAt[t-1] {
				unchanged = 0
			}
			if unchanged <= lag {
				b.lowerRows(coefficients, t)
			}
			fill(t, work.Data[(lag+s)*p*cols:][:p*cols])
			for i := range p {
				earlier, column := lag*p+i, coefficients.Row(i)
				rows := work.Data[s*p*cols:][:(earlier+1)*cols]
				eliminate(white.Row(s*p+i), rows, column[:earlier], column[earlier])
			}
		}
		if !use(white.View(0, 0, count*p, cols)) {
			return
		}
		copy(work.Data, work.Data[count*p*cols:][:lag*p*cols])
	}
}

// lowerRows sets dst to the rows of Uᵀ for window t, with D^-½ on the diagonal.
func (b *band) lowerRows(dst dense.Mat, t int) {
	p := b.outputs
	lag := b.width/p - 1
	for back := range min(lag, t) + 1 {
		block := b.blocks[int(b.blockAt[t-back])*p*b.width:]
		for i := range p {
			for j := range p {
				dst.Data[i*b.width+(lag-back)*p+j] = block[j*b.width+back*p+i]
			}
		}
	}
	for i := range p {
		dst.Set(i, lag*p+i, math.Sqrt(dst.At(i, lag*p+i)))
	}
}

// eliminate subtracts from the last of rows a combination of the others, and
// sets dst to scale times the result.
func eliminate(dst, rows, coefficients []float64, scale float64) {
	cols := len(dst)
	last := rows[len(coefficients)*cols:][:cols]
	for j, coefficient := range coefficients {
		dense.Axpy(-coefficient, rows[j*cols:][:cols], last)
	}
	for k, value := range last {
		dst[k] = scale * value
	}
}
