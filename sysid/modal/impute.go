package modal

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid/internal/rational"
)

// place is a sample within one of the stretches of some spectra.
type place struct {
	sample
	stretch, offset int
}

// missing returns the samples that the log lacks.
func (s *study) missing() (samples []sample) {
	for e, y := range s.Y {
		for j := range y.Cols {
			for _, t := range list.Where(y.Col(j), math.IsNaN) {
				samples = append(samples, sample{experiment: e, time: t, output: j})
			}
		}
	}
	return samples
}

// unknown returns the places of the fitted samples that are missing or clipped.
func (s *study) unknown(all spectra) []place { return all.places(append(s.missing(), s.clipped...)) }

// places returns those of the samples that are fitted. The first of a stretch has a term of its own, so any value fits it.
func (all spectra) places(samples []sample) (places []place) {
	for i, r := range all.stretches {
		for _, p := range samples {
			if p.experiment == r.experiment && p.time > r.first && p.time < r.end {
				places = append(places, place{sample: p, stretch: i, offset: p.time - r.first})
			}
		}
	}
	return places
}

func (s *study) read(places []place) []float64 {
	return list.Map(places, func(p place) float64 { return s.filled[p.experiment].At(p.time, s.inputs+p.output) })
}

func (s *study) write(places []place, values []float64) {
	for k, p := range places {
		s.filled[p.experiment].Set(p.time, s.inputs+p.output, values[k])
	}
}

// pick returns the responses at the places.
func pick(responses [][][]float64, places []place) []float64 {
	return list.Map(places, func(p place) float64 { return responses[p.stretch][p.output][p.offset] })
}

// impute replaces the unknown samples by the fit and fits again, until they no
// longer pull on it. That is expectation-maximisation, which crawls where much
// is unknown, so every two steps are extrapolated (SQUAREM).
func (s *study) impute(ctx context.Context, all spectra, fit *rational.Fit, unknown []place) (spectra, *rational.Fit) {
	const mostRounds, mostStride, points, settled = 12, 20, 5 * searchPoints, 0.1
	if len(unknown) == 0 {
		return all, fit
	}
	var noise float64
	step := func(values []float64) []float64 {
		s.write(unknown, values)
		all = s.spectra(all.stretches, all.forced).weighedAs(all)
		fit = all.thinned(points).At(fit.Poles(), 0).Refined(ctx, 1)
		responses := s.responses(all, fit)
		errors, _ := s.squares(all.stretches, responses)
		noise = math.Sqrt(floats.Sum(errors) / float64(all.samples()*len(errors)))
		return pick(responses, unknown)
	}
	values, previous := pick(s.responses(all, fit), unknown), math.Inf(1)
	stride := float64(mostStride)
	for round := 0; round < mostRounds && ctx.Err() == nil; round++ {
		once := step(values)
		all.weigh(fit)
		change := floats.SubTo(make([]float64, len(once)), once, values)
		size := floats.Norm(change, 2)
		if size < settled*noise {
			break
		}
		if size > previous {
			stride = max(stride/4, 1)
		}
		previous = size
		bend := step(once)
		floats.Sub(bend, once)
		floats.Sub(bend, change)
		length := min(max(size/(floats.Norm(bend, 2)+1e-300), 1), stride)
		floats.AddScaled(values, 2*length, change)
		floats.AddScaled(values, length*length, bend)
		values = step(values)
	}
	return all, all.thinned(searchPoints).At(fit.Poles(), 0)
}

// measuredShare returns the part of the response's energy that lies in measured samples, as a mean over the outputs.
func (s *study) measuredShare(all spectra, unknown []place) float64 {
	_, sizes := s.squares(all.stretches, nil)
	levels := list.Map(all.stretches, func(r stretch) []float64 {
		return list.Map(list.Span(0, all.outputs), func(j int) float64 { return stat.Mean(s.output(r, j), nil) })
	})
	share := 1.0
	for k, v := range s.read(unknown) {
		p := unknown[k]
		motion := v - levels[p.stretch][p.output]
		share -= motion * motion / (sizes[p.output] + 1e-300) / float64(len(sizes))
	}
	return max(share, 1e-3)
}
