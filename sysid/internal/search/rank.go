package search

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/rankopt"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
)

// byRank finds the nearest trajectory of a system with the shortest lag that
// holds the order, and turns its kernel into a plant. A rank method is too slow
// to try at every order, so another's recipe advises it.
func (s *study) byRank(advice recipe, criterion Criterion) (*Finding, error) {
	r := recipe{method: s.Method, order: advice.order, offset: !s.NoOffset, unstable: advice.unstable, timing: timing{advice.delay, true}}
	record := s.aligned(s.Record, r.timing, r.longest())
	lag := LeastHorizon(r.method, r.order, record.Outputs)
	opts := rankopt.DenoiseOptions{Method: rankopt.Method(r.method), NoOffset: s.NoOffset, Progress: s.Progress}
	clean, err := rankopt.Denoise(s.ctx, trajectoriesOf(record, lag), record.Inputs, lag, opts)
	if err != nil {
		return nil, err
	}
	found := &Finding{
		Method: r.method, Criterion: criterion, Delay: r.delay, Reason: r.describe() + ".",
		Status: clean.Status, Iterations: clean.Iterations, History: clean.History,
	}
	if s.Order == 0 {
		found.Reason = r.describe() + ", at the order that did best among the candidates of the other methods."
	}
	if r.order == lag*record.Outputs {
		found.Plant = estimate.FromKernel(dense.Of(clean.Kernel), clean.Offset, record.Inputs)
	}
	if found.Plant == nil {
		found.Plant = s.dominant(r, record, clean.Trajectories, lag)
	}
	if found.Plant = s.complete(r, found.Plant, record); found.Plant == nil {
		return nil, nil
	}
	s.finish(found, r)
	return found, nil
}

// dominant reads a plant of fewer states than the kernel has off its noise-free trajectories.
func (s *study) dominant(r recipe, record dataset.Record, trajectories []*mat.Dense, lag int) *estimate.Plant {
	exact := record.With(make([]dataset.Segment, len(trajectories)))
	for i, w := range trajectories {
		exact.Segments[i].W = dense.From(w)
	}
	const spare = 10
	r.method, r.horizon = MOESP, lag+1
	for r.horizon < lag+spare && fitsHorizon(exact, r.horizon+1) {
		r.horizon++
	}
	return s.estimators([]recipe{r}, exact, r.order)[0].plant(r.order)
}

// trajectoriesOf returns the segments that are long enough for a lag, with NaN for their guesses.
func trajectoriesOf(record dataset.Record, lag int) []mat.Matrix {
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
	return trajectories
}
