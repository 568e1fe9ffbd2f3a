package lti

import (
	"cmp"
	"math"
	"slices"

	"example.com/sysidkit/internal/fault"
)

// Method names a way to change the time base.
type Method string

// The methods of [Model.Convert].
const (
	// Auto is ZeroOrderHold, and so is the empty Method.
	Auto Method = "auto"
	// ZeroOrderHold is exact at the samples for inputs that are constant between them.
	ZeroOrderHold Method = "zoh"
	// Tustin maps s = (2/dt)(z − 1)/(z + 1), which keeps the frequency
	// response but warps its axis.
	Tustin Method = "tustin"
)

// ConvertOptions are the options of [Model.Convert].
type ConvertOptions struct {
	Method Method
	// Prewarp is a frequency at which Tustin is made exact, or 0.
	Prewarp float64
}

// Convert returns the model with the sample time dt, or in continuous time if
// dt is 0. A discrete model can be given another sample time directly.
//
// ZeroOrderHold keeps the states, and is exact for any dead time: a fraction of
// a sample rounds Delay up and is made good in B and D. On the way to
// continuous time a negative real pole becomes a pair at the Nyquist frequency,
// which adds a state and changes the coordinates, and a pole at z = 0 is an
// error. K is converted as if e were held too, and kept if the predictor stays
// stable; NoiseCovariance is an intensity in continuous time.
//
// Tustin drops K, and adds an all-pass state for a fraction of a sample's
// dead time. A pole at z = −1 is an error.
func (m *Model) Convert(dt float64, opts ConvertOptions) (*Model, error) {
	switch {
	case !slices.Contains([]Method{"", Auto, ZeroOrderHold, Tustin}, opts.Method):
		return nil, fault.UnknownMethod(opts.Method, Auto, ZeroOrderHold, Tustin)
	case !(opts.Prewarp >= 0) || opts.Prewarp > 0 && opts.Method != Tustin:
		return nil, fault.Option("the prewarp frequency must be positive, and needs the method %s", Tustin)
	}
	s, err := m.system()
	if err = cmp.Or(checkSampleTime(dt), err); err != nil {
		return nil, err
	}
	if dt == m.Dt {
		return m.Clone(), nil
	}
	if nyquist := math.Pi / max(dt, m.Dt); opts.Prewarp >= nyquist {
		return nil, fault.Option("the prewarp frequency %g must be below the Nyquist frequency, %g rad/s", opts.Prewarp, nyquist)
	}
	delays := make([]float64, s.d.Cols) // In the unit of the new model.
	for j := range delays {
		delays[j] = m.delaySeconds(j)
		if dt > 0 {
			delays[j] = snap(delays[j] / dt)
		}
	}
	var converted *Model
	if opts.Method == Tustin {
		converted, err = m.byTustin(s, dt, opts.Prewarp, delays)
	} else {
		converted, err = m.byHold(s, dt, delays)
	}
	if err != nil {
		return nil, err
	}
	if len(m.Delay) > 0 {
		converted.Delay = delays
	}
	return converted.checked()
}

// snap rounds a ratio of times that is whole but for rounding.
func snap(ratio float64) float64 {
	if whole := math.Round(ratio); math.Abs(ratio-whole) <= 1e-9*max(whole, 1e-3) {
		return whole
	}
	return ratio
}
