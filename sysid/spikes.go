package sysid

import (
	"context"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/estimate"
)

const (
	// A spike stands this many robust standard deviations off its neighbours.
	spikeHeight = 5
	// The neighbours are this many samples on each side, so a burst may be as long.
	spikeReach = 4
	// medianOfNormal is the median of |x| for a standard normal x.
	medianOfNormal = 0.6745
)

// findPlant is searchAndFit, for robust fits without the spikes. Those are
// first sought in the outputs, and then in the residuals, where smaller ones
// show and fast but true responses do not.
func findPlant(ctx context.Context, record estimate.Record, opts Options) (*finding, error) {
	if !opts.Robust {
		return searchAndFit(ctx, record, opts)
	}
	outputs := make([]dense.Mat, len(record.Segments))
	for i, s := range record.Segments {
		outputs[i] = s.W.View(0, record.Inputs, s.W.Rows, record.Outputs)
	}
	spikes := findSpikes(record, outputs, spikeHeight)
	for round := 0; ; round++ {
		found, err := searchAndFit(ctx, withoutSpikes(record, spikes), opts)
		if err != nil {
			return nil, err
		}
		found.spikes = countSpikes(spikes, record.Outputs)
		if round == 1 {
			return found, nil
		}
		residuals := found.roughness(record, spikes)
		if residuals == nil {
			return found, nil
		}
		again := findSpikes(record, residuals, spikeHeight)
		if slices.Equal(again, spikes) {
			return found, nil
		}
		spikes = again
	}
}

// spike is an outlier in one output.
type spike struct{ segment, sample, output int }

func countSpikes(spikes []spike, outputs int) []int {
	counts := make([]int, outputs)
	for _, s := range spikes {
		counts[s.output]++
	}
	return counts
}

// roughness returns the simulation residuals on the record, spikes included, or
// nil for an unstable plant, which has none.
func (f *finding) roughness(record estimate.Record, spikes []spike) []dense.Mat {
	if !f.plant.Stable() || f.inputs == 0 {
		return nil
	}
	clean := withoutSpikes(record, spikes)
	moved := delayed(clean, f.chosen.delay, 0)
	if slices.Max(moved.MissingCounts()[:f.inputs]) > 0 {
		moved = estimate.Impute(f.plant, moved)
	}
	residuals := estimate.Departures(f.plant, moved)
	for i, e := range residuals {
		e.AddScaled(1, record.Segments[i].W.View(0, f.inputs, e.Rows, e.Cols))
		e.AddScaled(-1, moved.Segments[i].W.View(0, f.inputs, e.Rows, e.Cols))
	}
	return residuals
}

// findSpikes returns the measured samples at which the signals, one for each
// segment of r, stand more than height off the median of their neighbours.
func findSpikes(r estimate.Record, signals []dense.Mat, height float64) []spike {
	var spikes []spike
	for output := range r.Outputs {
		var places []spike
		var sizes, window []float64
		for i, signal := range signals {
			measured := func(t int) bool { return !r.Segments[i].IsMissing(t, r.Inputs+output) }
			for t := range signal.Rows {
				if !measured(t) {
					continue
				}
				window = window[:0]
				for k := max(t-spikeReach, 0); k <= min(t+spikeReach, signal.Rows-1); k++ {
					if measured(k) {
						window = append(window, signal.At(k, output))
					}
				}
				slices.Sort(window)
				places, sizes = append(places, spike{i, t, output}), append(sizes, math.Abs(signal.At(t, output)-window[len(window)/2]))
			}
		}
		// A sample is often its own median, and in quantised data mostly so.
		sorted := slices.DeleteFunc(slices.Sorted(slices.Values(sizes)), func(size float64) bool { return size == 0 })
		if len(sorted) == 0 {
			continue
		}
		limit := max(height*sorted[len(sorted)/2]/medianOfNormal, 1e-6)
		// Where the only departures are the spikes themselves, they set no scale.
		if len(sorted) < len(sizes)/20 {
			limit = min(limit, 0.5)
		}
		for k, size := range sizes {
			if size > limit {
				spikes = append(spikes, places[k])
			}
		}
	}
	return spikes
}

// withoutSpikes returns a copy of r in which the spikes are missing.
func withoutSpikes(r estimate.Record, spikes []spike) estimate.Record {
	if len(spikes) == 0 {
		return r
	}
	segments := slices.Clone(r.Segments)
	for i, s := range segments {
		segments[i] = estimate.Segment{W: s.W.Clone(), Missing: make([]bool, s.W.Rows*s.W.Cols)}
		copy(segments[i].Missing, s.Missing)
	}
	for _, s := range spikes {
		segments[s.segment].Missing[s.sample*r.Channels()+r.Inputs+s.output] = true
	}
	for _, s := range segments {
		for k, missing := range s.Missing {
			if missing {
				s.W.Data[k] = math.NaN()
			}
		}
		interpolate(s.W)
	}
	return r.With(segments)
}
