package sysid

import (
	"context"
	"math"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/estimate"
)

// study is what stays fixed while candidates are tried.
type study struct {
	ctx  context.Context
	opts Options
	// sample is the part of the training data that all choices are made on.
	sample estimate.Record
	// spread is the standard deviation of each scaled output.
	spread      []float64
	noisyInputs []bool
	// feedbackShare is how much of an input's surprise the past outputs explain.
	feedbackShare float64
	feedback      bool
	judge
}

const (
	// A longer record is searched on an excerpt of about this many values, which
	// is plenty to choose on, and only the chosen recipe sees all of it.
	searchValues = 50_000
	// From this share on the loop counts as closed, and from the next on it is
	// tight enough to bias a model that is chosen by its simulation.
	weakFeedback, strongFeedback = 0.04, 0.1
)

func newStudy(ctx context.Context, record estimate.Record, opts Options) *study {
	s := &study{ctx: ctx, opts: opts, sample: excerpt(record, min(max(searchValues/record.Channels(), 4000), 12000))}
	signals := make([]dense.Mat, len(s.sample.Segments))
	for i, segment := range s.sample.Segments {
		signals[i] = segment.W
	}
	for _, c := range summarise(signals...)[record.Inputs:] {
		s.spread = append(s.spread, math.Max(c.deviation, 1e-9))
	}
	s.judge = judge{
		inputs: record.Inputs, outputs: record.Outputs,
		samples: float64(s.sample.Samples() * record.Outputs), rounds: foldRounds(s.sample),
	}
	if lags := mostLags(s.sample, min(40, 400/record.Channels()), 5*record.Channels()); lags > 0 && s.inputs > 0 {
		s.feedbackShare = estimate.Feedback(s.sample, lags)
		s.feedback = s.feedbackShare > weakFeedback
	}
	s.noisyInputs = noisyChannels(s.sample)
	return s
}

// gather returns the candidates, judged by the error that suits the data.
//
// That is the simulation error, except without inputs or in closed loop. There
// only the prediction error leads to the plant, but it does so only for a model
// that explains the data. If no modest one does, a model that simulates well is
// of more use than a large one that predicts well.
func (s *study) gather() []*trial {
	run := func(byPrediction bool) []*trial {
		s.byPrediction = byPrediction
		t := s.chooseTiming()
		full := s.newSearch(t, longest(t.delay)).withInputsEstimated()
		full.run(false)
		return full.trials
	}
	if s.inputs == 0 || s.feedbackShare > strongFeedback && s.modestModelExplains() {
		return run(true)
	}
	trials := run(false)
	if s.feedback && (len(trials) == 0 || s.ranked(trials)[0].meanError() > 1-poorFit/100.0) {
		return run(true)
	}
	return trials
}

const (
	modestOrder = 6
	// A prediction error below this is the sensor's last digit, whose feedback
	// biases nothing and whose modelling says nothing about the plant.
	negligibleNoise = 1e-4
)

// modestModelExplains reports whether a model of low order predicts held-back
// data as well as any larger one, and leaves noise that matters.
func (s *study) modestModelExplains() bool {
	probe := *s
	probe.byPrediction, probe.opts.Method, probe.opts.Order, probe.opts.Horizon = true, Auto, 0, 0
	t := probe.guessTiming()
	quick := probe.newSearch(t, longest(t.delay))
	quick.run(true)
	limit := modestOrder
	if s.opts.Order > 0 {
		limit = min(s.opts.Order, 2*modestOrder)
	}
	modest, best := math.Inf(1), math.Inf(1)
	for _, trial := range quick.trials {
		if best = min(best, trial.meanError()); trial.order <= limit {
			modest = min(modest, trial.meanError())
		}
	}
	return modest > negligibleNoise && modest <= 1.01*best
}

// aligned returns r as the timing sees it, less the first skip samples, whose
// delayed inputs are unknown. A step test starts at rest and cannot spare them.
func (s *study) aligned(r estimate.Record, t timing, skip int) estimate.Record {
	if !s.heldBack() {
		skip = 0
	}
	return delayed(r, t.delay, skip)
}

// centre returns the point that r is taken around before any offset is fitted.
func (s *study) centre(r estimate.Record) []float64 {
	if s.opts.NoOffset {
		return make([]float64, r.Channels())
	}
	return r.Mean()
}

func (s *study) report(stage string, done, total int) {
	s.opts.Progress(sysidkit.Progress{Stage: stage, Done: done, Total: total})
}
