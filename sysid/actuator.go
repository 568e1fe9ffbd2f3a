package sysid

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/diagnose"
)

// Actuator is what is known to happen to an input on its way to the plant, in the
// order of the fields and in the input's units. The zero value changes nothing.
type Actuator struct {
	// Friction is how far the input has to turn back before the actuator follows.
	Friction float64
	// Limits, unless both are 0, are the least and the most that it passes. Either may be infinite.
	Limits [2]float64
	// DeadBand is the interval in which it does not move. It gives the middle of
	// the band there, and so much less than the input beyond.
	DeadBand [2]float64
}

func (a Actuator) check() error {
	switch width := a.DeadBand[1] - a.DeadBand[0]; {
	case !(a.Friction >= 0) || math.IsInf(a.Friction, 0):
		return fault.Option("the friction is %v: it must be finite and not negative", a.Friction)
	case a.Limits != [2]float64{} && !(a.Limits[0] < a.Limits[1]):
		return fault.Option("the limits are %v and %v: the first must be the lower", a.Limits[0], a.Limits[1])
	case !(width >= 0) || math.IsInf(width, 0):
		return fault.Option("the dead band is from %v to %v: it must be finite, with the lower end first", a.DeadBand[0], a.DeadBand[1])
	}
	return nil
}

func (a Actuator) apply(u []float64) []float64 {
	u = diagnose.Backlash(u, a.Friction)
	for t, v := range u {
		if a.Limits != [2]float64{} {
			v = min(max(v, a.Limits[0]), a.Limits[1])
		}
		u[t] = v - min(max(v, a.DeadBand[0]), a.DeadBand[1]) + (a.DeadBand[0]+a.DeadBand[1])/2
	}
	return u
}

// through returns the log with the inputs that the actuators, if there are any, pass on.
func through(actuators []Actuator, log dataset.Log) dataset.Log {
	if actuators == nil {
		return log
	}
	return log.Map(func(u, y dense.Mat) (_, _ dense.Mat) {
		passed := dense.New(u.Cols, u.Rows)
		for j, actuator := range actuators {
			copy(passed.Row(j), actuator.apply(u.Col(j)))
		}
		return passed.Transposed(), y
	})
}

// restSamples stand for the time before a log: enough to show that the plant
// rested, and few beside the samples that were measured.
const restSamples = 8

// afterRest returns the log with each experiment led by samples at rest, at the
// inputs from before it and its first outputs. Without those inputs it returns the log.
func afterRest(log dataset.Log, opts Options) dataset.Log {
	if opts.Before == nil {
		return log
	}
	inputs := slices.Clone(opts.Before)
	for j, actuator := range opts.Actuators {
		inputs[j] = actuator.apply(inputs[j : j+1])[0]
	}
	return log.Map(func(u, y dense.Mat) (_, _ dense.Mat) {
		first := slices.Clone(y.Row(0))
		for t := 1; t < y.Rows && slices.ContainsFunc(first, math.IsNaN); t++ {
			for k, v := range first {
				if math.IsNaN(v) {
					first[k] = y.At(t, k)
				}
			}
		}
		return dense.Stack(dense.Wrap(restSamples, u.Cols, slices.Repeat(inputs, restSamples)), u),
			dense.Stack(dense.Wrap(restSamples, y.Cols, slices.Repeat(first, restSamples)), y)
	})
}
