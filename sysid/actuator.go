package sysid

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/internal/dataset"
)

// Actuator is what is known to happen to an input on its way to the plant: friction, limits and a dead band.
type Actuator = lti.Actuator

// ahead returns what the options put before the plant, or nil.
func (o Options) ahead() *lti.Nonlinearity {
	if !slices.ContainsFunc(o.Actuators, func(a Actuator) bool { return a != Actuator{} }) && o.curves == nil {
		return nil
	}
	return &lti.Nonlinearity{Actuators: slices.Clone(o.Actuators), InputCurves: o.curves}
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
	for j := range inputs {
		inputs[j] = opts.ahead().Passed(j, inputs[j:j+1])[0]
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
