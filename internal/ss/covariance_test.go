package ss

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
)

// With a = 0.9 ± 0.01 and b = 2 ± 0.5, correlated by 0.6, the gain b/(1 − a) has the
// gradient (200, 10), and so the variance 2² + 5² + 2·0.6·2·5.
func TestPropagateIsTheDeltaMethod(t *testing.T) {
	factor := dense.Wrap(2, 2, []float64{0.01, 0.3, 0, 0.4})
	for _, step := range []Step{ShareOfError, UnitSize} {
		got := StandardErrors(Propagate(factor, step, func(change []float64) []float64 {
			a, b := 0.9+change[0], 2+change[1]
			return []float64{b / (1 - a), b, 7}
		}))
		if want := []float64{math.Sqrt(41), 0.5, 0}; !floats.EqualApprox(got, want, 1e-4) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

func TestAFailedMapLeavesTheErrorUnknown(t *testing.T) {
	factor := Propagate(dense.Eye(2), ShareOfError, func(change []float64) []float64 {
		if change[1] > 0 {
			return nil
		}
		return change[:1]
	})
	if full, kept := Stored(factor); !math.IsNaN(StandardErrors(factor)[0]) || full != nil || kept != nil {
		t.Errorf("the factor %v is stored as %v and %v", factor, full, kept)
	}
}

func TestOnlySmallCovariancesAreStoredInFull(t *testing.T) {
	row := func(entries int) dense.Mat { return dense.Wrap(1, entries, slices.Repeat([]float64{3}, entries)) }
	if full, factor := Stored(row(500)); factor != nil || full.At(2, 499) != 9 {
		t.Error("500 entries are not stored in full")
	}
	if full, factor := Stored(row(501)); full != nil || factor.At(0, 500) != 3 {
		t.Error("501 entries are not stored as a factor")
	}
}
