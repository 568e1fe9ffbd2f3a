package sysid

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/hankel"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/estimate"
)

// excitationOrder returns the order of persistent excitation of the inputs, up to most.
func excitationOrder(r estimate.Record, most int) int {
	inputs := make([]mat.Matrix, len(r.Segments))
	for i, s := range r.Segments {
		inputs[i] = s.W.View(0, 0, s.W.Rows, r.Inputs).Dense()
	}
	order, err := hankel.ExcitationOrder(most, inputs...)
	if err != nil {
		return 0
	}
	return order
}

// mostLags returns the most lags, up to limit, that leave r so many windows for
// each lag and half of its samples in play.
func mostLags(r estimate.Record, limit, windowsPerLag int) int {
	lags := limit
	for lags > 0 && (r.Windows(lags+1) < windowsPerLag*(lags+1) || 2*r.Windows(lags+1) < r.Samples()) {
		lags--
	}
	return lags
}

// onsets returns the first lag at which each input shows in the outputs, or -1.
func (s *study) onsets(r estimate.Record) []int {
	latest := mostLags(r, min(250, 1200/r.Channels()), 3*(r.Inputs+1))
	if !s.heldBack() {
		r = atRestBefore(r, latest)
	}
	// A periodic input shows again a period later.
	if order := excitationOrder(r, latest+1); order <= latest {
		latest = order / 2
	}
	// Under feedback, the output's effect on the input would pass for a direct term.
	earliest := 0
	if s.byPrediction {
		earliest = 1
	}
	if latest <= earliest {
		return slices.Repeat([]int{-1}, r.Inputs)
	}
	return estimate.Onsets(r, earliest, latest)
}

// atRestBefore returns r with the first sample of each segment repeated before it.
func atRestBefore(r estimate.Record, samples int) estimate.Record {
	segments := make([]estimate.Segment, len(r.Segments))
	for i, s := range r.Segments {
		segments[i].W = dense.New(samples+s.W.Rows, s.W.Cols)
		for t := range segments[i].W.Rows {
			copy(segments[i].W.Row(t), s.W.Row(max(t-samples, 0)))
		}
	}
	return r.With(segments)
}

// coarsened returns the means of runs of so many samples.
func coarsened(r estimate.Record, factor int) estimate.Record {
	var segments []estimate.Segment
	for _, s := range r.Segments {
		w := dense.New(s.W.Rows/factor, s.W.Cols)
		for t := range w.Rows * factor {
			dense.Axpy(1/float64(factor), s.W.Row(t), w.Row(t/factor))
		}
		if w.Rows > 1 {
			segments = append(segments, estimate.Segment{W: w})
		}
	}
	return r.With(segments)
}

// guessTiming reads the timing off the onsets.
func (s *study) guessTiming() timing {
	guess := timing{delay: make([]int, s.inputs)}
	if s.inputs == 0 {
		return guess
	}
	if s.opts.Delay != nil {
		guess.delay = s.opts.Delay
		if r := s.aligned(s.sample, guess, longest(guess.delay)); len(r.Segments) > 0 {
			guess.direct = slices.Contains(s.onsets(r), 0)
		}
		return guess
	}
	onsets := s.onsets(s.sample)
	// An input that did not show may act later than the lags reach, or too slowly
	// to be seen from one sample to the next. It is sought on a coarser grid, and
	// then again on the fine one from a little before that.
	for _, factor := range []int{8, 64} {
		coarse := coarsened(s.sample, factor)
		if !slices.Contains(onsets, -1) || coarse.Samples() < 50 {
			break
		}
		for j, onset := range s.onsets(coarse) {
			if onsets[j] >= 0 || onset < 0 {
				continue
			}
			shift := make([]int, s.inputs)
			shift[j] = max(onset-2, 0) * factor
			onsets[j] = max(onset*factor, 1)
			if fine := s.onsets(delayed(s.sample, shift, 0))[j]; fine >= 0 {
				onsets[j] = shift[j] + fine
			}
		}
	}
	for j, onset := range onsets {
		guess.delay[j] = max(onset-1, 0)
	}
	guess.direct = slices.Contains(onsets, 0)
	return guess
}

// chooseTiming settles the dead times and the direct term by quick searches.
func (s *study) chooseTiming() timing {
	guess := s.guessTiming()
	skip := longest(guess.delay)
	var best *trial
	consider := func(t timing) {
		s.report("estimating the dead time", 0, 0)
		quick := s.newSearch(t, skip)
		if quick.run(true); len(quick.trials) > 0 {
			rivals := quick.trials
			if best != nil {
				rivals = append(rivals, best)
			}
			_, best = s.choose(rivals)
		}
	}
	// The methods that are asked for by name keep their textbook direct term.
	named := s.opts.Method != Auto && !s.opts.Method.isRefined()
	if named {
		guess.direct = !s.byPrediction && slices.Contains(guess.delay, 0)
	}
	estimated := s.opts.Delay == nil
	// A dead time of zero needs tuning only where the onsets are unsure, as in a step test.
	settled := !estimated || skip == 0 && s.heldBack()
	if s.inputs == 0 || settled && (named || s.byPrediction || guess.direct) {
		return guess
	}
	consider(guess)
	if estimated && skip > 0 {
		consider(timing{make([]int, s.inputs), guess.direct || named && !s.byPrediction})
	}
	// A smooth input can hide a direct term from the onsets.
	if best != nil && !best.direct && !named && !s.byPrediction {
		consider(timing{best.delay, true})
	}
	if best == nil {
		if estimated {
			clear(guess.delay)
		}
		return guess
	}
	if settled {
		return best.timing
	}
	return s.tuneDelay(best)
}
