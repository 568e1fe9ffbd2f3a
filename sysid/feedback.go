package sysid

import (
	"math"
	"slices"

	"example.com/sysidkit/sysid/internal/estimate"
)

const (
	// From this share on, the loop counts as closed.
	leastFeedback = 0.04

	modestOrder = 6
	// A prediction error below this is the sensor's last digit, whose feedback
	// biases nothing and whose modelling says nothing about the plant.
	negligibleNoise = 1e-4
)

// feedbackShare returns how much of an input's surprise the past outputs explain.
//
// Samples at which an input jumps are left out. Steps of a set point would drown
// the controller's small reactions, and the outputs, as a longer memory of the
// input, can foretell the steps of a clocked test signal.
func feedbackShare(r estimate.Record) float64 {
	lags := mostLags(r, min(40, 400/r.Channels()), 5*r.Channels())
	if lags == 0 || r.Inputs == 0 {
		return 0
	}
	change := func(s estimate.Segment, t, j int) float64 { return math.Abs(s.W.At(t, j) - s.W.At(t-1, j)) }
	limits := make([]float64, r.Inputs)
	for j := range limits {
		var changes []float64
		for _, s := range r.Segments {
			for t := 1; t < s.W.Rows; t++ {
				changes = append(changes, change(s, t, j))
			}
		}
		// The upper quartile allows for a controller that runs slower than the log.
		slices.Sort(changes)
		limits[j] = 5 * changes[len(changes)*3/4]
	}
	var calm []estimate.Segment
	for _, s := range r.Segments {
		for _, run := range runs(s.W.Rows, func(t int) bool {
			for j, limit := range limits {
				if t < lags || change(s, t, j) > limit || s.IsMissing(t, j) {
					return false
				}
			}
			return true
		}) {
			calm = append(calm, s.Slice(run[0]-lags, run[1]))
		}
	}
	between := r.With(calm)
	if between.Windows(lags+1) < 2*(lags+1)*r.Channels() {
		return 0
	}
	past, present := estimate.Feedback(between, lags)
	// A direct term ties the output to the input at the jumps too; a controller does not.
	if present > 0.5 {
		if _, overall := estimate.Feedback(r, lags); overall < present/2 {
			return present
		}
	}
	return past
}

// trustsPrediction reports whether closed-loop data is better judged by the
// prediction error. That leads to the plant only with a model that explains the
// data, so one of low order has to predict about as well as any larger one.
func (s *study) trustsPrediction() bool {
	probe := *s
	probe.byPrediction, probe.opts.Method, probe.opts.Order, probe.opts.Horizon = true, Auto, 0, 0
	t := probe.guessTiming()
	quick := probe.newSearch(t, longest(t.delay))
	quick.run(true)
	limit := modestOrder
	if s.opts.Order > 0 {
		limit = min(s.opts.Order, 2*modestOrder)
	}
	var modest *trial
	best := math.Inf(1)
	for _, t := range probe.ranked(quick.trials) {
		if best = min(best, t.meanError()); modest == nil && t.order <= limit {
			modest = t
		}
	}
	if modest == nil {
		return false
	}
	// A plant that grows a thousandfold within each block has no simulation to be judged by.
	block := float64(s.sample.Samples()) / foldCount
	if !slices.ContainsFunc(modest.plants, func(p *estimate.Plant) bool { return math.Pow(p.Radius(), block) < 1000 }) {
		return modest.meanError() <= 1.05*best
	}
	return modest.meanError() > negligibleNoise && modest.meanError() <= 1.015*best
}
