package modal

import (
	"context"
	"math"
	"slices"
	"sort"
	"strings"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
)

// sample names one value of an output.
type sample struct{ experiment, time, output int }

// atLimits returns the samples that pile up at either end of an output's range, as clipped ones do.
func (s *study) atLimits() (piled []sample) {
	for e, y := range s.Y {
		for j := range y.Cols {
			values := y.Col(j)
			known := list.Filter(values, dense.Known)
			if len(known) < leastSamples {
				continue
			}
			middle := slices.Sorted(slices.Values(known))[len(known)/2]
			low := pileEdge(known)
			high := -pileEdge(list.Map(known, func(v float64) float64 { return -v }))
			// Two small piles at the same distance from the middle count as one.
			reach := -pileEdge(list.Map(known, func(v float64) float64 { return -math.Abs(v - middle) }))
			for _, t := range list.Where(values, func(v float64) bool { return v < low || v > high || math.Abs(v-middle) > reach }) {
				piled = append(piled, sample{experiment: e, time: t, output: j})
			}
		}
	}
	return piled
}

// pileEdge sorts the values, and returns that below which they pile up, or −Inf. The pile has
// a width if noise was added after the clipping.
func pileEdge(values []float64) float64 {
	const (
		// The troughs of a sine are 2.4 times as dense as the band above them.
		denser = 4
		// Chance makes piles of fewer equal values, or of fewer that are merely close.
		leastEqual, leastClose = 2, 3
		// The widest pile, as a share of the way to the median.
		widest = 0.15
	)
	slices.Sort(values)
	edge, most := math.Inf(-1), 0
	if values[0] == values[len(values)/2] {
		return edge
	}
	within := func(width float64) int { return sort.SearchFloat64s(values, values[0]+width) }
	next := values[slices.IndexFunc(values, func(v float64) bool { return v > values[0] })]
	for width, least := 0.75*(next-values[0]), leastEqual; width < widest*(values[len(values)/2]-values[0]); width *= 1.5 {
		if excess := within(width) - denser*(within(2*width)-within(width)) - least; excess > most {
			edge, most = values[0]+width, excess
		}
		least = leastClose
	}
	return edge
}

// unclipped returns the spectra with a fit in place of the clipped samples. The
// orders rise step by step, so that no pole is spent on the harmonics of the clipping.
func (s *study) unclipped(ctx context.Context, all spectra) spectra {
	piled := all.places(s.clipped)
	s.clipped = nil
	if len(piled) == 0 {
		return all
	}
	logged, unknown := s.read(piled), slices.Concat(piled, all.places(s.missing()))
	all.weigh(nil)
	fit := all.thinned(searchPoints).At(nil, 0)
	for order := 2; order <= min(firstOrders, all.mostPoles()) && fit.Order() >= order-3; order += 2 {
		s.progress("restoring clipped samples", order, firstOrders)
		fit = all.thinned(searchPoints).Sweep(ctx, order, 0, func(int) {}).Best()
		all, fit = s.impute(ctx, all, fit, unknown)
	}
	// A signal may also come to rest at the end of its range. Then the fit does not go beyond it.
	const sigmas = 2
	beyond := make([]float64, len(s.Outputs))
	counts := make([]float64, len(s.Outputs))
	for k, v := range s.read(piled) {
		beyond[piled[k].output] += (v - logged[k]) * math.Copysign(1, logged[k])
		counts[piled[k].output]++
	}
	errors, _ := s.squares(all.stretches, s.responses(all, fit))
	for k, p := range piled {
		if beyond[p.output]/counts[p.output] > sigmas*math.Sqrt(errors[p.output]/float64(all.samples())) {
			s.clipped = append(s.clipped, p.sample)
		} else {
			s.write(piled[k:k+1], logged[k:k+1])
		}
	}
	return s.spectra(all.stretches, all.forced)
}

// warnOfClipping says which outputs were clipped, and doubts the result if too little is left.
func (s *study) warnOfClipping(tooMuch bool) {
	if len(s.clipped) == 0 {
		return
	}
	outputs := list.Map(s.clipped, func(p sample) int { return p.output })
	slices.Sort(outputs)
	names := strings.Join(list.Pick(s.Outputs, slices.Compact(outputs)), ", ")
	if tooMuch {
		s.result.Warnings.Doubt("modes_clipped", "%d samples of %s are clipped, too many to rely on the rest: "+
			"widen the sensor's range, or excite the plant more gently", len(s.clipped), names)
	} else if s.result.Kind != Ambient {
		s.result.Warnings.Add("modes_clipped_left_out", "%d samples of %s are clipped, and were left out", len(s.clipped), names)
	}
}
