package dense

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"testing"
)

// untouched fills the gaps between rows. It is a signalling NaN: it spoils any
// sum that reads it, and any arithmetic on it changes its bits.
var untouched = math.Float64frombits(0x7ff0000000000bad)

// comparison runs a kernel and its portable twin on the same operands. These
// hold small integers, so the results agree exactly in any order of summation.
type comparison struct {
	t      *testing.T
	rng    *rand.Rand
	arenas [3][]float64 // one for each operand
}

// eachComparison runs a test on every set of kernels.
func eachComparison(t *testing.T, test func(c comparison)) {
	eachKernel(t, func(t *testing.T, rng *rand.Rand) {
		defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
		c := comparison{t: t, rng: rng}
		for i := range c.arenas {
			c.arenas[i] = fencedMemory(t, 1<<13)
		}
		test(c)
	})
}

// matrix returns an operand with gaps of a random width, and nothing after its last element.
func (c comparison) matrix(rows, cols int) Mat {
	m := Mat{Rows: rows, Cols: cols, Stride: cols + c.rng.IntN(4)}
	m.Data = slices.Repeat([]float64{untouched}, m.extent())
	for i := range rows {
		for j := range cols {
			m.Set(i, j, float64(c.rng.IntN(19)-9))
		}
	}
	return m
}

func (c comparison) vector(n int) Mat { return c.matrix(1, n) }

// check runs kernel twice, with the operands against the fence before them and
// against the one after, and compares all their storage with what reference leaves.
func (c comparison) check(what string, kernel, reference func(m []Mat), operands ...Mat) {
	c.t.Helper()
	defer func() {
		if fault := recover(); fault != nil {
			c.t.Fatalf("%s: %v", what, fault)
		}
	}()
	want, got := slices.Clone(operands), slices.Clone(operands)
	for i, m := range operands {
		want[i].Data = slices.Clone(m.Data)
	}
	reference(want)
	for _, atEnd := range bothWays {
		for i, m := range operands {
			arena, size := c.arenas[i], len(m.Data)
			if atEnd {
				arena = arena[len(arena)-size:]
			}
			got[i].Data = arena[:size:size]
			copy(got[i].Data, m.Data)
		}
		kernel(got)
		for i, m := range got {
			for j, v := range m.Data {
				if w := want[i].Data[j]; v != w && math.Float64bits(v) != math.Float64bits(w) {
					c.t.Fatalf("%s: operand %d has %g at %d, want %g", what, i, v, j, w)
				}
			}
		}
	}
}

func TestTileKernelMatchesPortable(t *testing.T) {
	eachComparison(t, func(c comparison) {
		for rows := 1; rows <= tileHeight(); rows++ {
			for cols := 1; cols <= tileWidth(); cols++ {
				for _, beta := range []float64{0, math.Copysign(0, -1), 1, -3} {
					for _, trans := range bothWays {
						c.checkTiles(rows, cols, beta, trans)
					}
				}
			}
		}
	})
}

// checkTiles runs a few tiles of one shape, each with operands of its own.
func (c comparison) checkTiles(rows, cols int, beta float64, trans bool) {
	count, depth := 1+c.rng.IntN(3), 1+c.rng.IntN(9)
	a := c.matrix(Mat{Rows: count * rows, Cols: depth}.dims(trans))
	b, result := c.matrix(depth, count*cols), c.matrix(count*rows, cols)
	if beta == 0 {
		for i := range result.Data {
			result.Data[i] = untouched
		}
	}
	t := tiles{rows: rows, cols: cols, depth: depth, count: count, alpha: -2, beta: beta}
	t.aRow, t.aCol = a.strides(trans)
	t.bRow, t.cRow = b.Stride, result.Stride
	t.aNext, t.bNext, t.cNext = rows*t.aRow, cols, rows*t.cRow
	on := func(m []Mat) *tiles {
		t.a, t.b, t.c = m[0].Data, m[1].Data, m[2].Data
		return &t
	}
	c.check(fmt.Sprintf("%+v", t), func(m []Mat) { on(m).run() }, func(m []Mat) { on(m).runPortable() }, a, b, result)
}

