package freqfit

import (
	"cmp"
	"context"
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid/internal/rational"
)

const (
	// mostRipple is the relative error that an instrument may make on its own, about 0.4 dB.
	mostRipple = 0.05
	// A pair of poles can run through this many points, whatever they hold.
	freePoints = 2
	// An analyser's window ties the noise of this many neighbours together.
	noiseSpan = 3
	// Evidence of this size is not owed to a misjudged noise.
	decisive = 12
	// The noise on a scale is known only where so many stretches of that length fit in the band.
	leastStretches = 8
	// Less damping than this makes a sharp peak.
	lightDamping = 0.1
	// refinements is enough to compare two fits.
	refinements = 20
)

// simplified returns the fit without the poles and the dead time that only follow
// noise or ripple, which the information criterion keeps, as it takes the
// weighted errors to be even, independent and Gaussian.
//
// Ripple or a burst of noise that is fitted in full leaves no errors to judge by. So
// all terms leave that are faint or not decisive, and they return, strongest
// first, while each stands out from what the others would explain.
func simplified(ctx context.Context, full *rational.Fit) *rational.Fit {
	if full.Exact() {
		return full
	}
	fit, reference, path := full, full, []*rational.Fit(nil)
	for dropped := true; dropped && ctx.Err() == nil; {
		dropped = false
		for _, simpler := range withoutWeakest(ctx, fit) {
			simpler = simpler.Refined(ctx, refinements)
			if evidence(fit, simpler, noiseSpan) < decisive {
				reference = simpler
			}
			if faint(reference, simpler, 0, math.Inf(1)) {
				fit, path, dropped = simpler, append(path, fit), true
				break
			}
		}
	}
	for _, fuller := range slices.Backward(path) {
		// A broad hump has no surroundings on its own scale that would tell it from ripple.
		partOfRipple := humps(fuller) > humps(fit) && faint(fuller, fit, 0, math.Inf(1))
		if partOfRipple || support(fuller, fit) < 1 {
			break
		}
		fit = fuller
	}
	return fit
}

// support returns the evidence for the fuller fit. Any difference must stand
// out from the noise around it, and a faint one from the ripple too.
func support(fuller, simpler *rational.Fit) float64 {
	if faint(fuller, simpler, 0, math.Inf(1)) {
		return evidence(fuller, simpler, math.MaxInt)
	}
	return evidence(fuller, simpler, noiseSpan)
}

// withPeaks returns the fit with those sharp peaks of another that the data shows.
// Amid ripple, which costs more than a narrow peak does, refinement draws their poles away.
func withPeaks(ctx context.Context, fit, other *rational.Fit) *rational.Fit {
	for _, pole := range other.Poles() {
		if fit.Exact() || !peak(fit, pole) {
			continue
		}
		// The pole was picked from many, and so needs more support.
		fuller := fit.At(append(fit.Poles(), pole), fit.Delay)
		if support(fuller, fit) >= 1.5 {
			fit = fuller.Refined(ctx, refinements)
		}
	}
	return fit
}

// peak reports whether a pole makes a sharp resonance inside the band.
func peak(fit *rational.Fit, pole complex128) bool {
	low, high := fit.Band()
	speed := cmplx.Abs(pole)
	return math.Abs(real(pole)) < lightDamping*speed && speed > low && speed < high
}

// humps counts the resonant or growing poles that make no sharp peak.
func humps(fit *rational.Fit) (count int) {
	for _, pole := range fit.Poles() {
		if -real(pole) < cmplx.Abs(pole)/math.Sqrt2 && !peak(fit, pole) {
			count++
		}
	}
	return count
}

