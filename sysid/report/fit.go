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

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/plot/modelplot"
	"example.com/sysidkit/internal/words"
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
	// simulated and predicted hold the simulation and the one-step prediction of each stretch.
	simulated, predicted []*mat.Dense
	// disturbance holds the part of the prediction that the inputs do not cause, or is nil.
	disturbance []*mat.Dense
	// diagnoses has an entry for each output that is shown in detail.
	diagnoses map[int]diagnosis
}

// Fit writes the report of an identified model: a verdict, the measured and
// simulated outputs, any nonlinearity, the disturbance, the residuals and their correlations,
// the frequency and step responses, the poles and zeros, and how the order was chosen. The
// result carries its data. The source, which may be empty, says where that came from.
func (o Options) Fit(w io.Writer, source string, result *sysid.Result) error {
	if result == nil || result.Model == nil {
		return fault.Input("the result has no model")
	}
	r, err := newFitReport(result, plot.Options(o))
	if err != nil {
		return err
	}
	l := r.timeline
	doc := plot.Document{Options: l.opts, Title: "Model of " + l.relation(), Source: source, Warnings: r.Warnings}
	detailed := detail(&doc, l, r.headlineFits(), 1)
	steps, errSteps := stepSection(l, r.subject)
	dynamics, errDynamics := responseSection(l, []*subject{r.subject}, detailed, r.Feedback && r.Agreement == nil)
	if err := cmp.Or(errSteps, errDynamics); err != nil {
		return err
	}
	doc.Add(r.processSection())
	// A closed loop's signals say little, and its response to the reference much.
	if r.Agreement != nil {
		doc.Add(dynamics)
		dynamics = plot.Section{}
	}
	doc.Add(r.signalSection(detailed))
	doc.Add(modelplot.NonlinearSections(l.timeUnit, r.subject)...)
	doc.Add(r.disturbanceSection(detailed), r.residualSection(detailed), steps, dynamics, poleSection(l, r.subject), r.choiceSection())
	doc.Verdict, doc.Cards, doc.Advice = r.verdict(), r.cards(), r.advice()
	doc.Facts = slices.Concat([]string{strings.TrimSpace(r.Choice + " " + l.description())}, modelplot.Describe(r.Model), doc.Facts)
	if found := r.disturbanceFact(); found != "" {
		doc.Facts = slices.Insert(doc.Facts, 0, found)
	}
	return doc.Write(w)
}

// unstatedDoubts returns those doubts of a model whose codes are not among the warnings already.
func unstatedDoubts(model *lti.Model, warnings sysidkit.Warnings) sysidkit.Warnings {
	return slices.DeleteFunc(model.Doubts.Doubts(), func(doubt sysidkit.Warning) bool { return warnings.Has(doubt.Code) })
}

func newFitReport(result *sysid.Result, opts plot.Options) (*fitReport, error) {
	training, err := sysid.Evaluate(result.Model, result.TrainingData)
	if err != nil {
		return nil, err
	}
	// The scores are taken afresh, so that they are those of the lines drawn.
	own := *result
	own.Warnings = append(unstatedDoubts(result.Model, result.Warnings), result.Warnings...)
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
	r := &fitReport{Result: &own, timeline: newTimeline(own.TrainingData, own.ValidationData, own.Model, opts)}
	if r.subject, err = newSubject("model", plot.Blue, own.Model); err != nil {
		return nil, err
	}
	r.simulated = r.timeline.arrange(training.Simulated, validation.Simulated)
	r.predicted = r.timeline.arrange(training.Predicted, validation.Predicted)
	if training.Disturbance != nil {
		r.disturbance = r.timeline.arrange(training.Disturbance, validation.Disturbance)
	}
	return r, nil
}

// validated reports whether there is validation data that can judge the model.
func (r *fitReport) validated() bool {
	return r.Validation != nil && !r.QuietValidation && (r.Agreement == nil || !math.IsNaN(r.Agreement.Validation))
}

