package report

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/lti"
)

const degrees = 180 / math.Pi

// A dead time turns the phase without end, so its chart stops this far down.
const mostPhaseLag = 720

// response is what a subject's Bode and step charts show. The errors are nil
// for a model without a covariance.
type response struct {
	*subject
	// bandName is the subject's own among several, to keep the legend short.
	bandName                     string
	omega                        []float64
	values                       []*mat.CDense
	magnitudeErrors, phaseErrors []*mat.Dense
	step, stepErrors             *lti.StepResponse
}

func decibels(magnitude float64) float64 { return 20 * math.Log10(magnitude) }

// responseSection holds the Bode and step charts of each input and detailed output.
func responseSection(l *timeline, subjects []*subject, outputs []int, closedLoop bool) (plot.Section, error) {
	count := 240
	if len(outputs)*len(l.inputs)*len(subjects) > 3*plot.FewCharts {
		count = 120
	}
	estimate := l.estimate(outputs, subjects[0].model.Delay, count/4)
	if len(l.inputs) == 0 {
		return spectrumSection(l, subjects, outputs, estimate, count)
	}
	responses, err := respond(l, subjects, estimate, count)
	if err != nil {
		return plot.Section{}, err
	}
	s := plot.Section{Title: "Frequency and step response"}
	if len(estimate.points) > 0 {
		s.Note = "The dots are estimated from the data without a model. Where the coherence is low, the data says little. "
		if closedLoop {
			s.Note += "Feedback biases the dots, so the model need not follow them. "
		}
	}
	if slices.ContainsFunc(responses, func(r response) bool { return r.stepErrors != nil }) {
		s.Note += "The bands cover 95% if the model's order and dead time are right."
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
				X: plot.Axis{Name: withUnit("time", l.timeUnit)}, Y: plot.Axis{Name: "change in " + l.outputs[i].label()},
			}
			for _, r := range responses {
				r.draw(&gain, &phase, &step, i, j)
			}
			estimate.draw(&gain, &phase, place, j)
			tickInAngles(&phase)
			confineBands(&step)
			addDetails(&s, place, gain, step, phase)
		}
	}
	return s, nil
}

// tickInAngles puts the ticks and limits of a phase chart on multiples of 45°.
func tickInAngles(f *plot.Figure) {
	lowest, highest := f.Extent()
	lowest = max(lowest, highest-mostPhaseLag)
	f.Y.Tick = 45
	for highest-lowest > 5*f.Y.Tick {
		f.Y.Tick *= 2
	}
	// A slight overshoot is not worth another tick.
	const slack = 0.05
	f.Y.Low = f.Y.Tick * math.Floor(lowest/f.Y.Tick+slack)
	f.Y.High = max(f.Y.Tick*math.Ceil(highest/f.Y.Tick-slack), f.Y.Low+f.Y.Tick)
}

// confineBands keeps a very wide band from flattening the lines in it.
func confineBands(f *plot.Figure) {
	lines := plot.Figure{Traces: slices.DeleteFunc(slices.Clone(f.Traces), func(t plot.Series) bool { return t.Style == plot.Band })}
	lowest, highest := lines.Extent()
	f.Confine(lowest-(highest-lowest), highest+(highest-lowest))
}

// stepPoints gives ringing enough points a cycle not to look like something slower.
func (s *subject) stepPoints(duration float64, count int) int {
	const perCycle, ringing = 8, 0.3
	points := float64(count)
	for _, mode := range s.modes {
		if mode.Damping < ringing {
			points = max(points, perCycle*duration*mode.Frequency/(2*math.Pi))
		}
	}
	return int(min(points, 4*float64(count)))
}

