package lti

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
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
// error. Tustin adds an all-pass state for a fraction of a sample's dead time,
// and a pole at z = −1 is an error.
//
// The uncertainty is carried over. K and the Disturbance are converted as if e
// were one more input, and then given the stable predictor of the same spectrum;
// they are dropped if there is none. NoiseCovariance is an intensity in
// continuous time, and so goes inversely with the sample time.
//
// A [Nonlinearity] stays as it is. Its Terms hold at one sample time only, and its Equations get the nearest whole dead time.
func (m *Model) Convert(dt float64, opts ConvertOptions) (*Model, error) {
	switch {
	case !slices.Contains([]Method{"", Auto, ZeroOrderHold, Tustin}, opts.Method):
		return nil, fault.UnknownMethod(opts.Method, Auto, ZeroOrderHold, Tustin)
	case !(opts.Prewarp >= 0) || opts.Prewarp > 0 && opts.Method != Tustin:
		return nil, fault.Option("the prewarp frequency must be positive, and needs the method %s", Tustin)
	}
	if m.nonlinear() {
		return m.convertNonlinear(dt, opts)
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
	delays := make([]float64, s.D.Cols) // In the unit of the new model.
	for j := range delays {
		delays[j] = m.delaySeconds(j)
		if dt > 0 {
			delays[j] = snap(delays[j] / dt)
		}
	}
	noise := m.noise()
	lags := slices.Clone(delays)
	whole, err := s.besideGain(noise.gain).converted(dt, opts, lags)
	if err != nil {
		return nil, err
	}
	_, inputs, outputs := s.Dims()
	plant := part{system: system{whole.View(0, 0, outputs, inputs)}, frame: whole.frame}
	shaping := whole.View(0, inputs, outputs, noise.gain.Cols)
	converted := m.with(plant.system)
	if len(m.Delay) > 0 {
		converted.Delay = lags
	}
	converted.Rivals, err = m.changedRivals(func(rival *Model) (*Model, error) {
		changed, err := rival.Convert(dt, opts)
		// A rival's delay line has no inverse under a hold, and must not stand in the model's way.
		if err != nil {
			return rival.Convert(dt, ConvertOptions{Method: Tustin})
		}
		return changed, nil
	})
	if err != nil {
		return nil, err
	}
	converted.CovarianceFactor = m.carried(plant, func(s system) (part, error) { return s.converted(dt, opts, slices.Clone(delays)) })
	// Noise is not constant between samples, so Tustin serves it as well where a hold has no inverse.
	disturbance, err := noise.disturbance.converted(dt, opts, nil)
	if err != nil {
		disturbance, err = noise.disturbance.converted(dt, ConvertOptions{Method: Tustin}, nil)
	}
	if err == nil {
		if !noise.gain.Empty() {
			disturbance.D = disturbance.D.Plus(1, shaping.D)
		}
		covariance := noise.covariance.Times(cmp.Or(m.Dt, 1) / cmp.Or(dt, 1))
		converted.setNoise(noiseModel{gain: shaping.B, disturbance: disturbance.system, covariance: covariance})
	}
	return converted.checked()
}

func (m *Model) convertNonlinear(dt float64, opts ConvertOptions) (*Model, error) {
	switch err := m.Validate(); {
	case err != nil:
		return nil, err
	case dt == m.Dt:
		return m.Clone(), nil
	case m.Nonlinear.Terms != nil:
		return nil, fmt.Errorf("its terms hold only at a sample time of %g s: %w", m.Dt, ErrNonlinear)
	}
	core := *m
	core.Nonlinear = nil
	core.Rivals = list.Map(m.Rivals, func(rival *Model) *Model { return rival.Core() })
	if m.Nonlinear.Equations != nil {
		core.Delay = nil
	}
	converted, err := core.Convert(dt, opts)
	if err != nil {
		return nil, err
	}
	for j := len(core.Delay); j < len(m.Delay); j++ {
		delay := m.delaySeconds(j)
		if dt > 0 {
			delay = math.Round(delay / dt)
		}
		converted.Delay = append(converted.Delay, delay)
	}
	converted.Nonlinear = m.Nonlinear.clone()
	for k, rival := range m.Rivals {
		converted.Rivals[k].Nonlinear = rival.Nonlinear.clone()
	}
	return converted.checked()
}

// converted returns s with the sample time dt. The delays are in the new unit.
// It takes their fractions of a sample into the result, and leaves them whole.
func (s system) converted(dt float64, opts ConvertOptions, delays []float64) (part, error) {
	if opts.Method == Tustin {
		s, err := s.byTustin(dt, opts.Prewarp, delays)
		return part{system: s}, err
	}
	return s.byHold(dt, delays)
}

// besideGain returns s with the innovation as further inputs, if it has a gain.
func (s system) besideGain(gain dense.Mat) system {
	if !gain.Empty() {
		s.B, s.D = dense.Beside(s.B, gain), dense.Beside(s.D, dense.New(s.D.Rows, gain.Cols))
	}
	return s
}

// snap rounds a ratio of times that is whole but for rounding.
func snap(ratio float64) float64 {
	if whole := math.Round(ratio); math.Abs(ratio-whole) <= 1e-9*max(whole, 1e-3) {
		return whole
	}
	return ratio
}
