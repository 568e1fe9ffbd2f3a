//go:build !linux && !darwin

package dense

import "testing"

// fencedMemory has no fences on this system, so only results are compared.
func fencedMemory(_ *testing.T, n int) []float64 { return make([]float64, n) }
