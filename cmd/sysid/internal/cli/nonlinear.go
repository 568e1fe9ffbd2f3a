package cli

import (
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/plot/modelplot"
	"example.com/sysidkit/lti"
)

// NonlinearSummary adds the lines that state a model's nonlinearity, and tables
// of its steady outputs, gains and lags over the range. It adds nothing for a linear model.
func NonlinearSummary(text *Summary, model *lti.Model) {
	text.Lines(list.Map(modelplot.Describe(model), Printable))
	tables, more := modelplot.SweepTables(model, "s")
	for _, rows := range tables {
		text.Table("  ", list.Map(rows, func(row []string) []string { return list.Map(row, Printable) }))
	}
	if more {
		text.Line("  --json has the other inputs and outputs.")
	}
}

// NonlinearFields is [NonlinearSummary] for JSON, with every input and output. It is nil for a linear model.
func NonlinearFields(model *lti.Model) Object {
	n := model.Nonlinear
	if n == nil {
		return nil
	}
	_, inputs, _ := model.Dims()
	sweeps := list.Map(list.Span(0, inputs), func(j int) []Object {
		return list.Map(modelplot.Sweep(model, j, modelplot.TableLevels), func(l modelplot.Local) Object {
			return Object{
				"input": l.Level, "outputs": l.Steady, "gains": l.Gain, "lags": l.Lag, "stable": l.Stable,
				"extrapolated": modelplot.SteadyExtrapolation(model, l.Steady) != nil,
			}
		})
	})
	return Object{
		"description": modelplot.Describe(model), "operating_point": model.RestInputs(),
		"input_range": n.InputRange, "output_range": n.OutputRange, "sweeps": sweeps,
	}
}
