package report

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/plot/modelplot"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/spectrum"
)

const (
	// A record with a larger share of missing values is left out of the estimate.
	mostMissing = 0.1
	// A dot is drawn if its standard error is at most this share of its size.
	roughestDot = 0.35
)

// estimate is the response of the detailed outputs as the data alone shows it.
type estimate struct {
	points []spectrum.Point
	dt     float64
	// delay is what was taken out of each input beforehand, in samples.
	delay []int
}

// estimate shifts the inputs by the model's dead time first. That assumes
// nothing, as the shift is undone, but keeps the phase smooth within a band.
func (l *timeline) estimate(outputs []int, delay []float64, count int) estimate {
	e := estimate{dt: l.dt, delay: make([]int, len(l.inputs))}
	skip := 0
	for j, samples := range delay {
		e.delay[j] = int(samples)
		skip = max(skip, e.delay[j])
	}
	var records []spectrum.Record
	layout := spectrum.Layout{Inputs: len(l.inputs), Outputs: len(outputs)}
	if r := l.stretches[0].R; r != nil {
		_, layout.References = r.Dims()
	}
	sizes := make([]float64, layout.References+layout.Inputs+layout.Outputs)
	for _, run := range l.runs() {
		if run[0].samples() <= skip {
			continue
		}
		join := func(signal func(stretch) []float64) []float64 {
			var all []float64
			for _, s := range run {
				all = append(all, signal(s)...)
			}
			return all
		}
		var signals [][]float64
		for j := range layout.References {
			signals = append(signals, join(func(s stretch) []float64 { return mat.Col(nil, j, s.R) })[skip:])
		}
		for j := range l.inputs {
			u := join(func(s stretch) []float64 { return s.input(j) })
			signals = append(signals, u[skip-e.delay[j]:len(u)-e.delay[j]])
		}
		for _, i := range outputs {
			y := join(func(s stretch) []float64 { return s.output(i) })
			signals = append(signals, y[skip:])
		}
		if slices.ContainsFunc(signals, func(signal []float64) bool { return !bridgeGaps(signal) }) {
			continue
		}
		var record spectrum.Record
		for c, signal := range signals {
			record.Blocks = append(record.Blocks, dense.Wrap(len(signal), 1, signal))
			sizes[c] = max(sizes[c], floats.Distance(signal[1:], signal[:len(signal)-1], math.Inf(1)), 1e-300)
		}
		records = append(records, record)
	}
	// The points are as close as so many would be on a logarithmic or on a linear axis, whichever is closer.
	step := spectrum.Spacing{Share: math.Log(float64(l.samples)) / float64(count), Most: 0.5 / float64(count)}
	e.points = spectrum.New(records, layout, sizes).Estimate(step)
	return e
}

// runs groups the stretches that continue each other.
func (l *timeline) runs() [][]stretch {
	var runs [][]stretch
	for _, s := range l.stretches {
		if !s.continues {
			runs = append(runs, nil)
		}
		runs[len(runs)-1] = append(runs[len(runs)-1], s)
	}
	return runs
}

// bridgeGaps interpolates the missing values of a signal, if they are few.
func bridgeGaps(signal []float64) bool {
	column := dense.Wrap(len(signal), 1, signal)
	known := dataset.Summarise(column)[0].Count
	dense.Interpolate(column)
	return float64(known) >= (1-mostMissing)*float64(len(signal))
}

func (e estimate) omega(p spectrum.Point) float64 { return 2 * math.Pi * p.Frequency / e.dt }

// draw adds the dots and the coherence of one channel to its Bode charts.
func (e estimate) draw(gain, phase *plot.Figure, place, input int) {
	if len(e.points) == 0 {
		return
	}
	gains := plot.Series{Name: "spectral estimate", Color: plot.Ink, Style: plot.Dots}
	angles, coherence, model := gains, plot.Series{Name: "coherence", Style: plot.Guide, OnRight: true}, phase.Traces[0]
	for _, p := range e.points {
		omega, value := e.omega(p), p.Plant.Value.At(place, input)
		coherence.Add(omega, p.Coherence.At(place, input))
		if !(p.Plant.Error.At(place, input) < roughestDot*cmplx.Abs(value)) {
			continue
		}
		// A phase is known only up to whole turns, so take the turn nearest the model.
		at, _ := slices.BinarySearch(model.X, omega)
		near := model.Y[min(at, len(model.Y)-1)]
		angle := (cmplx.Phase(value) - omega*e.dt*float64(e.delay[input])) * modelplot.Degrees
		gains.Add(omega, modelplot.Decibels(cmplx.Abs(value)))
		angles.X, angles.Y = gains.X, append(angles.Y, near+math.Remainder(angle-near, 360))
	}
	gain.Right = plot.Axis{Name: "coherence", High: 1}
	gain.Traces, phase.Traces = append(gain.Traces, gains, coherence), append(phase.Traces, angles)
}

// spectrumSection stands in for the Bode charts when there are no inputs.
func spectrumSection(l *timeline, subjects []*subject, outputs []int, e estimate, count int) (plot.Section, error) {
	s := plot.Section{Title: "Spectrum", Note: "The dots are estimated from the data without a model."}
	// The density of white noise of variance 1, counted over positive frequencies in hertz.
	white := 2 * l.dt
	figures := make([]plot.Figure, len(outputs))
	for place, i := range outputs {
		figures[place] = plot.Figure{
			Title: "Spectrum of " + l.outputs[i].name, Size: plot.Wide,
			X: plot.FrequencyAxis(l.timeUnit), Y: plot.Axis{Name: "power density (dB)"},
		}
		if unit := l.outputs[i].unit; unit != "" && l.timeUnit == "s" {
			figures[place].Y.Name = "power density (dB of " + unit + "²/Hz)"
		}
		measured := plot.Series{Name: "spectral estimate", Color: plot.Ink, Style: plot.Dots}
		for _, p := range e.points {
			measured.Add(e.omega(p), modelplot.Decibels(white*p.Noise[place])/2)
		}
		figures[place].Traces = []plot.Series{measured}
	}
	for _, subject := range subjects {
		m, err := subject.Model.AbsorbDisturbance()
		if err != nil {
			return s, err
		}
		if m.K == nil || m.NoiseCovariance == nil {
			continue
		}
		filter := &lti.Model{A: m.A, B: m.K, C: m.C, D: dense.Eye(len(l.outputs)).Dense(), Dt: m.Dt}
		omega, err := frequencies(filter, e, count)
		if err != nil {
			return s, err
		}
		values, err := filter.FrequencyResponse(omega)
		if err != nil {
			return s, err
		}
		for place, i := range outputs {
			t := plot.Series{Name: subject.Name, Color: subject.Color, X: omega}
			for _, value := range values {
				t.Y = append(t.Y, modelplot.Decibels(white*filteredPower(value, i, m.NoiseCovariance))/2)
			}
			figures[place].Traces = append(figures[place].Traces, t)
		}
	}
	for place, f := range figures {
		addDetails(&s, place, f)
	}
	return s, nil
}

// filteredPower returns entry (i, i) of H Λ Hᴴ.
func filteredPower(h *mat.CDense, i int, covariance *mat.SymDense) float64 {
	power := 0.0
	for a := range covariance.SymmetricDim() {
		for b := range covariance.SymmetricDim() {
			power += covariance.At(a, b) * real(h.At(i, a)*cmplx.Conj(h.At(i, b)))
		}
	}
	return power
}
