package freqfit

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/sysid/internal/rational"
)

const (
	leastPoints = 4
	// Above this coherence, errors other than noise prevail. Below the least, a point says nothing.
	mostCoherence, leastCoherence = 0.99, 0.01
	// A spike lies this many times further from its neighbours than they lie from each other.
	spikeRatio = 8
	// noiseWindow is half the number of points over which the noise is taken to be even.
	noiseWindow = 20
)

// prepare returns the usable points of each channel, less any given dead time.
// Their weights are those of the coherence alone.
func prepare(omega []float64, channels []Channel, opts Options, found *sysidkit.Warnings) ([]rational.Series, error) {
	order := list.Order(omega, cmp.Compare)
	series := make([]rational.Series, len(channels))
	for i, c := range channels {
		var s rational.Series
		for _, k := range order {
			value, coherence := c.Values[k], mostCoherence
			switch {
			case c.Uncertainty != nil:
				// This is the coherence that gives such an error after a hundred averages.
				coherence = min(1/(1+100*c.Uncertainty[k]*c.Uncertainty[k]), mostCoherence)
			case c.Coherence != nil:
				coherence = min(c.Coherence[k], mostCoherence)
			}
			if omega[k] == 0 || !(cmplx.Abs(value) > 1/extreme) || !(coherence >= leastCoherence) {
				continue
			}
			if opts.Delay != nil {
				value *= cmplx.Rect(1, omega[k]**opts.Delay)
			}
			s.Omega, s.Y, s.Weight = append(s.Omega, omega[k]), append(s.Y, value), append(s.Weight, math.Sqrt(coherence/(1-coherence)))
		}
		if distinct := len(slices.Compact(slices.Clone(s.Omega))); distinct < max(leastPoints, opts.Order+2) {
			return nil, fault.Input("%s has usable values at only %d frequencies, and needs at least %d",
				label(c, i), distinct, max(leastPoints, opts.Order+2))
		}
		kept, spikes := withoutSpikes(s.Y)
		if len(spikes) > 0 {
			found.Add("response_spikes", "%s has %s far from their neighbours, the first at %s: they are left out. "+
				"If that is a resonance and not hum, measure more finely there", label(c, i), table.Count(len(spikes), "point"), hertz(s.Omega[spikes[0]]))
		}
		series[i] = s.Pick(kept)
	}
	return series, nil
}

func withoutSpikes(y []complex128) (kept, spikes []int) {
	for k := range y {
		if k >= 2 && k+2 < len(y) {
			calm := max(cmplx.Abs(y[k+1]-y[k-1]), cmplx.Abs(y[k-1]-y[k-2]), cmplx.Abs(y[k+2]-y[k+1]))
			if jump := cmplx.Abs(y[k] - (y[k-1]+y[k+1])/2); jump > spikeRatio*calm && jump > 0.1*cmplx.Abs(y[k-1]) {
				spikes = append(spikes, k)
				continue
			}
		}
		kept = append(kept, k)
	}
	return kept, spikes
}

// firstWeighted returns the series with weights from the data alone. The
// neighbours give each point's gain, since its own noise would bias the fit low.
func firstWeighted(series []rational.Series) []rational.Series {
	series = slices.Clone(series)
	for i, s := range series {
		gains, steps := make([]float64, len(s.Y)), make([]complex128, len(s.Y))
		for k := range gains {
			before, after := max(k-1, 0), min(k+1, len(s.Y)-1)
			near := []float64{cmplx.Abs(s.Y[before]), cmplx.Abs(s.Y[k]), cmplx.Abs(s.Y[after])}
			slices.Sort(near)
			gains[k], steps[k] = near[1], s.Y[after]-s.Y[after-1]
		}
		series[i].Weight = likeliestWeights(s, gains, steps)
	}
	return series
}

// reweighted returns the series with the weights that the errors of a fit call for.
func reweighted(series []rational.Series, fit *rational.Fit) []rational.Series {
	series = slices.Clone(series)
	for i, s := range series {
		gains, errors := make([]float64, len(s.Y)), make([]complex128, len(s.Y))
		for k, v := range fit.Fitted[i] {
			gains[k], errors[k] = max(cmplx.Abs(v), cmplx.Abs(s.Y[k])/10), s.Y[k]-v
		}
		weights := likeliestWeights(s, gains, errors)
		for k := range errors {
			errors[k] *= complex(weights[k], 0)
		}
		for k, variance := range rational.Roughness(errors, noiseWindow) {
			weights[k] /= math.Sqrt(variance + 1e-20)
		}
		series[i].Weight = weights
	}
	return series
}

// likeliestWeights takes the noise to be in proportion to the gains, above a
// floor, and returns the weights for the floor that suits the steps in the errors best.
func likeliestWeights(s rational.Series, gains []float64, errors []complex128) (best []float64) {
	least := math.Inf(1)
	for floor := slices.Min(gains) / 4; floor <= slices.Max(gains); floor *= 2 {
		weights, sizes, logs := make([]float64, len(gains)), 1e-300, 0.0
		for k, gain := range gains {
			weights[k] = s.Weight[k] / math.Hypot(gain, floor)
			logs += math.Log(weights[k])
			if k > 0 {
				sizes += cmplx.Abs(errors[k]-errors[k-1]) * min(weights[k], weights[k-1])
			}
		}
		if loss := float64(len(gains))*math.Log(sizes) - logs; best == nil || loss < least {
			best, least = weights, loss
		}
	}
	return best
}

// uneven reports whether new weights differ from the old by more than a common factor.
func uneven(before, after []rational.Series) bool {
	const tolerated = 1.5
	var ratios []float64
	for i, s := range before {
		for k, weight := range s.Weight {
			ratios = append(ratios, after[i].Weight[k]/weight)
		}
	}
	slices.Sort(ratios)
	tail := len(ratios) / 50
	return ratios[len(ratios)-1-tail] > tolerated*ratios[tail]
}
