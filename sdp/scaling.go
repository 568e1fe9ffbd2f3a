package sdp

import (
	"cmp"
	"math"
	"slices"
)

const scalingPasses = 8

// yardsticks are the sizes that errors are measured against.
type yardsticks struct {
	// The largest magnitudes in c and F₀ as stated, which DIMACS errors refer to.
	largestCost, largestConstant float64
	// columnNorm is ‖Fᵢ‖ after each slot is divided by its scale; 0 for an unused variable.
	columnNorm []float64
	// The norms of F₀ and c in those units, or 1 for zeros.
	scaledConstant, scaledCost float64
}

func (p *Problem) magnitudes() (cost, constant float64) {
	for _, c := range p.constraints {
		if len(c.data.ids) > 0 && c.data.ids[0] == 0 {
			_, values := c.data.column(0)
			constant = max(constant, largestMagnitude(values))
		}
	}
	return largestMagnitude(p.cost()[1:]), constant
}

// unit is the DIMACS denominator 1 + size, except that the 1 shrinks with small
// data, whose errors would otherwise pass whatever the point.
func unit(size float64) float64 { return min(1, cmp.Or(size, 1)) + size }

func (y *yardsticks) costUnit() float64     { return unit(y.largestCost) }
func (y *yardsticks) constantUnit() float64 { return unit(y.largestConstant) }

// equilibrate finds a scale for each variable, each block and each scalar
// inequality that gives their coefficients like sizes, by Ruiz's iteration.
//
// Newton steps do not depend on such scales, so the data is left as it is. They
// act through the starting point and the tests for infeasibility.
func (s *solver) equilibrate() {
	// A cell is the squared norm of one variable's part of a block or inequality.
	type cell struct {
		group, id int32
		square    float64
	}
	var cells []cell
	groups, first := 0, make([]int, len(s.blocks)+1)
	for at, b := range s.blocks {
		if _, separate := b.cone.(*linearCone); separate {
			b.data.each(func(id, slot int32, v float64) { cells = append(cells, cell{int32(groups) + slot, id, v * v}) })
			groups += len(b.s)
		} else {
			for k, id := range b.data.ids {
				slots, values := b.data.column(k)
				square := 0.0
				for e, slot := range slots {
					square += b.weight[slot] * values[e] * values[e]
				}
				cells = append(cells, cell{int32(groups), id, square})
			}
			groups++
		}
		first[at+1] = groups
	}
	groupSquare, columnSquare := slices.Repeat([]float64{1}, groups), make([]float64, len(s.c))
	largest := make([]float64, groups)
	for pass := 0; ; pass++ {
		clear(columnSquare)
		for _, c := range cells {
			columnSquare[c.id] += c.square / groupSquare[c.group]
		}
		if pass == scalingPasses {
			break
		}
		clear(largest)
		for _, c := range cells {
			if c.square > 0 {
				largest[c.group] = max(largest[c.group], c.square/columnSquare[c.id])
			}
		}
		for g, square := range largest {
			groupSquare[g] = cmp.Or(square, 1)
		}
	}

	s.columnNorm = columnSquare
	for i, square := range columnSquare {
		if s.columnNorm[i] = math.Sqrt(square); square > 0 {
			s.scaledCost = math.Hypot(s.scaledCost, s.c[i]/s.columnNorm[i])
		}
	}
	for at, b := range s.blocks {
		for slot := range b.scale {
			b.scale[slot] = math.Sqrt(groupSquare[min(first[at]+slot, first[at+1]-1)])
			scaled := b.constant[slot] / b.scale[slot]
			s.scaledConstant += b.weight[slot] * scaled * scaled
		}
	}
	s.scaledConstant, s.scaledCost = cmp.Or(math.Sqrt(s.scaledConstant), 1), cmp.Or(s.scaledCost, 1)
}

// start sets x = 0, and S and Y to multiples of the identity that are meant to
// dominate the solution: from too small a start the steps stay short.
func (s *solver) start() {
	cost := 0.0
	for i, size := range s.columnNorm {
		if size > 0 {
			cost = max(cost, math.Abs(s.c[i])/size)
		}
	}
	primal := 100 * s.scaledConstant
	dual := cmp.Or(cost, 1/s.scaledConstant) * math.Sqrt(s.degree)
	clear(s.x)
	for _, b := range s.blocks {
		clear(b.s)
		clear(b.y)
		for slot, scale := range b.scale {
			b.trialS[slot], b.dySlots[slot] = primal*scale, dual/scale
		}
		b.cone.identity(b.trialS, b.dySlots)
	}
}
