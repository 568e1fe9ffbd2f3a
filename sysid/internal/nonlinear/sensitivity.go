package nonlinear

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
)

const (
	// gramRows is how many rows of the Jacobian are held at once.
	gramRows = 256
	// JᵀJ only has to steer, so of a long record it takes about so many rows for each number.
	rowsPerNumber, fewestRows = 25, 4000
	// It takes all of the first samples of a segment, which alone show its initial state.
	startRows = 64
	// Sensitivities that have died away are cut off after each run of so many samples, before they turn subnormal and slow.
	flushEvery = 128
	// Multiples of this, modulo 1, spread evenly and keep step with no period of the data.
	goldenRatio = 0.6180339887498949
)

// normal returns Jᵀe and the lower triangle of JᵀJ, with e the errors of a run and J their derivatives
// by the network's numbers. Each output is scaled by its weight, and one fold is left out.
func (p *problem) normal(work *dense.Workspace, n *network, r run, weights []float64, heldBack int) (matrix dense.Mat, gradient []float64) {
	shared, own := n.shared(), n.own.Cols
	matrix, gradient = work.Matrix(shared+len(n.own.Data), shared+len(n.own.Data)), make([]float64, shared+len(n.own.Data))
	matrix.Zero()
	s, first, share, turn := newSensitivity(n, shared+own), 0, p.gramShare(n), 0.0
	gram, rows := work.Matrix(s.width, s.width), work.Matrix(gramRows+p.Outputs, s.width)
	levels, slope := dense.New(p.Outputs, s.width), make([]float64, s.width)
	for k, segment := range p.Segments {
		s.restart()
		gram.Zero()
		levels.Zero()
		clear(slope)
		count := 0
		for t := range segment.W.Rows {
			if t%flushEvery == flushEvery-1 {
				flush(s.derivatives[s.now].Data)
				flush(levels.Data)
			}
			s.step(r.signals.Row(first+t), segment.W.Row(t))
			if t == 0 && p.restWeights[k] > 0 {
				s.addUnrest(r.firstMove(first, n.states), p.restWeights[k], gram, slope)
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
				row := rows.Row(count)
				s.output(i, r.z.At(first+t, i), row)
				copy(row[shared+n.states+i*p.baseline:][:p.baseline], []float64{1, p.time(t)})
				if follow.share > 0 {
					dense.Axpy(-1, levels.Row(i), row)
					dense.Scal(follow.pole, levels.Row(i))
					dense.Axpy(follow.share, row, levels.Row(i))
				}
				if !fitted {
					continue
				}
				dense.Axpy(weight*weight*r.errors.At(first+t, i), row, slope)
				turn += goldenRatio
				turn -= math.Floor(turn)
				switch {
				case t < startRows:
					dense.Scal(weight, row)
					count++
				case turn < share:
					dense.Scal(weight/math.Sqrt(share), row)
					count++
				}
			}
			if count >= gramRows || t == segment.W.Rows-1 {
				block := rows.View(0, 0, count, s.width)
				dense.GemmLower(true, false, 1, block, block, 1, gram)
				count = 0
			}
		}
		first += segment.W.Rows
		for i, place := range append(list.Span(0, shared), list.Span(shared+k*own, shared+(k+1)*own)...) {
			gradient[place] += slope[i]
			lower, common := gram.Row(i)[:i+1], min(i+1, shared)
			dense.Axpy(1, lower[:common], matrix.Row(place)[:common])
			copy(matrix.Row(place)[shared+k*own:], lower[common:])
		}
	}
	return matrix, gradient
}

