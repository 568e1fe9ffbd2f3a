package control

import (
	"cmp"
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"strings"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/cmat"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

// steadyGains returns a model's gains at rest or, if it integrates, far below its dynamics.
func steadyGains(model *lti.Model) (cmat.Mat, error) {
	const farBelow = 1e-4
	gain, err := model.DCGain()
	if err != nil {
		return cmat.Mat{}, err
	}
	if g := dense.From(gain); g.Finite() {
		return cmat.Mat{Rows: g.Rows, Cols: g.Cols, Data: list.Map(g.Data, func(value float64) complex128 { return complex(value, 0) })}, nil
	}
	responses, err := model.FrequencyResponse([]float64{farBelow * slowSpeed(model)})
	if err != nil {
		return cmat.Mat{}, err
	}
	return cmat.Of(responses[0]), nil
}

// relativeGains returns Bristol's array: each path's gain over what it is when the other outputs are held. It is infinite if g is singular.
func relativeGains(g cmat.Mat) cmat.Mat {
	relative := cmat.New(g.Rows, g.Cols)
	inverse, regular := g.Inverse()
	for k, gain := range g.Data {
		relative.Data[k] = cmplx.Inf()
		if regular {
			relative.Data[k] = gain * inverse.At(k%g.Cols, k/g.Cols)
		}
	}
	return relative
}

// pairingGains returns those by which the channels of the subject's plant are paired: its steady ones, unless it is a fit that
// integrates. Far below its test, that is ruled by whichever integrator has a trace in each path, so it is taken at its slowest loop's speed.
func (s subject) pairingGains(plant *lti.Model) (cmat.Mat, error) {
	fitted := s.model.TestedTo > 0 || s.model.Covariance != nil || s.model.CovarianceFactor != nil
	gain, err := plant.DCGain()
	if err != nil || !fitted || dense.From(gain).Finite() {
		return steadyGains(plant)
	}
	times, err := naturalResponseTimes(plant)
	if err != nil {
		return cmat.Mat{}, err
	}
	responses, err := plant.FrequencyResponse([]float64{1 / slices.Max(times)})
	if err != nil {
		return cmat.Mat{}, err
	}
	return cmat.Of(responses[0]), nil
}

// relativeGains returns those of a square plant, or says which outputs it cannot hold.
func (s subject) relativeGains(plant *lti.Model) (dense.Mat, error) {
	const singular = 1e7
	g, err := s.pairingGains(plant)
	if err != nil {
		return dense.Mat{}, err
	}
	for i, name := range plant.Outputs {
		if !slices.ContainsFunc(g.Row(i), func(gain complex128) bool { return gain != 0 }) {
			return dense.Mat{}, errUnmoved(name)
		}
	}
	relative := dense.Wrap(g.Rows, g.Cols, list.Map(relativeGains(g).Data, func(gain complex128) float64 { return real(gain) }))
	if !(relative.MaxAbs() < singular) {
		return relative, errOutputsTied(plant.Outputs)
	}
	return relative, nil
}

// pairings returns the few that the relative gains favour, the best first, each as the input of every output.
func pairings(relative dense.Mat) [][]int {
	// A loop on a negative relative gain reverses when the others open, so it is the last resort.
	const most, reversing, leastGain, nearPerLoop = 3, 20, 1e-6, 1.5
	type scored struct {
		inputs   []int
		distance float64
	}
	var best []scored
	var extend func(inputs []int, distance float64)
	extend = func(inputs []int, distance float64) {
		switch {
		case len(best) > 0 && distance > best[0].distance+nearPerLoop*float64(relative.Rows), len(best) == most && distance >= best[most-1].distance:
			return
		case len(inputs) == relative.Rows:
			best = append(best, scored{slices.Clone(inputs), distance})
			slices.SortStableFunc(best, func(a, b scored) int { return cmp.Compare(a.distance, b.distance) })
			best = best[:min(most, len(best))]
			return
		}
		distances := list.Map(relative.Row(len(inputs)), func(gain float64) float64 {
			if gain < leastGain {
				return reversing + math.Abs(math.Log(max(-gain, leastGain)))
			}
			return math.Abs(math.Log(gain))
		})
		for _, input := range list.Order(distances, cmp.Compare) {
			if !slices.Contains(inputs, input) {
				extend(append(inputs, input), distance+distances[input])
			}
		}
	}
	extend(nil, 0)
	near := list.Filter(best, func(s scored) bool { return s.distance <= best[0].distance+nearPerLoop*float64(relative.Rows) })
	return list.Map(near, func(s scored) []int { return s.inputs })
}

// interaction warns if loops on a linear model's other channels would change the gain of a single one, at rest or
// at its crossover. Which will be closed is not known: all of them if they pair up, and otherwise any one.
func (s subject) interaction(crossover float64) (notes sysidkit.Warnings) {
	const harmless = 0.4
	_, inputCount, outputCount := s.model.Dims()
	inputs := list.Except(inputCount, s.disturbed().inputs...)
	outputs := list.Except(outputCount, s.outputs...)
	if inputs == nil || outputs == nil {
		return nil
	}
	type group struct{ inputs, outputs []int }
	groups := []group{{slices.Concat(s.inputs, inputs), slices.Concat(s.outputs, outputs)}}
	if len(inputs) != len(outputs) {
		groups = nil
		for k := range len(inputs) * len(outputs) {
			groups = append(groups, group{[]int{s.inputs[0], inputs[k/len(outputs)]}, []int{s.outputs[0], outputs[k%len(outputs)]}})
		}
	}
	steady, err := s.pairingGains(s.model)
	if err != nil {
		return nil
	}
	gains := []cmat.Mat{steady}
	if responses, err := s.model.FrequencyResponse([]float64{crossover}); err == nil {
		gains = append(gains, cmat.Of(responses[0]))
	}
	for k, g := range gains {
		var worst group
		factor := complex(1, 0)
		for _, others := range groups {
			own := 1 / relativeGains(g.Pick(others.outputs, others.inputs)).At(0, 0)
			// No loop is closed on a path without gain. A reversal is worse than any other change.
			if dense.Finite(cmplx.Abs(own)) && cmp.Or(cmp.Compare(min(real(factor), 0), min(real(own), 0)), cmp.Compare(cmplx.Abs(own-1), cmplx.Abs(factor-1))) > 0 {
				worst, factor = others, own
			}
		}
		if cmplx.Abs(factor-1) <= harmless {
			continue
		}
		effect := fmt.Sprintf("change this loop's response at its crossover by %.0f%%", 100*cmplx.Abs(factor-1))
		switch {
		case k > 0:
		case real(factor) < 0:
			effect = fmt.Sprintf("reverse this loop's gain (its relative gain is %.3g), and make it unstable", real(1/factor))
		default:
			effect = fmt.Sprintf("multiply this loop's steady-state gain by %.2g", real(factor))
		}
		inputNames := list.Pick(list.Named(s.model.Inputs, "u", inputCount), worst.inputs)
		outputNames := list.Pick(list.Named(s.model.Outputs, "y", outputCount), worst.outputs)
		notes.Add("interaction", "this loop was tuned alone, and holding %s by %s would %s: if that is done, tune them together",
			strings.Join(outputNames[1:], ", "), strings.Join(inputNames[1:], ", "), effect)
		break
	}
	return notes
}