func (l *timeline) frequencyLabel(name string) string { return withUnit(name, "rad/"+l.timeUnit) }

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
func respond(l *timeline, subjects []*subject, estimate estimate, count int) ([]response, error) {
	duration := 0.0
	for _, s := range subjects {
		step, err := s.model.StepResponse(0, count)
		if err != nil {
			return nil, err
		}
		duration = max(duration, min(step.Time[len(step.Time)-1], float64(l.samples)*l.dt))
	}
	var responses []response
	for _, s := range subjects {
		r := response{subject: s, bandName: "95% band"}
		if len(subjects) > 1 {
			r.bandName = s.name
		}
		var err error
		if r.omega, err = frequencies(s.model, estimate, count); err != nil {
			return nil, err
		}
		if r.values, err = s.model.FrequencyResponse(r.omega); err != nil {
			return nil, err
		}
		points := s.stepPoints(duration, count)
		if r.step, err = s.model.StepResponse(duration, points); err != nil {
			return nil, err
		}
		if s.hasErrorBars() {
			if r.magnitudeErrors, r.phaseErrors, err = s.model.FrequencyResponseErrors(r.omega); err != nil {
				return nil, err
			}
			if r.stepErrors, err = s.model.StepResponseErrors(duration, points); err != nil {
				return nil, err
			}
		}
		responses = append(responses, r)
	}
	return responses, nil
}

// draw adds the lines of one channel, each followed by its band.
func (r response) draw(gain, phase, step *plot.Figure, output, input int) {
	magnitudes, angles := make([]float64, len(r.omega)), r.angles(output, input)
	for k, value := range r.values {
		magnitudes[k] = decibels(cmplx.Abs(value.At(output, input)))
	}
	rise := mat.Col(nil, output, r.step.Response[input])
	gain.Traces = append(gain.Traces, plot.Series{Name: r.name, Color: r.color, X: r.omega, Y: magnitudes})
	phase.Traces = append(phase.Traces, plot.Series{Name: r.name, Color: r.color, X: r.omega, Y: angles})
	step.Traces = append(step.Traces, plot.Series{Name: r.name, Color: r.color, X: r.step.Time, Y: rise})
	if r.stepErrors == nil {
		return
	}
	r.addBand(gain, func(k int) (below, above float64) {
		// A band that reaches a gain of zero is cut off 20 dB down.
		share := z95 * r.magnitudeErrors[k].At(output, input) / cmplx.Abs(r.values[k].At(output, input))
		return -decibels(max(1-share, 0.1)), decibels(1 + share)
	})
	r.addBand(phase, func(k int) (below, above float64) {
		width := min(z95*r.phaseErrors[k].At(output, input)*degrees, 180)
		return width, width
	})
	r.addBand(step, func(k int) (below, above float64) {
		width := z95 * r.stepErrors.Response[input].At(k, output)
		return width, width
	})
}

// addBand puts a band round the last line of a figure.
func (r response) addBand(f *plot.Figure, widths func(k int) (below, above float64)) {
	centre := f.Traces[len(f.Traces)-1]
	t := plot.Series{Name: r.bandName, Color: r.color, Style: plot.Band, X: centre.X}
	for k, y := range centre.Y {
		below, above := widths(k)
		t.Y, t.Upper = append(t.Y, y-below), append(t.Upper, y+above)
	}
	f.Traces = append(f.Traces, t)
}

// angles returns the phase in degrees without jumps. The dead time is set aside
// meanwhile, as it can turn the phase by more than a circle between two points.
func (r response) angles(output, input int) []float64 {
	delay := 0.0
	if r.model.Delay != nil {
		delay = r.model.Delay[input] * r.model.Dt
	}
	// Starting here shows a double integrator at −180° and not at 180°.
	previous := -math.Pi / 2
	angles := make([]float64, len(r.omega))
	for k, omega := range r.omega {
		angle := cmplx.Phase(r.values[k].At(output, input)) + omega*delay
		if finite(angle) {
			previous += math.Remainder(angle-previous, 2*math.Pi)
		}
		angles[k] = (previous - omega*delay) * degrees
	}
	return angles
}