func flush(sensitivities []float64) {
	for k, v := range sensitivities {
		if math.Abs(v) < 1e-60 {
			sensitivities[k] = 0
		}
	}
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

// sensitivity carries the derivatives of the state by a network's numbers through a segment. Each step
// is a few products on the vector kernels, with a column for each number.
type sensitivity struct {
	*network
	width int
	// The derivatives alternate between two matrices, each with the rows of x and then z. now is the last one written.
	derivatives [2]dense.Mat
	now         int
	// tangent is ∂[x(t+1); z]/∂[x; v], byUnits is that by the units' arguments, and arguments is theirs by V.
	tangent, byUnits, arguments dense.Mat
	// linear is the tangent without the units, and bend adds them.
	linear      []float64
	bend        dense.Plan
	carry, addV [2]dense.Plan
	shapes      []shaped
	starts      []int
	curveSlopes []float64
}

func newSensitivity(n *network, width int) *sensitivity {
	rows := n.l.Rows
	s := &sensitivity{
		network: n, width: width, tangent: n.l.View(0, 0, rows, n.known()-1).Clone(),
		byUnits: dense.New(rows, n.units()), arguments: dense.New(n.units(), len(n.v.Data)),
		shapes: list.Map(n.curves, curve.shaped), starts: list.Map(list.Span(0, len(n.curves)), n.curveStart), curveSlopes: make([]float64, width),
	}
	s.linear, s.bend = slices.Clone(s.tangent.Data), dense.NewPlan(s.byUnits, n.v.View(0, 0, n.units(), s.tangent.Cols), 1, s.tangent)
	// Rows of whole vectors stay aligned.
	padded := (width + 7) &^ 7
	s.derivatives = [2]dense.Mat{dense.New(rows, padded), dense.New(rows, padded)}
	for k, next := range s.derivatives {
		s.carry[k] = dense.NewPlan(s.tangent.View(0, 0, rows, n.states), s.derivatives[1-k].View(0, 0, n.states, padded), 0, next)
		s.addV[k] = dense.NewPlan(s.byUnits, s.arguments, 1, next.View(0, len(n.l.Data), rows, len(n.v.Data)))
	}
	return s
}

// restart begins a segment, whose initial state is its own.
func (s *sensitivity) restart() {
	s.derivatives[s.now].Zero()
	for i := range s.states {
		s.derivatives[s.now].Set(i, s.shared()+i, 1)
	}
}

func (s *sensitivity) step(signals, u []float64) {
	known, rows, units := s.known(), s.l.Rows, s.v.Rows
	s.now = 1 - s.now
	next, stride := s.derivatives[s.now].Data, s.derivatives[s.now].Stride
	l, byUnits := s.l.Data[known:], s.byUnits.Data
	for k, w := range signals[known:] {
		slope := (1 - w*w) * math.Sqrt(math.Abs(1-w*w))
		for to, from := k, k; to < len(byUnits); to, from = to+units, from+len(signals) {
			byUnits[to] = slope * l[from]
		}
		copy(s.arguments.Data[k*(s.arguments.Stride+known):], signals[:known])
	}
	copy(s.tangent.Data, s.linear)
	s.bend.Run()
	s.carry[s.now].Run()
	s.addV[s.now].Run()
	for i := range rows {
		dense.Axpy(1, signals, next[i*(stride+len(signals)):][:len(signals)])
	}
	for j := range s.inputs {
		if slopes := s.curveSlopes[:len(s.curves[j])]; len(slopes) > 0 {
			s.shapes[j].slopes(u[j], slopes)
			for i := range rows {
				dense.Axpy(s.tangent.At(i, s.states+j), slopes, next[i*stride+s.starts[j]:][:len(slopes)])
			}
		}
	}
}

// output sets row to the derivatives of an output in the last step, where the core gave z.
func (s *sensitivity) output(i int, z float64, row []float64) {
	copy(row, s.derivatives[s.now].Row(s.states+i))
	if slopes := s.curveSlopes[:len(s.curves[s.inputs+i])]; len(slopes) > 0 {
		dense.Scal(s.shapes[s.inputs+i].slopes(z, slopes), row)
		copy(row[s.starts[s.inputs+i]:], slopes)
	}
}
