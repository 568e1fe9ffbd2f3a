package control

import (
	"cmp"
	"math"
	"slices"
)

// The derivative time over that of its filter, which is about how much the controller amplifies noise.
const leastRatio, usualRatio, mostRatio = 1, 10, 200

// pidGains is what a tuning varies: C = kp + ki/s + kd s/(1 + filter·s), and then any filters.
type pidGains struct {
	kp, ki, kd float64
	// ratio, unless 0, is tuned in place of the usual one.
	ratio   float64
	filters []Filter
}

// filter returns the derivative's time constant: a share of the derivative
// time or, where kp is small, of the time scale of the controller's zeros.
func (g pidGains) filter() float64 {
	if g.kd == 0 {
		return 0
	}
	return min(g.kd/g.kp, math.Sqrt(g.kd/g.ki)) / cmp.Or(g.ratio, usualRatio)
}

// at leaves out the filters.
func (g pidGains) at(s complex128) complex128 {
	return complex(g.kp, 0) + complex(g.ki, 0)/s + complex(g.kd, 0)*s/(1+complex(g.filter(), 0)*s)
}

// within cuts the derivative, if the series form is asked for, to where the controller's zeros are real with the usual filter.
func (g pidGains) within(series bool) pidGains {
	const mostShare = 0.238
	if !series {
		return g
	}
	g.ratio = 0
	if most := mostShare * g.kp * g.kp / g.ki; g.kd/most > 1 {
		g.kd = most
	}
	return g
}

func (g pidGains) exported() PIDGains { return PIDGains{Kp: g.kp, Ki: g.ki, Kd: g.kd, Tf: g.filter()} }

// scaled multiplies each term by its factor.
func (g pidGains) scaled(p, i, d float64) pidGains {
	g.kp, g.ki, g.kd = p*g.kp, i*g.ki, d*g.kd
	return g
}

func (g pidGains) times(factor float64) pidGains { return g.scaled(factor, factor, factor) }

// freedom is the number of steps that moved takes.
func (g pidGains) freedom() int { return 4 + 3*len(g.filters) }

// moved steps in the logarithms of the gains, which keeps their sign, and of the ratio and the
// filters' numbers. Bounded steps stop a term that is not needed from drifting to zero.
func (g pidGains) moved(steps []float64, dt float64) pidGains {
	factor := func(i int) float64 { return math.Exp(6 * math.Tanh(steps[i]/6)) }
	g = g.scaled(factor(0), factor(1), factor(2))
	if g.ratio > 0 {
		g.ratio = swung(g.ratio, steps[3], leastRatio, mostRatio)
	}
	g.filters = slices.Clone(g.filters)
	for k := range g.filters {
		f, own := &g.filters[k], steps[4+3*k:]
		f.Frequency = swung(f.Frequency, own[0], f.Frequency/4, min(4*f.Frequency, highestFilter(dt)))
		// A notch stays wide and shallow enough for the grid to see all of it, and a low-pass has no peak of note.
		if f.Kind == Notch {
			f.Damping, f.Depth = swung(f.Damping, own[1], 0.15, 1.5), swung(f.Depth, own[2], 0.02, 1)
		} else {
			f.Damping = swung(f.Damping, own[1], 0.4, 1)
		}
	}
	return g
}

// highestFilter keeps a filter off half the sample rate, where its poles would reach the unit circle.
func highestFilter(dt float64) float64 { return 0.95 * math.Pi / dt }

// swung moves the logarithm of a value along a sine between two bounds, which it can thus reach and leave again.
func swung(value, step, low, high float64) float64 {
	middle, half := math.Sqrt(low*high), math.Log(high/low)/2
	angle := math.Asin(max(-1, min(math.Log(value/middle)/half, 1)))
	return middle * math.Exp(half*math.Sin(angle+step/half))
}
