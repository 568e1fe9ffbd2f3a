package sysid

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/rankopt"
	"example.com/sysidkit/sysid/internal/estimate"
)

// fitByRank finds the nearest trajectory of a system with the shortest lag that
// holds the order, and turns its kernel into a plant. The final fit is exact
// and reports its progress; one for a trial is loose and quiet.
func (s *study) fitByRank(r recipe, record estimate.Record, centre []float64, final bool) (fitted, error) {
	lag := leastHorizon(r.method, r.order, s.outputs)
	var trajectories []mat.Matrix
	for _, segment := range record.Segments {
		if segment.W.Rows <= 2*lag {
			continue
		}
		w := segment.W.Clone()
		for k, missing := range segment.Missing {
			if missing {
				w.Data[k] = math.NaN()
			}
		}
		trajectories = append(trajectories, w.Dense())
	}
	opts := rankopt.DenoiseOptions{Method: rankopt.Method(r.method), NoOffset: !r.offset, Progress: s.opts.Progress}
	if !final {
		opts.MaxIterations, opts.Tolerance, opts.Progress = trialIterations, trialTolerance, nil
	}
	for j := range s.inputs {
		if s.opts.Method == Auto && !s.noisyInputs[j] {
			opts.Exact = append(opts.Exact, j)
		}
	}
	clean, err := rankopt.Denoise(s.ctx, trajectories, s.inputs, lag, opts)
	if err != nil {
		return fitted{}, err
	}
	out := fitted{record: record, status: clean.Status, iterations: clean.Iterations, history: clean.History}
	if r.order == lag*s.outputs {
		out.plant = estimate.FromKernel(dense.Of(clean.Kernel), clean.Offset, s.inputs)
	}
	if out.plant != nil {
		return out, nil
	}
	// The kernel has more states than were asked for. The dominant ones are read
	// off its noise-free trajectory.
	segments := make([]estimate.Segment, len(clean.Trajectories))
	for i, w := range clean.Trajectories {
		segments[i].W = dense.From(w)
	}
	exact, reduce := record.With(segments), recipe{method: MOESP, order: r.order, horizon: lag + 1, offset: r.offset, unstable: r.unstable, timing: r.timing}
	for reduce.horizon < lag+10 && fitsHorizon(exact, reduce.horizon+1, 2) {
		reduce.horizon++
	}
	out.plant = reduce.complete(decompose(exact, centre, []recipe{reduce}, r.order)[0].Plant(r.order), exact, centre, s.criterion())
	return out, nil
}

// noisyChannels reports for each input whether it looks like a slower signal
// under a floor of white noise: rough from sample to sample nearly everywhere,
// yet far less so than its spread.
func noisyChannels(r estimate.Record) []bool {
	noisy := make([]bool, r.Inputs)
	variances := innerVariances(r.Segments, r.Channels())
	for j := range noisy {
		var bends []float64
		var squares, lagged float64
		for _, s := range r.Segments {
			last := 0.0
			for t := 2; t < s.W.Rows; t++ {
				bend := s.W.At(t, j) - 2*s.W.At(t-1, j) + s.W.At(t-2, j)
				bends = append(bends, math.Abs(bend))
				squares, lagged, last = squares+bend*bend, lagged+bend*last, bend
			}
		}
		if len(bends) == 0 {
			continue
		}
		// Second differences of white noise have 6 times its variance, and a
		// correlation of −2/3; those of steps −1/2.
		slices.Sort(bends)
		level := bends[len(bends)/2] / medianOfNormal / math.Sqrt(6*variances[j])
		noisy[j] = level > 0.02 && level < 0.7 && lagged < -0.45*squares
	}
	return noisy
}

// tryRank adds variable projection at the best order so far where the inputs are
// noisy or samples are missing, which it alone takes into its own criterion.
func (s *search) tryRank() {
	if len(s.trials) == 0 || !slices.Contains(s.noisyInputs, true) && !s.sample.Misses(0, s.sample.Channels()) {
		return
	}
	_, chosen := s.choose(s.trials)
	r := recipe{method: VarPro, order: chosen.order, offset: !s.opts.NoOffset, timing: timing{s.delay, true}}
	size := float64(s.outputs * (leastHorizon(VarPro, r.order, s.outputs) + 1) * (s.inputs + s.outputs))
	if s.byPrediction || float64(s.folds[0].train.Samples()*s.outputs)*size*(size+100) > refinementBudget/4 {
		return
	}
	s.report("trying variable projection", 0, 0)
	s.try([]recipe{r}, func(_, k int) *estimate.Plant {
		// A fold that the method cannot take only drops the candidate.
		out, _ := s.fitByRank(r, s.folds[k].train, s.folds[k].centre, false)
		return out.plant
	})
}
