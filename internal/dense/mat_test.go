package dense

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func TestConversions(t *testing.T) {
	d := mat.NewDense(2, 3, []float64{1, 2, 3, 4, 5, 6})
	for _, a := range []mat.Matrix{d, d.T(), d.ColView(1), d.Slice(0, 2, 1, 3), mat.NewSymDense(2, []float64{1, 2, 0, 3})} {
		if !mat.Equal(Of(a).Dense(), a) || !mat.Equal(From(a).Dense(), a) {
			t.Errorf("%T changed in conversion", a)
		}
	}
	for _, a := range []mat.Matrix{nil, (*mat.Dense)(nil), (*mat.SymDense)(nil), (*mat.VecDense)(nil), &mat.Dense{}} {
		if m := From(a); !m.Empty() || m.Dense() != nil || m.Sym() != nil {
			t.Errorf("an empty %T gave %v", a, m)
		}
	}
	From(d).Set(0, 0, 7)
	Of(d).Set(0, 1, 8)
	if d.At(0, 0) != 1 || d.At(0, 1) != 8 {
		t.Error("From must copy and Of must share")
	}
}

func TestNormAtTheEndsOfTheRange(t *testing.T) {
	for _, scale := range []float64{1e-300, 1, 1e300} {
		if got := rowOf([]float64{3 * scale, -4 * scale}).Norm(); math.Abs(got/scale-5) > 1e-14 {
			t.Errorf("got %g, want %g", got, 5*scale)
		}
	}
}
