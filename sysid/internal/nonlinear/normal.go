package nonlinear

import (
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
)

const (
	// gramRows is how many rows of an output's Jacobian are held at once.
	gramRows = 256
	// JᵀJ only has to steer, so of a long record it takes about so many rows for each number.
	rowsPerNumber, fewestRows = 25, 4000
	// It takes all of the first samples of a segment, which alone show its initial state.
	startRows = 64
	// Sensitivities that have died away are cut off after each run of so many samples, before they turn subnormal and slow.
	diedAway, flushEvery = 1e-60, 128
	// Multiples of this, modulo 1, spread evenly and keep step with no period of the data.
	goldenRatio = 0.6180339887498949
)

// normal returns Jᵀe and the lower triangle of JᵀJ, with e the errors of a run and J their derivatives
// by the network's numbers. Each output is scaled by its weight, and one fold is left out.
func (p *problem) normal(work *dense.Workspace, n *network, r run, weights []float64, heldBack int) (matrix dense.Mat, gradient []float64) {
	gradient = make([]float64, n.shared()+len(n.own.Data))
	matrix = work.Matrix(len(gradient), len(gradient))
	matrix.Zero()
	s, first, share, turn := newSensitivity(n), 0, p.gramShare(n), 0.0
	sums := list.Map(weights, func(float64) *outputSums { return newOutputSums(work, s.width) })
	levels := dense.New(p.Outputs, s.width)
	for k, segment := range p.Segments {
		s.restart()
		levels.Zero()
		for t := range segment.W.Rows {
			if t%flushEvery == flushEvery-1 {
				dense.FlushBelow(diedAway, s.derivatives[s.now].Data)
				dense.FlushBelow(diedAway, levels.Data)
			}
			s.step(r.signals.Row(first+t), segment.W.Row(t))
			if t == 0 && p.restWeights[k] > 0 {
				s.addUnrest(r.firstMove(first, n.states), p.restWeights[k], sums[0])
			}
			fitted := p.block[first+t] != heldBack || heldBack == none
			for i, weight := range weights {
				follow := p.trackers[i]
				if segment.IsMissing(t, p.Inputs+i) {
					dense.Scal(follow.pole, levels.Row(i))
					continue
				}
				if !fitted && follow.share == 0 {
					continue
				}
				row := sums[i].gram.Next()
				s.output(i, r.z.At(first+t, i), row)
				copy(row[s.firstOwn+n.states+i*p.baseline:][:p.baseline], []float64{1, p.time(t)})
				if follow.share > 0 {
					dense.Axpy(-1, levels.Row(i), row)
					dense.Scal(follow.pole, levels.Row(i))
					dense.Axpy(follow.share, row, levels.Row(i))
				}
				if !fitted {
					continue
				}
				dense.Axpy(weight*weight*r.errors.At(first+t, i), row, sums[i].slope)
				turn += goldenRatio
				turn -= math.Floor(turn)
				switch {
				case t < startRows:
					sums[i].keepRow(weight)
				case turn < share:
					sums[i].keepRow(weight / math.Sqrt(share))
				}
			}
		}
		first += segment.W.Rows
		// The sums of the shared numbers run on through all segments.
		from := s.firstOwn
		if k == len(p.Segments)-1 {
			from = 0
		}
		for i, own := range sums {
			own.moveTo(matrix, gradient, s.places(i, k), from)
		}
	}
	return matrix, gradient
}

// outputSums is one output's part of the normal equations, in the columns of a [sensitivity].
type outputSums struct {
	gram  *dense.RowGram
	slope []float64
}

func newOutputSums(work *dense.Workspace, width int) *outputSums {
	sum := work.Matrix(width, width)
	sum.Zero()
	return &outputSums{dense.NewRowGram(sum, work.Matrix(gramRows, width)), make([]float64, width)}
}

// keepRow has the next row of gram count, with a weight.
func (o *outputSums) keepRow(weight float64) {
	dense.Scal(weight, o.gram.Next())
	o.gram.Keep()
}

// moveTo adds the sums of the columns from one on to those of all numbers, in which they have these places, and clears them.
func (o *outputSums) moveTo(matrix dense.Mat, gradient []float64, places []int, from int) {
	gram := o.gram.Sum()
	for i := from; i < len(places); i++ {
		gradient[places[i]] += o.slope[i]
		row := matrix.Row(places[i])
		for j, value := range gram.Row(i)[:i+1] {
			row[places[j]] += value
		}
		clear(gram.Row(i))
	}
	clear(o.slope[from:])
}

// gramShare is that of the measured values from which JᵀJ is formed.
func (p *problem) gramShare(n *network) float64 {
	return min(max(rowsPerNumber*float64(n.shared()), fewestRows)/p.measured, 1)
}

// effort estimates the time of one step in seconds of a current core. Work is
// bounded by this and never by the clock, so that the result does not depend on the machine.
func (p *problem) effort(n *network) float64 {
	const perSample, perProduct = 250e-9, 1 / 35e9
	numbers, samples := float64(n.shared()), float64(len(p.block))
	carried := float64(n.l.Rows) * (float64(n.states)*numbers + float64(n.units()*len(n.v.Data)))
	return samples*(perSample+perProduct*carried) + perProduct*numbers*numbers*(p.gramShare(n)*p.measured/2+numbers)
}