func TestCopyKernelsMatchPortable(t *testing.T) {
	eachComparison(t, func(c comparison) {
		for rows := 1; rows <= 13; rows++ {
			for cols := 1; cols <= 13; cols++ {
				c.check(fmt.Sprintf("transpose of %d×%d", rows, cols),
					func(m []Mat) { transposeBlock(m[0], m[1]) },
					func(m []Mat) { transposePortable(m[0], m[1]) },
					c.matrix(cols, rows), c.matrix(rows, cols))
			}
			for panels := 1; panels <= 3; panels++ {
				c.check(fmt.Sprintf("%d panels of %d rows", panels, rows),
					func(m []Mat) { packPanels(m[0].Data, m[1], panels) },
					func(m []Mat) { packPortable(m[0].Data, m[1], panels) },
					c.vector(rows*panels*tileWidth()), c.matrix(rows, panels*tileWidth()))
			}
		}
	})
}

func TestVectorKernelsMatchPortable(t *testing.T) {
	eachComparison(t, func(c comparison) {
		for n := 1; n <= 100; n++ {
			c.check(fmt.Sprint("dot of ", n),
				func(m []Mat) { m[2].Data[0] = dot(m[0].Data, m[1].Data) },
				func(m []Mat) { m[2].Data[0] = dotPortable(m[0].Data, m[1].Data) },
				c.vector(n), c.vector(n), c.vector(1))
			c.check(fmt.Sprint("axpy of ", n),
				func(m []Mat) { axpy(-3, m[0].Data, m[1].Data) },
				func(m []Mat) { axpyPortable(-3, m[0].Data, m[1].Data) },
				c.vector(n), c.vector(n))
			c.check(fmt.Sprint("scal of ", n),
				func(m []Mat) { scal(-3, m[0].Data) },
				func(m []Mat) { scalPortable(-3, m[0].Data) },
				c.vector(n))
		}
	})
}

func TestFourRowKernelsMatchPortable(t *testing.T) {
	eachComparison(t, func(c comparison) {
		for n := 1; n <= 35; n++ {
			groups := 1 + n%3
			c.check(fmt.Sprint("dotRows of ", n),
				func(m []Mat) { dotRows(-3, m[0], m[1].Data, m[2].Data, groups) },
				func(m []Mat) { dotRowsPortable(-3, m[0], m[1].Data, m[2].Data, groups) },
				c.matrix(4*groups, n), c.vector(n), c.vector(4*groups))
			c.check(fmt.Sprint("dotAxpy of ", n),
				func(m []Mat) { dotAxpy(m[0].Data, m[0].Stride, n, m[1].Data, m[2].Data) },
				func(m []Mat) { dotAxpyPortable(m[0].Data, m[0].Stride, n, m[1].Data, m[2].Data) },
				c.matrix(4, n), c.vector(n+4), c.vector(n+4))
		}
	})
}

func TestRotateKernelMatchesPortable(t *testing.T) {
	eachComparison(t, func(c comparison) {
		for count := 1; count <= 6; count++ {
			for step, first := range map[int]int{1: 0, -1: count} {
				c.check(fmt.Sprintf("%d rotations with step %d", count, step),
					func(m []Mat) { rotate(m[0].Data, first, step, m[1].Data) },
					func(m []Mat) { rotatePortable(m[0].Data, first, step, m[1].Data) },
					c.vector((count+1)*slabWidth), c.vector(2*count))
			}
		}
	})
}

func TestRecurrenceKernelMatchesPortable(t *testing.T) {
	byDefinition := func(m []Mat) {
		at, x := m[0], m[1]
		for t := range x.Rows - 1 {
			for i, v := range x.Row(t) {
				axpyPortable(v, at.Row(i), x.Row(t+1))
			}
		}
	}
	eachComparison(t, func(c comparison) {
		for n := 1; n <= 56; n++ {
			for _, steps := range []int{1, 4} {
				c.check(fmt.Sprintf("%d steps of order %d", steps, n),
					func(m []Mat) { Recurrence(m[0], m[1]) }, byDefinition,
					c.matrix(n, n), c.matrix(steps+1, n))
			}
		}
	})
}
