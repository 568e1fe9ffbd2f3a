package control

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"
)

func TestFiltersFollowTheirFormulas(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for trial := range 40 {
		dt := float64(trial%2) * 1e-3
		f := Filter{Kind: []FilterKind{Notch, LowPass}[trial/2%2], Frequency: 10 + 2500*rng.Float64(), Damping: 0.05 + rng.Float64(), Depth: rng.Float64()}
		omega := []float64{f.Frequency, 3000 * rng.Float64()}
		responses, err := modelOf(f.system(dt)).FrequencyResponse(omega)
		if err != nil {
			t.Fatal(err)
		}
		for k, w := range omega {
			s := complex(0, w/f.Frequency)
			if dt > 0 {
				s = complex(0, math.Tan(w*dt/2)/math.Tan(f.Frequency*dt/2))
			}
			want := 1 / (s*s + complex(2*f.Damping, 0)*s + 1)
			if f.Kind == Notch {
				want *= s*s + complex(2*f.Depth*f.Damping, 0)*s + 1
			}
			if got := responses[k].At(0, 0); cmplx.Abs(got-want) > 1e-9 {
				t.Errorf("%+v every %g s at %g rad/s: got %v, want %v", f, dt, w, got, want)
			}
			if tuned := f.at(warped(w, dt) / warped(f.Frequency, dt)); cmplx.Abs(tuned-want) > 1e-9 {
				t.Errorf("%+v every %g s at %g rad/s: the tuning sees %v, want %v", f, dt, w, tuned, want)
			}
		}
	}
}
