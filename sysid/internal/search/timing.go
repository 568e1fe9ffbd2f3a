package search

import (
	"context"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/family"
	"example.com/sysidkit/sysid/internal/family/subspace"
)

// timed returns the problem at the timing that a quick subspace fit likes best:
// without dead time or with that of the onsets, and with or without a direct term.
// The sample's missing values are estimated by that fit.
func timed(ctx context.Context, p family.Problem) family.Problem {
	p.Report("estimating the dead time", 0, 0)
	if p.Scant() && !p.Named {
		return p.At(family.Timing{Delay: list.Padded(p.Delay, p.Sample.Inputs)}, 0)
	}
	delays := LikelyDelays(p)
	// All timings are scored on the samples that the longest leaves.
	skip := dataset.Longest(delays[len(delays)-1])
	var best family.Problem
	var probes family.Pool
	for _, delay := range delays {
		for _, direct := range []bool{false, true} {
			if direct && !slices.Contains(delay, 0) {
				continue
			}
			next := p.At(family.Timing{Delay: delay, Direct: direct}, skip)
			tried := subspace.Probe(ctx, next)
			longer := !slices.Equal(delay, best.Timing.Delay)
			if best.Blocks == nil || choose.BetterTiming(next.LeastLoss(tried), best.LeastLoss(probes), longer, p.Sample.Samples()) {
				best, probes = next, tried
			}
		}
	}
	for round := 0; round < refills && p.Sample.Misses(0, p.Sample.Channels()); round++ {
		if round > 0 {
			probes = subspace.Probe(ctx, best)
		}
		if len(probes) > 0 {
			best = refilled(best, best.Folded(probes)[0].Plants[0], best.Timing.Delay)
		}
	}
	return best.At(best.Timing, best.Timing.DeadTime())
}

// refilled returns the problem with the missing values of its sample as a plant makes them likeliest.
func refilled(p family.Problem, plant *estimate.Plant, delay []int) family.Problem {
	p.Set = p.WithSample(family.Imputed(p.Sample, plant, delay))
	return p.At(p.Timing, p.Timing.DeadTime())
}

// LikelyDelays returns those worth trying, the longest last.
func LikelyDelays(p family.Problem) [][]int {
	if p.Delay != nil {
		return [][]int{p.Delay}
	}
	onsets := onsetDelays(p)
	// Onsets err towards late.
	early := slices.Clone(onsets)
	for j := range early {
		early[j] -= min((early[j]+1)/3, 4+early[j]/20)
	}
	return slices.CompactFunc([][]int{make([]int, p.Sample.Inputs), early, onsets}, slices.Equal)
}

// onsetDelays returns the dead times at which each input first shows in the outputs.
func onsetDelays(p family.Problem) []int {
	if p.Sample.Inputs == 0 {
		return nil
	}
	p.Sample = p.Sample.Unbroken().Unramped()
	onsets := firstLags(p, p.Sample)
	// An input that did not show may act later than the lags reach, or too slowly
	// to be seen from one sample to the next. It is sought on a coarser grid, and
	// then again on the fine one from a little before that.
	const fewestCoarse = 50
	for _, factor := range []int{8, 64} {
		if !slices.Contains(onsets, -1) || p.Sample.Samples() < fewestCoarse*factor {
			break
		}
		for j, onset := range firstLags(p, coarsened(p.Sample, factor)) {
			if onsets[j] >= 0 || onset < 0 {
				continue
			}
			shift := make([]int, p.Sample.Inputs)
			shift[j] = max(onset-2, 0) * factor
			onsets[j] = max(onset*factor, 1)
			if fine := firstLags(p, p.Sample.Delayed(shift, 0))[j]; fine >= 0 {
				onsets[j] = shift[j] + fine
			}
		}
	}
	for j, onset := range onsets {
		onsets[j] = max(onset-1, 0)
	}
	return onsets
}

// firstLags returns the first lag at which each input shows in the outputs, or -1.
func firstLags(p family.Problem, r dataset.Record) []int {
	const mostLags, widestWindow = 250, 800
	latest := r.MostLags(min(mostLags, widestWindow/r.Channels()), 3*(r.Inputs+1))
	if p.Rounds == 0 {
		r = atRestBefore(r, latest)
	}
	// A periodic input shows again a period later.
	if order := r.ExcitationOrder(latest + 1); order <= latest {
		latest = order / 2
	}
	// Under feedback, the output's effect on the input would pass for a response.
	earliest := 0
	if p.ClosedLoop {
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
