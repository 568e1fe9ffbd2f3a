package freqfit

import (
	"context"
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/sysid/internal/rational"
)

const (
	// The systematic relative error that a controller's margins absorb: overall, and at any one frequency.
	mostMisfit, mostLocalMisfit = 0.1, 0.3
	// mostUncertainty bounds the typical relative standard error of the model's response.
	mostUncertainty = 0.1
)

// relativeErrors returns the weighted root mean square of a series' relative error, and of its random part.
func relativeErrors(fit *rational.Fit, series int) (total, noise float64) {
	s, errors, size := fit.Series[series], fit.Errors(series), 0.0
	for k, e := range errors {
		size += math.Pow(cmplx.Abs(s.Y[k])*s.Weight[k], 2)
		total += math.Pow(cmplx.Abs(e), 2)
		if k > 0 {
			noise += math.Pow(cmplx.Abs(e-errors[k-1]), 2) / 2
		}
	}
	return math.Sqrt(total / size), math.Sqrt(min(noise, total) / size)
}

// localMisfit returns the size and the frequency of the largest relative error that is not noise, or zeros.
func localMisfit(fit *rational.Fit, series int) (size, omega float64) {
	const half, sigmas = 2, 4
	s, errors := fit.Series[series], fit.Errors(series)
	scatter := rational.Roughness(errors, noiseWindow)
	for k, square := range rational.LocalMeanSquare(errors, half) {
		gain := max(cmplx.Abs(s.Y[k]), cmplx.Abs(fit.Fitted[series][k]))
		// In a notch the relative error is large and harmless.
		gain = max(gain, min(cmplx.Abs(s.Y[max(k-2*half, 0)]), cmplx.Abs(s.Y[min(k+2*half, len(s.Y)-1)])))
		local := min(math.Sqrt(square), cmplx.Abs(errors[k])) / s.Weight[k] / gain
		if square > sigmas*sigmas*scatter[k] && local > size {
			size, omega = local, s.Omega[k]
		}
	}
	return size, omega
}

// misfit returns the size and the frequency of a systematic error too large to tolerate, or zeros.
func misfit(fit *rational.Fit, series int) (size, omega float64) {
	size, omega = localMisfit(fit, series)
	if size > mostLocalMisfit {
		return size, omega
	}
	total, noise := relativeErrors(fit, series)
	if overall := math.Sqrt(total*total - noise*noise); overall > mostMisfit && total > 1.5*noise {
		return overall, 0
	}
	return 0, 0
}

// systematic reports whether a fit leaves more than independent noise.
func systematic(fit *rational.Fit) bool { return !fit.Exact() && fit.Correlation() > 0.3 }

// judge adds the reasons to doubt the model of one input.
func (s search) judge(ctx context.Context, estimate rational.Estimate, channels []Channel, found *sysidkit.Warnings) {
	fit, poor := estimate.Fit, false
	for i, channel := range channels {
		size, omega := misfit(fit, i)
		total, _ := relativeErrors(fit, i)
		switch {
		case omega > 0:
			found.Doubt("response_misfit", "the model misses %s by %.0f%% near %s, far beyond the noise: "+
				"check the units of the columns and that a lag is negative, or fit a narrower band", label(channel, i), 100*size, hertz(omega))
		case size > 0:
			found.Doubt("response_misfit", "the model misses %s by %.0f%% overall, beyond the noise: "+
				"check the units of the columns and that a lag is negative, or fit a narrower band", label(channel, i), 100*size)
		case total > 0.5 || total*math.Sqrt(float64(2*fit.Order()+1)/float64(2*len(fit.Series[i].Y))) > mostUncertainty:
			found.Doubt("response_noisy", "%s scatters by %.0f%% around the model, too much to determine it: "+
				"average more, drive the plant harder or measure at more frequencies", label(channel, i), 100*total)
		default:
			continue
		}
		poor = true
	}
	if !s.opts.Unstable && s.unstableFitsBetter(ctx, fit) {
		found.Doubt("response_unstable", "an unstable model fits far better: either the plant is unstable, "+
			"or the table counts a lag as positive phase, whose sign must then be changed")
	} else if !poor {
		judgePoles(estimate, found)
		judgeGain(estimate, channels, found)
		noteRipple(fit, channels, found)
	}
	if s.opts.Order == 0 && fit.Order() >= s.mostOrder()-1 && fit.Correlation() > 0.5 && !fit.Exact() {
		found.Add("response_order_limit", "the search ended at %d poles, and more might fit better", fit.Order())
	}
	if fit.Status == sysidkit.IterationLimit {
		found.Add("response_not_converged", "the refinement was still improving slowly when it stopped, as it does with more poles than the data supports")
	}
}

