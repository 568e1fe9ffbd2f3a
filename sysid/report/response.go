package report

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/plot/modelplot"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
)

// responseSection holds the Bode and step charts of each input and detailed output.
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
	responses, err := respond(l, subjects, estimate, count)
	if err != nil {
		return plot.Section{}, err
	}
	s := plot.Section{Title: "Frequency and step response", Note: modelplot.Note(subjects...)}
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
		s.Note += "The bands cover 95%, and reach every rival model that the log cannot rule out."
	}
	for place, i := range outputs {
		for j, input := range l.inputs[:min(len(l.inputs), mostPairs)] {
			pair, frequency := input.name+" → "+l.outputs[i].name, plot.Axis{Name: l.frequencyLabel("frequency"), Log: true}
			gain := plot.Figure{Title: "Gain", Remark: pair, Size: plot.Half, X: frequency, Y: plot.Axis{Name: "gain (dB)"}}
			if unit := l.gainUnit(i, j); unit != "" {
				gain.Y.Name = "gain (dB of " + unit + ")"
			}
			phase := plot.Figure{Title: "Phase", Remark: pair, Size: plot.Half + plot.Low, X: frequency, Y: plot.Axis{Name: "phase (°)"}}
			step := plot.Figure{
				Title: "Step response", Remark: input.name + " up by 1 " + input.unit, Size: plot.Tall,
				X: plot.Axis{Name: words.WithUnit("time", l.timeUnit)}, Y: plot.Axis{Name: "change in " + l.outputs[i].label()},
			}
			for _, r := range responses {
				r.Draw(&gain, &phase, &step, i, j)
			}
			estimate.draw(&gain, &phase, place, j)
			modelplot.TickInAngles(&phase, mostPhaseLag)
			// A very wide band must not flatten the lines in it.
			lowest, highest := step.LineExtent()
			step.Confine(lowest-(highest-lowest), highest+(highest-lowest))
			addDetails(&s, place, gain, step, phase)
		}
	}
	return s, nil
}

// stepPoints gives ringing enough points a cycle not to look like something slower.
func stepPoints(s *subject, duration float64, count int) int {
	const perCycle, ringing = 8, 0.3
	points := float64(count)
	for _, mode := range s.Modes {
		if mode.Damping < ringing {
			points = max(points, perCycle*duration*mode.Frequency/(2*math.Pi))
		}
	}
	return int(min(points, 4*float64(count)))
}

func (l *timeline) frequencyLabel(name string) string { return words.WithUnit(name, "rad/"+l.timeUnit) }

// frequencies returns the model's own, carried on down to those of the estimate.
func frequencies(model *lti.Model, estimate estimate, count int) ([]float64, error) {
	omega, err := model.Frequencies(count)
	for err == nil && len(estimate.points) > 0 && omega[0] > estimate.omega(estimate.points[0]) {
		omega = slices.Insert(omega, 0, omega[0]/1.3)
	}
	return omega, err
}

// respond gives all subjects the time that the slowest takes to settle, but no
// more than the data lasts, since nothing is known beyond that.
func respond(l *timeline, subjects []*subject, estimate estimate, count int) ([]*modelplot.Response, error) {
	duration := 0.0
	for _, s := range subjects {
		step, err := s.Model.StepResponse(0, count)
		if err != nil {
			return nil, err
		}
		duration = max(duration, min(step.Time[len(step.Time)-1], float64(l.samples)*l.dt))
	}
	var responses []*modelplot.Response
	for _, s := range subjects {
		omega, err := frequencies(s.Model, estimate, count)
		if err != nil {
			return nil, err
		}
		r, err := s.Respond(omega, duration, stepPoints(s, duration, count))
		if err != nil {
			return nil, err
		}
		// Among several, a band takes the name of its line, to keep the legend short.
		if len(subjects) > 1 {
			r.BandName = s.Name
		}
		responses = append(responses, r)
	}
	return responses, nil
}
