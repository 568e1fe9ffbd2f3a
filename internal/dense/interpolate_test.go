package dense

import (
	"math"
	"slices"
	"testing"
)

func TestInterpolate(t *testing.T) {
	nan := math.NaN()
	w := Wrap(6, 3, []float64{
		nan, nan, nan,
		1, nan, nan,
		nan, nan, nan,
		nan, nan, nan,
		7, nan, nan,
		nan, nan, nan,
	})
	Interpolate(w.View(0, 0, 6, 2))
	if got := w.Col(0); !slices.Equal(got, []float64{1, 1, 3, 5, 7, 7}) {
		t.Errorf("a channel with gaps became %v", got)
	}
	if got := w.Col(1); !slices.Equal(got, make([]float64, 6)) {
		t.Errorf("an empty channel became %v", got)
	}
	if !math.IsNaN(w.At(2, 2)) {
		t.Error("a column outside the view was filled")
	}
}
