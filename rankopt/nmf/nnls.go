package nmf

import (
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
)

// Both functions here lower ⟨x, gram·x⟩/2 − ⟨x, cross⟩ over x ≥ 0, in which
// the columns of x are independent. The row of a component that has vanished
// from the other factor is left alone, so that it can come back.

// sweepComponents minimises over each row of x in turn. It sweeps a few times,
// since forming cross costs far more than a sweep.
func sweepComponents(x, gram, cross dense.Mat) {
	const sweeps, width = 3, 192
	parallel.Chunks(x.Cols, max(width, 1<<19/(x.Rows*x.Rows)), func(lo, hi int) {
		var buffer [width]float64
		for ; lo < hi; lo += width {
			block := x.View(0, lo, x.Rows, min(width, hi-lo))
			descent := buffer[:block.Cols]
			for i := range sweeps * x.Rows {
				k := i % x.Rows
				if gram.At(k, k) == 0 {
					continue
				}
				step, row := 1/gram.At(k, k), block.Row(k)
				copy(descent, cross.Row(k)[lo:])
				dense.Gemv(true, -step, block, gram.Row(k), step, descent)
				for j, v := range descent {
					row[j] = positive(row[j] + v)
				}
			}
		}
	})
}

// solveColumns minimises exactly, starting from the zeros of x.
func solveColumns(x, gram, cross dense.Mat) {
	columns, targets := x.Transposed(), cross.Transposed()
	parallel.Chunks(columns.Rows, 64, func(lo, hi int) {
		p := newPivoting(gram)
		for j := lo; j < hi; j++ {
			p.solve(columns.Row(j), targets.Row(j))
		}
	})
	x.TransposeFrom(columns)
}

// pivoting is Kim and Park's block principal pivoting for one column.
type pivoting struct {
	gram, factor     dense.Mat
	free             []bool
	chosen, wrong    []int
	values, gradient []float64
}

func newPivoting(gram dense.Mat) *pivoting {
	n := gram.Rows
	return &pivoting{gram: gram, factor: dense.New(n, n), free: make([]bool, n), values: make([]float64, n), gradient: make([]float64, n)}
}

func (p *pivoting) solve(x, target []float64) {
	for k, v := range x {
		p.free[k] = v > 0 && p.gram.At(k, k) > 0
	}
	// Exchanging all wrong variables at once is fast but can cycle. After three
	// rounds without progress only the last is exchanged, which cannot.
	fewest, patience := math.MaxInt, 0
	for round := 0; round < 20+10*len(x) && p.solveFree(x, target); round++ {
		p.findWrong(x, target)
		if len(p.wrong) == 0 {
			return
		}
		if patience--; len(p.wrong) < fewest {
			fewest, patience = len(p.wrong), 3
		}
		if patience < 0 {
			p.wrong = p.wrong[len(p.wrong)-1:]
		}
		for _, k := range p.wrong {
			p.free[k] = !p.free[k]
		}
	}
	for k, v := range x {
		x[k] = positive(v)
	}
}

// solveFree solves for the free variables with the others at zero.
func (p *pivoting) solveFree(x, target []float64) bool {
	p.chosen = p.chosen[:0]
	for k, free := range p.free {
		if free {
			p.chosen = append(p.chosen, k)
		}
	}
	n := len(p.chosen)
	factor := p.factor.View(0, 0, n, n)
	for i, k := range p.chosen {
		for j, l := range p.chosen[:i] {
			factor.Set(i, j, p.gram.At(k, l))
		}
		factor.Set(i, i, p.gram.At(k, k)*(1+1e-13)) // The ridge allows for dependent components.
		p.values[i] = target[k]
	}
	if !dense.Cholesky(factor) {
		return false
	}
	dense.CholeskySolve(factor, dense.Wrap(n, 1, p.values))
	for k := range x {
		if p.gram.At(k, k) > 0 {
			x[k] = 0
		}
	}
	for i, k := range p.chosen {
		x[k] = p.values[i]
	}
	return true
}

// findWrong lists the free variables below zero and the others that should rise.
func (p *pivoting) findWrong(x, target []float64) {
	dense.Gemv(false, 1, p.gram, x, 0, p.gradient)
	p.wrong = p.wrong[:0]
	for k, free := range p.free {
		if free && x[k] < 0 || !free && p.gradient[k] < target[k]*(1-1e-12) {
			p.wrong = append(p.wrong, k)
		}
	}
}
