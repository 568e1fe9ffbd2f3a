package dataset

import (
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/recorder"
)

// Measured returns the log with NaN for the samples of its outputs that a recorder
// filled in, and a warning for each output that has any.
func (l Log) Measured() (Log, sysidkit.Warnings) {
	fillings, sums := make([]recorder.Filling, len(l.Outputs)), make([]recorder.Filling, len(l.Outputs))
	l.U, l.Y = slices.Clone(l.U), slices.Clone(l.Y)
	for e, y := range l.Y {
		inputs := list.Map(list.Span(0, len(l.Inputs)), l.U[e].Col)
		parallel.For(y.Cols, func(i int) { fillings[i] = recorder.Find(y.Col(i), inputs) })
		if slices.ContainsFunc(fillings, func(f recorder.Filling) bool { return f.Filled > 0 }) {
			l.U[e], l.Y[e] = l.U[e].Clone(), y.Clone()
		}
		for i, filling := range fillings {
			filling.Blank(l.Y[e], i)
			for j, u := range inputs {
				filling.Across(u).Blank(l.U[e], j)
			}
			sums[i] = sums[i].Plus(filling)
		}
	}
	var warnings sysidkit.Warnings
	for i, sum := range sums {
		if sum.Filled > 0 {
			warnings.Add(recorder.Code, "%s", sum.Sentence(l.Outputs[i]))
		}
	}
	return l, warnings
}
