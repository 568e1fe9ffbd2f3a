package modal

import (
	"context"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid/internal/rational"
)

// distortion is a function of a response and its rate, which each peak at 1.
type distortion func(y, rate float64) float64

// distortions are what a lopsided or a symmetric bend in a sensor or a spring, and friction, make of a response.
var distortions = []distortion{
	func(y, _ float64) float64 { return y * y },
	func(y, _ float64) float64 { return y * y * y },
	func(_, rate float64) float64 { return math.Tanh(30 * rate) },
}

// distorted returns the spectra with a distortion of the responses for a further input. It passes through
// the poles, as the force of a nonlinear spring does, or through the direct term, as a sensor's error does.
func (all spectra) distorted(responses [][][]float64, bend distortion) spectra {
	all.series = slices.Clone(all.series)
	for i, series := range all.series {
		if series.U == nil {
			series.U = [][]complex128{slices.Repeat([]complex128{1}, len(series.Y))}
		}
		all.series[i].U = append(slices.Clip(series.U), make([]complex128, len(series.Y)))
	}
	for i, r := range all.stretches {
		fft := fourier.NewFFT(r.length())
		for j, y := range responses[i] {
			level, rate := stat.Mean(y, nil), make([]float64, len(y))
			floats.SubTo(rate[1:len(y)-1], y[2:], y[:len(y)-2])
			height, speed := max(slices.Max(y)-level, level-slices.Min(y), 1e-300), floats.Norm(rate, math.Inf(1))+1e-300
			bent := make([]float64, len(y))
			for t := range bent {
				bent[t] = bend((y[t]-level)/height, rate[t]/speed)
			}
			inputs, transform := all.series[all.seriesOf(i, j)].U, fft.Coefficients(nil, bent)
			for _, b := range all.bins[i] {
				inputs[len(inputs)-1][b.point] = transform[b.index]
			}
		}
	}
	return all
}

// beats reports whether a fit explains the same points better than another, for its number of parameters.
func beats(fit, other *rational.Fit) bool {
	return fit != other && rational.Sweep{other, fit}.Best() == fit
}

// bent returns the best of a fit on the thinned spectra, and the same with one of the distortions of its response.
func (s *study) bent(ctx context.Context, all spectra, fit *rational.Fit) *rational.Fit {
	if fit.Exact() || 2*fit.Order() > all.mostPoles() {
		return fit
	}
	rivals, responses := rational.Sweep{fit}, s.responses(all, fit)
	for _, bend := range distortions {
		rivals = append(rivals, all.distorted(responses, bend).thinned(searchPoints).At(fit.Poles(), 0).Refined(ctx, 3))
	}
	return rivals.Best()
}

// undistorted returns a fit to a forced response without the poles that only follow its
// distortion. That is noise to a linear fit, but in peaks too narrow for the weights to follow.
func (s *study) undistorted(ctx context.Context, all spectra, linear *rational.Fit) *rational.Fit {
	if 3*linear.Order() > all.mostPoles() || s.bent(ctx, all, linear) == linear {
		return linear
	}
	// A linear fit may be far from the motion that a spring felt, so the first distortions are those of the measurements.
	fit, responses := linear, list.Map(all.stretches, func(r stretch) [][]float64 {
		return list.Map(list.Span(0, all.outputs), func(j int) []float64 { return s.output(r, j) })
	})
	for range 2 {
		bent := all
		for _, bend := range distortions {
			bent = bent.distorted(responses, bend)
		}
		fit = bent.thinned(searchPoints).Sweep(ctx, linear.Order(), 2, func(int) {}).Best()
		responses = s.responses(bent, fit)
	}
	return linear.At(fit.Pruned(ctx).Poles(), 0).Refined(ctx, finalIterations)
}

// measureDistortion sets the share of the variance that a distortion explains beyond
// the final fit, and how far each pole moves when that is allowed for.
func (s *study) measureDistortion(ctx context.Context, form *modalFit, all spectra, fit *rational.Fit) {
	// High powers would imitate what the hammer and the converter's filter leave at the start of a decay.
	const unsettled = 24
	form.shifts = make([]complex128, len(form.terms))
	if !all.forced {
		all = s.spectra(list.Map(all.stretches, func(r stretch) stretch {
			r.first += min(unsettled, r.length()/16)
			return r
		}), false)
		all.weigh(all.thinned(searchPoints).At(fit.Poles(), 0))
	}
	linear := all.thinned(searchPoints).At(fit.Poles(), 0).Refined(ctx, finalIterations)
	bent := s.bent(ctx, all, linear)
	if bent == linear {
		return
	}
	s.linear = false
	explained, whole := 0.0, 1e-300
	for i, series := range linear.Series {
		explained += math.Pow(cmplxs.Distance(series.Y, linear.Fitted[i], 2), 2) - math.Pow(cmplxs.Distance(series.Y, bent.Fitted[i], 2), 2)
		whole += math.Pow(cmplxs.Norm(series.Y, 2), 2)
	}
	form.nonlinear = max(explained/whole, 0)
	for k, pole := range fit.Poles() {
		pole, _ = linear.Residues(pole)
		moved, _ := bent.Residues(pole)
		form.shifts[k] = continuous(discrete(moved)) - continuous(discrete(pole))
	}
}

