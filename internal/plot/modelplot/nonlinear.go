package modelplot

import (
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
)

const (
	// TableLevels is the number of levels of an input in a table.
	TableLevels = 5
	// mostSwept bounds the inputs, and the outputs, whose gains are drawn over the range.
	mostSwept = 4
	mostNamed = 8
)

// labels returns the names of a model's channels.
func labels(model *lti.Model, withUnits bool) (inputs, outputs []string) {
	_, inputCount, outputCount := model.Dims()
	inputs, outputs = list.Named(model.Inputs, "u", inputCount), list.Named(model.Outputs, "y", outputCount)
	if withUnits {
		for j, unit := range model.InputUnits {
			inputs[j] = words.WithUnit(inputs[j], unit)
		}
		for i, unit := range model.OutputUnits {
			outputs[i] = words.WithUnit(outputs[i], unit)
		}
	}
	return inputs, outputs
}

// few joins what format says of the first of so many channels.
func few(count int, format func(k int) string) string {
	return strings.Join(words.Few(list.Span(0, count), mostNamed, "…", format), ", ")
}

// Point gives the inputs of a linearised model's operating point.
func Point(linear *lti.Model) string {
	inputs, _ := labels(linear, false)
	return few(len(inputs), func(j int) string { return inputs[j] + " = " + words.Number(linear.U0[j]) })
}

// parts returns a model's nonlinearity with an entry for every channel in each list.
func parts(model *lti.Model) lti.Nonlinearity {
	_, inputs, outputs := model.Dims()
	n := *model.Nonlinear
	n.Actuators, n.InputCurves, n.InputRange = list.Padded(n.Actuators, inputs), list.Padded(n.InputCurves, inputs), list.Padded(n.InputRange, inputs)
	n.OutputCurves, n.OutputRange = list.Padded(n.OutputCurves, outputs), list.Padded(n.OutputRange, outputs)
	return n
}

// curveOf reads the curve of an input over what the actuator passes of the log's range.
func curveOf(n lti.Nonlinearity, input int) sampled {
	actuator := n.Actuators[input]
	actuator.Friction = 0
	return sample(n.InputCurves[input], [2]float64(actuator.Apply(n.InputRange[input][:])), false)
}

// Describe states each part of a model's nonlinearity in a line, in the order of the signal, and then the range of its log.
func Describe(model *lti.Model) (lines []string) {
	if model.Nonlinear == nil {
		return nil
	}
	n := parts(model)
	say := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	inputs, outputs := labels(model, false)
	for j, input := range inputs {
		if actuator := describeActuator(n.Actuators[j]); actuator != "" {
			say("Actuator of %s: %s", input, actuator)
		}
		if !n.InputCurves[j].IsZero() {
			say("Curve at the input %s: %s", input, curveOf(n, j))
		}
	}
	if n.Terms != nil {
		units, _ := n.Terms.V.Dims()
		say("Dynamics: a linear core with %s", table.Count(units, "nonlinear term"))
	}
	if n.Equations != nil {
		states := n.Equations.States
		say("%s", strings.TrimSuffix("Dynamics: nonlinear equations for "+few(len(states), func(k int) string { return states[k] }), " for "))
	}
	for i, output := range outputs {
		if !n.OutputCurves[i].IsZero() {
			say("Curve at the output %s: %s", output, sample(n.OutputCurves[i], [2]float64{}, true))
		}
	}
	inputs, outputs = labels(model, true)
	var covered []string
	names := slices.Concat(inputs, outputs)
	for k, r := range slices.Concat(n.InputRange, n.OutputRange) {
		if r[0] < r[1] {
			covered = append(covered, names[k]+" from "+level(r[0], (r[1]-r[0])/100)+" to "+level(r[1], (r[1]-r[0])/100))
		}
	}
	if covered != nil {
		say("Range of the log: %s", few(len(covered), func(k int) string { return covered[k] }))
	}
	return lines
}

// sweptInputs returns the first inputs on whose level something depends.
func sweptInputs(model *lti.Model) []int {
	n := parts(model)
	swept := list.Filter(list.Span(0, len(n.Actuators)), func(j int) bool {
		return !n.AtInputs() || !n.InputCurves[j].IsZero() || n.Actuators[j] != lti.Actuator{Friction: n.Actuators[j].Friction}
	})
	return swept[:min(len(swept), mostSwept)]
}

// SteadyExtrapolation warns of steady outputs beyond those of the log, as when its inputs moved too fast
// for the plant to settle. Behind a nonlinearity that is all at the inputs, they are as sure as any.
func SteadyExtrapolation(model *lti.Model, steady []float64) sysidkit.Warnings {
	if model.Nonlinear.AtInputs() {
		return nil
	}
	return model.Extrapolation(nil, mat.NewDense(1, len(steady), steady))
}

// SweepTables has, for each of the first inputs of a nonlinear model, a table with its header of the first outputs' steady
// values, gains and lags at a few levels. The other inputs are at the operating point. It says if channels were left out.
func SweepTables(model *lti.Model, timeUnit string) (tables [][][]string, more bool) {
	const mostBeside = 2
	if model.Nonlinear == nil {
		return nil, false
	}
	inputs, outputs := labels(model, true)
	more = len(inputs) > mostSwept || len(outputs) > mostBeside
	outputs = outputs[:min(len(outputs), mostBeside)]
	for _, j := range sweptInputs(model) {
		rows := [][]string{{inputs[j]}}
		for _, output := range outputs {
			rows[0] = append(rows[0], "steady "+output, "gain", words.WithUnit("lag", timeUnit))
		}
		covered := parts(model).InputRange[j]
		for _, local := range Sweep(model, j, TableLevels) {
			row := append([]string{level(local.Level, (covered[1]-covered[0])/1000)}, slices.Concat(local.Cells()[:len(outputs)]...)...)
			if SteadyExtrapolation(model, local.Steady) != nil {
				row[len(row)-1] += "   (extrapolated)"
			}
			rows = append(rows, row)
		}
		// One row shows no change, and an integrator has the same in each.
		if len(rows) > 2 && slices.ContainsFunc(rows[2:], func(row []string) bool { return !slices.Equal(row[1:], rows[1][1:]) }) {
			tables = append(tables, rows)
		}
	}
	return tables, more && tables != nil
}
