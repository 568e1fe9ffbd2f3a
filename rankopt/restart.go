package rankopt

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
)

const (
	// maxRestarts bounds the work spent on a rank that cannot be met.
	maxRestarts = 4
	// tieBreak is the size of a disturbance that decides a tie and little else,
	// relative to the tied values.
	tieBreak = 1e-3
)

// untied returns the point with each tied bound disturbed. The SVD would settle a
// tie by the coordinate axes, which keeps the symmetry that caused it.
func (s *rankSearch) untied(point rankPoint) rankPoint {
	point.spectra = slices.Clone(point.spectra)
	for i, spectrum := range point.spectra {
		if spectrum.values[0] == 0 {
			point.spectra[i] = s.disturbed(spectrum, tieBreak*s.unit(i))
		} else if spectrum.tied() {
			point.spectra[i] = s.disturbed(spectrum, tieBreak*spectrum.next())
		}
	}
	return point
}

// restart moves to a random point, first as far away as the matrices are large and
// then twice as far each time. It reports false if too few steps are left to try.
func (s *rankSearch) restart() bool {
	taken, left := s.result.Iterations-s.attemptStart, s.opts.MaxIterations-s.result.Iterations
	if s.opts.Method == Nuclear || s.opts.Plain || s.everMet() || s.restarts == maxRestarts || left < 2*taken {
		return false
	}
	s.point.spectra = slices.Clone(s.point.spectra)
	for i, spectrum := range s.point.spectra {
		s.point.spectra[i] = s.disturbed(spectrum, floats.Norm(spectrum.values, 2)*float64(int(1)<<s.restarts))
	}
	s.restarts++
	s.feasible, s.attemptStart, s.weight, s.pace = false, s.result.Iterations, s.firstWeight(), cautious
	return true
}

// disturbed adds a random matrix of the given norm. No variables need have this
// value, because a step reads only the spectrum of the point that it leaves.
func (s *rankSearch) disturbed(spectrum boundSpectrum, norm float64) boundSpectrum {
	rows, cols := spectrum.value.Dims()
	noise := dense.Normal(s.rng, rows, cols)
	if spectrum.semidefinite {
		noise = dense.MulNT(noise, noise)
	}
	if moved, ok := spectrum.spectrumOf(dense.Of(spectrum.value).Plus(norm/noise.Norm(), noise).Dense()); ok {
		return moved
	}
	return spectrum
}
