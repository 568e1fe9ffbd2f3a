package freqfit

import (
	"context"
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit/sysid/internal/rational"
)

// growing returns the poles in the right half-plane.
func growing(fit *rational.Fit) []complex128 {
	return slices.DeleteFunc(fit.Poles(), func(p complex128) bool { return real(p) <= 0 })
}

// unstableFitsBetter reports whether the data shows growth that a stable fit was not
// allowed. Such a fit leaves systematic errors, or presses poles against the imaginary axis.
func (s search) unstableFitsBetter(ctx context.Context, stable *rational.Fit) bool {
	low, _ := stable.Band()
	pressed := slices.ContainsFunc(stable.Poles(), func(p complex128) bool { return -real(p) < low/3 })
	if !pressed && !systematic(stable) {
		return false
	}
	s.opts.Order, s.opts.Unstable, s.limit = 0, true, stable.Order()+patience
	unstable := s.choose(ctx, stable.Series, nil)
	if unstable == nil || len(growing(unstable)) == 0 {
		return false
	}
	// Among many modes the search may settle on a poor fit, whose rival would be poor too.
	poorer := evidence(stable, unstable, noiseSpan) >= 1 && !faint(stable, unstable, 0, math.Inf(1))
	return !poorer && s.growthShown(ctx, unstable)
}

// growthShown reports whether the data calls for a fit's unstable poles. They can
// follow any error that no causal system would make, so a better fit is not enough.
func (s search) growthShown(ctx context.Context, unstable *rational.Fit) bool {
	// The rival gets no more poles, as within a band enough stable ones imitate any growth.
	s.opts.Unstable, s.limit = false, unstable.Order()
	stable := s.choose(ctx, unstable.Series, nil)
	switch {
	case stable == nil || stable.Exact():
		return false
	case unstable.Exact():
		return true
	case support(unstable, stable) < 1:
		return false
	}
	for i := range stable.Series {
		if size, _ := misfit(stable, i); size > 0 {
			return true
		}
	}
	// Above the band a pole only leads the phase, as a skew between an instrument's channels does.
	low, high := stable.Band()
	return slices.ContainsFunc(growing(unstable), func(p complex128) bool {
		const near = 2
		speed := max(cmplx.Abs(p), low)
		if peak(unstable, p) {
			// A burst of noise looks much like a weak peak, of either sign.
			return evidence(unstable, stable, math.MaxInt) >= decisive
		}
		return speed < high && !faint(unstable, stable, speed/near, speed*near)
	})
}
