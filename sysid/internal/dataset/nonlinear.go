package dataset

import (
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/lti"
)

// Through returns the log with the inputs that reach the core of a model. The nonlinearity may be nil.
func (l Log) Through(n *lti.Nonlinearity) Log {
	if n == nil {
		return l
	}
	return l.Map(func(u, y dense.Mat) (_, _ dense.Mat) {
		passed := dense.New(u.Cols, u.Rows)
		for j := range u.Cols {
			copy(passed.Row(j), n.Passed(j, u.Col(j)))
		}
		return passed.Transposed(), y
	})
}

// Cover gives a nonlinearity the range of the log, and the means of its inputs as the operating point.
func (l Log) Cover(n *lti.Nonlinearity) {
	n.InputRange, n.OutputRange, n.RestInputs = nil, nil, nil
	for _, c := range Summarise(l.U...) {
		n.InputRange, n.RestInputs = append(n.InputRange, [2]float64{c.Low, c.High}), append(n.RestInputs, c.Mean)
	}
	for _, c := range Summarise(l.Y...) {
		n.OutputRange = append(n.OutputRange, [2]float64{c.Low, c.High})
	}
}
