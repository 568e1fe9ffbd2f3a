package modal

import (
	"cmp"
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"strings"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
)

const (
	// A pole recurs if another lies within this share of its decay rate, or within its standard errors.
	recurrence, recurrenceSigmas = 0.3, 3
	// The decay rate of a listed mode has at most this relative standard error, and that of a trusted one this.
	mostError, mostTrustedError = 0.4, 0.25
	// A pole damped more than this shapes the background of a spectrum, and makes no peak.
	heavyDamping = 0.3
	// Beside modes that ring, such a pole must have this share of the variance to count as a mode.
	leastBackgroundShare = 0.02
	// Beside them, what has fewer cycles than this in the log may be drift.
	leastCycles = 5
	// A pole with this share of the variance matters to any use of the model.
	majorShare = 0.05
	// What goes with a pole of less than this share may be lost in the noise.
	faintShare = 0.002
)

// continuous returns the s of a pole z, in units of the sample rate.
func continuous(z complex128) complex128 { return cmplx.Log(z) }

// describe returns each term as a mode.
func (s *study) describe(form *modalFit) (modes []Mode) {
	figures := func(terms []term) (all []float64) {
		for _, t := range terms {
			pole := continuous(t.pole) / complex(s.Dt, 0)
			all = append(all, cmplx.Abs(pole)/(2*math.Pi), -real(pole)/cmplx.Abs(pole), -real(pole))
			for _, v := range t.shape {
				all = append(all, real(v), imag(v))
			}
		}
		return all
	}
	allValues, allErrors, each := figures(form.terms), ss.StandardErrors(form.propagate(figures)), 3+2*len(s.Outputs)
	for k, t := range form.terms {
		values, errors := allValues[k*each:], allErrors[k*each:][:each]
		mode := Mode{
			Frequency: values[0], FrequencyError: errors[0], Damping: values[1], DampingError: errors[1],
			TimeConstant: 1 / values[2], TimeConstantError: errors[2] / (values[2] * values[2]), Shape: t.shape, Share: min(form.shares[k], 1),
		}
		for pair := range slices.Chunk(errors[3:], 2) {
			mode.ShapeError = append(mode.ShapeError, math.Hypot(pair[0], pair[1]))
		}
		modes = append(modes, mode)
	}
	return modes
}

// decayError is the relative standard error of the decay rate.
func (m Mode) decayError() float64 { return math.Abs(m.TimeConstantError / m.TimeConstant) }

// boundErrors raises the errors of a mode in random vibration to the least that
// a log of this duration allows. A jackknife's own scatter may fall below that.
func (m *Mode) boundErrors(duration float64) {
	if factor := math.Sqrt(math.Abs(m.TimeConstant)/duration) / m.decayError(); factor > 1 && m.Damping < 1 {
		m.TimeConstantError, m.DampingError = factor*m.TimeConstantError, factor*m.DampingError
	}
}

// near reports whether any of the poles lies within the distance of z, in s.
func near(z complex128, poles []complex128, distance float64) bool {
	return slices.ContainsFunc(poles, func(p complex128) bool { return cmplx.Abs(continuous(p)-continuous(z)) <= distance })
}

// recurs reports whether most models of the same and higher orders have the pole too.
func (s *study) recurs(form *modalFit, z complex128, mode Mode) bool {
	decay := math.Abs(real(continuous(z)))
	distance := max(recurrence*decay, recurrenceSigmas*s.Dt*(2*math.Pi*mode.FrequencyError+mode.decayError()*decay/s.Dt))
	if imag(z) != 0 {
		// Higher orders may split the peak of a slightly nonlinear mode.
		distance = max(distance, min(decay, 0.05*cmplx.Abs(continuous(z))))
	}
	higher := form.ladder[min(s.result.Order, len(form.ladder)-1):]
	count := list.Count(higher, func(poles []complex128) bool { return near(z, poles, distance) })
	// They may also shatter it, but a mode that makes much of the response is there all the same.
	return 2*count >= len(higher) || !s.linear && mode.Share > majorShare && mode.Damping < heavyDamping
}

