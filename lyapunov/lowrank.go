package lyapunov

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/iterate"
)

// Method names a method of [LowRank].
type Method string

// The methods of [LowRank].
const (
	// Auto is Riemannian when a Rank is given and A is symmetric, and Krylov
	// otherwise. The empty Method means the same.
	Auto Method = "auto"
	// Krylov projects the equation on the extended Krylov space of A and A⁻¹.
	// It factorises A only once.
	Krylov Method = "krylov"
	// ADI is the alternating-direction iteration with real shifts that it
	// chooses as it goes. It factorises A for each, and converges for every
	// stable A, but slowly if A has lightly damped modes.
	ADI Method = "adi"
	// Riemannian finds the X of a given Rank whose error is least in the
	// energy norm of a symmetric A.
	Riemannian Method = "riemannian"
)

// LowRankOptions are the options of [LowRank].
type LowRankOptions struct {
	Method Method
	// Rank is the most columns that Z may have. With 0, Tolerance decides.
	Rank int
	// Tolerance is the residual to reach. The default is 1e-8.
	Tolerance float64
	// MaxIterations limits each stage of the method. The default is 200.
	MaxIterations int
	Progress      func(sysidkit.Progress)
}

// LowRankResult is the approximate solution X = Z Zᵀ of a large equation.
type LowRankResult struct {
	// Z has orthogonal columns, the longest first.
	Z      *mat.Dense
	Method Method
	// Status is [sysidkit.Converged] when Residual meets the tolerance, or
	// only Rank keeps it from that.
	Status     sysidkit.Status
	Iterations int
	// Residual is ‖A X + X Aᵀ + B Bᵀ‖ / ‖B Bᵀ‖ in the Frobenius norm, computed from Z.
	Residual float64
	Warnings sysidkit.Warnings
}

// LowRank solves
//
//	A X + X Aᵀ + B Bᵀ = 0
//
// for a large stable A and a B of few columns, as X = Z Zᵀ with a thin Z. It
// stores no matrix of the size of A. The error is [ErrUnstable] if it finds
// that A is not stable.
func LowRank(ctx context.Context, a Operator, b mat.Matrix, opts LowRankOptions) (*LowRankResult, error) {
	p, err := newLargeProblem(a, b, opts)
	if err != nil {
		return nil, err
	}
	result := &LowRankResult{Method: p.Method, Status: sysidkit.Converged}
	if p.size == 0 {
		result.Z = mat.NewDense(a.Order(), 1, nil)
		return result, nil
	}
	solve := p.byKrylov
	if p.Method == ADI {
		solve = p.byADI
	}
	zt, err := solve(ctx, result)
	if err != nil {
		return nil, err
	}
	limited := p.Rank > 0 && zt.Rows >= p.Rank
	if limited {
		zt = zt.View(0, 0, p.Rank, zt.Cols)
	}
	result.Residual, result.Z = p.residual(zt), zt.Transposed().Times(p.size).Dense()
	var warnings sysidkit.Warnings
	switch {
	case result.Residual <= p.Tolerance:
	case result.Status == sysidkit.Converged && limited:
		warnings.Add("rank_limits_residual", "at rank %d the residual is %.2g, above the tolerance", p.Rank, result.Residual)
	case result.Status == sysidkit.Converged:
		result.Status = sysidkit.Stalled
	}
	outcome := iterate.Outcome{Status: result.Status, Iterations: result.Iterations, Residual: result.Residual}
	warnings = append(warnings, outcome.Doubts()...)
	result.Warnings = warnings
	return result, outcome.Err(ctx)
}

// largeProblem keeps long vectors as rows: bt is Bᵀ over size, so that ‖BBᵀ‖ is 1.
type largeProblem struct {
	LowRankOptions
	a    Operator
	bt   dense.Mat
	size float64
}

func newLargeProblem(a Operator, b mat.Matrix, opts LowRankOptions) (*largeProblem, error) {
	if err := cmp.Or(iterate.Nonnegative("the rank", opts.Rank), iterate.CheckLimits(opts.Tolerance, opts.MaxIterations)); err != nil {
		return nil, err
	}
	switch {
	case !slices.Contains([]Method{"", Auto, Krylov, ADI, Riemannian}, opts.Method):
		return nil, fault.UnknownMethod(opts.Method, Auto, Krylov, ADI, Riemannian)
	case opts.Method == Riemannian && opts.Rank == 0:
		return nil, fault.Option("the method %s needs a rank", Riemannian)
	case a == nil:
		return nil, fault.Input("A is missing")
	}
	var args arguments
	p := &largeProblem{LowRankOptions: opts, a: a, bt: args.shaped("B", b, a.Order(), anySize).Transposed()}
	if args.err != nil {
		return nil, args.err
	}
	p.Tolerance, p.MaxIterations = cmp.Or(p.Tolerance, 1e-8), cmp.Or(p.MaxIterations, 200)
	if p.size = p.bt.MaxAbs(); p.size > 0 {
		p.bt.Scale(1 / p.size)
		rest := math.Sqrt(dense.MulNT(p.bt, p.bt).Norm())
		p.bt.Scale(1 / rest)
		p.size *= rest
	}
	switch {
	case p.Method == Riemannian && !isSymmetric(a):
		return nil, fault.Input("the method %s needs a symmetric A", Riemannian)
	case p.Method != "" && p.Method != Auto:
	case p.Rank > 0 && isSymmetric(a):
		p.Method = Riemannian
	default:
		p.Method = Krylov
	}
	return p, nil
}

