package design

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/plot/modelplot"
	"example.com/sysidkit/lti"
)

// resolvedResponses returns the loop's responses at frequencies that are closer
// wherever its gain or phase turns quickly, as at a resonance or in a notch.
func resolvedResponses(loop *control.Loop) (*control.Responses, error) {
	// A step is the logarithm of the ratio of two neighbours: 0.1 is 0.9 dB or 6°.
	const passes, mostPoints, largestStep = 10, 3000, 0.1
	r, err := loop.Responses(nil)
	for pass := 0; pass < passes && err == nil; pass++ {
		var between []float64
		for k := 1; k < len(r.Omega); k++ {
			coarse := func(j int) bool {
				lag := (r.Omega[k] - r.Omega[k-1]) * modelplot.DeadTime(loop.Plant, j)
				return cmplx.Abs(cmplx.Log(r.Open[j][k]/r.Open[j][k-1]*cmplx.Rect(1, lag))) > largestStep
			}
			if slices.ContainsFunc(list.Span(0, min(len(r.Open), mostLoops)), coarse) {
				between = append(between, (r.Omega[k-1]+r.Omega[k])/2)
			}
		}
		if between == nil || len(r.Omega)+len(between) > mostPoints {
			break
		}
		r, err = loop.Responses(slices.Sorted(slices.Values(append(between, r.Omega...))))
	}
	return r, err
}

// bode draws the gain and the phase of the loop that is broken at an input, with its margins.
func (c *loopCharts) bode(at string, responses []*control.Responses, input int) (gain, phase plot.Figure) {
	omega, open := responses[0].Omega, responses[0].Open[input]
	var margins lti.Margins
	if robustness := c.loops[0].Robustness; robustness.Stable {
		margins = robustness.Inputs.Channels[input].Margins
		margins.Stable = true
	}
	first := modelplot.Phases(c.loops[0].Plant, input, omega, open, -180)[0]
	gains := c.spreadLine("L", omega, func(k int) []float64 {
		return list.Map(responses[k].Open[input], func(l complex128) float64 { return modelplot.Decibels(cmplx.Abs(l)) })
	})
	phases := c.spreadLine("L", omega, func(k int) []float64 {
		return modelplot.Phases(c.loops[k].Plant, input, omega, responses[k].Open[input], first)
	})
	return markedBode(at, open, gains, phases, margins, c.opts.FrequencyUnit("s"))
}

// markedBode puts a loop's lines, each after any band, into figures with its margins.
func markedBode(at string, open []complex128, gains, phases []plot.Series, margins lti.Margins, unit plot.FrequencyUnit) (gain, phase plot.Figure) {
	// A loop's gain rises and falls without end, and a dead time turns its phase.
	const mostDecibels, lagPastMargins, belowMarks = 60, 180, 100
	omega, angles := phases[len(phases)-1].X, phases[len(phases)-1].Y
	// An unstable loop has no margins, and a resonant one may have its least at a later crossing.
	crossover := firstCrossover(omega, open)
	if !margins.Stable {
		margins.PhaseFrequency = crossover
	}
	nearest := func(frequency float64) int { return floats.NearestIdx(omega, frequency) }
	// Whole turns are free, so the crossover is put near −180°.
	if dense.Finite(margins.PhaseFrequency) {
		turns := math.Round((angles[nearest(margins.PhaseFrequency)] + 180) / 360)
		for _, line := range phases {
			floats.AddConst(-360*turns, line.Y)
			floats.AddConst(-360*turns, line.Upper)
		}
	}
	level := func(y float64) plot.Series {
		return plot.Series{Style: plot.Guide, X: []float64{omega[0], omega[len(omega)-1]}, Y: []float64{y, y}}
	}
	gain = plot.Figure{Title: "Bode: loop gain" + at, X: plot.FrequencyAxis("s"), Y: plot.Axis{Name: "gain (dB)"}, Traces: append(gains, level(0))}
	phase = plot.Figure{Title: "Bode: loop phase" + at, Y: plot.Axis{Name: "phase (°)"}, Traces: append(phases, level(-180))}

	lowest, slowest := -180.0, math.Inf(1)
	mark := func(f *plot.Figure, name string, frequency float64, color string, y ...float64) {
		if frequency > 0 && dense.Finite(frequency) {
			name += " at " + frequencyText(frequency, unit)
			f.Traces = append(f.Traces, plot.Series{Name: name, Color: color, Style: plot.Linked, X: slices.Repeat([]float64{frequency}, len(y)), Y: y})
			lowest, slowest = min(lowest, angles[nearest(frequency)]), min(slowest, frequency)
		}
	}
	mark(&gain, "crossover", crossover, plot.Orange, 0)
	if margins.Stable {
		mark(&phase, "phase margin "+figure(math.Abs(margins.Phase), "°"), margins.PhaseFrequency, plot.Orange, -180, margins.Phase-180)
		mark(&gain, "gain margin "+figure(margins.Gain, ""), margins.GainFrequency, plot.Green, 0, -modelplot.Decibels(margins.Gain))
		mark(&gain, "lower gain margin "+figure(margins.LowerGain, ""), margins.LowerGainFrequency, plot.Violet, 0, -modelplot.Decibels(margins.LowerGain))
	}
	gain.X.Low, gain.X.High = max(omega[0], slowest/belowMarks), omega[len(omega)-1]
	phase.X = gain.X
	gain.Confine(-mostDecibels, mostDecibels)
	_, highest := phase.Extent()
	modelplot.TickInAngles(&phase, highest-lowest+lagPastMargins)
	return gain, phase
}

// firstCrossover returns the lowest frequency at which the gain falls through 1, or NaN.
func firstCrossover(omega []float64, open []complex128) float64 {
	for k := 1; k < len(open); k++ {
		if above, below := cmplx.Abs(open[k-1]), cmplx.Abs(open[k]); above > 1 && below <= 1 {
			return omega[k-1] + (omega[k]-omega[k-1])*(above-1)/(above-below)
		}
	}
	return math.NaN()
}
