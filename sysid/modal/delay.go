package modal

import (
	"context"

	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/rational"
)

// record returns the experiments cut at their holes, as the estimators take them.
func (s *study) record() dataset.Record { return dataset.NewRecord(s.Scaled(s.Scaling), s.inputs) }

// guessDelays sets each input's dead time, which would otherwise be imitated
// with poles. The direct term holds the sample that any plant takes to respond.
func (s *study) guessDelays() {
	const longest = 200
	s.delays = make([]int, s.inputs)
	if s.inputs == 0 {
		return
	}
	record := s.record()
	if latest := min(longest, record.Longest()/(10*s.inputs)); latest > 1 {
		for j, onset := range estimate.Onsets(record, 0, latest) {
			s.delays[j] = max(onset-1, 0)
		}
	}
}

// shortenDelays lowers the dead times while that does no harm, as a response that starts slowly is seen late.
func (s *study) shortenDelays(ctx context.Context, all spectra, fit *rational.Fit) spectra {
	const chance = 10 // noise variances
	cost := func(trial spectra) float64 {
		return trial.thinned(searchPoints).At(fit.Poles(), 0).Refined(ctx, 3).Cost
	}
	for j := range s.delays {
		for s.delays[j] > 0 && ctx.Err() == nil {
			s.delays[j]--
			trial := s.spectra(all.stretches, true).weighedAs(all)
			if cost(trial) > cost(all)*(1+chance/float64(fit.Values())) {
				s.delays[j]++
				break
			}
			all = trial
		}
	}
	return all
}

// delayed returns a channel of a stretch, and an input as it reaches the plant.
func (s *study) delayed(r stretch, channel int) []float64 {
	values := make([]float64, r.length())
	for t := range values {
		if channel < len(s.delays) {
			values[t] = s.filled[r.experiment].At(max(r.first+t-s.delays[channel], 0), channel)
		} else {
			values[t] = s.filled[r.experiment].At(r.first+t, channel)
		}
	}
	return values
}
