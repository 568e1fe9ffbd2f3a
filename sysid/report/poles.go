package report

import (
	"cmp"
	"slices"

	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/plot/modelplot"
	"example.com/sysidkit/lti"
)

// subject is a model on the page.
type subject = modelplot.Subject

// newSubject analyses a model. What cannot be had of its zeros, gains and
// standard errors is left off the page, since the rest is still worth seeing.
func newSubject(name, color string, model *lti.Model) (*subject, error) {
	s := modelplot.NewSubject(name, color, model)
	model = s.Model
	var errModes, errStable error
	s.Modes, errModes = model.Modes()
	s.Stable, errStable = model.Stable()
	if err := cmp.Or(errModes, errStable); err != nil {
		return nil, err
	}
	s.Zeros, _ = model.Zeros()
	s.ModeErrors, _ = model.ModeErrors()
	if s.Stable {
		s.Gain, _ = model.DCGain()
		s.GainErrors, _ = model.DCGainErrors()
	}
	return &s, nil
}

func hasErrorBars(s *subject) bool { return modelplot.HasErrorBars(s.Model) }

func poleSection(l *timeline, subjects ...*subject) plot.Section {
	const farthestZero = 2
	roots := modelplot.Roots(farthestZero, subjects...)
	roots.Size = plot.Square
	s := plot.Section{Title: "Poles and zeros", Note: modelplot.Note(subjects...), Figures: []plot.Figure{roots}, Beside: true}
	if slices.ContainsFunc(subjects, hasErrorBars) {
		s.Note += "± is one standard error."
	}
	var inputs, outputs []string
	for _, input := range l.inputs[:min(len(l.inputs), mostSignals)] {
		inputs = append(inputs, "from "+input.label())
	}
	for _, output := range l.outputs[:min(len(l.outputs), mostSignals)] {
		outputs = append(outputs, output.label())
	}
	for _, subject := range subjects {
		// A mean of nonlinear models has the poles of them all.
		const mostOfNonlinear = 12
		most := len(subject.Modes)
		if !subject.Whole.Nonlinear.Static() {
			most = mostOfNonlinear
		}
		poles, gainTitle := subject.PoleRows(l.opts, l.timeUnit, most), "Steady-state gain"
		if len(subjects) > 1 {
			poles[0][0], gainTitle = "Poles of "+subject.Name, "Gains of "+subject.Name
		}
		if len(subject.Modes) > 0 {
			s.Tables = append(s.Tables, plot.Table(poles))
		}
		if subject.Gain != nil {
			s.Tables = append(s.Tables, plot.Table(subject.GainRows(gainTitle, inputs, outputs)))
		}
	}
	return s
}