func (r *fitReport) score() *sysid.Score {
	if r.validated() {
		return r.Validation
	}
	return &r.Training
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
func detail(d *plot.Document, l *timeline, fits []float64, models int) []int {
	inputs := max(1, len(l.inputs))
	outputs := worst(fits, min(mostSignals, max(1, mostPairs/inputs/models)))
	if len(outputs) < len(fits) {
		d.Facts = append(d.Facts, fmt.Sprintf("To keep the page small, the %d outputs that fit worst are shown in detail.", len(outputs)))
	}
	if len(outputs) > 1 && len(outputs)*inputs > plot.FewCharts {
		for _, i := range outputs {
			d.Choices = append(d.Choices, l.outputs[i].name+": "+words.Percent(fits[i]))
		}
	}
	return outputs
}

func (r *fitReport) signalSection(detailed []int) plot.Section {
	l := r.timeline
	s := plot.Section{Title: "Fit", Note: "The simulation gets the inputs and an initial state, and never sees the measured outputs."}
	switch {
	case r.ByPrediction():
		s.Note = "The prediction is one step ahead, from the outputs measured so far."
	case r.Model.Disturbance != nil:
		s.Note = "The simulation gets the inputs and an initial state, and does not follow the measured outputs. " + levelNote
	}
	fits := r.headlineFits()
	var outcomes []outcome
	if r.ByPrediction() {
		outcomes = append(outcomes, outcome{"predicted", plot.Orange, r.predicted})
	}
	// Without its controller, an unstable plant's simulation would only cover the chart.
	if len(l.inputs) > 0 && (r.subject.Stable || !r.ByPrediction()) {
		outcomes = append(outcomes, outcome{"simulated", plot.Blue, r.simulated})
	}
	for _, i := range worst(fits, mostSignals) {
		f := l.outputFigure(i, outcomes)
		f.Remark = "fit " + words.Percent(fits[i])
		s.Figures = append(s.Figures, f)
	}
	s.Figures = append(s.Figures, l.inputFigures()...)
	addCloseUps(&s, l, detailed, outcomes)
	if len(l.outputs) > 1 {
		s.Tables = []plot.Grid{r.fitTable()}
	}
	return s
}

func (r *fitReport) fitTable() plot.Grid {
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
func (l *timeline) fitTable(names []string, fits [][]float64) plot.Grid {
	t := plot.Grid{Header: append([]string{"Output"}, names...)}
	for i, output := range l.outputs {
		row := []plot.Cell{{Text: output.label()}}
		for _, column := range fits {
			row = append(row, fitCell(column[i]))
		}
		t.Rows = append(t.Rows, row)
	}
	return t
}

func fitCell(fit float64) plot.Cell {
	c := plot.Cell{Text: words.Percent(fit), Grade: gradeOf(fit)}
	if fit > 0 {
		c.Bar = int(math.Round(fit))
	}
	return c
}

func (r *fitReport) residualSection(outputs []int) plot.Section {
	l := r.timeline
	c := newCorrelator(l)
	s := plot.Section{Title: "Residuals", Note: "What the model misses. The correlations are those of the one-step prediction error on the " +
		partName(c.validation) + " data; about 1 in 20 may leave the band by chance."}
	size := plot.Half
	if len(l.inputs)%3 == 2 {
		size = plot.Third
	}
	r.diagnoses = map[int]diagnosis{}
	for place, i := range outputs {
		output := l.outputs[i]
		oneStep := l.residuals(r.predicted, i)
		d := c.diagnose(oneStep)
		r.diagnoses[i] = d

		var errors []plot.Series
		if !r.ByPrediction() && (r.Model.K != nil || r.Model.Disturbance != nil) {
			errors = append(errors, l.trace("simulation", plot.Grey, l.residuals(r.simulated, i)))
		}
		errors = append(errors, l.trace("one-step prediction", plot.Blue, oneStep))
		overTime := l.figure("Error in "+output.name, words.WithUnit("error", output.unit), errors...)
		overTime.Size += plot.Low
		figures := []plot.Figure{overTime, d.own.figure("Autocorrelation", "not white", size)}
		for j, cross := range d.withInputs[:min(len(d.withInputs), mostPairs)] {
			figures = append(figures, cross.figure("Correlation with "+l.inputs[j].name, "dynamics missed", size))
		}
		addDetails(&s, place, figures...)
	}
	return s
}

// addDetails adds figures of the output at that place among the page's choices.
func addDetails(s *plot.Section, place int, figures ...plot.Figure) {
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
