package process

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/sysid/internal/choose"
)

// Figures are the numbers of a path as an engineer states them.
type Figures struct {
	Gain, Zero, DeadTime float64
	// Lags descend. An underdamped pair comes first as one, 1/ω, with a Damping.
	Lags    []float64
	Damping float64
}

// underdamped reports whether the path has a pair of complex poles.
func (p Path) underdamped() bool {
	return len(p.Shape) > 2 && p.Shape[1] < p.Shape[2]+math.Log(4)
}

// numbers returns the gain, zero, dead time, damping and lags. The caller fixes
// whether the poles are a pair, so that nearby paths can be compared.
func (p Path) numbers(pair bool) []float64 {
	numbers := make([]float64, 4)
	if p.Kind == None {
		return numbers
	}
	numbers[0], numbers[2] = p.Gains[0], p.Shape[0]
	if p.Kind == SecondWithZero {
		numbers[1] = p.Gains[1] / p.Gains[0]
	}
	if len(p.Shape) > 2 {
		a1, a2 := math.Exp(p.Shape[1]), math.Exp(p.Shape[1]+p.Shape[2])
		if pair {
			numbers[3] = a1 / (2 * math.Sqrt(a2))
			numbers = append(numbers, math.Sqrt(a2))
		} else {
			slow := (a1 + math.Sqrt(max(a1*a1-4*a2, 0))) / 2
			numbers = append(numbers, slow, a2/slow)
		}
	}
	if len(p.Shape)%2 == 0 {
		numbers = append(numbers, math.Exp(p.Shape[len(p.Shape)-1]))
	}
	if !pair {
		slices.Sort(numbers[4:])
		slices.Reverse(numbers[4:])
	}
	return numbers
}

// Figures returns those of one path, and their standard errors. Those of the gain, the dead
// time and the main lag reach the rivals' within two.
func (m *Model) Figures(output, input int, rivals []*Model) (values, errors Figures) {
	path := m.Paths[output][input]
	pair := path.underdamped()
	factor := ss.Propagate(m.factor, ss.UnitSize, func(change []float64) []float64 { return m.Paths.plus(change)[output][input].numbers(pair) })
	figures := func(n []float64) Figures {
		return Figures{Gain: n[0], Zero: n[1], DeadTime: n[2], Damping: n[3], Lags: slices.Clone(n[4:])}
	}
	values, errors = figures(path.numbers(pair)), figures(ss.StandardErrors(factor))
	for _, rival := range rivals {
		other := rival.Paths[output][input]
		if path.Kind == None || other.Kind == None {
			continue
		}
		theirs := figures(other.numbers(other.underdamped()))
		errors.DeadTime = max(errors.DeadTime, math.Abs(theirs.DeadTime-values.DeadTime)/choose.RivalErrors)
		if other.Kind.Integrates() != path.Kind.Integrates() {
			continue
		}
		errors.Gain = max(errors.Gain, math.Abs(theirs.Gain-values.Gain)/choose.RivalErrors)
		if len(values.Lags) > 0 && len(theirs.Lags) > 0 {
			// A rival may have a slower lag beside the one that answers to ours.
			nearest := theirs.Lags[floats.NearestIdx(theirs.Lags, values.Lags[0])]
			errors.Lags[0] = max(errors.Lags[0], math.Abs(nearest-values.Lags[0])/choose.RivalErrors)
		}
	}
	return values, errors
}
