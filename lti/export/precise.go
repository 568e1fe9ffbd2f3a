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

// cascade is a change of some states, to the Schur form with the slowest mode first. Each pole is then rounded
// on its own, and a slow state, which may grow large, drives no faster one. The new states are into·x, and x is from times them.
type cascade struct {
	states     []int
	into, from dense.Mat
	// form is their part of A − I, with exact zeros.
	form dense.Mat
}

// cascadeOf returns that of the matrix A − I.
func cascadeOf(change dense.Mat) cascade {
	// States that only pass a value on need it most, in a companion form. But in
	// a larger system they are dead time, whose zeros the cascade would fill.
	const small = 20
	states := list.Filter(list.Span(0, change.Rows), func(i int) bool { return change.Rows <= small || change.At(i, i) != -1 })
	if len(states) < 2 {
		return cascade{}
	}
	change = change.Pick(states, states)
	// The shift keeps a slow state that is hardly coupled to the others from being scaled without bound.
	_, scale := schur.Balance(change.Shifted(-ss.System{A: change}.Radius()))
	form, ok := schur.Decompose(change.Rescaled(dense.Reciprocals(scale), scale))
	if !ok {
		return cascade{}
	}
	for k := range states {
		speeds := list.Map(form.Eigenvalues(), cmplx.Abs)
		limit := slices.Sorted(slices.Values(speeds))[k]
		// Modes that are too close to be swapped may stay in any order.
		form.Reorder(list.Map(speeds, func(speed float64) bool { return speed <= limit }))
	}
	return cascade{states, form.Q.Transposed().Rescaled(nil, dense.Reciprocals(scale)), form.Q.Rescaled(scale, nil), form.T}
}

// mixed returns m with the cascade's rows multiplied by a matrix.
func (c cascade) mixed(by, m dense.Mat) dense.Mat {
	m = m.Clone()
	rows := dense.Mul(by, m.PickRows(c.states))
	for i, state := range c.states {
		copy(m.Row(state), rows.Row(i))
	}
	return m
}

// inCascade changes the states of the table that begins with A − I, of those whose first rows
// are the states', as B's are, and of those whose first columns are, as C's. It skips any that are absent.
func (s *spelledOut) inCascade(change string, driving, reading []string) cascade {
	own := s.matrix(change)
	c := cascadeOf(own.View(0, 0, own.Rows, own.Rows))
	for k, t := range s.Matrices {
		if t.Name == change || slices.Contains(driving, t.Name) {
			s.Matrices[k] = tableOf(t.Name, c.mixed(c.into, s.matrix(t.Name)))
		}
		if t.Name == change || slices.Contains(reading, t.Name) {
			s.Matrices[k] = tableOf(t.Name, c.mixed(c.from.Transposed(), s.matrix(t.Name).Transposed()).Transposed())
		}
	}
	own = s.matrix(change)
	for i, row := range c.states {
		for j, column := range c.states {
			own.Set(row, column, c.form.At(i, j))
		}
	}
	return c
}

// lessI puts A − I in the place of any table A of this name, and returns its name.
func (s *spelledOut) lessI(name string) string {
	for k, t := range s.Matrices {
		if t.Name == name {
			s.Matrices[k] = tableOf(name+"_less_I", s.matrix(name).Shifted(-1))
		}
	}
	return name + "_less_I"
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
