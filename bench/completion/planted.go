package main

import (
	"bufio"
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"example.com/sysidkit/bench/internal/harness"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/rankopt/complete"
)

// setting describes a square product of two Gaussian factors, of which a
// uniformly random set of entries is seen, with Gaussian noise.
type setting struct {
	size, rank   int
	share, noise float64
}

func (s setting) String() string {
	text := fmt.Sprintf("%d, %d, %.3g", s.size, s.rank, s.share)
	if s.noise > 0 {
		text += fmt.Sprintf(", noise %g", s.noise)
	}
	return text
}

// planted is one matrix of a setting, and the entries that are seen.
type planted struct {
	size        int
	left, right dense.Mat // The matrix is left·rightᵀ.
	row, col    []int32
	values      []float64
}

func (s setting) plant(trial int) planted {
	random := rand.New(rand.NewPCG(uint64(trial), uint64(s.size*1000+s.rank)))
	left, right := dense.New(s.size, s.rank), dense.New(s.size, s.rank)
	for k := range left.Data {
		left.Data[k], right.Data[k] = random.NormFloat64(), random.NormFloat64()
	}
	p := planted{size: s.size, left: left, right: right}
	cells := int64(s.size) * int64(s.size)
	seen := make([]uint64, cells/64+1)
	for known := int(math.Round(s.share * float64(cells))); len(p.values) < known; {
		cell := random.Int64N(cells)
		if word, bit := &seen[cell/64], uint64(1)<<(cell%64); *word&bit == 0 {
			*word |= bit
			i, j := int(cell/int64(s.size)), int(cell%int64(s.size))
			p.row, p.col = append(p.row, int32(i)), append(p.col, int32(j))
			p.values = append(p.values, dense.Dot(left.Row(i), right.Row(j))+s.noise*random.NormFloat64())
		}
	}
	return p
}

func (p planted) solve(opts complete.Options) *complete.Result {
	problem, err := complete.FromEntries(p.size, p.size, p.row, p.col, p.values)
	harness.Check(err)
	result, err := complete.Solve(context.Background(), problem, opts)
	harness.Check(err)
	return result
}

// errorOf is the relative error over the whole matrix.
func (p planted) errorOf(result *complete.Result) float64 {
	if result.Rank == 0 {
		return 1
	}
	return p.distance(dense.Of(result.U).Rescaled(nil, result.Values), dense.Of(result.V))
}

// distance is the relative error of left·rightᵀ.
func (p planted) distance(left, right dense.Mat) float64 {
	norm := func(left, right dense.Mat) float64 {
		return dense.MulNT(dense.QRTriangle(left), dense.QRTriangle(right)).Norm()
	}
	return norm(dense.Beside(left, p.left), dense.Beside(right, p.right.Times(-1))) / norm(p.left, p.right)
}

// save writes the seen entries as a Matrix Market file.
func (p planted) save(path string) error {
	return harness.WriteFile(path, func(w *bufio.Writer) {
		_, _ = fmt.Fprintf(w, "%%%%MatrixMarket matrix coordinate real general\n%d %d %d\n", p.size, p.size, len(p.values))
		for k, value := range p.values {
			_, _ = fmt.Fprintln(w, p.row[k]+1, p.col[k]+1, value)
		}
	})
}