// withoutWeakest returns a few rough fits that each lack a real pole, a pair or
// the dead time, those with the least evidence first.
func withoutWeakest(ctx context.Context, fit *rational.Fit) []*rational.Fit {
	const few = 3
	var rivals []*rational.Fit
	if poles := fit.Poles(); len(poles) > 1 {
		for k := range poles {
			// A pole may leave together with a zero, or alone.
			var forms rational.Sweep
			for problem := fit.Problem; problem.Excess >= max(fit.Excess-2, 0); problem.Excess-- {
				forms = append(forms, problem.At(slices.Delete(fit.Poles(), k, k+1), fit.Delay).Refined(ctx, 2))
			}
			rivals = append(rivals, forms.Best())
		}
	}
	if problem := fit.Problem; problem.FreeDelay {
		problem.FreeDelay = false
		rivals = append(rivals, problem.At(fit.Poles(), 0).Refined(ctx, 2))
	}
	order := list.Order(list.Map(rivals, func(rival *rational.Fit) float64 { return evidence(fit, rival, noiseSpan) }), cmp.Compare)
	return list.Pick(rivals, order[:min(len(order), few)])
}

// evidence returns the likelihood ratio statistic of a fit against a simpler one,
// over the price of its further parameters: below 1, the data does not show them.
// The noise is what the fuller fit leaves around each point, on the scale on which
// the two differ, but of at most span points.
func evidence(fuller, simpler *rational.Fit, span int) float64 {
	values, parameters := float64(fuller.Values()), fuller.Parameters(fuller.Order())
	statistic := 0.0
	for i := range fuller.Series {
		with, without := fuller.Errors(i), simpler.Errors(i)
		scale := max(min(extent(with, without), span, len(with)/leastStretches), 1)
		gains := longRunVariance(with, scale)
		for k, variance := range gains {
			gains[k] = 2 * (squared(without[k]) - squared(with[k])) / variance
		}
		slices.Sort(gains)
		for _, gain := range gains[:len(gains)-freePoints] {
			statistic += gain
		}
	}
	further := max(parameters-simpler.Parameters(simpler.Order()), 1)
	// The price is below the information criterion's, as the points left out have paid the rest.
	return statistic * (1 - float64(parameters)/values) / (0.75 * float64(further) * math.Log(values))
}

// extent returns over about how many points a and b differ.
func extent(a, b []complex128) int {
	second, fourth := 0.0, 1e-300
	for k := range a {
		square := squared(a[k] - b[k])
		second, fourth = second+square, fourth+square*square
	}
	return int(math.Round(second * second / fourth))
}

// longRunVariance returns, around each point, the variance of independent errors
// whose sums over so many neighbours would be as large as those of these.
func longRunVariance(errors []complex128, scale int) []float64 {
	sums, sum := make([]complex128, len(errors)), complex128(0)
	for k := -scale / 2; k < len(errors); k++ {
		first, last := k+scale/2-scale+1, k+scale/2
		if last < len(errors) {
			sum += errors[last]
		}
		if first > 0 {
			sum -= errors[first-1]
		}
		if k >= 0 {
			count := min(last, len(errors)-1) - max(first, 0) + 1
			sums[k] = sum / complex(math.Sqrt(float64(count)), 0)
		}
	}
	variances := rational.LocalMeanSquare(sums, 4+3*scale)
	for k, short := range rational.LocalMeanSquare(errors, 6) {
		variances[k] = max(variances[k], short, 1e-300)
	}
	return variances
}

// faint reports whether two fits differ by no more than ripple between two
// frequencies, wherever the data can tell them apart.
func faint(a, b *rational.Fit, from, to float64) bool {
	const sigmas = 3
	beyond := 0.0
	for i, s := range a.Series {
		for k, variance := range longRunVariance(a.Errors(i), 1) {
			change := squared(a.Fitted[i][k] - b.Fitted[i][k])
			if s.Omega[k] >= from && s.Omega[k] <= to && change > mostRipple*mostRipple*squared(a.Fitted[i][k]) {
				beyond += change * s.Weight[k] * s.Weight[k] / variance
			}
		}
	}
	return beyond < sigmas*sigmas
}

func squared(z complex128) float64 { return real(z * cmplx.Conj(z)) }
