package control

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/cmat"
	"example.com/sysidkit/internal/list"
)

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
	// crossover is where |L| first falls below 1. firm is the highest ω, up to that, below which |L| rises
	// by 10 dB a decade: a gain that only hovers above 1 is of no use, and its crossover a matter of luck.
	crossover, firm float64
	// untested exceeds 1 if the loop has too much gain past the grid's tested frequency.
	untested float64
	// places are the points that decide these figures.
	places [8]int
}

// judge evaluates a tuning. (1 + L)·cancel has no unstable poles, so by the
// argument principle the loop is stable if its phase ends where it began, at zero.
// A tuning needs thousands of these, and the exact robustness takes 40 to 100 times as long on plants of order 2 to 4.
func (g *loopGrid) judge(gains pidGains) loopQuality {
	var load, sensitivity, complementary, speed, weakness, untested summit
	filter, turns, last := complex(gains.filter(), 0), 0, complex(1, 0)
	centres := list.Map(gains.filters, func(f Filter) float64 { return warped(f.Frequency, g.model.Dt) })
	crossed, crossover, lastGain := 0, math.Inf(1), 0.0
	for k := range g.points {
		point := &g.points[k]
		loop := point.plant * (complex(gains.kp, 0) + cmat.Scaled(gains.ki, point.inverseS) + cmat.Scaled(gains.kd, quotient(point.s, 1+filter*point.s)))
		for i, f := range gains.filters {
			loop *= f.at(point.warped / centres[i])
		}
		gain, distance := cmat.Squared(loop), cmat.Squared(1+loop)
		if point.omega*g.delay > resolvedDelayPhase {
			if gain >= 1 {
				return loopQuality{}
			}
			distance, loop = (1-math.Sqrt(gain))*(1-math.Sqrt(gain)), 0
		}
		value := (1 + loop) * point.cancel
		if k == 0 && !g.sparse && (gain < 4 || real(value) <= 0) {
			return loopQuality{}
		}
		turns, last = turns+winding(last, value), value
		inverse := 1 / distance
		load.reach(cmat.Squared(point.plant*point.inverseS)*inverse, k)
		sensitivity.reach(inverse, k)
		complementary.reach(gain*inverse, k)
		switch {
		case crossed > 0:
		case gain >= 1 || k == 0:
			weakness.reach(1/(gain*point.omega), k)
			lastGain = gain
		default:
			below := g.points[k-1].omega
			crossed, crossover = k, below*math.Pow(point.omega/below, math.Log(lastGain)/math.Log(lastGain/gain))
		}
		if g.tested > 0 && point.omega >= g.tested {
			untested.reach(gain/(g.untestedGain*g.untestedGain), k)
		}
		if point.omega >= g.bandwidth {
			allowed := allowedGain(g.bandwidth, point.omega)
			if g.aimed {
				allowed = allowedGain(math.Sqrt(max(g.bandwidth, crossover)*point.omega), point.omega)
			}
			speed.reach(gain/(point.resonance*allowed*allowed), k)
		}
	}
	pace := math.Sqrt(speed.height)
	if g.freePeaks && !g.aimed {
		pace = max(pace, crossover/g.bandwidth)
	}
	return loopQuality{
		stable: g.sparse || turns == 0 && real(last) > 0, load: math.Sqrt(load.height), speed: pace,
		sensitivity: math.Sqrt(sensitivity.height), complementary: math.Sqrt(complementary.height),
		crossover: crossover, firm: min(crossover, 1/weakness.height), untested: math.Sqrt(untested.height),
		places: [...]int{load.place, sensitivity.place, complementary.place, speed.place, weakness.place, untested.place, max(crossed-1, 0), crossed},
	}
}

// winding is 1 or −1 if a segment crosses the negative real axis, anticlockwise or clockwise.
func winding(from, to complex128) int {
	if (imag(to) < 0) == (imag(from) < 0) {
		return 0
	}
	switch side := real(from)*imag(to) - imag(from)*real(to); {
	case imag(to) < 0 && side > 0:
		return 1
	case imag(to) >= 0 && side < 0:
		return -1
	}
	return 0
}

// around returns the grid, and those of its other plants, with just the points that decide the figures
// of these gains and of any that are very near. It is nil if a loop is unstable.
func (g *loopGrid) around(gains pidGains) *loopGrid {
	q := g.judge(gains)
	if !q.stable {
		return nil
	}
	around := func(other *loopGrid) *loopGrid { return other.around(gains) }
	few := *g
	few.points, few.sparse = list.Pick(g.points, slices.Compact(slices.Sorted(slices.Values(q.places[:])))), true
	few.others = list.Map(g.others, around)
	if g.hedge != nil {
		h := *g.hedge
		h.grids, few.hedge = list.Map(h.grids, around), &h
	}
	if slices.Contains(few.others, nil) || few.hedge != nil && slices.Contains(few.hedge.grids, nil) {
		return nil
	}
	return &few
}

// quotient is a/b without the guards against overflow, which take most of the time.
func quotient(a, b complex128) complex128 {
	return cmat.Scaled(1/cmat.Squared(b), a*complex(real(b), -imag(b)))
}