func judgePoles(estimate rational.Estimate, found *sysidkit.Warnings) {
	for _, pole := range estimate.Poles() {
		if !peak(estimate.Fit, pole) {
			continue
		}
		determined := decayError(estimate, pole) <= math.Abs(real(pole))/2
		if !determined {
			found.Doubt("response_narrow_peak", "the damping of the resonance at %s, and so the height of its peak, is not determined: "+
				"measure more finely around it", hertz(cmplx.Abs(pole)))
		}
	}
}

// judgeGain says where the steady-state gain, which lies outside any band, may be beyond its error bars.
func judgeGain(estimate rational.Estimate, channels []Channel, found *sysidkit.Warnings) {
	fit := estimate.Fit
	low, _ := fit.Band()
	if slices.ContainsFunc(fit.Poles(), func(p complex128) bool { return cmplx.Abs(p) < low/3 }) {
		found.Add("response_slow_pole", "a pole lies below the lowest frequency, %s, so the plant acts as an integrator there "+
			"and its steady-state gain is not determined", hertz(low))
		return
	}
	if fit.Exact() {
		return
	}
	// The rival has a slow part too weak to earn its pole, but Akaike's criterion favours its gain.
	rival := fit
	for _, speed := range []float64{low, 2 * low, 4 * low} {
		if slower := fit.At(append(fit.Poles(), complex(-speed, 0)), fit.Delay); slower.Cost < rival.Cost {
			rival = slower
		}
	}
	if variance := fit.Redundancy() * fit.Cost / float64(fit.Values()); fit.Cost-rival.Cost < 2*variance*float64(len(channels)) {
		return
	}
	for i, channel := range channels {
		gainOf := func(f *rational.Fit) []float64 {
			return []float64{real(f.Predict(i, rational.Series{Omega: []float64{0}})[0])}
		}
		gain, other, spread := gainOf(fit)[0], gainOf(rival)[0], ss.StandardErrors(estimate.Propagate(gainOf))[0]
		// A gain near 0 is measured against the typical one in the band.
		sizes := slices.Sorted(slices.Values(list.Map(fit.Fitted[i], cmplx.Abs)))
		if math.Abs(other-gain) > max(3*spread, mostRipple*max(math.Abs(gain), sizes[len(sizes)/2])) {
			found.Doubt("response_unsure_gain", "the steady-state gain of %s is %.3g, but with a slow part that the errors could hide it is %.3g: "+
				"average more near %s, or measure below it", label(channel, i), gain, other, hertz(low))
		}
	}
}

// noteRipple tells of the largest systematic error, which the weighted mean can hide.
func noteRipple(fit *rational.Fit, channels []Channel, found *sysidkit.Warnings) {
	const leastNoted = 0.01
	if !systematic(fit) {
		return
	}
	for i, channel := range channels {
		if size, omega := localMisfit(fit, i); size > leastNoted {
			found.Add("response_ripple", "%s departs from the model by up to %.0f%%, near %s, which is taken for an error of the measurement: "+
				"if it is the plant's own, give a higher order", label(channel, i), 100*size, hertz(omega))
		}
	}
}
