package report

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/plot/modelplot"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid"
)

// mostModels is as many as have a colour of their own.
const mostModels = len(plot.SeriesColors)

// NamedModel is one of the models that [Compare] overlays.
type NamedModel struct {
	Name  string
	Model *lti.Model
}

// Compare writes a report that overlays models on the same data: their fits,
// simulations and errors, frequency and step responses, and poles. Each model
// must suit the data as for [sysid.Evaluate]. All are scored, and the first
// eight are drawn. The source, which may be empty, says where the data came from,
// and the warnings, such as those from reading it, are shown under the verdict.
func (o Options) Compare(w io.Writer, source string, data sysid.Data, models []NamedModel, warnings ...sysidkit.Warning) error {
	if len(models) == 0 {
		return fault.Input("there is no model to compare")
	}
	doc := plot.Document{Options: plot.Options(o), Warnings: slices.Clone(warnings)}
	var subjects []*subject
	var outcomes []outcome
	var names []string
	var fits [][]float64
	var means []float64
	scores := plot.Grid{Header: []string{"Model", "Order", "Simulation fit", "One-step prediction fit"}}
	taken := map[string]bool{"measured": true}
	for k, named := range models {
		name := cmp.Or(named.Name, fmt.Sprint("model ", k+1))
		if taken[name] {
			name = fmt.Sprintf("%s (%d)", name, k+1)
		}
		taken[name] = true
		evaluation, err := sysid.Evaluate(named.Model, data)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		for _, doubt := range unstatedDoubts(named.Model, warnings) {
			doc.Warnings.Doubt(doubt.Code, "%s: %s", name, doubt.Text)
		}
		order, inputs, _ := named.Model.Dims()
		scores.Rows = append(scores.Rows, []plot.Cell{
			{Text: name}, {Text: fmt.Sprint(order)}, fitCell(meanFit(evaluation.SimulationFit)), fitCell(meanFit(evaluation.PredictionFit)),
		})
		responses, fit := evaluation.Simulated, evaluation.SimulationFit
		if inputs == 0 {
			responses, fit = evaluation.Predicted, evaluation.PredictionFit
		}
		names, fits, means = append(names, name), append(fits, fit), append(means, meanFit(fit))
		if k < mostModels {
			s, err := newSubject(name, plot.SeriesColor(k), named.Model)
			if err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
			subjects, outcomes = append(subjects, s), append(outcomes, outcome{name, s.Color, responses})
		}
	}

	l, best := newTimeline(data, sysid.Data{}, models[0].Model, doc.Options), floats.MaxIdx(means)
	doc.Title, doc.Source = "Models of "+l.relation(), source
	doc.Verdict = comparisonVerdict(l, names, means)
	if !models[best].Model.Doubts.Trusted() {
		doc.Verdict.Grade = plot.Poor
		doc.Verdict.Text = fmt.Sprintf("Not trusted: %s has doubts from its own fit. %s", names[best], doc.Verdict.Text)
	}
	if len(doc.Warnings) > 0 && doc.Verdict.Grade == plot.Good {
		doc.Verdict.Grade = plot.Fair
	}
	doc.Facts = []string{l.description()}
	if len(l.inputs) > 0 && slices.ContainsFunc(models, func(m NamedModel) bool { return m.Model.Disturbance != nil }) {
		doc.Facts = append(doc.Facts, levelNote)
	}
	for _, s := range subjects {
		for _, line := range modelplot.Describe(s.Whole) {
			doc.Facts = append(doc.Facts, s.Name+". "+line)
		}
	}
	if len(models) > mostModels {
		doc.Facts = append(doc.Facts, fmt.Sprintf("The first %d models are drawn.", mostModels))
	}
	detailed := detail(&doc, l, fits[best], len(subjects))
	steps, errSteps := stepSection(l, subjects...)
	dynamics, errDynamics := responseSection(l, subjects, detailed, false)
	if err := cmp.Or(errSteps, errDynamics); err != nil {
		return err
	}
	overview := plot.Section{Title: "Scores", Tables: []plot.Grid{scores}}
	if len(l.outputs) > 1 {
		overview.Tables = append(overview.Tables, l.fitTable(names, fits))
	}
	signals, errors := overlays(l, outcomes, worst(fits[best], mostSignals), detailed)
	doc.Add(overview, signals, errors)
	doc.Add(modelplot.NonlinearSections(l.timeUnit, subjects...)...)
	doc.Add(steps, dynamics, poleSection(l, subjects...))
	return doc.Write(w)
}

func comparisonVerdict(l *timeline, names []string, fits []float64) plot.Verdict {
	best := floats.MaxIdx(fits)
	kind := "simulation"
	if len(l.inputs) == 0 {
		kind = "one-step prediction"
	}
	if math.IsNaN(fits[best]) {
		return plot.Verdict{Grade: plot.Poor, Text: "No verdict: the outputs do not vary in this data."}
	}
	if len(fits) == 1 {
		return plot.Verdict{Grade: gradeOf(fits[0]), Text: fmt.Sprintf("%s has a %s fit of %s on this data.", names[0], kind, words.Percent(fits[0]))}
	}
	names, fits = slices.Clone(names), slices.Clone(fits)
	v := plot.Verdict{Grade: gradeOf(fits[best]), Text: fmt.Sprintf("%s does best on this data, with a %s fit of %s.", names[best], kind, words.Percent(fits[best]))}
	names, fits = slices.Delete(names, best, best+1), slices.Delete(fits, best, best+1)
	next := floats.MaxIdx(fits)
	v.Text += fmt.Sprintf(" Next is %s, with %s.", names[next], words.Percent(fits[next]))
	return v
}

func overlays(l *timeline, outcomes []outcome, shown, detailed []int) (signals, errors plot.Section) {
	signals.Title, errors.Title = "Fit", "Errors"
	for _, i := range shown {
		signals.Figures = append(signals.Figures, l.outputFigure(i, outcomes))
	}
	signals.Figures = append(signals.Figures, l.inputFigures()...)
	addCloseUps(&signals, l, detailed, outcomes)
	for place, i := range detailed {
		f := l.figure("Error in "+l.outputs[i].name, words.WithUnit("error", l.outputs[i].unit))
		for _, o := range outcomes {
			f.Traces = append(f.Traces, l.trace(o.name, o.color, l.residuals(o.outputs, i)))
		}
		// Where a model runs away, the scale stays that of the output.
		lowest, highest := plot.Extent(l.measured(i).Y)
		f.Confine(lowest-highest, highest-lowest)
		addDetails(&errors, place, f)
	}
	return signals, errors
}
