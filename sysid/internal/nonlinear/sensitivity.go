package nonlinear

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
)

// sensitivity carries the derivatives of the state by a network's numbers through a segment. Each step
// is a few products on the vector kernels, with a column for each number. No output depends on
// another's row of L or curve, so the outputs share columns for those, and the segments for their own numbers.
type sensitivity struct {
	*network
	width, firstOwn int
	// The derivatives alternate between two matrices, each with the rows of x and then z. now is the last one written.
	derivatives [2]dense.Mat
	now         int
	// tangent is ∂[x(t+1); z]/∂[x; v], byUnits is that by the units' arguments, and arguments is theirs by V.
	tangent, byUnits, arguments dense.Mat
	// linear is the tangent without the units, and bend adds them.
	linear []float64
	bend   dense.Plan
	carry  [2]dense.Plan
	addV   [2][]dense.Plan
	shapes []shaped
	// starts has the first column of each input's curve, and then that of the outputs' curves.
	starts      []int
	curveSlopes []float64
}

func newSensitivity(n *network) *sensitivity {
	rows, saved := n.l.Rows, (n.outputs-1)*n.l.Cols
	starts := list.Map(list.Span(0, n.inputs+1), func(channel int) int { return n.curveStart(channel) - saved })
	firstOwn := starts[n.inputs] + slices.Max(list.Map(n.curves[n.inputs:], func(c curve) int { return len(c) }))
	width := firstOwn + n.own.Cols
	s := &sensitivity{
		network: n, width: width, firstOwn: firstOwn, tangent: n.l.View(0, 0, rows, n.known()-1).Clone(),
		byUnits: dense.New(rows, n.units()), arguments: dense.New(n.units(), len(n.v.Data)),
		shapes: list.Map(n.curves, curve.shaped), starts: starts, curveSlopes: make([]float64, width),
	}
	s.linear, s.bend = slices.Clone(s.tangent.Data), dense.NewPlan(s.byUnits, n.v.View(0, 0, n.units(), s.tangent.Cols), 1, s.tangent)
	// Rows of whole vectors stay aligned.
	padded := (width + 7) &^ 7
	s.derivatives = [2]dense.Mat{dense.New(rows, padded), dense.New(rows, padded)}
	for k, next := range s.derivatives {
		s.carry[k] = dense.NewPlan(s.tangent.View(0, 0, rows, n.states), s.derivatives[1-k].View(0, 0, n.states, padded), 0, next)
		// The arguments' derivatives are block diagonal. Four blocks make whole vectors.
		for unit, known := 0, n.known(); unit < n.units(); unit += 4 {
			count := min(4, n.units()-unit)
			blocks, into := s.arguments.View(unit, unit*known, count, count*known), next.View(0, len(n.l.Data)-saved+unit*known, rows, count*known)
			s.addV[k] = append(s.addV[k], dense.NewPlan(s.byUnits.View(0, unit, rows, count), blocks, 1, into))
		}
	}
	return s
}

// places returns which of the network's numbers each column stands for, in one output and one segment.
func (s *sensitivity) places(output, segment int) []int {
	span := func(first, count int) []int { return list.Span(first, first+count) }
	curve := span(s.curveStart(s.inputs+output), len(s.curves[s.inputs+output]))
	// The columns that a shorter curve leaves are zero, so any place will do for them.
	unused := make([]int, s.firstOwn-s.starts[s.inputs]-len(curve))
	return slices.Concat(
		span(0, s.states*s.l.Cols), span((s.states+output)*s.l.Cols, s.l.Cols), list.Span(len(s.l.Data), s.curveStart(s.inputs)),
		curve, unused, span(s.shared()+segment*s.own.Cols, s.own.Cols),
	)
}

// restart begins a segment, whose initial state is its own.
func (s *sensitivity) restart() {
	s.derivatives[s.now].Zero()
	for i := range s.states {
		s.derivatives[s.now].Set(i, s.firstOwn+i, 1)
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
	for _, plan := range s.addV[s.now] {
		plan.Run()
	}
	for i := range rows {
		dense.Axpy(1, signals, next[i*stride+min(i, s.states)*len(signals):][:len(signals)])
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
		copy(row[s.starts[s.inputs]:], slopes)
	}
}
