package process

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/noise"
)

// scan returns a lag and a dead time for each input, from a grid. Each is
// matched in turn against what the others leave of the whitened output.
func (f *fitter) scan(model noise.Model) []Path {
	rest := f.whitened(model, slices.Clone(f.series.Values))
	paths, explained := make([]Path, len(f.inputs)), make([][]float64, len(f.inputs))
	for range min(len(paths), 2) {
		for j := range paths {
			if explained[j] != nil {
				dense.Axpy(1, explained[j], rest)
			}
			paths[j], explained[j] = f.match(model, j, rest)
			dense.Axpy(-1, explained[j], rest)
		}
	}
	return paths
}

// commonLag returns the one lag without dead time that suits all inputs best.
// Where they moved seldom, matching one at a time gives each the others' effects.
func (f *fitter) commonLag(model noise.Model) []Path {
	var best *Fit
	for lag := shortestLag; lag < f.limits(0).slowest/2; lag *= lagStep {
		from := Fit{Paths: make([]Path, len(f.inputs))}
		for j := range from.Paths {
			from.Paths[j] = Path{Kind: Lag, Shape: []float64{f.limits(j).soonest, math.Log(lag)}}
		}
		best = better(best, from.with(f.regression(from).At(model)))
	}
	return best.Paths
}

// The grid of lags is geometric. Dead times lie this share of themselves apart,
// or closer behind a short lag, whose response matches only within its own length.
const shortestLag, lagStep, delayShare = 0.7, 2.5, 0.12

// fromRest whitens x in place, counting each run from its first value.
func (f *fitter) fromRest(model noise.Model, x []float64) {
	for run := range f.series.Ends {
		start, end := f.series.Run(run)
		floats.AddConst(-x[start], x[start:end])
		model.Whiten(x[start:end])
	}
}

// whitened is fromRest, and then centres the runs.
func (f *fitter) whitened(model noise.Model, x []float64) []float64 {
	f.fromRest(model, x)
	for run := range f.series.Ends {
		start, end := f.series.Run(run)
		floats.AddConst(-floats.Sum(x[start:end])/float64(end-start), x[start:end])
	}
	return x
}

// match returns the lag and dead time whose response explains most of the target, and that part.
func (f *fitter) match(model noise.Model, input int, target []float64) (best Path, explained []float64) {
	limits, n := f.limits(input), len(target)
	response, squares, sums := make([]float64, n), make([]float64, n+1), make([]float64, n+1)
	best, explained = Path{Kind: Lag, Shape: []float64{limits.soonest, 0}}, make([]float64, n)
	most := 0.0
	for lag := shortestLag; lag < limits.slowest/2; lag *= lagStep {
		path := Path{Kind: Lag, Shape: []float64{0, math.Log(lag)}}
		path.term(f.inputs[input], false, limits).Fill(path.Shape, dense.Wrap(1, n, response))
		f.fromRest(model, response)
		for t, v := range response {
			squares[t+1], sums[t+1] = squares[t]+v*v, sums[t]+v
		}
		for delay := int(limits.soonest); delay <= int(limits.latest); delay += 1 + int(min(delayShare*float64(delay), lag/2+float64(delay)/200)) {
			var cross, power float64
			for run := range f.series.Ends {
				if start, end := f.series.Run(run); start+delay < end {
					sum := sums[end-delay] - sums[start]
					cross += dense.Dot(response[start:end-delay], target[start+delay:end])
					power += squares[end-delay] - squares[start] - sum*sum/float64(end-start)
				}
			}
			// A periodic input matches again half a period later, so a long dead time has to do clearly better.
			if share := cross * cross / (power + 1e-12) * (1 - 0.1*math.Sqrt(float64(delay)/(limits.latest+1))); share > most {
				most, best.Shape = share, []float64{float64(delay), math.Log(lag)}
			}
		}
	}
	best.term(f.inputs[input], false, limits).Fill(best.Shape, dense.Wrap(1, n, explained))
	f.whitened(model, explained)
	dense.Scal(dense.Dot(explained, target)/(dense.Dot(explained, explained)+1e-12), explained)
	return best, explained
}
