package plot

import (
	"math"
	"slices"
	"strconv"
	"testing"

	"pgregory.net/rapid"
)

func TestThinningKeepsPeaksAndEnds(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		value := rapid.OneOf(rapid.Float64(), rapid.Just(math.NaN()), rapid.Just(math.Inf(1)))
		y, limit := rapid.SliceOfN(value, 1, 200).Draw(r, "y"), rapid.IntRange(4, 40).Draw(r, "limit")
		kept := Thin(y, limit)
		lowest, highest := Extent(y)
		if a, b := Extent(pick(y, kept)); a != lowest || b != highest {
			r.Fatalf("the range is %g to %g, want %g to %g", a, b, lowest, highest)
		}
		if len(kept) > limit || !slices.IsSorted(kept) || kept[0] != 0 || kept[len(kept)-1] != len(y)-1 {
			r.Fatalf("kept %v", kept)
		}
	})
}

func TestRoundingStaysWithinAQuantum(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		v, quantum := rapid.Float64().Draw(r, "v"), math.Pow10(rapid.IntRange(-30, 30).Draw(r, "exponent"))
		text := string(appendRounded(nil, v, quantum))
		if back, err := strconv.ParseFloat(text, 64); err != nil || math.Abs(back-v) > quantum {
			r.Fatalf("wrote %s", text)
		}
	})
}
