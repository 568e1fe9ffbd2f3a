package control

import (
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

const (
	pointsPerDecade = 80
	// resolvedDelayPhase is the lag, in radians, up to which the grid follows a
	// dead time. Beyond it the loop is taken to have its worst phase.
	resolvedDelayPhase = 12
)

// pidGains is C = kp + ki/s + kd s/(1 + filter·s).
type pidGains struct{ kp, ki, kd float64 }

// filter returns the derivative's time constant: a tenth of the derivative
// time or, where kp is small, of the time scale of the controller's zeros.
func (g pidGains) filter() float64 {
	if g.kd == 0 {
		return 0
	}
	return min(g.kd/g.kp, math.Sqrt(g.kd/g.ki)) / 10
}

func (g pidGains) at(s complex128) complex128 {
	return complex(g.kp, 0) + complex(g.ki, 0)/s + complex(g.kd, 0)*s/(1+complex(g.filter(), 0)*s)
}

// within cuts the derivative, if the series form is asked for, to where the controller's zeros are real.
func (g pidGains) within(series bool) pidGains {
	const mostRatio = 0.238
	if most := mostRatio * g.kp * g.kp / g.ki; series && g.kd/most > 1 {
		g.kd = most
	}
	return g
}

func (g pidGains) exported() PIDGains { return PIDGains{Kp: g.kp, Ki: g.ki, Kd: g.kd, Tf: g.filter()} }

// loopPoint is the plant at one frequency.
type loopPoint struct {
	omega float64
	// s is the differentiator.
	s, inverseS, plant complex128
	// cancel is Π(s − p)/(s + a) over the loop's integrating and unstable poles p.
	cancel complex128
}

// loopGrid is the frequency response of a plant with one input and one output.
type loopGrid struct {
	points []loopPoint
	// delay is in seconds, and bandwidth the highest crossover that is allowed.
	delay, bandwidth float64
	integrators      int
	series           bool
	// others are the plant at further operating points, where a tuning has to keep the same limits.
	others []*loopGrid
	// hedge, unless nil, has other plants that a tuning has to hold on.
	hedge *hedge
}

func newLoopGrid(model *lti.Model, poles []complex128, bandwidth float64, extra []float64) (*loopGrid, error) {
	dt := model.Dt
	grid := &loopGrid{delay: model.Delay[0], bandwidth: bandwidth}
	if dt > 0 {
		grid.delay *= dt
	}
	roots, speeds := poleSpeeds(poles, dt)
	grid.integrators = len(roots) - len(speeds)
	scales := slices.Clone(speeds)
	for _, scale := range []float64{1 / grid.delay, bandwidth, 1 / dt} {
		if scale > 0 && !math.IsInf(scale, 0) {
			scales = append(scales, scale)
		}
	}
	if scales == nil {
		scales = []float64{1}
	}
	omega := gridFrequencies(slices.Min(scales)*1e-4, slices.Max(scales)*1e3, pointsPerDecade, roots, dt)
	omega = slices.Compact(slices.Sorted(slices.Values(append(omega, extra...))))
	response, err := model.FrequencyResponse(omega)
	if err != nil {
		return nil, err
	}
	for k, w := range omega {
		point := loopPoint{omega: w, s: differentiator(w, dt), plant: response[k].At(0, 0)}
		point.inverseS = 1 / point.s
		point.cancel = cancellingFactor(w, append(roots, 0), slices.Min(scales), dt)
		if !cmplx.IsInf(point.plant) && !cmplx.IsNaN(point.plant) && point.plant != 0 {
			grid.points = append(grid.points, point)
		}
	}
	if len(grid.points) < 2 {
		return nil, errNoEffect
	}
	if bandwidth == 0 {
		grid.bandwidth = grid.naturalBandwidth(roots, speeds, dt)
	}
	return grid, nil
}

// differentiator returns s at a frequency: jω or, in discrete time, the backward difference (1 − 1/z)/dt.
func differentiator(omega, dt float64) complex128 {
	if dt == 0 {
		return complex(0, omega)
	}
	return (1 - cmplx.Rect(1, -omega*dt)) / complex(dt, 0)
}

// allowedGain is the most loop gain at a frequency past the bandwidth.
func allowedGain(bandwidth, omega float64) float64 { return max(bandwidth/omega, 0.4) }

var errNoEffect = fault.Input("the input has no effect on the output")

// poleSpeeds returns the poles in the s-plane, and the magnitudes of those that
// are not integrators. Rounding splits a double integrator by about √ε.
func poleSpeeds(poles []complex128, dt float64) (roots []complex128, speeds []float64) {
	still := 1e-7 * spectralRadius(poles)
	if dt > 0 {
		still = 1e-7 / dt
	}
	for _, pole := range poles {
		r := ss.Root(pole, dt)
		switch speed := cmplx.Abs(r); {
		case speed <= still:
			roots = append(roots, 0)
		case !math.IsInf(speed, 0):
			roots, speeds = append(roots, r), append(speeds, speed)
		}
	}
	return roots, speeds
}

// gridFrequencies is logarithmic, with further points around each resonance.
func gridFrequencies(low, high, perDecade float64, roots []complex128, dt float64) []float64 {
	if dt > 0 {
		high = math.Pi / dt
	}
	omega := []float64{high}
	for k := range int(perDecade * (math.Log10(high) - math.Log10(low))) {
		omega = append(omega, low*math.Pow(10, float64(k)/perDecade))
	}
	for _, r := range roots {
		for offset := max(math.Abs(real(r))/8, 1e-6*imag(r)); offset < 0.1*imag(r); offset *= 1.4 {
			omega = append(omega, imag(r)-offset, min(imag(r)+offset, high))
		}
	}
	slices.Sort(omega)
	return slices.Compact(omega)
}

func cancellingFactor(omega float64, roots []complex128, slow, dt float64) complex128 {
	factor, s := complex(1, 0), complex(0, omega)
	for _, r := range roots {
		if real(r) < -1e-3*cmplx.Abs(r) {
			continue
		}
		stable := complex(-max(cmplx.Abs(r), slow), 0)
		if dt == 0 {
			factor *= (s - r) / (s - stable)
		} else {
			step := complex(dt, 0)
			z := cmplx.Exp(s * step)
			factor *= (z - cmplx.Exp(r*step)) / (z - cmplx.Exp(stable*step))
		}
	}
	return factor
}

// naturalBandwidth keeps the gain finite for plants that on paper allow any
// gain, such as a single lag. Where lag or dead time sets a limit of its own,
// this one is above it.
func (g *loopGrid) naturalBandwidth(roots []complex128, speeds []float64, dt float64) float64 {
	bandwidth := 0.0
	if speeds != nil {
		bandwidth = 5 * slices.Min(speeds)
	}
	if g.delay > 0 {
		bandwidth = max(bandwidth, 2/g.delay)
	}
	for _, r := range roots {
		if real(r) >= -1e-9*cmplx.Abs(r) {
			bandwidth = max(bandwidth, 10*cmplx.Abs(r))
		}
	}
	switch lagging := g.lagFrequency(dt); {
	case dense.Finite(lagging):
		return max(bandwidth, lagging)
	case speeds != nil && g.delay == 0:
		// The slowest pole may be one that a zero all but cancels.
		return max(bandwidth, 5*slices.Sorted(slices.Values(speeds))[len(speeds)/2])
	case bandwidth > 0:
		return bandwidth
	case dt > 0:
		return 0.1 / dt
	}
	return 1
}

// lagFrequency returns where the plant first lags by 150°. It is infinite if it never does, or always.
func (g *loopGrid) lagFrequency(dt float64) float64 {
	lag := float64(g.integrators) * math.Pi / 2
	for k := 1; k < len(g.points) && g.integrators < 2; k++ {
		point, last := g.points[k], g.points[k-1]
		// The half sample of a hold is left out, or fast sampling would invite any gain.
		lag -= cmplx.Phase(point.plant/last.plant) + (point.omega-last.omega)*dt/2
		if lag > 5*math.Pi/6 {
			return point.omega
		}
	}
	return math.Inf(1)
}

// loopQuality is what a tuning is judged by.
type loopQuality struct {
	stable bool
	// load is the peak of |G S/s|, which for a well-damped loop is the
	// integrated error after a unit step load, and grows with any ringing.
	load float64
	// sensitivity and complementary are the peaks of |S| and |T|.
	sensitivity, complementary float64
	// speed exceeds 1 if the loop's gain has not fallen off past the bandwidth.
	speed float64
}

// judge evaluates a tuning. (1 + L)·cancel has no unstable poles, so by the
// argument principle the loop is stable if its phase ends where it began, at zero.
// A tuning needs thousands of these, and the exact robustness takes 40 to 100 times as long on plants of order 2 to 4.
func (g *loopGrid) judge(gains pidGains) loopQuality {
	var quality loopQuality
	filter, turns, last := complex(gains.filter(), 0), 0, complex(1, 0)
	for k, point := range g.points {
		lag := 1 + filter*point.s
		derivative := point.s * cmplx.Conj(lag) * complex(gains.kd/squared(lag), 0)
		loop := point.plant * (complex(gains.kp, 0) + complex(gains.ki, 0)*point.inverseS + derivative)
		gain, distance := squared(loop), squared(1+loop)
		if point.omega*g.delay > resolvedDelayPhase {
			if gain >= 1 {
				return loopQuality{}
			}
			distance, loop = (1-math.Sqrt(gain))*(1-math.Sqrt(gain)), 0
		}
		value := (1 + loop) * point.cancel
		switch {
		case k == 0 && (gain < 4 || real(value) <= 0):
			return loopQuality{}
		case (imag(value) < 0) != (imag(last) < 0):
			// The segment crosses the negative real axis if the origin is on its right side.
			if side := imag(cmplx.Conj(last) * value); imag(value) < 0 && side > 0 {
				turns++
			} else if imag(value) >= 0 && side < 0 {
				turns--
			}
		}
		last = value
		quality.load = max(quality.load, squared(point.plant*point.inverseS)/distance)
		quality.sensitivity = max(quality.sensitivity, 1/distance)
		quality.complementary = max(quality.complementary, gain/distance)
		if point.omega >= g.bandwidth {
			allowed := allowedGain(g.bandwidth, point.omega)
			quality.speed = max(quality.speed, gain/(allowed*allowed))
		}
	}
	return loopQuality{
		turns == 0 && real(last) > 0, math.Sqrt(quality.load),
		math.Sqrt(quality.sensitivity), math.Sqrt(quality.complementary), math.Sqrt(quality.speed),
	}
}

func squared(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }
