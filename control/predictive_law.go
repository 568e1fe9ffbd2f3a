package control

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
)

// law is a step while no limit binds. Its states are the estimates and then each input's past.
func (t *predictiveTables) law() law {
	// A past is kept true in phase up to so many times the fastest loop's speed.
	const reach, leastOrder, mostOrder, statesPerRadian = 10, 12, 40, 0.6
	bases, states := make([]dense.Mat, len(t.lines)), t.estimates
	for j, line := range t.lines {
		order := leastOrder + statesPerRadian*reach*slices.Max(t.tuning.speeds())*float64(line.delay)
		bases[j] = pastBasis(max(line.delay, 1), int(min(order, mostOrder)))
		states += bases[j].Cols
	}
	// Each signal is a matrix that acts on the states, the setpoints, the outputs and the measured inputs.
	width := states + 2*t.outputs + len(t.lines) - t.commands
	known, arriving := dense.New(t.width, width), dense.New(len(t.lines), width)
	places := make([]int, len(t.lines))
	for j, line := range t.lines {
		places[j] = t.estimates
		if j > 0 {
			places[j] = places[j-1] + bases[j-1].Cols
		}
		past := func(signal []float64) []float64 { return signal[places[j]:][:bases[j].Cols] }
		if j < t.commands {
			copy(past(known.Row(line.known)), bases[j].Row(0))
		} else {
			known.Set(line.known, states+2*t.outputs+j-t.commands, 1)
		}
		for b := range line.blocks {
			from, to := line.block(b)
			floats.ScaleTo(past(known.Row(line.known+1+b)), 1/float64(to-from), bases[j].View(from-1, 0, to-from, bases[j].Cols).ColumnSums())
		}
		if line.delay > 0 {
			copy(past(arriving.Row(j)), bases[j].Row(line.delay-1))
		} else {
			copy(arriving.Row(j), known.Row(line.known))
		}
	}
	estimate := selection(0, t.estimates, width)
	innovation := selection(states+t.outputs, t.outputs, width).Plus(-1, dense.Mul(t.measure, dense.Stack(estimate, arriving)))
	estimate.AddScaled(1, dense.Mul(t.correct, innovation))
	known.View(0, 0, t.estimates, width).CopyFrom(estimate)
	known.View(t.setpoints, 0, t.outputs, width).CopyFrom(selection(states, t.outputs, width))
	known.View(t.target, 0, t.commands+t.outputs, width).CopyFrom(t.resting.unconstrained(t.commands+t.outputs, known))

	dt := t.tuning.plant.Dt
	newest := known.PickRows(list.Map(t.lines, func(l delayLine) int { return l.known }))
	commands := newest.View(0, 0, t.commands, width)
	commands.AddScaled(dt, t.planning.unconstrained(t.commands, known))
	next := []dense.Mat{{}}
	for j, line := range t.lines {
		if line.delay == 0 {
			copy(arriving.Row(j), newest.Row(j))
		}
		v := bases[j]
		shift := dense.MulTN(v.View(1, 0, v.Rows-1, v.Cols), v.View(0, 0, v.Rows-1, v.Cols))
		next = append(next, dense.Mul(shift, selection(places[j], v.Cols, width)).Plus(1, dense.MulTN(v.View(0, 0, 1, v.Cols), newest.View(j, 0, 1, width))))
	}
	next[0] = estimate.Plus(1, dense.Mul(t.advance, dense.Stack(estimate, arriving)))
	return law{ss.Split(dense.Stack(append(next, commands)...), states, dt), t.outputs}
}

// unconstrained returns the program's first rows, in their channels' units, for signals that stand for the known vector.
func (g *program) unconstrained(rows int, known dense.Mat) dense.Mat {
	return dense.Mul(g.free.View(0, 0, rows, g.free.Cols), known.View(0, 0, g.free.Cols, known.Cols)).Rescaled(dense.Reciprocals(g.scales[:rows]), nil)
}

// pastBasis returns orthonormal columns for so many past samples: the newest, and polynomials over the others.
// A shift register that is projected on them stays stable, and passes slow signals as before.
func pastBasis(samples, order int) dense.Mat {
	if samples <= order {
		return dense.Eye(samples)
	}
	basis := dense.New(order-1, samples-1)
	ages := floats.Span(make([]float64, samples-1), -1, 1)
	for k := range basis.Rows {
		polynomial := basis.Row(k)
		if k == 0 {
			floats.AddConst(1, polynomial)
		} else {
			floats.MulTo(polynomial, ages, basis.Row(k-1))
		}
		// The three-term recurrence loses orthogonality at high degrees.
		for lower := range 2 * k {
			dense.Axpy(-dense.Dot(basis.Row(lower%k), polynomial), basis.Row(lower%k), polynomial)
		}
		floats.Scale(1/floats.Norm(polynomial, 2), polynomial)
	}
	return dense.BlockDiagonal(dense.Eye(1), basis.Transposed())
}
