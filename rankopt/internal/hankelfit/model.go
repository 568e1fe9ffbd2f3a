package hankelfit

import (
	"context"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
)

// model is a quadratic model of the cost around a kernel R, over the kernels
// R + X·normals: cost + Σ (2·slope·x + curvature·x²), where vec(X) = axes·x.
type model struct {
	normals, axes    dense.Mat
	slope, curvature []float64
}

// curvatureKind says how a model's second derivatives are found. With a = dG·w
// and b = dGᵀ·λ for a change dG of the kernel, half the gradient is aᵀλ and half
// the Hessian is
//
//	(a − G·V·b)ᵀ Γ⁻¹ (a − G·V·b) − bᵀ·V·b.
type curvatureKind int

const (
	// gaussNewton drops b, which leaves Kaufman's Jacobian: never indefinite,
	// and all that is needed when the misfit is white noise.
	gaussNewton curvatureKind = iota
	// gaussNewtonQR factors that Jacobian instead of squaring it.
	gaussNewtonQR
	// newton is exact, and converges fast where the misfit is model error.
	newton
)

// model returns the model at the kernel last solved for.
func (pj *projector) model(ctx context.Context, kind curvatureKind, normals dense.Mat) (model, bool) {
	p, size := pj.Outputs, pj.Outputs*pj.Height()
	// The columns are the offset, the kernel by rows, and the residual.
	lead := len(pj.offset)
	cols := lead + size + 1
	product := dense.New(cols, cols)
	pj.band.whitenColumns(cols, pj.jacobianRows(kind, lead), func(block dense.Mat) bool {
		if kind == gaussNewtonQR {
			dense.FoldRows(product, block)
		} else {
			dense.Syrk(true, 1, block, 1, product)
		}
		return ctx.Err() == nil
	})
	m := model{normals: normals}
	if kind == gaussNewtonQR {
		// The trailing triangle is what remains once the offset is eliminated.
		jacobian := pj.regrade(product.View(lead, lead, size, size))
		u, singular, v, ok := dense.SVD(m.restrict(jacobian, p))
		if !ok {
			return m, false
		}
		m.axes, m.slope = v, dense.MulTN(u, product.View(lead, cols-1, size, 1)).Data
		for i, sigma := range singular {
			m.slope[i] *= sigma
			m.curvature = append(m.curvature, sigma*sigma)
		}
		return m, true
	}
	if lead > 0 {
		coupling := product.View(0, lead, lead, size+1)
		solved, ok := dense.Solve(product.View(0, 0, lead, lead), coupling)
		if !ok {
			return m, false
		}
		dense.Gemm(true, false, -1, coupling, solved, 1, product.View(lead, lead, size+1, size+1))
	}
	hessian, gradient := product.View(lead, lead, size, size), product.View(cols-1, lead, 1, size).Clone()
	if kind == newton {
		pj.subtractMultiplierTerm(hessian)
		pj.setGradient(dense.Wrap(p, pj.Height(), gradient.Data))
	}
	var ok bool
	if m.curvature, m.axes, ok = dense.SymEig(m.restrict(m.restrict(hessian, p).Transposed(), p)); ok {
		m.slope = dense.Mul(m.restrict(gradient, p), m.axes).Data
	}
	return m, ok
}

// jacobianRows returns the function that fills a window's rows before whitening.
func (pj *projector) jacobianRows(kind curvatureKind, lead int) func(t int, rows []float64) {
	p, q, height := pj.Outputs, pj.channels(), pj.Height()
	cols := lead + p*height + 1
	pj.apply(pj.residual, pj.kernel, pj.Data, pj.offset)
	var graded []float64
	if kind == gaussNewtonQR && !pj.basis.Empty() {
		graded = make([]float64, height)
	}
	var subtract func(t int, rows []float64)
	if kind == newton {
		subtract = pj.couplingTerm(lead, cols)
	}
	return func(t int, rows []float64) {
		clear(rows)
		window := pj.w.Data[t*q:][:height]
		if graded != nil {
			for j := range graded {
				graded[j] = dense.Dot(pj.basis.Row(j), window)
			}
			window = graded
		}
		for i := range p {
			row := rows[i*cols:][:cols]
			if lead > 0 {
				row[i] = -1
			}
			copy(row[lead+i*height:], window)
			row[cols-1] = pj.residual.Data[t*p+i]
		}
		if subtract != nil {
			subtract(t, rows)
		}
	}
}

// regrade takes a Jacobian from the projector's basis back to entries of the
// kernel, and grades the next basis by it.
//
// With slow poles, whitening magnifies both the columns and their rounding errors
// by the condition number, which buries the small differences between columns.
// In a graded basis those differences are taken before whitening.
func (pj *projector) regrade(jacobian dense.Mat) dense.Mat {
	height := pj.Height()
	blocks := dense.Wrap(jacobian.Rows*pj.Outputs, height, jacobian.Clone().Data)
	if !pj.basis.Empty() {
		blocks = dense.Mul(blocks, pj.basis)
	}
	if _, _, directions, ok := dense.SVD(blocks); ok {
		pj.basis = directions.Transposed()
	}
	return dense.Wrap(jacobian.Rows, jacobian.Cols, blocks.Data)
}

