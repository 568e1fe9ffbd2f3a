package nmf

import (
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/synth"
)

func factorize(t *testing.T, a dense.Mat, opts Options) (w, h dense.Mat, result *Result) {
	t.Helper()
	result, err := Factorize(t.Context(), a.Dense(), opts)
	if err != nil {
		t.Fatal(err)
	}
	w, h = dense.From(result.W), dense.From(result.H)
	if result.Status != sysidkit.Converged || !(slices.Min(w.Data) >= 0 && slices.Min(h.Data) >= 0) {
		t.Fatalf("%s: %s at %g, least entries %g and %g", opts.Method, result.Status, result.Residual, slices.Min(w.Data), slices.Min(h.Data))
	}
	return w, h, result
}

func TestRecoversPlantedFactors(t *testing.T) {
	for seed := range uint64(3) {
		rng := synth.New(seed)
		wantT, wantH := rng.Sparse(6, 120, 0.5), rng.Sparse(6, 90, 0.5)
		wantW, wantH := arrange(wantT, wantH)
		for _, method := range []Method{HALS, ANLS} {
			w, h, result := factorize(t, dense.Mul(wantW, wantH), Options{Method: method})
			if h.Rows != 6 || max(synth.Distance(w, wantW), synth.Distance(h, wantH), result.Misfit) > 1e-6 {
				t.Errorf("seed %d, %s: rank %d, misfit %g", seed, method, h.Rows, result.Misfit)
			}
		}
	}
}

func TestStopsAtAStationaryPoint(t *testing.T) {
	a := synth.New(4).Sparse(50, 230, 0.8)
	for _, method := range []Method{HALS, ANLS} {
		w, h, _ := factorize(t, a, Options{Method: method, Rank: 5, Tolerance: 1e-7})
		misfit := dense.Mul(w, h).Plus(-1, a)
		for _, pair := range [][2]dense.Mat{{w, dense.MulNT(misfit, h)}, {h, dense.MulTN(w, misfit)}} {
			for i, v := range pair[0].Data {
				if slope := pair[1].Data[i]; math.Abs(min(v, slope)) > 1e-4 {
					t.Fatalf("%s: an element of %g has a slope of %g", method, v, slope)
				}
			}
		}
	}
}

func TestMoreComponentsThanNeeded(t *testing.T) {
	lone := dense.New(5, 4)
	lone.Set(1, 2, 1e200)
	for _, a := range []dense.Mat{lone, synth.Fill(6, 5, func() float64 { return 3 }), dense.Eye(4)} {
		for _, method := range []Method{HALS, ANLS} {
			if w, h, _ := factorize(t, a, Options{Method: method, Rank: 4}); !(synth.Distance(dense.Mul(w, h), a) < 1e-6) {
				t.Errorf("%s gave\n%v\nfor\n%v", method, dense.Mul(w, h), a)
			}
		}
	}
}

func TestErrors(t *testing.T) {
	square := func(last float64) mat.Matrix { return mat.NewDense(2, 2, []float64{0, 0, 0, last}) }
	for i, c := range []struct {
		a    mat.Matrix
		opts Options
		want error
	}{
		{nil, Options{}, sysidkit.ErrInput},
		{square(-1), Options{}, sysidkit.ErrInput},
		{square(0), Options{}, sysidkit.ErrInput},
		{square(math.NaN()), Options{}, sysidkit.ErrInput},
		{square(1), Options{Rank: 3}, sysidkit.ErrInput},
		{square(1), Options{Method: "magic"}, sysidkit.ErrOption},
		{square(1), Options{Tolerance: -1}, sysidkit.ErrOption},
	} {
		if _, err := Factorize(t.Context(), c.a, c.opts); !errors.Is(err, c.want) {
			t.Errorf("case %d: got %v, want %v", i, err, c.want)
		}
	}
}
