package report

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid"
)

// Past these numbers of charted signals, and of input-output pairs with charts
// of their own, a page shows the outputs that fit worst.
const mostSignals, mostPairs = 64, 120

// fitReport is a result together with what the page derives from it.
type fitReport struct {
	*sysid.Result
	timeline *timeline
	subject  *subject
	// predicted holds the one-step prediction of each stretch.
	predicted []*mat.Dense
	// disturbance holds the part of it that the inputs do not cause, or is nil.
	disturbance []*mat.Dense
	// diagnoses has an entry for each output that is shown in detail.
	diagnoses map[int]diagnosis
}

// Fit writes the report of an identified model: a verdict, the measured and
// simulated outputs, the disturbance, the residuals and their correlations, the frequency
// and step responses, the poles and zeros, and how the order was chosen. The result
// carries its data. The source, which may be empty, says where that came from.
func Fit(w io.Writer, source string, result *sysid.Result) error {
	if result == nil || result.Model == nil {
		return fault.Input("the result has no model")
	}
	r, err := newFitReport(result)
	if err != nil {
		return err
	}
	l := r.timeline
	doc := document{Title: "Model of " + l.relation(), Source: source}
	doc.Warnings = append(unstatedDoubts(result.Model, result.Warnings.Texts()), result.Warnings.Texts()...)
	detailed := doc.detail(l, r.headlineFits(), 1)
	dynamics, err := responseSection(l, []*subject{r.subject}, detailed, r.Feedback)
	if err != nil {
		return err
	}
	doc.add(r.processSection(), r.signalSection(detailed), r.disturbanceSection(detailed))
	doc.add(r.residualSection(detailed), dynamics, poleSection(l, r.subject), r.choiceSection())
	doc.Verdict, doc.Cards, doc.Advice = r.verdict(), r.cards(), r.advice()
	doc.Facts = append([]string{strings.TrimSpace(r.Choice + " " + l.description())}, doc.Facts...)
	if found := r.disturbanceFact(); found != "" {
		doc.Facts = slices.Insert(doc.Facts, 0, found)
	}
	return doc.write(w)
}

// unstatedDoubts returns those doubts of a model that the warnings do not state already.
func unstatedDoubts(model *lti.Model, warnings []string) []string {
	var unstated []string
	for _, doubt := range model.Doubts {
		if !slices.ContainsFunc(warnings, func(warning string) bool { return strings.Contains(warning, doubt.Text) }) {
			unstated = append(unstated, doubt.Text)
		}
	}
	return unstated
}

func newFitReport(result *sysid.Result) (*fitReport, error) {
	training, err := sysid.Evaluate(result.Model, result.TrainingData)
	if err != nil {
		return nil, err
	}
	// The scores are taken afresh, so that they are those of the lines drawn.
	own := *result
	own.Training = training.Score
	validation := &sysid.Evaluation{}
	if result.Validation == nil {
		own.ValidationData = sysid.Data{}
	} else {
		if validation, err = sysid.Evaluate(result.Model, result.ValidationData); err != nil {
			return nil, err
		}
		own.Validation = &validation.Score
	}
	r := &fitReport{Result: &own, timeline: newTimeline(own.TrainingData, own.ValidationData, own.Model)}
	if r.subject, err = newSubject("model", blue, own.Model); err != nil {
		return nil, err
	}
	r.subject.simulated = r.timeline.arrange(training.Simulated, validation.Simulated)
	r.predicted = r.timeline.arrange(training.Predicted, validation.Predicted)
	if training.Disturbance != nil {
		r.disturbance = r.timeline.arrange(training.Disturbance, validation.Disturbance)
	}
	return r, nil
}

// validated reports whether there is validation data that can judge the model.
func (r *fitReport) validated() bool { return r.Validation != nil && !r.QuietValidation }

func (r *fitReport) score() *sysid.Score {
	if r.validated() {
		return r.Validation
	}
	return &r.Training
}

// deviation is the standard deviation of an output over all experiments.
func deviation(data sysid.Data, output int) float64 {
	var values []float64
	for _, e := range data.Experiments {
		values = append(values, mat.Col(nil, output, e.Y)...)
	}
	return stat.PopStdDev(slices.DeleteFunc(values, math.IsNaN), nil)
}

func (r *fitReport) headlineFits() []float64 {
	return r.telling(r.score())
}

// telling returns the kind of fit that judges the model.
func (r *fitReport) telling(score *sysid.Score) []float64 {
	if r.ByPrediction() {
		return score.PredictionFit
	}
	return score.SimulationFit
}

// worst returns, in their own order, the count outputs with the lowest fits.
func worst(fits []float64, count int) []int {
	outputs := make([]int, len(fits))
	for i := range outputs {
		outputs[i] = i
	}
	slices.SortStableFunc(outputs, func(a, b int) int { return cmp.Compare(fits[a], fits[b]) })
	return slices.Sorted(slices.Values(outputs[:min(count, len(fits))]))
}

