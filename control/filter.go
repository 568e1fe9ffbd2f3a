package control

import (
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/ss"
)

// FilterKind is the shape of a [Filter].
type FilterKind string

// With ω for a filter's Frequency, ζ for its Damping and d for its Depth:
const (
	// Notch is (s² + 2dζωs + ω²)/(s² + 2ζωs + ω²).
	Notch FilterKind = "notch"
	// LowPass is ω²/(s² + 2ζωs + ω²).
	LowPass FilterKind = "low_pass"
)

// Filter is a second-order section in series with a PID law. It has a gain of 1 at rest, and is
// sampled by Tustin's rule, warped so that its Frequency stays in place.
type Filter struct {
	Kind FilterKind `json:"kind"`
	// Frequency is in radians a second.
	Frequency float64 `json:"frequency"`
	Damping   float64 `json:"damping"`
	// Depth is the gain of a notch at its Frequency.
	Depth float64 `json:"depth,omitempty"`
}

func (f Filter) check(dt float64) error {
	switch {
	case f.Kind != Notch && f.Kind != LowPass:
		return fault.Option("a filter is a %s or a %s, not %q", Notch, LowPass, f.Kind)
	case !(f.Frequency > 0 && f.Damping > 0 && f.Depth >= 0) || !dense.Finite(f.Frequency+f.Damping+f.Depth):
		return fault.Option("a filter's frequency and damping must be positive and finite, and its depth not negative")
	case f.Frequency*dt >= math.Pi:
		return fault.Option("a filter at %.4g Hz is past half the sample rate, %.4g Hz", f.Frequency/(2*math.Pi), 0.5/dt)
	}
	return nil
}

// system has the states of a state-variable filter, the low band and then the middle one. They are as large as the input at most frequencies.
func (f Filter) system(dt float64) ss.System {
	omega, k := f.Frequency, 2*f.Damping
	c, d := dense.Wrap(1, 2, []float64{1, 0}), dense.Wrap(1, 1, []float64{0})
	if f.Kind == Notch {
		c, d = dense.Wrap(1, 2, []float64{0, k * (f.Depth - 1)}), dense.Wrap(1, 1, []float64{1})
	}
	if dt == 0 {
		return ss.New(dense.Wrap(2, 2, []float64{0, omega, -omega, -k * omega}), dense.Wrap(2, 1, []float64{0, omega}), c, d, 0)
	}
	// Each integrator is trapezoidal: its band is its state plus g times its input, and the state then moves twice as far.
	g := math.Tan(omega * dt / 2)
	h := 1 / (1 + g*(g+k))
	bands, direct := dense.Wrap(2, 2, []float64{1 - g*g*h, g * h, -g * h, h}), dense.Wrap(2, 1, []float64{g * g * h, g * h})
	a, b := dense.New(2, 2), dense.New(2, 1)
	a.AddScaled(2, bands)
	a.AddScaled(-1, dense.Eye(2))
	b.AddScaled(2, direct)
	d.AddScaled(1, dense.Mul(c, direct))
	return ss.New(a, b, dense.Mul(c, bands), d, dt)
}

// at is the response where the warped frequency is x times the filter's own.
func (f Filter) at(x float64) complex128 {
	numerator := complex(1, 0)
	if f.Kind == Notch {
		numerator = complex(1-x*x, 2*f.Depth*f.Damping*x)
	}
	return quotient(numerator, complex(1-x*x, 2*f.Damping*x))
}

// warped is in proportion to the frequency at which a continuous filter responds as its sampled twin does at omega.
func warped(omega, dt float64) float64 {
	if dt == 0 {
		return omega
	}
	return math.Tan(omega * dt / 2)
}
