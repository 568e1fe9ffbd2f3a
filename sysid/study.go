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
	judge
}

// A longer record is searched on an excerpt of about this many values, which is
// plenty to choose on, and only the chosen recipe sees all of it.
const searchValues = 50_000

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
		inputs: record.Inputs, outputs: record.Outputs, segments: len(s.sample.Segments),
		samples: float64(s.sample.Samples() * record.Outputs), rounds: foldRounds(s.sample),
	}
	s.feedback = feedbackShare(s.sample) > leastFeedback
	s.noisyInputs = noisyChannels(s.sample)
	return s
}

// gather returns the candidates, judged by the error that suits the data.
//
// That is the simulation error, except without inputs or in closed loop. Even
// there, a model that simulates well is of more use than a large one that only
// predicts well.
func (s *study) gather() []*trial {
	run := func(byPrediction bool) []*trial {
		s.byPrediction = byPrediction
		t := s.chooseTiming()
		full := s.newSearch(t, longest(t.delay)).withInputsEstimated()
		full.run(false)
		return full.trials
	}
	if s.inputs == 0 || s.feedback && s.trustsPrediction() {
		return run(true)
	}
	trials := run(false)
	if s.feedback && (len(trials) == 0 || s.ranked(trials)[0].meanError() > 1-poorFit/100.0) {
		return run(true)
	}
	return trials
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
