package lowrank

import (
	"math"
	"math/rand/v2"

	"example.com/sysidkit/internal/dense"
)

// Partial finds leading singular triplets by subspace iteration. It starts
// from the subspace of its previous call, so that in a sequence of slowly
// changing operators one or two sweeps a call are enough.
//
// The zero value is ready for use. It is not safe for concurrent use.
type Partial struct {
	// Seed sets the random starting vectors.
	Seed uint64
	// Tolerance bounds ‖Av − σu‖/σ₁ for every triplet returned; 0 means 1e-10.
	Tolerance float64
	// MaxSweeps limits the sweeps of a warm call, each a product with A and one
	// with Aᵀ, whatever the tolerance. 0 means 300, and lets a [Dense] operator
	// have a full SVD where that is cheaper. A solver whose fixed point makes
	// the subspace exact can set 1.
	MaxSweeps int

	basis  dense.Mat // The last right vectors, the spare ones included.
	rank   int       // How many triplets the last call returned.
	random *rand.Rand
}

const (
	defaultSweeps = 300
	// coldSweeps is the fewest sweeps after random vectors joined the wanted ones.
	coldSweeps = 4
)

// Leading returns the rank leading triplets of a, or all if it has fewer.
func (p *Partial) Leading(a Operator, rank int) SVD {
	p.rank = rank
	return p.Above(a, -1, rank)
}

// Above returns the triplets of a whose value exceeds threshold, but no more
// than most. The block widens until it holds a value at or below threshold.
func (p *Partial) Above(a Operator, threshold float64, most int) SVD {
	rows, cols := a.Dims()
	order := min(rows, cols)
	most = min(most, order)
	if most <= 0 {
		return Zero(rows, cols)
	}
	if p.basis.Rows != cols {
		p.basis = dense.New(cols, 0)
	}
	for want := min(p.rank, most); ; {
		width := min(order, blockWidth(want))
		x := p.iterate(a, width, threshold, most, p.basis.Cols <= want && p.basis.Cols < width)
		kept := x.Above(threshold).Truncate(most)
		p.basis, p.rank = x.V, kept.Rank()
		if kept.Rank() < x.Rank() || kept.Rank() == most {
			return kept
		}
		want = min(most, width+max(width/2, 4))
	}
}

// blockWidth adds spare vectors to the wanted ones, which speeds up convergence,
// and fills up to whole vector registers.
func blockWidth(rank int) int { return (rank + 3 + rank/8 + 3) / 4 * 4 }

func (p *Partial) iterate(a Operator, width int, threshold float64, most int, cold bool) SVD {
	rows, cols := a.Dims()
	order := min(rows, cols)
	sweeps, tolerance := p.MaxSweeps, p.Tolerance
	if tolerance == 0 {
		tolerance = 1e-10
	}
	stored, isStored := a.(Dense)
	if sweeps == 0 {
		sweeps = defaultSweeps
		if isStored {
			// By then the sweeps have cost as much as the full decomposition.
			sweeps = 3 * order / width
		}
	}
	if isStored && 2*width > order {
		return Full(dense.Mat(stored))
	}
	if width == order {
		return whole(a)
	}
	if cold {
		sweeps = max(sweeps, coldSweeps)
	}
	image := Apply(a, false, p.start(width))
	for sweep := 1; ; sweep++ {
		q, _ := Orthonormalize(image)
		x := project(a, q)
		if sweep == sweeps && (p.MaxSweeps != 0 || !isStored) {
			return x
		}
		image = Apply(a, false, x.V)
		if settled(x, image, threshold, most, tolerance) {
			return x
		}
		if sweep >= sweeps {
			return Full(dense.Mat(stored))
		}
	}
}

// whole decomposes an operator with so few rows or columns that a block spans them.
func whole(a Operator) SVD {
	rows, cols := a.Dims()
	if rows < cols {
		return Full(Apply(a, true, dense.Eye(rows))).T()
	}
	return Full(Apply(a, false, dense.Eye(cols)))
}

// project returns the SVD of qqᵀa.
func project(a Operator, q dense.Mat) SVD {
	v, r := Orthonormalize(Apply(a, true, q))
	core := Full(r)
	return SVD{dense.Mul(q, core.V), core.S, dense.Mul(v, core.U)}
}

// start returns the remembered vectors, cut or filled with random ones to width.
func (p *Partial) start(width int) dense.Mat {
	if p.basis.Cols >= width {
		return p.basis.View(0, 0, p.basis.Rows, width)
	}
	if p.random == nil {
		p.random = rand.New(rand.NewPCG(p.Seed, 0x5eed))
	}
	fresh := dense.Normal(p.random, p.basis.Rows, width-p.basis.Cols)
	if p.basis.Cols > 0 {
		dense.Gemm(false, false, -1, p.basis, dense.MulTN(p.basis, fresh), 1, fresh)
	}
	return dense.Beside(p.basis, fresh)
}

// settled reports whether the wanted triplets of x meet the tolerance and the
// next one is safely below threshold, given image = A·x.V.
func settled(x SVD, image dense.Mat, threshold float64, most int, tolerance float64) bool {
	squares := make([]float64, x.Rank())
	for i := range image.Rows {
		u := x.U.Row(i)
		for j, v := range image.Row(i) {
			gap := v - x.S[j]*u[j]
			squares[j] += gap * gap
		}
	}
	if x.Rank() < most && x.S[x.Rank()-1] > threshold {
		return true // The block is too narrow, and refining it would be wasted.
	}
	for j, value := range x.S[:min(most, x.Rank())] {
		residual := math.Sqrt(squares[j])
		accurate := !(residual > tolerance*x.S[0])
		if value <= threshold {
			return accurate || residual < value/4 && value+residual <= threshold
		}
		if !accurate {
			return false
		}
	}
	return true
}
