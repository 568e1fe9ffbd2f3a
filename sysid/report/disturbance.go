package report

import (
	"math"
	"math/cmplx"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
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
		clauses = append(clauses, "there is a disturbance in "+counted(more, "more output"))
	}
	return "Apart from the inputs, " + strings.Join(clauses, "; ") + " in the training data. That is kept out of the plant."
}

// plantPart returns, for each experiment, what the inputs and the plant's initial state cause.
//
// That state is fitted beside a straight line in each drifting output. Beside the whole disturbance
// model it is not well determined: a decaying mode of the noise can cancel one of the plant, and
// the chart would then open with a large transient that never happened.
func (r *fitReport) plantPart(data sysid.Data) ([]*mat.Dense, error) {
	if len(data.Experiments) == 0 {
		return nil, nil
	}
	var drifting []int
	for i, output := range r.timeline.outputs {
		if d := r.disturbanceIn(output); d != nil && d.Kind != sysid.ColouredNoise {
			drifting = append(drifting, i)
		}
	}
	model := *r.Model
	model.K, model.Disturbance = nil, nil
	if states, outputs := 2*len(drifting), len(r.timeline.outputs); states > 0 {
		lines := &lti.Disturbance{A: dense.Eye(states).Dense(), K: mat.NewDense(states, outputs, nil), C: mat.NewDense(outputs, states, nil)}
		for k, i := range drifting {
			lines.A.Set(2*k, 2*k+1, 1/float64(r.timeline.samples))
			lines.C.Set(i, 2*k, 1)
		}
		model.Disturbance = lines
	}
	evaluation, err := sysid.Evaluate(&model, data)
	if err != nil {
		return nil, err
	}
	for k, line := range evaluation.Disturbance {
		evaluation.Predicted[k].Sub(evaluation.Predicted[k], line)
	}
	return evaluation.Predicted, nil
}

func (r *fitReport) disturbanceIn(output channel) *sysid.Disturbance {
	if at := slices.IndexFunc(r.Disturbances, func(d sysid.Disturbance) bool { return d.Output == output.name }); at >= 0 {
		return &r.Disturbances[at]
	}
	return nil
}

// disturbanceSection draws what moves each output apart from the inputs.
func (r *fitReport) disturbanceSection(outputs []int) (section, error) {
	l := r.timeline
	s := section{Title: "Disturbance", Note: "The part of the one-step prediction that the inputs do not cause. The prediction fit follows it " +
		"sample by sample; the simulation fit allows only for a level and a trend. If it mirrors an input, the plant may be nonlinear."}
	// Without inputs the disturbance is the output over again, and an unstable plant's part runs away.
	if len(r.Disturbances) == 0 || len(l.inputs) == 0 || r.runsAway() {
		return s, nil
	}
	training, err := r.plantPart(r.TrainingData)
	if err != nil {
		return s, err
	}
	validation, err := r.plantPart(r.ValidationData)
	if err != nil {
		return s, err
	}
	plant := l.arrange(training, validation)
	for place, i := range outputs {
		output := l.outputs[i]
		found := r.disturbanceIn(output)
		if found == nil {
			continue
		}
		estimated := func(index int) []float64 {
			values := mat.Col(nil, i, r.predicted[index])
			floats.Sub(values, mat.Col(nil, i, plant[index]))
			return values
		}
		left := l.trace("measured less the plant", pale, l.residuals(plant, i))
		f := l.figure("Disturbance in "+output.name, withUnit("disturbance", output.unit), left, l.trace("estimated", green, estimated))
		f.Remark = found.String() + " in the training data"
		s.addDetails(place, f)
	}
	return s, nil
}

// runsAway reports whether a mode of the plant grows more than e-fold over the data.
func (r *fitReport) runsAway() bool {
	return slices.ContainsFunc(r.subject.modes, func(mode lti.Mode) bool {
		return math.Log(cmplx.Abs(mode.Pole))*float64(r.timeline.samples) > 1
	})
}
