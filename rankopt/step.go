package rankopt

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// pace says how far a step of IRM or AltProj goes beyond the plain one.
//
// The plain step never raises the merit, but moves the singular vectors by only
// about 1/ω. They freeze as ω grows, and a structured matrix whose frozen vectors
// are slightly wrong can then meet the rank only by collapsing.
type pace struct {
	// stiffness is that of boundTail, for IRM on rectangular matrices.
	stiffness float64
	// streak counts the steps since the momentum was dropped, and previous is the
	// point before the latest. They serve where there is no stiffness to lower.
	streak   int
	previous []float64
}

var cautious = pace{stiffness: 1}

const (
	// stiffnessFactor changes the stiffness after a step that was predicted well or
	// badly, which is by these shares of the predicted fall in merit.
	stiffnessFactor, predictedWell, predictedBadly = 4, 0.75, 0.25
	// leastStiffness keeps the steps within the solver's accuracy.
	leastStiffness = 1e-10
	// meritNoise is the relative error of the merit after a step.
	meritNoise = 1e-7
)

// step returns the next point. It tries bolder steps than the plain one for as
// long as they lower the merit.
func (s *rankSearch) step(ctx context.Context) (rankPoint, error) {
	if s.opts.Method == Nuclear {
		return s.stepNuclear(ctx)
	}
	from := s.untied(s.point)
	switch {
	case s.opts.Plain || !s.feasible:
	case s.opts.Method == IRM && slices.ContainsFunc(from.spectra, boundSpectrum.turns):
		if next, ok := s.turningStep(ctx, from); ok {
			return next, nil
		}
	default:
		if next, ok := s.momentumStep(ctx); ok {
			return next, nil
		}
	}
	return s.plainStep(ctx, from)
}

func (s *rankSearch) plainStep(ctx context.Context, from rankPoint) (rankPoint, error) {
	if s.opts.Method == AltProj {
		return s.stepAltProj(ctx, from)
	}
	return s.stepIRM(ctx, from)
}

// gain returns the fall of the merit from the point to next, with the benefit of the doubt.
func (s *rankSearch) gain(next rankPoint) float64 {
	return s.merit(s.point) - s.merit(next) + meritNoise*(s.objectiveSize(s.point)+s.penalty())
}

// turningStep takes a step of IRM at a stiffness below 1, which it adapts as a
// trust-region method does its radius. It fails when the plain step is due.
func (s *rankSearch) turningStep(ctx context.Context, from rankPoint) (next rankPoint, ok bool) {
	stiffness := &s.pace.stiffness
	for ; *stiffness < 1 && ctx.Err() == nil; *stiffness *= stiffnessFactor * stiffnessFactor {
		next, err := s.solveIRM(ctx, from, *stiffness, math.Inf(1))
		if err != nil || !(s.gain(next) >= 0) {
			continue
		}
		excess := s.excess(next)
		predicted := s.gain(next) + s.weight*(excess-next.e)
		if s.gain(next) >= predictedWell*predicted {
			*stiffness = max(*stiffness/stiffnessFactor, leastStiffness)
		} else if s.gain(next) < predictedBadly*predicted {
			*stiffness *= stiffnessFactor
		}
		next.e = excess
		return next, true
	}
	*stiffness = 1.0 / stiffnessFactor
	return next, false
}

// momentumStep takes the plain step from a point further along the last one, as
// Nesterov's method does. It fails, and drops the momentum, if the merit rises.
func (s *rankSearch) momentumStep(ctx context.Context) (next rankPoint, ok bool) {
	previous, streak := s.pace.previous, float64(s.pace.streak)
	s.pace.previous = s.point.x
	s.pace.streak++
	if streak == 0 {
		return next, false
	}
	ahead := floats.SubTo(make([]float64, len(previous)), s.point.x, previous)
	floats.AddScaledTo(ahead, s.point.x, streak/(streak+3), ahead)
	from, err := s.evaluate(ahead)
	if err == nil {
		next, err = s.plainStep(ctx, s.untied(from))
	}
	if err != nil || !(s.gain(next) >= 0) {
		s.pace.streak = 1
		return next, false
	}
	next.e = s.excess(next)
	return next, true
}
