package modal

import (
	"context"
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid/internal/rational"
)

const (
	// Peaks overlap within so many half-widths.
	overlap = 3
	// Errors with less redundancy than this are noise.
	mostLinearRedundancy = 1.2
	// The decay rates of a pair of modes differ by less than this factor.
	mostUnlike = 1.7
	// A satellite changes its host's peak by less than the first share. Above the second, that is worth a warning.
	mostSatellite, notableSatellite = 0.15, 0.08
)

// withoutSatellites drops the poles that only correct the form of a stronger
// mode's peak. Damping and stiffness that vary a little with the amplitude call
// for them, and no other test of the same plant would find them again.
func (s *study) withoutSatellites(ctx context.Context, all spectra, fit *rational.Fit) *rational.Fit {
	full := fit
	for ctx.Err() == nil {
		var simpler *rational.Fit
		for k := range fit.Poles() {
			rival := s.merged(ctx, fit, k)
			if rival == nil || s.linear && paired(fit.Poles()[k], full.Poles()) && !beats(s.bent(ctx, all, rival), fit) {
				continue
			}
			if simpler == nil || rival.Cost < simpler.Cost {
				simpler = rival
			}
		}
		if simpler == nil {
			break
		}
		fit = simpler
	}
	for _, pole := range fit.Poles() {
		if rings(pole) && peakChange(full, fit, pole, overlap) > notableSatellite {
			s.misshapen = append(s.misshapen, cmplx.Abs(continuous(discrete(pole)))/(2*math.Pi*s.Dt))
		}
	}
	return fit
}

func rings(pole complex128) bool { return imag(pole) > -overlap*real(pole) }

// paired reports whether a pole overlaps just one other, which decays much alike, as two
// close modes do. What a nonlinearity adds to a peak dies faster, or comes in numbers.
func paired(pole complex128, poles []complex128) bool {
	cluster := list.Filter(poles, func(p complex128) bool { return math.Abs(imag(p-pole)) < -overlap*real(p+pole) })
	return len(cluster) == 2 && math.Abs(math.Log(real(cluster[0])/real(cluster[1]))) < math.Log(mostUnlike)
}

// merged returns the fit without its k-th pole if that is a satellite, and otherwise nil.
func (s *study) merged(ctx context.Context, fit *rational.Fit, k int) *rational.Fit {
	pole, others := fit.Poles()[k], slices.Delete(fit.Poles(), k, k+1)
	// Where the fit leaves only noise, the plant is linear and any peak that stands apart is a mode.
	reach := float64(overlap)
	if s.linear {
		reach = 1
	}
	overlaps := func(other complex128) bool {
		return rings(other) && math.Abs(imag(other-pole)) < -reach*real(other+pole)
	}
	if !rings(pole) || !slices.ContainsFunc(others, overlaps) {
		return nil
	}
	simpler := fit.Without(k).Refined(ctx, 4)
	// On the flank of a tall peak, only a close look shows the loss of a mode.
	if max(peakChange(fit, simpler, pole, 1), peakChange(fit, simpler, pole, overlap)) > mostSatellite {
		return nil
	}
	return simpler
}

// shoulder reports whether a mode is only a broad skirt around the peak of one
// of the others, as the sidebands of a nonlinear mode make.
func (m Mode) shoulder(others []Mode) (host float64, is bool) {
	const leastBroader, leastTaller = 2, 3
	for _, o := range others {
		if m.Damping < heavyDamping && math.Abs(o.Frequency-m.Frequency) < overlap*(m.Damping*m.Frequency+o.Damping*o.Frequency) &&
			m.Damping > leastBroader*o.Damping && o.Share*o.TimeConstant > leastTaller*m.Share*m.TimeConstant {
			return o.Frequency, true
		}
	}
	return 0, false
}

// peakChange returns the relative difference between two fits within so many half-widths of a pole.
func peakChange(before, after *rational.Fit, pole complex128, halfWidths float64) float64 {
	change, size := 0.0, 1e-300
	for i, series := range before.Series {
		centre, _ := slices.BinarySearch(series.Omega, imag(pole))
		for k, omega := range series.Omega {
			if math.Abs(omega-imag(pole)) < -halfWidths*real(pole) || k >= centre-overlap && k < centre+overlap {
				change += math.Pow(cmplx.Abs(before.Fitted[i][k]-after.Fitted[i][k]), 2)
				size += math.Pow(cmplx.Abs(before.Fitted[i][k]), 2)
			}
		}
	}
	return math.Sqrt(change / size)
}
