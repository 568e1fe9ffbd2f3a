package csr

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"example.com/sysidkit/internal/dense"
)

func gaussian(random *rand.Rand, rows, cols int) dense.Mat {
	a := dense.New(rows, cols)
	for i := range a.Data {
		a.Data[i] = random.NormFloat64()
	}
	return a
}

// sparse returns a random matrix in both forms, built from shuffled entries.
func sparse(random *rand.Rand, rows, cols int) (Matrix, dense.Mat) {
	full := dense.New(rows, cols)
	var row, col []int
	var values []float64
	for _, k := range random.Perm(rows * cols)[:rows*cols*2/3] {
		full.Data[k] = random.NormFloat64()
		row, col, values = append(row, k/cols), append(col, k%cols), append(values, full.Data[k])
	}
	pattern, values := FromCoordinates(rows, cols, row, col, values)
	return Matrix{pattern, values}, full
}

func checkProducts(t rapid.TB, random *rand.Rand, rows, cols, rank int) {
	m, full := sparse(random, rows, cols)
	left, right := gaussian(random, rows, rank), gaussian(random, cols, rank)
	var transposed Matrix
	transposed.Pattern, transposed.Values = m.Pattern.Transposed(m.Values)
	for _, c := range []struct {
		m       Matrix
		trans   bool
		x, want dense.Mat
	}{
		{m, false, right, dense.Mul(full, right)},
		{m, true, left, dense.MulTN(full, left)},
		{transposed, false, left, dense.MulTN(full, left)},
	} {
		got := c.want.Clone()
		c.m.AddMul(got, c.trans, c.x)
		if got.AddScaled(-2, c.want); got.MaxAbs() > 1e-11 {
			t.Fatalf("product off by %g", got.MaxAbs())
		}
	}
	sampled := make([]float64, len(m.Values))
	m.Pattern.Sample(sampled, left, right)
	for k, got := range sampled {
		i, j := m.Pattern.Position(k)
		if math.Abs(got-floats.Dot(left.Row(i), right.Row(j))) > 1e-12 || m.Values[k] != full.At(i, j) {
			t.Fatalf("wrong entry (%d, %d)", i, j)
		}
	}
}

func TestProductsMatchDenseOnes(t *testing.T) {
	checkProducts(t, rand.New(rand.NewPCG(1, 0)), 250, 300, 13) // Large enough for threads.
	checkProducts(t, rand.New(rand.NewPCG(1, 0)), 250, 30, 17)  // Several panels.
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.IntRange(1, 20)
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		checkProducts(t, random, size.Draw(t, "rows"), size.Draw(t, "cols"), size.Draw(t, "rank"))
	})
}

func TestFitRowsIsStationary(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.IntRange(1, 20)
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		m, _ := sparse(random, size.Draw(t, "rows"), size.Draw(t, "cols"))
		right := gaussian(random, m.Pattern.Cols, size.Draw(t, "rank"))
		ridge := slices.Repeat([]float64{0.1}, right.Cols)
		var weights []float64
		if rapid.Bool().Draw(t, "weighted") {
			for range m.Values {
				weights = append(weights, random.Float64())
			}
		}
		left := m.Pattern.FitRows(right, m.Values, weights, ridge)
		misfit := make([]float64, len(m.Values))
		m.Pattern.Sample(misfit, left, right)
		floats.Sub(misfit, m.Values)
		if weights != nil {
			floats.Mul(misfit, weights)
		}
		left.Scale(0.1)
		if (Matrix{m.Pattern, misfit}).AddMul(left, false, right); !(left.MaxAbs() < 1e-9) {
			t.Fatalf("gradient %g", left.MaxAbs())
		}
	})
}

func TestPortableKernelsAgree(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 0))
	index, values := []int32{0, 2, 3, 5, 6, 8}, gaussian(random, 1, 6).Data
	source, x := gaussian(random, 9, 12), gaussian(random, 1, 12).Data
	var results [2][]float64
	for side := range results {
		table, dots, sum, gram := pack(source), make([]float64, 6), make([]float64, 12), dense.New(12, 16)
		if side == 0 {
			scatter(table, index, values, x)
			gatherDots(dots, x, table, index)
			gatherSum(sum, table, index, values)
			gatherGram(gram, table, index)
			eliminate(gram, 1, 12, 0.5)
		} else {
			scatterGo(table, index, values, x)
			gatherDotsGo(dots, x, table, index)
			gatherSumGo(sum, table, index, values)
			gatherGramGo(gram, table, index)
			eliminateGo(gram, 1, 12, 0.5)
		}
		results[side] = append(dots, sum...)
		for a := range 12 {
			results[side] = append(results[side], gram.Row(a)[a:12]...)
		}
	}
	if !floats.EqualApprox(results[0], results[1], 1e-11) {
		t.Errorf("got %v, want %v", results[0], results[1])
	}
}

func TestWithoutDropsOnlyTheListedEntries(t *testing.T) {
	m, full := sparse(rand.New(rand.NewPCG(3, 0)), 5, 6)
	dropped := []int{0, 7, 8, len(m.Values) - 1}
	for _, k := range dropped {
		i, j := m.Pattern.Position(k)
		full.Set(i, j, 0)
	}
	m.Pattern, m.Values = m.Pattern.Without(m.Values, dropped)
	got := dense.New(5, 6)
	if m.AddMul(got, false, dense.Eye(6)); !mat.Equal(got.Dense(), full.Dense()) {
		t.Errorf("got %v, want %v", got, full)
	}
}
