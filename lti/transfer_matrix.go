package lti

import (
	"cmp"
	"math"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
)

// amplePade keeps the phase within 0.1° until the dead time has turned it by a circle and a half.
const amplePade = 10

// transferMatrix holds a model of one channel for each output and input, all on one time base.
type transferMatrix [][]*Model

// order returns the number of the entries' states.
func (g transferMatrix) order() (states int) {
	for _, row := range g {
		for _, m := range row {
			n, _, _ := m.Dims()
			states += n
		}
	}
	return states
}

func dynamicsOf(m *Model) ss.System { return ss.Of(m.A, m.B, m.C, m.D, m.Dt) }

// column returns the dynamics of the entries of an input.
func (g transferMatrix) column(input int) []ss.System {
	return list.Map(g, func(row []*Model) ss.System { return dynamicsOf(row[input]) })
}

// model joins the entries. The order pade is that of [ParseOptions].
func (g transferMatrix) model(pade int) (*Model, sysidkit.Warnings, error) {
	dt, most := g[0][0].Dt, cmp.Or(pade, amplePade)
	if dt > 0 {
		most = cmp.Or(pade, math.MaxInt)
	}
	lines, states := make([]tappedLine, len(g[0])), g.order()
	for j := range lines {
		lines[j] = g.line(j, most)
		for _, order := range lines[j].orders {
			if order > maxTypedStates-states {
				return nil, nil, fault.TooLarge("the dead times in column %d take the matrix past the limit of %d states: "+
					"take a Padé approximation of lower order, or a longer sample time", j+1, maxTypedStates)
			}
			states += order
		}
	}
	s, err := g.realised(list.Map(lines, func(l tappedLine) ss.System { return l.realised(len(g), dt) }))
	if err != nil {
		return nil, nil, err
	}
	var warnings sysidkit.Warnings
	if added := states - g.order(); added > 0 && dt == 0 && pade == 0 {
		warnings.Add("dead_time_approximated", "a model has one dead time for each input, so the differences within a column became "+
			"Padé approximants of order %d (%d states in all): for an exact model, sample the matrix entry by entry", amplePade, added)
	}
	model, err := (&Model{Delay: list.Map(lines, func(l tappedLine) float64 { return l.shared })}).with(system{s}).checked()
	return model, warnings, err
}

// tappedLine is the dead time of a column: the part that all entries share, and then a step to each entry's.
type tappedLine struct {
	shared float64
	// outputs are the rows that are not zero, by rising dead time. Each has a step from the one before, of so many states.
	outputs, orders []int
	steps           []float64
}

// line returns that of an input, with at most so many states for a step.
func (g transferMatrix) line(input, most int) (l tappedLine) {
	delay := func(output int) float64 { return g[output][input].Delay[0] }
	l.outputs = list.Filter(list.Span(0, len(g)), func(output int) bool {
		s := dynamicsOf(g[output][input])
		return s.Order() > 0 || s.D.At(0, 0) != 0
	})
	if len(l.outputs) == 0 {
		return l
	}
	slices.SortStableFunc(l.outputs, func(a, b int) int { return cmp.Compare(delay(a), delay(b)) })
	l.shared = delay(l.outputs[0])
	reached := l.shared
	for _, output := range l.outputs {
		step := delay(output) - reached
		if step <= 8*eps*reached { // As between 0.3 and 0.1 + 0.2.
			step = 0
		}
		l.steps, reached = append(l.steps, step), reached+step
	}
	l.orders = dynamicsOf(g[0][input]).DelayOrders(l.steps, most)
	return l
}

// realised returns the line without its shared part, with an output for each of so many rows.
func (l tappedLine) realised(rows int, dt float64) ss.System {
	wire := ss.Static(dense.Eye(1), dt)
	chain, c, d := wire, dense.New(rows, 0), dense.New(rows, 1)
	for k, output := range l.outputs {
		chain = chain.Then(wire.Delayed(l.steps[k:k+1], l.orders[k:k+1]))
		c = c.Padded(rows, chain.Order())
		c.View(output, 0, 1, c.Cols).CopyFrom(chain.C)
		d.Set(output, 0, chain.D.At(0, 0))
	}
	return ss.New(chain.A, chain.B, c, d, dt)
}

// realised returns the entries behind the lines of their inputs. Unless they must share
// poles, its states are, input by input, those of the line and then those of each entry.
func (g transferMatrix) realised(lines []ss.System) (ss.System, error) {
	shared, saves, err := g.withSharedPoles(lines)
	if err != nil || saves {
		return shared, err
	}
	columns := make([]ss.System, len(lines))
	for j, line := range lines {
		columns[j] = line.Then(ss.Beside(g.column(j)...))
	}
	return fromColumns(columns), nil
}

// fromColumns joins systems that have inputs of their own, and add their outputs.
func fromColumns(columns []ss.System) ss.System {
	var a, b, c, d []dense.Mat
	for _, s := range columns {
		a, b, c, d = append(a, s.A), append(b, s.B), append(c, s.C), append(d, s.D)
	}
	return ss.New(dense.BlockDiagonal(a...), dense.BlockDiagonal(b...), dense.Beside(c...), dense.Beside(d...), columns[0].Dt)
}
