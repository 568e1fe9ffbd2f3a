package control

import (
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit/internal/cmat"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
)

// rings reports whether a pole or a zero is one of a lightly damped pair.
func rings(root complex128) bool { return math.Abs(real(root)) < 0.25*math.Abs(imag(root)) }

func invertsResponse(zero complex128) bool { return real(zero) > 0 && !rings(zero) }

// resonances returns, from the lowest up, the frequencies of the ringing poles at which the gain stands out.
// A fit to noise often has such a pole with a zero beside it, and then it does not.
func (g *loopGrid) resonances() (modes []float64) {
	const aside, leastRise = 1.25, 1.5
	gain := func(omega float64) float64 { return cmplx.Abs(g.pointAt(omega).plant) }
	for _, pole := range g.poles {
		omega := imag(pole)
		if omega > 0 && rings(pole) && gain(omega) > leastRise*math.Sqrt(gain(omega/aside)*gain(omega*aside)) {
			modes = append(modes, omega)
		}
	}
	slices.Sort(modes)
	return modes
}

func (g *loopGrid) modesAbove(omega float64) []float64 {
	return list.Filter(g.modes, func(mode float64) bool { return mode > omega })
}

func (g *loopGrid) limitTo(bandwidth float64, freePeaks bool) {
	g.bandwidth, g.freePeaks, g.points = bandwidth, freePeaks && g.modes != nil, slices.Clone(g.points)
	g.markResonances()
}

// markResonances sets each point's resonance.
func (g *loopGrid) markResonances() {
	least := math.Inf(1)
	for k := range g.points {
		point := &g.points[k]
		point.resonance = 1
		if !g.freePeaks || point.omega < g.bandwidth {
			continue
		}
		// The bandwidth may itself lie in a peak, so the gain is first taken as if the poles were well damped.
		gain, s := cmat.Squared(point.plant), complex(0, point.omega)
		for _, pole := range g.poles {
			if rings(pole) {
				gain *= cmat.Squared(s-pole) / cmat.Squared(s-cmplx.Rect(cmplx.Abs(pole), math.Copysign(2*math.Pi/3, imag(pole))))
			}
		}
		least = min(least, gain, cmat.Squared(point.plant))
		point.resonance = cmat.Squared(point.plant) / least
	}
}

// findZeros leaves out those near half the sample rate, which the hold makes. It
// puts a point in each antiresonance, where a loop's gain may first fall below 1.
func (g *loopGrid) findZeros() error {
	zeros, _ := g.model.Zeros() // A tuning is still checked without them.
	roots := list.Map(zeros, func(zero complex128) complex128 { return ss.Root(zero, g.model.Dt) })
	g.zeros = list.Filter(roots, func(root complex128) bool { return cmplx.Abs(root) < highestFilter(g.model.Dt) })
	return g.add(g.antiresonances())
}

func (g *loopGrid) antiresonances() []float64 {
	return list.Map(list.Filter(g.zeros, func(zero complex128) bool { return imag(zero) > 0 && rings(zero) }), cmplx.Abs)
}

// plantPart is some of a plant's dynamics.
type plantPart int

const (
	noPart plantPart = iota
	// ringingPart is the ringing poles and zeros, inversePart the other zeros in the right half-plane, and latePart the dead time with the sampling.
	ringingPart
	inversePart
	latePart
)

// quickened returns the grid of a plant in which a part is so many times as fast, at the same gain at rest.
func (g *loopGrid) quickened(part plantPart, factor float64) (*loopGrid, error) {
	by, advance := complex(factor, 0), 0.0
	poles := list.Where(g.poles, func(pole complex128) bool { return part == ringingPart && rings(pole) })
	zeros := list.Where(g.zeros, func(zero complex128) bool {
		return part == ringingPart && rings(zero) || part == inversePart && invertsResponse(zero)
	})
	moved := *g
	moved.points, moved.others, moved.hedge, moved.poles, moved.zeros = nil, nil, nil, slices.Clone(g.poles), slices.Clone(g.zeros)
	for _, k := range poles {
		moved.poles[k] *= by
	}
	for _, k := range zeros {
		moved.zeros[k] *= by
	}
	if part == latePart {
		// The hold and the backward difference each lag by half a sample.
		moved.delay, advance = g.delay/factor, (g.delay+g.model.Dt)*(1-1/factor)
	}
	moved.change = func(omega float64) complex128 {
		s, change := complex(0, omega), cmplx.Rect(1, omega*advance)
		for _, pole := range list.Pick(g.poles, poles) {
			change *= (pole - s) / (pole - s/by)
		}
		for _, zero := range list.Pick(g.zeros, zeros) {
			change *= (zero - s/by) / (zero - s)
		}
		if g.change != nil {
			change *= g.change(omega)
		}
		return change
	}
	if err := moved.add(gridFrequencies(g.points[0].omega, g.points[len(g.points)-1].omega, pointsPerDecade, moved.poles, g.model.Dt)); err != nil {
		return nil, err
	}
	moved.modes = moved.resonances()
	return &moved, nil
}