// couplingTerm returns the function that subtracts G·V·b from a window's rows.
func (pj *projector) couplingTerm(lead, cols int) func(t int, rows []float64) {
	p, q, lag, height := pj.Outputs, pj.channels(), pj.Lag, pj.Height()
	// scaled is a ring of the rows of V·b at the samples of the window. A column
	// of b is zero outside the channel of its kernel entry, so a row a sample serves.
	scaled := dense.New(lag+1, p*height)
	// laws is the kernel with each entry repeated to match the columns.
	laws := dense.New(p*(lag+1), p*height)
	for i := range p {
		for k := range lag + 1 {
			for j := range p * height {
				laws.Set(i*(lag+1)+k, j, pj.kernel.At(i, k*q+j%q))
			}
		}
	}
	next := 0
	return func(t int, rows []float64) {
		for ; next <= t+lag; next++ {
			target, variances := scaled.Row(next%(lag+1)), pj.Variance.Row(next)
			for k := range min(lag, next) + 1 {
				for i, multiplier := range pj.multipliers.Row(next - k) {
					entries := target[i*height+k*q:][:q]
					for c, variance := range variances {
						entries[c] = variance * multiplier
					}
				}
			}
		}
		for k := range lag + 1 {
			source := scaled.Row((t + k) % (lag + 1))
			for i := range p {
				row, law := rows[i*cols+lead:][:len(source)], laws.Row(i*(lag+1) + k)[:len(source)]
				for j, value := range source {
					row[j] -= law[j] * value
				}
			}
		}
	}
}

// subtractMultiplierTerm subtracts bᵀ·V·b, which couples only entries of the
// kernel that act on the same channel.
func (pj *projector) subtractMultiplierTerm(hessian dense.Mat) {
	const blockRows = 1024
	p, q, lag := pj.Outputs, pj.channels(), pj.Lag
	width := p * (lag + 1)
	padded := slices.Concat(make([]float64, lag*p), pj.multipliers.Data)
	block, sum := dense.New(blockRows, width), dense.New(width, width)
	for c := range q {
		sum.Zero()
		for first := 0; first < pj.samples(); first += blockRows {
			rows := min(blockRows, pj.samples()-first)
			for s := range rows {
				root, row := math.Sqrt(pj.Variance.At(first+s, c)), block.Row(s)
				for j, multiplier := range padded[(first+s)*p:][:width] {
					row[j] = root * multiplier
				}
			}
			dense.Syrk(true, 1, block.View(0, 0, rows, width), 1, sum)
		}
		entry := func(j int) int { return j%p*pj.Height() + (lag-j/p)*q + c }
		for i := range width {
			for j := range width {
				hessian.Row(entry(i))[entry(j)] -= sum.At(i, j)
			}
		}
	}
}

// setGradient sets dst, which has the shape of the kernel, to aᵀλ.
func (pj *projector) setGradient(dst dense.Mat) {
	dst.Zero()
	pj.eachWindows(pj.w, func(first int, windows dense.Mat) {
		dense.Gemm(true, false, 1, pj.multipliers.View(first, 0, windows.Rows, pj.Outputs), windows, 1, dst)
	})
}

// restrict changes the columns of a from entries of the kernel to entries of X.
func (m model) restrict(a dense.Mat, outputs int) dense.Mat {
	free, height := m.normals.Rows, m.normals.Cols
	restricted := dense.New(a.Rows, outputs*free)
	for i := range outputs {
		dense.Gemm(false, true, 1, a.View(0, i*height, a.Rows, height), m.normals, 0, restricted.View(0, i*free, a.Rows, free))
	}
	return restricted
}

// illConditioned reports whether rounding has reached the least curvature of a
// squared Jacobian.
func (m model) illConditioned() bool {
	return slices.Min(m.curvature) < 1e-13*slices.Max(m.curvature)
}

// step minimises the model within a radius. It returns the step in the model's
// axes, its length and the decrease that the model predicts.
func (m model) step(radius float64) (x []float64, length, decrease float64) {
	x = make([]float64, len(m.slope))
	least := min(0, slices.Min(m.curvature))
	try := func(damping float64) float64 {
		for i, slope := range m.slope {
			x[i] = -slope / (m.curvature[i] - least + damping)
		}
		return math.Sqrt(dense.Dot(x, x))
	}
	high := math.Sqrt(dense.Dot(m.slope, m.slope)) / radius
	if !(high > 0) {
		return x, 0, 0
	}
	if low := high * 1e-30; try(low) > radius {
		for high > 1.02*low {
			if middle := math.Sqrt(low) * math.Sqrt(high); try(middle) > radius {
				low = middle
			} else {
				high = middle
			}
		}
		try(high)
	}
	for i, value := range x {
		decrease -= value * (2*m.slope[i] + m.curvature[i]*value)
	}
	return x, math.Sqrt(dense.Dot(x, x)), decrease
}

// moved returns the kernel at step x from the model's own.
func (m model) moved(kernel dense.Mat, x []float64) dense.Mat {
	change := dense.New(kernel.Rows, m.normals.Rows)
	dense.Gemv(false, 1, m.axes, x, 0, change.Data)
	moved := kernel.Clone()
	dense.Gemm(false, false, 1, change, m.normals, 1, moved)
	return orthonormal(moved)
}
