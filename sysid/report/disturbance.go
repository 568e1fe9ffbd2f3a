package report

import (
	"math"
	"math/cmplx"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid"
)

// levelNote says what a simulation is given besides the inputs.
const levelNote = "Where a model has a drift or a level apart from its plant, the simulation takes that level and trend from the data, " +
	"once for each stretch."

// disturbanceFact says what was found apart from the inputs, or is empty.
func (r *fitReport) disturbanceFact() string {
	const mostNamed = 3
	if len(r.Disturbances) == 0 {
		return ""
	}
	var clauses []string
	for _, d := range r.Disturbances[:min(len(r.Disturbances), mostNamed)] {
		clauses = append(clauses, d.String())
	}
	if more := len(r.Disturbances) - mostNamed; more > 0 {
		clauses = append(clauses, "there is a disturbance in "+table.Count(more, "more output"))
	}
	return "Apart from the inputs, " + strings.Join(clauses, "; ") + " in the training data. That is kept out of the plant."
}

func (r *fitReport) disturbanceIn(output channel) *sysid.Disturbance {
	if at := slices.IndexFunc(r.Disturbances, func(d sysid.Disturbance) bool { return d.Output == output.name }); at >= 0 {
		return &r.Disturbances[at]
	}
	return nil
}

// disturbanceSection draws what moves each output apart from the inputs.
func (r *fitReport) disturbanceSection(outputs []int) plot.Section {
	l := r.timeline
	s := plot.Section{Title: "Disturbance", Note: "The part of the one-step prediction that the inputs do not cause. The prediction fit follows it " +
		"sample by sample; the simulation fit allows only for a level and a trend. If it mirrors an input, the plant may be nonlinear."}
	// Without inputs the disturbance is the output over again, and an unstable plant's part runs away.
	if r.disturbance == nil || len(r.Disturbances) == 0 || len(l.inputs) == 0 || r.runsAway() {
		return s
	}
	for place, i := range outputs {
		output := l.outputs[i]
		found := r.disturbanceIn(output)
		if found == nil {
			continue
		}
		estimated := func(index int) []float64 { return mat.Col(nil, i, r.disturbance[index]) }
		left := l.trace("measured less the plant", plot.Pale, func(index int) []float64 {
			values := l.residuals(r.predicted, i)(index)
			floats.Add(values, estimated(index))
			return values
		})
		f := l.figure("Disturbance in "+output.name, words.WithUnit("disturbance", output.unit), left, l.trace("estimated", plot.Green, estimated))
		f.Remark = found.String() + " in the training data"
		addDetails(&s, place, f)
	}
	return s
}

// runsAway reports whether a mode of the plant grows more than e-fold over the data.
func (r *fitReport) runsAway() bool {
	return slices.ContainsFunc(r.subject.Modes, func(mode lti.Mode) bool {
		return math.Log(cmplx.Abs(mode.Pole))*float64(r.timeline.samples) > 1
	})
}
