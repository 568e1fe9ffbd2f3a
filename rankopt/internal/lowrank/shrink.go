package lowrank

import (
	"math"

	"example.com/sysidkit/internal/dense"
)

// Soft returns the x that minimises (x − y)²/2 + threshold·|x|.
func Soft(y, threshold float64) float64 {
	switch {
	case y > threshold:
		return y - threshold
	case y < -threshold:
		return y + threshold
	}
	return 0
}

// GroupScale returns the c for which x = c·y minimises ‖x − y‖²/2 +
// threshold·‖x‖, given the norm of the vector y.
func GroupScale(norm, threshold float64) float64 {
	if norm <= threshold {
		return 0
	}
	return 1 - threshold/norm
}

// SoftGroup shortens the vector y by threshold, in place, and returns its new norm.
func SoftGroup(y []float64, threshold float64) float64 {
	norm := math.Sqrt(dense.Dot(y, y))
	scale := GroupScale(norm, threshold)
	dense.Scal(scale, y)
	return scale * norm
}

// Half returns the x ≥ 0 that minimises (x − y)² + λ√x for the λ at which it
// jumps from zero at y = threshold, that is threshold = (∛54/4)·λ^(2/3).
func Half(y, threshold float64) float64 {
	if y <= threshold {
		return 0
	}
	ratio := threshold / y
	angle := math.Acos(ratio * math.Sqrt(ratio/2)) // The argument is (λ/8)(y/3)^(−3/2).
	return 2 * y / 3 * (1 + math.Cos(2*(math.Pi-angle)/3))
}