// amplitudeShift returns how far the pole of a state in random vibration lies from that
// of its smallest motions, or 0 if it does not vary with the amplitude beyond chance.
func amplitudeShift(pole complex128, states []complex128) complex128 {
	const sigmas = 4
	squares := list.Map(states, func(x complex128) float64 { return real(x * cmplx.Conj(x)) })
	typical := floats.Dot(squares, squares) / floats.Sum(squares)
	// The slope of the pole against the square of the amplitude is a regression of the innovations.
	var sum complex128
	var scatter, norm float64
	for t, x := range states[:len(states)-1] {
		excess := squares[t] - typical
		term := (states[t+1]/pole - x) * cmplx.Conj(x) * complex(excess, 0)
		sum, scatter, norm = sum+term, scatter+real(term*cmplx.Conj(term)), norm+squares[t]*excess*excess
	}
	if !(cmplx.Abs(sum) > sigmas*math.Sqrt(scatter)) {
		return 0
	}
	return -sum * complex(typical/norm, 0)
}

// allowFor widens the errors of a mode by a shift of its pole, in radians a second,
// and reports whether that leaves its figures of little use.
func (m *Mode) allowFor(shift complex128) (biased bool) {
	const mostDecayShift, mostFrequencyShift = 0.2, 0.01
	decay, frequency := math.Abs(real(shift)*m.TimeConstant), math.Abs(imag(shift))/(2*math.Pi)
	m.TimeConstantError = math.Hypot(m.TimeConstantError, decay*m.TimeConstant)
	m.DampingError = math.Hypot(m.DampingError, decay*m.Damping)
	m.FrequencyError = math.Hypot(m.FrequencyError, frequency)
	return decay > mostDecayShift || frequency > mostFrequencyShift*m.Frequency
}

// judgeLinearity allows for the shifts of the listed modes, and doubts those of a nonlinear response.
func (s *study) judgeLinearity(form *modalFit, modes []Mode, shown []int, harmonic []bool) {
	// These are shares of the response's size, not of its variance.
	const negligible, most = 0.01, 0.25
	var harmonics, biased []float64
	share := form.nonlinear
	for k, m := range modes {
		if harmonic[k] {
			share += m.Share
		}
		if harmonic[k] && m.Damping < heavyDamping {
			harmonics = append(harmonics, m.Frequency)
		}
	}
	size := math.Sqrt(share)
	for _, k := range shown {
		if modes[k].Damping > heavyDamping {
			continue
		}
		shift := form.shifts[k] / complex(s.Dt, 0)
		if modes[k].Share < majorShare {
			// A distortion can stand in for a weak mode, whose pole is then free to leave its peak.
			shift /= complex(max(2*cmplx.Abs(shift)*modes[k].TimeConstant, 1), 0)
		}
		moved := modes[k].allowFor(shift)
		// The poles of the harmonics hide some of the shift, which is of the order of their size.
		modes[k].allowFor(complex(size/modes[k].TimeConstant, 0))
		if moved && modes[k].Share > majorShare {
			biased = append(biased, modes[k].Frequency)
		}
	}
	if len(harmonics) > 0 {
		s.result.Warnings.Add("modes_harmonics", "the peak at %s Hz seems a harmonic of stronger modes, and is not listed: "+
			"a true mode would keep its share in a gentler test", listed(harmonics))
	}
	const remedy = "check the sensor's range, and test at the amplitude that matters to you. A gentler test is more linear, unless friction is the cause"
	switch {
	case len(biased) > 0:
		s.result.Warnings.Doubt("modes_nonlinear", "the frequency or damping at %s Hz changes with the amplitude: %s", listed(biased), remedy)
	case size > most:
		s.result.Warnings.Doubt("modes_nonlinear", "%.0f%% of the response is nonlinear: %s", 100*size, remedy)
	case size > negligible:
		s.result.Warnings.Add("modes_slightly_nonlinear", "%.0f%% of the response is nonlinear, which the errors allow for", 100*size)
	}
}