// detail returns the outputs to show in detail, and offers a choice among them
// if they are too many to scroll through.
func (d *document) detail(l *timeline, fits []float64, models int) []int {
	inputs := max(1, len(l.inputs))
	outputs := worst(fits, min(mostSignals, max(1, mostPairs/inputs/models)))
	if len(outputs) < len(fits) {
		d.Facts = append(d.Facts, fmt.Sprintf("To keep the page small, the %d outputs that fit worst are shown in detail.", len(outputs)))
	}
	if len(outputs) > 1 && len(outputs)*inputs > fewCharts {
		for _, i := range outputs {
			d.Choices = append(d.Choices, l.outputs[i].name+": "+percent(fits[i]))
		}
	}
	return outputs
}

func (r *fitReport) signalSection(detailed []int) section {
	l := r.timeline
	s := section{Title: "Fit", Note: "The simulation gets the inputs and an initial state, and never sees the measured outputs."}
	switch {
	case r.ByPrediction():
		s.Note = "The prediction is one step ahead, from the outputs measured so far."
	case r.Model.Disturbance != nil:
		s.Note = "The simulation gets the inputs and an initial state, and does not follow the measured outputs. " + levelNote
	}
	fits := r.headlineFits()
	var outcomes []outcome
	if r.ByPrediction() {
		outcomes = append(outcomes, outcome{"predicted", orange, r.predicted})
	}
	// Without its controller, an unstable plant's simulation would only cover the chart.
	if len(l.inputs) > 0 && (r.subject.stable || !r.ByPrediction()) {
		outcomes = append(outcomes, outcome{"simulated", blue, r.subject.simulated})
	}
	for _, i := range worst(fits, mostSignals) {
		f := l.outputFigure(i, outcomes)
		f.Remark = "fit " + percent(fits[i])
		s.Figures = append(s.Figures, f)
	}
	s.Figures = append(s.Figures, l.inputFigures()...)
	s.addCloseUps(l, detailed, outcomes)
	if len(l.outputs) > 1 {
		s.Tables = []table{r.fitTable()}
	}
	return s
}

func (r *fitReport) fitTable() table {
	var names []string
	var fits [][]float64
	add := func(part string, score *sysid.Score) {
		if len(r.timeline.inputs) > 0 {
			names, fits = append(names, "Simulation, "+part), append(fits, score.SimulationFit)
		}
		names, fits = append(names, "One-step prediction, "+part), append(fits, score.PredictionFit)
	}
	if r.Validation != nil {
		add("validation", r.Validation)
	}
	add("training", &r.Training)
	return r.timeline.fitTable(names, fits)
}

// fitTable has a row for each output and a column for each list of fits.
func (l *timeline) fitTable(names []string, fits [][]float64) table {
	t := table{Header: append([]string{"Output"}, names...)}
	for i, output := range l.outputs {
		row := []cell{{Text: output.label()}}
		for _, column := range fits {
			row = append(row, fitCell(column[i]))
		}
		t.Rows = append(t.Rows, row)
	}
	return t
}

func fitCell(fit float64) cell {
	c := cell{Text: percent(fit), Grade: gradeOf(fit)}
	if fit > 0 {
		c.Bar = int(math.Round(fit))
	}
	return c
}

func (r *fitReport) residualSection(outputs []int) section {
	l := r.timeline
	c := newCorrelator(l)
	s := section{Title: "Residuals", Note: "What the model misses. The correlations are those of the one-step prediction error on the " +
		partName(c.validation) + " data; about 1 in 20 may leave the band by chance."}
	size := half
	if len(l.inputs)%3 == 2 {
		size = third
	}
	r.diagnoses = map[int]diagnosis{}
	for place, i := range outputs {
		output := l.outputs[i]
		oneStep := l.residuals(r.predicted, i)
		d := c.diagnose(oneStep)
		r.diagnoses[i] = d

		var errors []trace
		if !r.ByPrediction() && (r.Model.K != nil || r.Model.Disturbance != nil) {
			errors = append(errors, l.trace("simulation", grey, l.residuals(r.subject.simulated, i)))
		}
		errors = append(errors, l.trace("one-step prediction", blue, oneStep))
		overTime := l.figure("Error in "+output.name, withUnit("error", output.unit), errors...)
		overTime.Size += low
		figures := []figure{overTime, d.own.figure("Autocorrelation", "not white", size)}
		for j, cross := range d.withInputs[:min(len(d.withInputs), mostPairs)] {
			figures = append(figures, cross.figure("Correlation with "+l.inputs[j].name, "dynamics missed", size))
		}
		s.addDetails(place, figures...)
	}
	return s
}

// addDetails adds figures of the output at that place among the page's choices.
func (s *section) addDetails(place int, figures ...figure) {
	for _, f := range figures {
		f.Output = place + 1
		s.Figures = append(s.Figures, f)
	}
}

func (l *timeline) residuals(responses []*mat.Dense, output int) func(int) []float64 {
	return func(index int) []float64 {
		measured := l.stretches[index].output(output)
		floats.Sub(measured, mat.Col(nil, output, responses[index]))
		return measured
	}
}

func partName(validation bool) string {
	if validation {
		return "validation"
	}
	return "training"
}
