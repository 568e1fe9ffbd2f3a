package lti

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
)

// Margins says how far a loop L under negative unit feedback is from the
// boundary of stability. A frequency is NaN where its margin has no limit.
type Margins struct {
	// Stable reports whether the closed loop is stable. If it is not, the
	// margins are the distances to the next boundary and promise nothing.
	Stable bool
	// Gain is the least factor above 1 that takes L through −1, or +Inf.
	Gain, GainFrequency float64
	// LowerGain is the largest such factor below 1, or 0.
	LowerGain, LowerGainFrequency float64
	// Phase is the smallest angle in degrees from −1 to a point where |L| = 1,
	// positive when a lag would close it, or +Inf.
	Phase, PhaseFrequency float64
	// Delay is the least further dead time, in seconds, that takes L through −1, or +Inf.
	Delay float64
}

// Margins returns the margins of a model with one input and one output, taken
// as the open loop, dead time included.
//
// No crossing is missed for want of a finer grid: bounds from the poles and zeros
// divide the frequencies into intervals on which gain and phase are monotonic.
func (m *Model) Margins() (*Margins, error) {
	s, err := m.driven()
	if err != nil {
		return nil, err
	}
	if _, inputs, outputs := s.Dims(); inputs != 1 || outputs != 1 {
		return nil, fault.Input("margins need one input and one output, but the model has %d and %d", inputs, outputs)
	}
	poles, errPoles := s.poles()
	zeros, errZeros := s.zeros()
	if err := cmp.Or(errPoles, errZeros); err != nil {
		return nil, err
	}
	evaluate := s.hessenberg().evaluator()
	l := &locus{
		roots:  factored{timeBase: s, zeros: zeros, poles: poles, delay: m.delaySeconds(0)},
		system: s, delay: m.delaySeconds(0), response: func(omega float64) complex128 { return evaluate(omega)[0] },
		Margins: Margins{
			Gain: math.Inf(1), Phase: math.Inf(1), Delay: math.Inf(1),
			GainFrequency: math.NaN(), LowerGainFrequency: math.NaN(), PhaseFrequency: math.NaN(),
		},
	}
	if l.delay > 0 && s.Discrete() {
		// One sample moves into the states, so that the loop is solvable without the rest.
		if l.system, err = s.delayed([]float64{1}); err != nil {
			return nil, err
		}
		evaluate, l.delay = l.hessenberg().evaluator(), (m.Delay[0]-1)*s.Dt
	}
	// dcGain fails only on integrators that it cannot separate, and then there is no finite gain.
	steady := math.Inf(1)
	if gain, err := s.dcGain(); err == nil {
		steady = gain.At(0, 0)
	}
	l.atEnd(0, -steady)
	grid, err := l.roots.monotonicGrid(l.span(steady))
	if err != nil {
		return nil, err
	}
	l.sweep(grid)
	l.lastPoint()
	if closed, ok := l.Closed(l.C, l.D); ok {
		count, err := system{closed}.unstableCount()
		if err != nil {
			return nil, err
		}
		l.Stable = float64(count)+l.destabilised == 0
	}
	margins := l.Margins
	return &margins, nil
}

// locus follows the Nyquist curve of a loop. The dead time is kept apart from
// the rational response, so the grid need not resolve its turns.
type locus struct {
	system
	Margins
	roots    factored
	delay    float64
	response func(omega float64) complex128
	// destabilised is the net number of closed-loop poles that leave the stable
	// region as the dead time grows from 0 to delay.
	destabilised float64
}

// span returns frequencies beyond which the curve follows its asymptotes and
// no longer crosses the unit circle. steady is the gain at frequency 0.
func (l *locus) span(steady float64) (low, high float64) {
	const pastRoots, maxDecades, extreme = 1e4, 30, 1e150
	low, high = l.band(slices.Concat(l.roots.poles, l.roots.zeros))
	if l.delay > 0 {
		low, high = min(low, 1/l.delay), max(high, 1/l.delay)
	}
	extend := func(omega, step, limit float64) float64 {
		for range maxDecades {
			if (cmplx.Abs(l.response(omega)) > 1) == (math.Abs(limit) > 1) || math.Abs(math.Abs(limit)-1) <= graze {
				break
			}
			omega *= step
		}
		return omega
	}
	if l.Discrete() {
		high = math.Pi / l.Dt
	} else {
		high = extend(high*pastRoots, 10, l.D.At(0, 0))
	}
	low = extend(min(low, high)/pastRoots, 0.1, steady)
	return min(max(low, 1/extreme), extreme), min(max(high, 1/extreme), extreme)
}

// sweep visits every crossing of the unit circle, and the crossings of the
// negative axis that are nearest to it.
func (l *locus) sweep(grid []float64) {
	outside := func(omega float64) bool { return cmplx.Abs(l.response(omega)) > 1 }
	from, wasOutside := grid[0], outside(grid[0])
	for _, to := range grid[1:] {
		if outside(to) != wasOutside {
			crossover := bisect(from, to, func(omega float64) bool { return outside(omega) == wasOutside })
			l.onUnitCircle(crossover, wasOutside)
			l.findPhaseCrossings(from, crossover)
			from, wasOutside = crossover, !wasOutside
		}
		l.findPhaseCrossings(from, to)
		from = to
	}
}

// bisect returns the point of [low, high] at which before stops being true.
func bisect(low, high float64, before func(float64) bool) float64 {
	for range 52 {
		if middle := (low + high) / 2; before(middle) {
			low = middle
		} else {
			high = middle
		}
	}
	return high
}

// findPhaseCrossings visits the first and the last crossing of the negative
// axis in an interval over which the gain is monotonic.
func (l *locus) findPhaseCrossings(from, to float64) {
	start := l.response(from)
	turns := func(omega float64) float64 {
		return (cmplx.Phase(-start) + cmplx.Phase(l.response(omega)/start) - omega*l.delay) / (2 * math.Pi)
	}
	first, last := turns(from), turns(to)
	if !dense.Finite(first + last) {
		return
	}
	low, high := math.Ceil(min(first, last)), math.Floor(max(first, last))
	if low > high {
		return
	}
	for _, level := range slices.Compact([]float64{low, high}) {
		omega := bisect(from, to, func(omega float64) bool { return (turns(omega) > level) == (first > last) })
		size, slack := cmplx.Abs(l.response(omega)), 1e-6*max(1, math.Abs(level))
		// The jump in phase at an undamped pole or zero is no crossing.
		continuous := math.Abs(turns(omega)-level) < slack
		// Far from the unit circle the phase may be that of rounding errors, so the roots must confirm it.
		if continuous && (size > 1e-6 && size < 1e6 || math.Abs(math.Sin(l.roots.phase(omega))) < slack) {
			l.onNegativeAxis(omega, size)
		}
	}
}

// atEnd visits an end of the curve, which is real. Beyond these bounds its size is
// what rounding has left of a zero or a pole there.
func (l *locus) atEnd(omega, size float64) {
	if size > 1e-12 && size < 1e10 {
		l.onNegativeAxis(omega, size)
	}
}

func (l *locus) onNegativeAxis(omega, size float64) {
	switch factor := 1 / size; {
	case factor >= 1 && factor < l.Gain:
		l.Gain, l.GainFrequency = factor, omega
	case factor < 1 && factor > l.LowerGain:
		l.LowerGain, l.LowerGainFrequency = factor, omega
	}
}

func (l *locus) onUnitCircle(omega float64, falling bool) {
	rational := cmplx.Phase(-l.response(omega))
	angle := math.Remainder(rational-omega*l.delay, 2*math.Pi)
	if degrees := angle * 180 / math.Pi; math.Abs(degrees) < math.Abs(l.Phase) {
		l.Phase, l.PhaseFrequency = degrees, omega
	}
	l.Delay = min(l.Delay, math.Mod(angle+2*math.Pi, 2*math.Pi)/omega)
	// Each time that a growing dead time turns this point through −1, a pair
	// of poles crosses: outwards if the gain is falling, and inwards if not.
	passes := math.Floor(rational/(2*math.Pi)) - math.Floor((rational-omega*l.delay)/(2*math.Pi))
	if !falling {
		passes = -passes
	}
	l.destabilised += 2 * passes
}

// lastPoint visits the end of the curve, at the Nyquist frequency or infinity.
func (l *locus) lastPoint() {
	if l.Discrete() {
		nyquist, samples := math.Pi/l.Dt, math.Round(l.delay/l.Dt)
		value := real(l.response(nyquist))
		l.atEnd(nyquist, -value*math.Pow(-1, samples))
		if math.Abs(value) > 1 {
			l.destabilised += samples
			l.Delay = min(l.Delay, l.Dt)
		}
		return
	}
	direct := l.D.At(0, 0)
	if direct < 0 || l.delay > 0 {
		l.atEnd(math.Inf(1), math.Abs(direct))
	}
	if math.Abs(direct) >= 1 {
		if l.Delay = 0; l.delay > 0 {
			l.destabilised = math.Inf(1)
		}
	}
}
