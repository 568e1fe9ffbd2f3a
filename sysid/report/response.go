package report

import (
	"slices"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/plot/modelplot"
	"example.com/sysidkit/lti"
)

// stepSection draws the responses for no longer than the data lasts, since nothing is known beyond that.
func stepSection(l *timeline, subjects ...*subject) (plot.Section, error) {
	channels := modelplot.Channels{Inputs: list.Map(l.inputs, channel.label), Outputs: list.Map(l.outputs, channel.label), TimeUnit: l.timeUnit}
	return modelplot.StepSection(channels, float64(l.samples)*l.dt, subjects...)
}

// responseSection holds the Bode charts of each input and detailed output.
func responseSection(l *timeline, subjects []*subject, outputs []int, closedLoop bool) (plot.Section, error) {
	const mostPhaseLag = 720
	count := 240
	if len(outputs)*len(l.inputs)*len(subjects) > 3*plot.FewCharts {
		count = 120
	}
	estimate := l.estimate(outputs, subjects[0].Model.Delay, count/4)
	if len(l.inputs) == 0 {
		return spectrumSection(l, subjects, outputs, estimate, count)
	}
	responses, err := respond(subjects, estimate, count)
	if err != nil {
		return plot.Section{}, err
	}
	s := plot.Section{Title: "Frequency response", Note: modelplot.Note(subjects...)}
	if len(estimate.points) > 0 {
		s.Note += "The dots are estimated from the data without a model. Where the coherence is low, the data says little. "
		if modelplot.Note(subjects...) != "" {
			s.Note += "They average a nonlinear plant over its range, so a linearisation need not follow them. "
		}
		if closedLoop {
			s.Note += "Feedback biases the dots, so the model need not follow them. "
		}
	}
	if slices.ContainsFunc(subjects, hasErrorBars) {
		s.Note += modelplot.BandNote
	}
	for place, i := range outputs {
		for j, input := range l.inputs[:min(len(l.inputs), mostPairs)] {
			pair, frequency := input.name+" → "+l.outputs[i].name, plot.FrequencyAxis(l.timeUnit)
			gain := plot.Figure{Title: "Bode: gain", Remark: pair, Size: plot.Half, X: frequency, Y: plot.Axis{Name: "gain (dB)"}}
			if unit := l.gainUnit(i, j); unit != "" {
				gain.Y.Name = "gain (dB of " + unit + ")"
			}
			phase := plot.Figure{Title: "Bode: phase", Remark: pair, Size: plot.Half, X: frequency, Y: plot.Axis{Name: "phase (°)"}}
			for _, r := range responses {
				r.Draw(&gain, &phase, i, j)
			}
			estimate.draw(&gain, &phase, place, j)
			modelplot.TickInAngles(&phase, mostPhaseLag)
			addDetails(&s, place, gain, phase)
		}
	}
	return s, nil
}

// frequencies returns the model's own, carried on down to those of the estimate.
func frequencies(model *lti.Model, estimate estimate, count int) ([]float64, error) {
	omega, err := model.Frequencies(count)
	for err == nil && len(estimate.points) > 0 && omega[0] > estimate.omega(estimate.points[0]) {
		omega = slices.Insert(omega, 0, omega[0]/1.3)
	}
	return omega, err
}

func respond(subjects []*subject, estimate estimate, count int) ([]*modelplot.Response, error) {
	var responses []*modelplot.Response
	for _, s := range subjects {
		omega, err := frequencies(s.Model, estimate, count)
		if err != nil {
			return nil, err
		}
		r, err := s.Respond(omega, subjects...)
		if err != nil {
			return nil, err
		}
		responses = append(responses, r)
	}
	return responses, nil
}
