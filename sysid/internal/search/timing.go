package search

import (
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
)

// newContest returns an empty contest at the timing that screens best: without
// dead time or with that of the onsets, and with or without a direct term. The
// sample's missing values are estimated on the way.
func (s *study) newContest() *contest {
	s.report("estimating the dead time", 0, 0)
	delays := [][]int{s.Delay}
	if s.Delay == nil {
		delays = [][]int{make([]int, s.sample.Inputs)}
		onsets := s.onsetDelays()
		// Onsets err towards late.
		early := slices.Clone(onsets)
		for j := range early {
			early[j] -= min((early[j]+1)/3, 4+early[j]/20)
		}
		delays = slices.CompactFunc(append(delays, early, onsets), slices.Equal)
	}
	skip := timing{delay: delays[len(delays)-1]}.longest()
	var best *contest
	for _, delay := range delays {
		for _, direct := range []bool{false, true} {
			if direct && !slices.Contains(delay, 0) {
				continue
			}
			c := s.contestAt(timing{delay, direct}, skip)
			// States can make up for a dead time that is too short, but nothing for one
			// that is too long, so a longer one has to win by more than chance.
			margin := worthwhile
			if best != nil && !slices.Equal(delay, best.delay) {
				margin += deadTimeSamples / float64(s.sample.Samples())
			}
			if c.glance(); best == nil || c.leastLoss(c.trials) < best.leastLoss(best.trials)-margin {
				best = c
			}
		}
	}
	if s.sample.Misses(0, s.sample.Channels()) && len(best.trials) > 0 {
		for range 2 {
			s.sample = imputed(s.sample, best.ranked(nil)[0].plants[0], best.timing)
			best = s.contestAt(best.timing, skip)
			if best.glance(); len(best.trials) == 0 {
				break
			}
		}
	}
	return s.contestAt(best.timing, best.longest())
}

// glance tries just enough to compare timings.
func (c *contest) glance() {
	if len(c.folds) == 0 {
		return
	}
	horizons, orders := c.horizons(c.trains()...), c.orders()
	kind := recipe{method: CVA, horizon: horizons[len(horizons)/2], offset: !c.NoOffset, timing: c.timing}
	if len(orders) > 1 {
		orders = slices.DeleteFunc(orders, func(n int) bool { return n != 1 && n != 2 && n != 4 && n != 8 })
	}
	c.screenKinds([]recipe{kind}, orders)
}

// imputed returns r with its missing values as the plant makes them likeliest.
func imputed(r dataset.Record, p *estimate.Plant, t timing) dataset.Record {
	filled := estimate.Impute(p, r.Delayed(t.delay, 0))
	r.Segments = slices.Clone(r.Segments)
	for i, segment := range r.Segments {
		if segment.Missing == nil || len(filled.Segments) != len(r.Segments) {
			continue
		}
		w := segment.W.Clone()
		for j := range w.Cols {
			shift := 0
			if j < r.Inputs {
				shift = min(t.delay[j], w.Rows)
			}
			w.View(0, j, w.Rows-shift, 1).CopyFrom(filled.Segments[i].W.View(shift, j, w.Rows-shift, 1))
		}
		r.Segments[i].W = w
	}
	return r
}

// onsetDelays returns the dead times at which each input first shows in the outputs.
func (s *study) onsetDelays() []int {
	if s.sample.Inputs == 0 {
		return nil
	}
	onsets := s.onsets(s.sample)
	// An input that did not show may act later than the lags reach, or too slowly
	// to be seen from one sample to the next. It is sought on a coarser grid, and
	// then again on the fine one from a little before that.
	const fewestCoarse = 50
	for _, factor := range []int{8, 64} {
		if !slices.Contains(onsets, -1) || s.sample.Samples() < fewestCoarse*factor {
			break
		}
		for j, onset := range s.onsets(coarsened(s.sample, factor)) {
			if onsets[j] >= 0 || onset < 0 {
				continue
			}
			shift := make([]int, s.sample.Inputs)
			shift[j] = max(onset-2, 0) * factor
			onsets[j] = max(onset*factor, 1)
			if fine := s.onsets(s.sample.Delayed(shift, 0))[j]; fine >= 0 {
				onsets[j] = shift[j] + fine
			}
		}
	}
	for j, onset := range onsets {
		onsets[j] = max(onset-1, 0)
	}
	return onsets
}

// onsets returns the first lag at which each input shows in the outputs, or -1.
func (s *study) onsets(r dataset.Record) []int {
	const mostLags, widestWindow = 250, 800
	latest := r.MostLags(min(mostLags, widestWindow/r.Channels()), 3*(r.Inputs+1))
	if s.rounds == 0 {
		r = atRestBefore(r, latest)
	}
	// A periodic input shows again a period later.
	if order := r.ExcitationOrder(latest + 1); order <= latest {
		latest = order / 2
	}
	// Under feedback, the output's effect on the input would pass for a response.
	earliest := 0
	if s.Feedback {
		earliest = 1
	}
	if latest <= earliest {
		return slices.Repeat([]int{-1}, r.Inputs)
	}
	return estimate.Onsets(r, earliest, latest)
}

// atRestBefore returns r with the first sample of each segment repeated before it.
func atRestBefore(r dataset.Record, samples int) dataset.Record {
	segments := make([]dataset.Segment, len(r.Segments))
	for i, s := range r.Segments {
		segments[i].W = dense.New(samples+s.W.Rows, s.W.Cols)
		for t := range segments[i].W.Rows {
			copy(segments[i].W.Row(t), s.W.Row(max(t-samples, 0)))
		}
	}
	return r.With(segments)
}

// coarsened returns the means of runs of so many samples.
func coarsened(r dataset.Record, factor int) dataset.Record {
	var segments []dataset.Segment
	for _, s := range r.Segments {
		w := dense.New(s.W.Rows/factor, s.W.Cols)
		for t := range w.Rows * factor {
			dense.Axpy(1/float64(factor), s.W.Row(t), w.Row(t/factor))
		}
		if w.Rows > 1 {
			segments = append(segments, dataset.Segment{W: w})
		}
	}
	return r.With(segments)
}
