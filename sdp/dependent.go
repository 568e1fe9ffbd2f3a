package sdp

import (
	"math"
	"math/rand/v2"

	"example.com/sysidkit/internal/dense"
)

const (
	// probeShift lets the factorisation pass dependent variables, which it leaves with tiny pivots.
	probeShift = 1e-13
	// A combination of the Fᵢ this much smaller than its terms is zero.
	vanishing = 1e-11
)

// freezeDependent fixes at zero the variables whose Fᵢ are combinations of
// earlier ones: they add nothing, and rounding would make them drift without
// bound. At the starting point M is the Gram matrix of the scaled Fᵢ, so its
// pivots point them out. The factor is left for the first iteration.
//
// If their costs do not combine likewise, the problem is unbounded: it reports
// that, with the direction in dx.
func (s *solver) freezeDependent() (unbounded bool) {
	n := &s.newton
	if n.fresh = s.factorShifted(probeShift); !n.fresh {
		return false
	}
	pivots := make([]float64, len(s.x))
	for i, entry := range n.diagonal {
		if entry > 0 {
			pivots[i] = n.schur.At(i, i) * n.schur.At(i, i) / entry
		}
	}
	// Small pivots may also be those of variables that are only nearly dependent.
	for _, threshold := range []float64{1e-8, 1e-10, 1e-12, math.SmallestNonzeroFloat64} {
		for i, pivot := range pivots {
			if pivot < threshold {
				n.frozen = append(n.frozen, i)
			}
		}
		if n.frozen == nil {
			break
		}
		if n.fresh = s.factorShifted(0); n.fresh && s.findNullDirection() {
			return s.descends()
		}
		n.frozen, n.fresh = nil, false
	}
	return false
}

// findNullDirection gives the frozen variables arbitrary values in dx, and
// reports whether the others can cancel them.
func (s *solver) findNullDirection() bool {
	n, source := &s.newton, rand.New(rand.NewPCG(3, 4))
	clear(s.dx)
	for _, i := range n.frozen {
		s.dx[i] = (1 + source.Float64()) / s.unitOf(i)
	}
	for range 3 {
		s.respond(s.dx)
		n.solve(n.response, n.solved)
		dense.Axpy(1, n.solved, s.dx)
	}
	s.respond(s.dx)
	left := 0.0
	for _, b := range s.blocks {
		for k, v := range b.trialS {
			left = max(left, math.Abs(v)/b.scale[k])
		}
	}
	return left <= vanishing*s.scaledLength(s.dx)
}

// descends reports whether the cost changes along the null direction dx, and
// turns it downhill.
func (s *solver) descends() bool {
	slope, noise := dense.Dot(s.c, s.dx), 0.0
	for i, c := range s.c {
		noise = math.Hypot(noise, c/s.unitOf(i))
	}
	if slope > 0 {
		dense.Scal(-1, s.dx)
	}
	return math.Abs(slope) > consistent*noise*s.scaledLength(s.dx)
}

// unitOf returns the effect of a unit of variable i: on the constraints, or failing that on the cost.
func (s *solver) unitOf(i int) float64 {
	switch {
	case s.columnNorm[i] > 0:
		return s.columnNorm[i]
	case s.c[i] != 0:
		return math.Abs(s.c[i]) / s.scaledCost
	}
	return 1
}

func (s *solver) scaledLength(x []float64) (length float64) {
	for i, v := range x {
		length = math.Hypot(length, v*s.unitOf(i))
	}
	return length
}

// keepNullRay makes the null direction dx the point to report.
func (s *solver) keepNullRay() {
	s.keep()
	copy(s.best.x, s.dx)
	square := 0.0
	for _, b := range s.blocks {
		clear(b.bestS)
		for k, v := range b.trialS {
			square += b.weight[k] * (v / b.scale[k]) * (v / b.scale[k])
		}
	}
	s.best.errors.primalProof = math.Inf(1)
	s.best.errors.dualProof = math.Sqrt(square) * s.scaledCost / -dense.Dot(s.c, s.dx)
}
