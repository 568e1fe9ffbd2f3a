package report

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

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
func responseSection(l *timeline, subjects []*subject, outputs []int, closedLoop bool) (section, error) {
	count := 240
	if len(outputs)*len(l.inputs)*len(subjects) > 3*fewCharts {
		count = 120
	}
	estimate := l.estimate(outputs, subjects[0].model.Delay, count/4)
	if len(l.inputs) == 0 {
		return spectrumSection(l, subjects, outputs, estimate, count)
	}
	responses, err := respond(l, subjects, estimate, count)
	if err != nil {
		return section{}, err
	}
	s := section{Title: "Frequency and step response"}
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
			pair, frequency := input.name+" → "+l.outputs[i].name, axis{name: l.frequencyLabel("frequency"), log: true}
			gain := figure{Title: "Gain", Remark: pair, Size: half, x: frequency, y: axis{name: "gain (dB)"}}
			if unit := l.gainUnit(i, j); unit != "" {
				gain.y.name = "gain (dB of " + unit + ")"
			}
			phase := figure{Title: "Phase", Remark: pair, Size: half + low, x: frequency, y: axis{name: "phase (°)"}}
			step := figure{
				Title: "Step response", Remark: input.name + " up by 1 " + input.unit, Size: tall,
				x: axis{name: withUnit("time", l.timeUnit)}, y: axis{name: "change in " + l.outputs[i].label()},
			}
			for _, r := range responses {
				r.draw(&gain, &phase, &step, i, j)
			}
			estimate.draw(&gain, &phase, place, j)
			tickInAngles(&phase)
			confineBands(&step)
			s.addDetails(place, gain, step, phase)
		}
	}
	return s, nil
}

// tickInAngles puts the ticks and limits of a phase chart on multiples of 45°.
func tickInAngles(f *figure) {
	lowest, highest := f.extent()
	lowest = max(lowest, highest-mostPhaseLag)
	f.y.tick = 45
	for highest-lowest > 5*f.y.tick {
		f.y.tick *= 2
	}
	// A slight overshoot is not worth another tick.
	const slack = 0.05
	f.y.low = f.y.tick * math.Floor(lowest/f.y.tick+slack)
	f.y.high = max(f.y.tick*math.Ceil(highest/f.y.tick-slack), f.y.low+f.y.tick)
}

// confineBands keeps a very wide band from flattening the lines in it.
func confineBands(f *figure) {
	lines := figure{traces: slices.DeleteFunc(slices.Clone(f.traces), func(t trace) bool { return t.style == band })}
	lowest, highest := lines.extent()
	f.confine(lowest-(highest-lowest), highest+(highest-lowest))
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
func (r response) draw(gain, phase, step *figure, output, input int) {
	magnitudes, angles := make([]float64, len(r.omega)), r.angles(output, input)
	for k, value := range r.values {
		magnitudes[k] = decibels(cmplx.Abs(value.At(output, input)))
	}
	rise := mat.Col(nil, output, r.step.Response[input])
	gain.traces = append(gain.traces, trace{name: r.name, color: r.color, x: r.omega, y: magnitudes})
	phase.traces = append(phase.traces, trace{name: r.name, color: r.color, x: r.omega, y: angles})
	step.traces = append(step.traces, trace{name: r.name, color: r.color, x: r.step.Time, y: rise})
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
func (r response) addBand(f *figure, widths func(k int) (below, above float64)) {
	centre := f.traces[len(f.traces)-1]
	t := trace{name: r.bandName, color: r.color, style: band, x: centre.x}
	for k, y := range centre.y {
		below, above := widths(k)
		t.y, t.upper = append(t.y, y-below), append(t.upper, y+above)
	}
	f.traces = append(f.traces, t)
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
