package nonlinear

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/dataset"
)

// restWeight returns what the state's first move counts for in a segment, or 0 unless that begins with its inputs and outputs at rest.
// The state then rests too. Otherwise a network can hold that level up by an initial state that no input leads to, and learn nothing of it.
func restWeight(s dataset.Segment, inputs int) float64 {
	// The signals and the states have a spread of 1. A state may creep by so much within the rest.
	const still, noisy, creep = 0.01, 1.5, 0.1
	rows := 1
	for rows < s.W.Rows && floats.Distance(s.W.Row(rows)[:inputs], s.W.Row(0)[:inputs], math.Inf(1)) < still {
		rows++
	}
	if rows < segmentHead {
		return 0
	}
	for i := inputs; i < s.W.Cols; i++ {
		y := s.W.View(0, i, rows, 1).Col(0)
		if noise := floats.Distance(y[1:], y[:rows-1], 2) / math.Sqrt(float64(2*rows)); stat.StdDev(y, nil) > still+noisy*noise {
			return 0
		}
	}
	return float64(rows) / creep
}

// firstMove is that of the state in the segment of a run that begins at this row.
func (r run) firstMove(first, states int) []float64 {
	return floats.SubTo(make([]float64, states), r.signals.Row(first + 1)[:states], r.signals.Row(first)[:states])
}

// unrestOf returns the cost of a run's first moves.
func (p *problem) unrestOf(r run, states int) (cost float64) {
	first := 0
	for k, weight := range p.restWeights {
		if weight > 0 {
			move := r.firstMove(first, states)
			cost += weight * weight * dense.Dot(move, move)
		}
		first += p.Segments[k].W.Rows
	}
	return cost
}

// addUnrest adds a first move to the sums of any output. The sensitivity must have taken just that step.
func (s *sensitivity) addUnrest(move []float64, weight float64, sums *outputSums) {
	for i := range s.states {
		row := sums.gram.Next()
		copy(row, s.derivatives[s.now].Row(i))
		row[s.firstOwn+i]--
		dense.Axpy(weight*weight*move[i], row, sums.slope)
		sums.keepRow(weight)
	}
}
