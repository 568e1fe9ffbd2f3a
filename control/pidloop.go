package control

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

const (
	pointsPerDecade = 80
	// resolvedDelayPhase is the lag, in radians, up to which the grid follows a
	// dead time. Beyond it the loop is taken to have its worst phase.
	resolvedDelayPhase = 12
)

// loopPoint is the plant at one frequency.
type loopPoint struct {
	// warped is omega as a [Filter] sees it.
	omega, warped float64
	// s is the differentiator.
	s, inverseS, plant complex128
	// cancel is Π(s − p)/(s + a) over the loop's integrating and unstable poles p.
	cancel complex128
	// resonance is the factor by which the plant's squared gain has risen, past the bandwidth, in the peak of a mode.
	resonance float64
}

// loopGrid is the frequency response of a plant with one input and one output.
type loopGrid struct {
	model  *lti.Model
	points []loopPoint
	// change, unless nil, is the plant's response over the model's.
	change func(omega float64) complex128
	// poles and zeros are in the s-plane, and modes the frequencies at which the plant resonates. The zeros wait for findZeros.
	poles, zeros []complex128
	modes        []float64
	// delay is in seconds, and bandwidth the highest crossover that is allowed.
	delay, bandwidth float64
	// tested, unless 0, is the frequency past which the loop's gain has to be under untestedGain.
	tested, untestedGain float64
	// slowest is the least of the plant's speeds.
	slowest     float64
	integrators int
	// aimed says that the bandwidth is the crossover to reach.
	aimed, series bool
	// freePeaks frees those of the modes from the limit past the bandwidth. They make a loop no faster.
	freePeaks bool
	// sparse says that the points are too few to show whether a loop is stable.
	sparse bool
	// others are the plant at further operating points, where a tuning has to keep the same limits.
	others []*loopGrid
	// hedge, unless nil, has other plants that a tuning has to hold on.
	hedge *hedge
}

func newLoopGrid(model *lti.Model, bandwidth float64) (*loopGrid, error) {
	poles, err := model.Poles()
	if err != nil {
		return nil, err
	}
	dt := model.Dt
	roots, speeds := poleSpeeds(poles, dt)
	g := &loopGrid{model: model, poles: roots, delay: model.Delay[0] * cmp.Or(dt, 1), bandwidth: bandwidth, integrators: len(roots) - len(speeds)}
	scales := slices.Clone(speeds)
	for _, scale := range []float64{1 / g.delay, bandwidth, 1 / dt} {
		if scale > 0 && !math.IsInf(scale, 0) {
			scales = append(scales, scale)
		}
	}
	if scales == nil {
		scales = []float64{1}
	}
	g.slowest = slices.Min(scales)
	if err := g.add(gridFrequencies(g.slowest*1e-4, slices.Max(scales)*1e3, pointsPerDecade, roots, dt)); err != nil {
		return nil, err
	}
	if len(g.points) < 2 {
		return nil, errNoEffect
	}
	g.modes = g.resonances()
	if bandwidth == 0 {
		g.bandwidth = g.naturalBandwidth(speeds, dt)
	}
	g.limitTo(g.bandwidth, bandwidth > 0)
	return g, nil
}

// add takes in further frequencies, up to half the sample rate.
func (g *loopGrid) add(omega []float64) error {
	dt := g.model.Dt
	omega = list.Filter(omega, func(w float64) bool { return w <= math.Pi/dt })
	if omega == nil {
		return nil
	}
	response, err := g.model.FrequencyResponse(omega)
	if err != nil {
		return err
	}
	points, poles := slices.Clone(g.points), append(slices.Clone(g.poles), 0)
	for k, w := range omega {
		point := loopPoint{omega: w, warped: warped(w, dt), s: differentiator(w, dt), plant: response[k].At(0, 0)}
		if g.change != nil {
			point.plant *= g.change(w)
		}
		point.inverseS, point.cancel = 1/point.s, cancellingFactor(w, poles, g.slowest, dt)
		if !cmplx.IsInf(point.plant) && !cmplx.IsNaN(point.plant) && point.plant != 0 {
			points = append(points, point)
		}
	}
	slices.SortFunc(points, func(a, b loopPoint) int { return cmp.Compare(a.omega, b.omega) })
	g.points = points
	g.markResonances()
	return nil
}

// pointAt returns the first at or past a frequency, or else the last.
func (g *loopGrid) pointAt(omega float64) loopPoint {
	k, _ := slices.BinarySearchFunc(g.points, omega, func(p loopPoint, omega float64) int { return cmp.Compare(p.omega, omega) })
	return g.points[min(k, len(g.points)-1)]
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
		for offset := max(math.Abs(real(r))/8, 1e-6*imag(r)); offset < 0.1*imag(r); offset *= 1 + 12/perDecade {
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
func (g *loopGrid) naturalBandwidth(speeds []float64, dt float64) float64 {
	bandwidth := 0.0
	if speeds != nil {
		bandwidth = 5 * slices.Min(speeds)
	}
	if g.delay > 0 {
		bandwidth = max(bandwidth, 2/g.delay)
	}
	for _, r := range g.poles {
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
