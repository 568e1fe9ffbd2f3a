package lti

import (
	"math"
	"math/cmplx"

	"example.com/sysidkit/internal/fault"
)

const (
	// graze is the change in log gain, or in radians, by which a curve may turn back unnoticed.
	graze = 1e-8
	// narrowest is the relative width of the interval that is left around an undamped root.
	narrowest = 1e-10
	// longestTurn, in radians, is short enough for the ends of an interval to tell how the phase went.
	longestTurn = 2
)

// factored is a loop as its zeros, poles and dead time. The logarithm of its
// response is a sum with a term for each root, so its derivatives have simple
// bounds on any interval. Those prove where gain and phase are monotonic, and
// there the ends of an interval show every crossing inside it.
type factored struct {
	timeBase     system
	zeros, poles []complex128
	delay        float64
}

// terms yields each root with its power in the response.
func (f factored) terms(yield func(root complex128, power float64) bool) {
	for i, roots := range [][]complex128{f.zeros, f.poles} {
		for _, root := range roots {
			if !yield(root, float64(1-2*i)) {
				return
			}
		}
	}
}

// phase returns the phase of the response, but for the sign of the gain.
func (f factored) phase(omega float64) float64 {
	phase, point := -omega*f.delay, f.timeBase.point(omega)
	for root, power := range f.terms {
		phase += power * cmplx.Phase(point-root)
	}
	return phase
}

// trend is a Taylor expansion of the slope of a function at the middle of an
// interval, in units of half its width: the slope is within |bend| + rest/2 of first.
type trend struct{ first, bend, rest float64 }

// direction returns the sign of the slope, or 0 for none to speak of. It reports
// whether the function is monotonic, or else flat to within graze.
func (t trend) direction() (sign float64, settled bool) {
	const noise = graze * 1e-4
	doubt := math.Abs(t.bend) + t.rest/2
	if math.Abs(t.first) > noise {
		sign = math.Copysign(1, t.first)
	}
	return sign, math.Abs(t.first) > doubt || 2*(math.Abs(t.first)+doubt) <= graze
}

// trends returns those of log gain and phase, and a bound on the turn of the phase without the dead time.
func (f factored) trends(from, to float64) (gain, phase trend, turn float64) {
	s := f.timeBase
	half, point := (to-from)/2, s.point((from+to)/2)
	phase.first = -half * f.delay
	if s.Discrete() {
		half *= s.Dt
	}
	for root, power := range f.terms {
		offset := math.Abs(s.growth(root))
		distance := max(cmplx.Abs(point-root)-half, offset)
		near, inverse := half/distance, complex(half, 0)/(point-root)
		cube, share := near*near*near, offset/distance
		first, bend := 1i*inverse, inverse*inverse
		gainRest, phaseRest, rate := 2*cube, 6*cube*share, near*share
		if s.Discrete() {
			radius := cmplx.Abs(root)
			first, bend = first*point, bend*point*root
			gainRest, phaseRest, rate = cube*radius*(1+radius), 5*cube*share*radius*(1+radius), (half+rate*(1+radius))/2
		}
		gain = trend{first: gain.first + power*real(first), bend: gain.bend + power*real(bend), rest: gain.rest + gainRest}
		phase = trend{first: phase.first + power*imag(first), bend: phase.bend + power*imag(bend), rest: phase.rest + min(gainRest, phaseRest)}
		turn += 2 * rate
	}
	return gain, phase, turn
}

// stretch is an interval over which gain and phase each keep a direction.
type stretch struct{ gain, phase, turn float64 }

// monotonicGrid returns frequencies from low to high between which both the gain
// and the phase are monotonic, and the phase without the dead time turns little.
func (f factored) monotonicGrid(low, high float64) ([]float64, error) {
	// A flat curve takes some thousands of intervals a decade, so only overflow uses these up.
	budget := 200_000 + 2000*(len(f.zeros)+len(f.poles))
	var grid []float64
	var open stretch
	var visit func(from, to float64)
	visit = func(from, to float64) {
		gain, phase, turn := f.trends(from, to)
		gainSign, gainSettled := gain.direction()
		phaseSign, phaseSettled := phase.direction()
		settled := gainSettled && phaseSettled && turn <= longestTurn
		if budget--; !settled && to-from > narrowest*to && budget > 0 {
			visit(from, (from+to)/2)
			visit((from+to)/2, to)
			return
		}
		if !settled {
			turn = math.Inf(1) // The interval stands alone.
		}
		if gainSign*open.gain < 0 || phaseSign*open.phase < 0 || open.turn+turn > longestTurn {
			grid, open = append(grid, from), stretch{}
		}
		open = stretch{gain: open.gain + gainSign, phase: open.phase + phaseSign, turn: open.turn + turn}
	}
	for from := low; from < high; from *= 10 {
		open.turn = math.Inf(1) // Bisection would lose digits over more than a decade.
		visit(from, min(10*from, high))
	}
	if budget <= 0 {
		return nil, fault.Input("the crossings of the loop cannot be bracketed in working precision")
	}
	return append(grid, high), nil
}