// screen lists the terms that are modes of the plant, and says what speaks against them.
func (s *study) screen(form *modalFit) {
	modes, duration := s.describe(form), float64(form.samples)*s.Dt
	for k := range modes {
		if s.result.Kind == Ambient {
			modes[k].boundErrors(duration)
		}
	}
	ringing := slices.ContainsFunc(modes, func(m Mode) bool { return m.Damping < heavyDamping && m.Share > majorShare })
	harmonic := s.harmonics(form, modes)
	var steady, vague []float64
	var shown []int
	for k, mode := range modes {
		z := form.terms[k].pole
		background := mode.Damping > heavyDamping && ringing && (mode.Share < leastBackgroundShare || s.result.Kind == Ambient)
		// What is gone within a sample, or alternates with each, is an artefact of sampling.
		artefact := !(mode.TimeConstant > s.Dt/2 || mode.TimeConstant < 0) || imag(continuous(z)) > 0.98*math.Pi
		tone := imag(z) != 0 && math.Abs(mode.TimeConstant) > duration/6 && mode.FrequencyError < 0.01*mode.Frequency
		drift := ringing && mode.Frequency*duration < leastCycles
		// Noise that is uneven in time or frequency can just pass for a faint mode.
		determined := mode.decayError() < mostError && (mode.Share > faintShare || mode.decayError() < mostTrustedError)
		host, shoulder := mode.shoulder(modes)
		switch {
		case harmonic[k]:
		case shoulder && !s.linear:
			s.misshapen = append(s.misshapen, host)
		case background || artefact || drift && mode.decayError() > mostTrustedError/2 ||
			mode.Frequency < s.opts.Low || mode.Frequency > s.opts.High:
		case determined && mode.TimeConstant > 0 && s.recurs(form, z, mode):
			shown = append(shown, k)
			if mode.decayError() > mostTrustedError && mode.Share > majorShare {
				vague = append(vague, mode.Frequency)
			}
		case tone && s.result.Kind != Ambient && mode.Share > 0.25:
			// It is the ring-down itself, which has hardly begun to decay.
			shown, vague = append(shown, k), append(vague, mode.Frequency)
		case tone:
			steady = append(steady, mode.Frequency)
		case mode.Share > majorShare:
			vague = append(vague, mode.Frequency)
		}
	}
	s.judgeLinearity(form, modes, shown, harmonic)
	s.result.Modes = list.Pick(modes, shown)
	slices.SortFunc(s.result.Modes, func(a, b Mode) int { return cmp.Compare(a.Frequency, b.Frequency) })
	var misshapen []float64
	for k, mode := range s.result.Modes {
		if slices.ContainsFunc(s.misshapen, func(f float64) bool { return math.Abs(f/mode.Frequency-1) < mode.Damping }) {
			misshapen = append(misshapen, mode.Frequency)
			s.result.Modes[k].allowFor(complex(notableSatellite, notableSatellite) / complex(mode.TimeConstant, 0))
		}
	}
	if len(misshapen) > 0 {
		s.result.Warnings.Add("modes_misshapen_peak", "the peak at %s Hz is not quite that of one linear mode: "+
			"it changes with the amplitude, or hides a second mode", listed(misshapen))
	}
	if len(steady) > 0 {
		s.result.Warnings.Add("modes_steady_tone", "the tone at %s Hz does not decay measurably, and is not listed: "+
			"it is hum or a running machine, or a mode that needs a longer log", listed(steady))
	}
	switch {
	case len(s.result.Modes) == 0:
		s.result.Warnings.Doubt("modes_none", "no mode stands out from the noise: excite the plant harder, or log for longer")
	case len(vague) > 0:
		s.result.Warnings.Doubt("modes_uncertain", "much of the response lies in poles near %s Hz whose decay the data does not determine: "+
			"log for longer, or excite the plant harder", listed(vague))
	}
	s.diagram(form.ladder)
}

func listed(frequencies []float64) string {
	texts := list.Map(slices.Sorted(slices.Values(frequencies)), func(f float64) string { return fmt.Sprintf("%.4g", f) })
	return strings.Join(texts, " and ")
}

// diagram sets the stabilisation diagram.
func (s *study) diagram(ladder [][]complex128) {
	for order, poles := range ladder {
		for _, z := range poles {
			pole := continuous(z)
			if frequency := cmplx.Abs(pole) / (2 * math.Pi * s.Dt); frequency < 0.5/s.Dt {
				// Orders one apart differ by a real pole, which may spoil a pair.
				lower := slices.Concat(ladder[max(order-2, 0):order]...)
				distance := max(recurrence*math.Abs(real(pole)), 1e-4*cmplx.Abs(pole))
				s.result.Diagram = append(s.result.Diagram,
					Pole{Order: order, Frequency: frequency, Damping: -real(pole) / cmplx.Abs(pole), Stable: near(z, lower, distance)})
			}
		}
	}
}
