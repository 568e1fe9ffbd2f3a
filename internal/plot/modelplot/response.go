package modelplot

import (
	"cmp"
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/lti"
)

// Degrees is the number of them in a radian.
const Degrees = 180 / math.Pi

// Decibels converts a magnitude.
func Decibels(magnitude float64) float64 { return 20 * math.Log10(magnitude) }

// BandNote explains the bands of a section.
const BandNote = "The bands cover 95%, and reach every rival model that the log cannot rule out."

// bandName is the legend's entry for the bands of a subject. Among several, they take the name of their line, to keep the legend short.
func bandName(s *Subject, all []*Subject) string {
	if len(all) > 1 {
		return s.Name
	}
	return "95% band"
}

// Response is what a subject's Bode charts show.
type Response struct {
	subject                      *Subject
	bandName                     string
	omega                        []float64
	values                       []*mat.CDense
	magnitudeErrors, phaseErrors []*mat.Dense
}

// Respond returns the response at these frequencies, for charts that overlay all the subjects given.
// Bands that cannot be had are left off, since the lines are still worth seeing.
func (s *Subject) Respond(omega []float64, all ...*Subject) (*Response, error) {
	values, err := s.Model.FrequencyResponse(omega)
	if err != nil {
		return nil, err
	}
	r := &Response{subject: s, bandName: bandName(s, all), omega: omega, values: values}
	r.magnitudeErrors, r.phaseErrors, _ = s.Model.FrequencyResponseErrors(omega)
	return r, nil
}

// Draw adds the lines of one channel, each followed by its band.
// The gain is in decibels, unless its axis is logarithmic.
func (r *Response) Draw(gain, phase *plot.Figure, output, input int) {
	draw := func(f *plot.Figure, y []float64, banded bool, edges func(k int, y float64) (low, high float64)) {
		line := plot.Series{Name: r.subject.Name, Color: r.subject.Color, X: r.omega, Y: y}
		f.Traces = append(f.Traces, line)
		if banded {
			f.Traces = append(f.Traces, line.Band(r.bandName, edges))
		}
	}
	scale := Decibels
	if gain.Y.Log {
		scale = math.Abs
	}
	values, gains := make([]complex128, len(r.omega)), make([]float64, len(r.omega))
	for k, value := range r.values {
		values[k] = value.At(output, input)
		gains[k] = scale(cmplx.Abs(values[k]))
	}
	draw(gain, gains, r.magnitudeErrors != nil, func(k int, _ float64) (low, high float64) {
		// A band that reaches a gain of zero is cut off 20 dB down.
		size, width := cmplx.Abs(values[k]), plot.Z95*r.magnitudeErrors[k].At(output, input)
		return scale(max(size-width, size/10)), scale(size + width)
	})
	angles := Phases(r.subject.Model, input, r.omega, values, firstPhase(r.omega, values))
	draw(phase, angles, r.phaseErrors != nil, func(k int, angle float64) (low, high float64) {
		width := min(plot.Z95*r.phaseErrors[k].At(output, input)*Degrees, 180)
		return angle - width, angle + width
	})
}

// firstPhase lies between the phase that the gain's first slope implies and that of a
// negative gain, 180° less. So a double integrator is shown at −180° and not at 180°.
func firstPhase(omega []float64, values []complex128) float64 {
	slope := math.Round(math.Log(cmplx.Abs(values[1]/values[0])) / math.Log(omega[1]/omega[0]))
	if !dense.Finite(slope) {
		slope = 0
	}
	return 90*slope - 90
}

// Phases returns those of the model's response to an input, in degrees and without jumps, from near
// first on. The dead time is set aside meanwhile, as it can turn the phase by more than a circle between two points.
func Phases(model *lti.Model, input int, omega []float64, values []complex128, first float64) []float64 {
	delay := DeadTime(model, input)
	angles, previous := make([]float64, len(omega)), first
	for k, value := range values {
		lag := omega[k] * delay * Degrees
		angle := cmplx.Phase(value)*Degrees + lag
		if dense.Finite(angle) {
			previous += math.Remainder(angle-previous, 360)
		}
		angles[k] = previous - lag
	}
	return angles
}

// DeadTime returns that of an input, in seconds.
func DeadTime(model *lti.Model, input int) float64 {
	if model.Delay == nil {
		return 0
	}
	return model.Delay[input] * cmp.Or(model.Dt, 1)
}

// TickInAngles puts the ticks and limits of a phase chart on multiples of 45°.
// A dead time turns the phase without end, so the chart stops mostLag below its top.
func TickInAngles(f *plot.Figure, mostLag float64) {
	lowest, highest := f.Extent()
	lowest = max(lowest, highest-mostLag)
	f.Y.Tick = 45
	for highest-lowest > 5*f.Y.Tick {
		f.Y.Tick *= 2
	}
	// A slight overshoot is not worth another tick.
	const slack = 0.05
	f.Y.Low = f.Y.Tick * math.Floor(lowest/f.Y.Tick+slack)
	f.Y.High = max(f.Y.Tick*math.Ceil(highest/f.Y.Tick-slack), f.Y.Low+f.Y.Tick)
}
