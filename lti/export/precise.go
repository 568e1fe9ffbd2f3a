package export

import (
	"math/cmplx"
	"slices"

	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/schur"
	"example.com/sysidkit/internal/ss"
)

// The C code keeps its precision in float by three means. It adds each state's change, from A − I, to a
// compensated sum. Its states are those of a cascade. And a controller's count from rest at the latest measurements.

// mostCascaded is the most coupled states that become a cascade. More are mostly dead time, whose zeros it would fill.
const mostCascaded = 40

// cascade is a change of states, one for each group of them that is coupled, to the Schur form with the slowest mode
// first. Each pole is then rounded on its own, and a slow state, which may grow large, drives no faster one.
type cascade []stateGroup

// stateGroup has the new states into·x, of which the old ones are from times.
type stateGroup struct {
	states             []int
	change, into, from dense.Mat
}

// cascadeOf returns that of a transition matrix, and A − I in its states.
func cascadeOf(a dense.Mat) (c cascade, change dense.Mat) {
	change = a.Shifted(-1)
	for _, states := range schur.Blocks(change) {
		if len(states) == 1 || len(states) > mostCascaded {
			continue
		}
		// The shift keeps a slow state that only rounding couples to the others from being scaled without bound.
		group := change.Pick(states, states)
		_, scale := schur.Balance(group.Shifted(-ss.System{A: group}.Radius()))
		form, ok := schur.Decompose(group.Rescaled(dense.Reciprocals(scale), scale))
		if !ok {
			continue
		}
		for k := range states {
			speeds := list.Map(form.Eigenvalues(), cmplx.Abs)
			limit := slices.Sorted(slices.Values(speeds))[k]
			// Modes that are too close to be swapped may stay in any order.
			form.Reorder(list.Map(speeds, func(speed float64) bool { return speed <= limit }))
		}
		c = append(c, stateGroup{states, form.T, form.Q.Transposed().Rescaled(nil, dense.Reciprocals(scale)), form.Q.Rescaled(scale, nil)})
	}
	change = c.driving(c.reading(change))
	for _, group := range c {
		for i, row := range group.states {
			for j, column := range group.states {
				change.Set(row, column, group.change.At(i, j))
			}
		}
	}
	return c, change
}

// driving returns a matrix with a row for each state, as B has, in the new states.
func (c cascade) driving(m dense.Mat) dense.Mat {
	return c.mixed(m, func(g stateGroup) dense.Mat { return g.into })
}

// reading does the same for one whose first columns are the states', as C's are.
func (c cascade) reading(m dense.Mat) dense.Mat {
	return c.mixed(m.Transposed(), func(g stateGroup) dense.Mat { return g.from.Transposed() }).Transposed()
}

func (c cascade) mixed(m dense.Mat, by func(stateGroup) dense.Mat) dense.Mat {
	m = m.Clone()
	for _, group := range c {
		rows := dense.Mul(by(group), m.PickRows(group.states))
		for i, state := range group.states {
			copy(m.Row(state), rows.Row(i))
		}
	}
	return m
}

// inCascade puts the matrices of some names, if there are such, in the states of the cascade of the one named a.
// That gives way to A − I, with "_less_I" after its name.
func (s *spelledOut) inCascade(a string, driving, reading []string) (c cascade) {
	for k, t := range s.Matrices {
		m := dense.OrZero(t.Entries, t.Rows, t.Columns)
		switch {
		case t.Name == a:
			c, m = cascadeOf(m)
			t.Name += "_less_I"
		case slices.Contains(driving, t.Name):
			m = c.driving(m)
		case slices.Contains(reading, t.Name):
			m = c.reading(m)
		default:
			continue
		}
		s.Matrices[k] = tableOf(t.Name, m)
	}
	return c
}

// onError rewrites a linear controller for the inputs e = r − y and the measurements m, and for the states x − rest·m.
// Those stay small wherever the loop rests, and with integral action B and D all but lose their columns for m.
func (s *spelledOut) onError() {
	n, p, measured, commands := s.States, s.Controller.Setpoints, s.Controller.Measurements, len(s.Outputs)
	split := func(name string) (onError, onMeasured dense.Mat) {
		m := s.matrix(name)
		onError = m.View(0, 0, m.Rows, p)
		return onError, m.View(0, p, m.Rows, measured).Plus(1, onError.Padded(m.Rows, measured))
	}
	be, bm := split("B")
	de, dm := split("D")
	start, rest := split("bumpless")
	change, c := s.matrix("A_less_I"), s.matrix("C")
	s.Matrices = append(compressed(s.Table("A_less_I")),
		tableOf("B", dense.Beside(be, bm.Plus(1, dense.Mul(change, rest)))), s.Table("C"), tableOf("D", dense.Beside(de, dm.Plus(1, dense.Mul(c, rest)))),
		tableOf("rest", rest), s.Table("anti_windup"), tableOf("bumpless", dense.Beside(start, s.matrix("bumpless").View(0, p+measured, n, commands))))
}

// compressed returns a table's entries that are not zero, their columns, and where each row starts among them.
func compressed(t control.Table) []control.Table {
	var entries, columns []float64
	starts := []float64{0}
	for i := range t.Rows {
		for j, entry := range t.Entries.RawRowView(i) {
			if entry != 0 {
				entries, columns = append(entries, entry), append(columns, float64(j))
			}
		}
		starts = append(starts, float64(len(entries)))
	}
	row := func(suffix string, values []float64) control.Table {
		return control.Table{Name: t.Name + suffix, Rows: 1, Columns: len(values), Entries: dense.Wrap(1, len(values), values).Dense(), Whole: suffix != ""}
	}
	return []control.Table{row("", entries), row("_columns", columns), row("_starts", starts)}
}