// isSymmetric compares xᵀAy with yᵀAx for one pair of random vectors.
func isSymmetric(a Operator) bool {
	probes := dense.Normal(rand.New(rand.NewPCG(1, 1)), 2, a.Order())
	images := applyToRows(a.Apply, probes)
	products := dense.MulNT(probes, images)
	return math.Abs(products.At(0, 1)-products.At(1, 0)) <= 1e-10*images.Norm()
}

func applyToRows(apply func(dst, x []float64), x dense.Mat) dense.Mat {
	images := dense.New(x.Rows, x.Cols)
	for i := range x.Rows {
		apply(images.Row(i), x.Row(i))
	}
	return images
}

// finished reports an iteration and records why to stop, if at all. Half of
// the tolerance is left for truncation.
func (p *largeProblem) finished(ctx context.Context, result *LowRankResult, residual float64) bool {
	loop := p.loop(string(p.Method))
	loop.Report(result.Iterations, p.MaxIterations, residual)
	if residual <= p.Tolerance/2 {
		return true
	}
	status := loop.Verdict(ctx, result.Iterations, residual)
	result.Status = cmp.Or(status, result.Status)
	return status != ""
}

// loop has no tolerance, as each stage has its own test of convergence.
func (p *largeProblem) loop(stage string) iterate.Loop {
	return iterate.Loop{Stage: stage, MaxIterations: p.MaxIterations, Progress: p.Progress}
}

// truncate drops the last of the orthogonal rows of zt, as long as that cannot
// change the residual by half the tolerance.
func (p *largeProblem) truncate(zt dense.Mat) dense.Mat {
	image, rank, change := make([]float64, zt.Cols), zt.Rows, 0.0
	for ; rank > 1; rank-- {
		z := zt.Row(rank - 1)
		p.a.Apply(image, z)
		if change += 2 * floats.Norm(image, 2) * floats.Norm(z, 2); change > p.Tolerance/2 {
			break
		}
	}
	return zt.View(0, 0, rank, zt.Cols)
}

// residual evaluates the equation in an orthonormal basis of [AZ Z B].
func (p *largeProblem) residual(zt dense.Mat) float64 {
	const chunk = 4096
	k, images := zt.Rows, applyToRows(p.a.Apply, zt)
	size := 2*k + p.bt.Rows
	r := dense.New(size, size)
	for start := 0; start < zt.Cols; start += chunk {
		part := func(a dense.Mat) dense.Mat { return a.View(0, start, a.Rows, min(chunk, a.Cols-start)) }
		dense.FoldRows(r, dense.Stack(part(images), part(zt), part(p.bt)).Transposed())
	}
	b := r.View(0, 2*k, size, p.bt.Rows)
	left := dense.MulNT(b, b).Plus(2, dense.MulNT(r.View(0, 0, size, k), r.View(0, k, size, k)))
	left.Symmetrize()
	return left.Norm()
}

// rowList is a matrix that grows by rows.
type rowList struct{ dense.Mat }

func (l *rowList) add(row []float64) {
	if len(l.Data)+len(row) > cap(l.Data) {
		l.Data = append(make([]float64, 0, len(l.Data)*3/2+8*len(row)), l.Data...)
	}
	l.Mat = dense.Wrap(l.Rows+1, len(row), append(l.Data, row...))
}

// extend adds to orthonormal rows what is new in each of some more.
func (l *rowList) extend(more dense.Mat) {
	const noise = 1e-13
	v := make([]float64, more.Cols)
	for i := range more.Rows {
		copy(v, more.Row(i))
		overlap, before := make([]float64, l.Rows), floats.Norm(v, 2)
		for pass := 0; pass < 2 && l.Rows > 0; pass++ {
			dense.Gemv(false, 1, l.Mat, v, 0, overlap)
			dense.Gemv(true, -1, l.Mat, overlap, 1, v)
		}
		if after := floats.Norm(v, 2); after > noise*before {
			dense.Scal(1/after, v)
			l.add(v)
		}
	}
}
