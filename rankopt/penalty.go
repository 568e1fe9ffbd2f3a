package rankopt

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// unit is the size of the matrix of bound i at the start.
func (s *rankSearch) unit(i int) float64 { return positiveOr(s.first.spectra[i].values[0], 1) }

// share converts e, which is in the units of the first bound, to those of bound i.
func (s *rankSearch) share(i int) float64 {
	bounds := s.problem.bounds
	return bounds[i].embedded(s.unit(i)) / bounds[0].embedded(s.unit(0))
}

// excess is the least e that the point allows.
func (s *rankSearch) excess(point rankPoint) (e float64) {
	for i, spectrum := range point.spectra {
		e = max(e, spectrum.embedded(spectrum.next())/s.share(i))
	}
	return e
}

// distance adds up the squared distances to the bounds, in the units of the first.
func (s *rankSearch) distance(point rankPoint) (sum float64) {
	for i, spectrum := range point.spectra {
		sum += spectrum.distance() * math.Pow(s.unit(0)/s.unit(i), 2)
	}
	return sum
}

// merit is the function that a plain step of IRM or AltProj cannot raise.
func (s *rankSearch) merit(point rankPoint) float64 {
	if s.opts.Method == AltProj {
		return point.objective() + s.weight*s.distance(point)
	}
	return point.objective() + s.weight*s.excess(point)
}

// smallestGap is the relative size below which a step treats a forbidden value as
// of that size, because a matrix that meets its bound gives no scale.
func (s *rankSearch) smallestGap() float64 {
	if !s.feasible {
		return 1e-2
	}
	return s.opts.Tolerance / 10
}

// expectedExcess is the size of the e of IRM's next step.
func (s *rankSearch) expectedExcess() float64 {
	floor := 0.0
	for i, spectrum := range s.point.spectra {
		size := max(spectrum.values[0], s.opts.Tolerance*s.unit(i))
		floor = max(floor, spectrum.embedded(s.smallestGap()*size)/s.share(i))
	}
	if s.point.spectra[0].values[0] == 0 {
		floor = s.problem.bounds[0].embedded(s.unit(0))
	}
	return max(s.excess(s.point), floor)
}

// expectedDistance is the size of the squared distance in AltProj's next step.
func (s *rankSearch) expectedDistance() float64 {
	size := positiveOr(s.point.spectra[0].values[0], s.unit(0))
	return max(s.distance(s.point), math.Pow(s.smallestGap()*size, 2))
}

// penalty is the size of the next step's weighted penalty.
func (s *rankSearch) penalty() float64 {
	switch s.opts.Method {
	case IRM:
		return s.weight * s.expectedExcess()
	case AltProj:
		return s.weight * s.expectedDistance()
	}
	norm := 0.0
	for i, spectrum := range s.point.spectra {
		norm += floats.Sum(spectrum.values) * s.unit(0) / s.unit(i)
	}
	return s.weight * positiveOr(norm, s.unit(0))
}

// gentleWeight estimates how hard the objective resists the removal of a
// forbidden singular value, and returns a weight that pulls somewhat less.
func (s *rankSearch) gentleWeight() float64 {
	weight := math.Inf(1)
	for i, spectrum := range s.first.spectra {
		size, value := floats.Norm(spectrum.values, 2), spectrum.next()
		if value <= s.opts.Tolerance*size {
			value = size / 100
		}
		curvature := math.Pow(s.first.residuals.Plus(-1, s.origin.residuals).Norm()/size, 2)
		force := curvature*value + math.Abs(s.first.linear-s.origin.linear)/size
		own := 0.1 * force * value / spectrum.embedded(value) * s.share(i)
		switch s.opts.Method {
		case Nuclear:
			own = force * s.unit(i) / s.unit(0)
		case AltProj:
			own = 0.1 * force / value * math.Pow(s.unit(i)/s.unit(0), 2)
		}
		weight = min(weight, positiveOr(own, weight))
	}
	return positiveOr(weight, 1)
}
