package control

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/cmat"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

// MeasuredPlant is a plant that is known by its frequency response. That has to include all that lies
// between the controller's commands and its measurements, such as the hold of a sampled loop.
type MeasuredPlant struct {
	// Omega ascends, in radians a second.
	Omega []float64
	// Response has a row for each output and a column for each input, at each frequency.
	Response []*mat.CDense
	// Errors is nil, or has the standard error of each entry.
	Errors []*mat.Dense
	// UnstablePoles counts the plant's poles in the right half-plane, which its response does not show. Integrators do not count.
	UnstablePoles int
}

// MeasuredLoop is a controller's loop at the frequencies of a [MeasuredPlant].
type MeasuredLoop struct {
	// Omega has those up to the controller's Nyquist frequency.
	Omega []float64
	// Open is the loop that is broken at each command while the others are closed, and
	// OpenErrors its standard error, or nil. They are indexed [command][frequency].
	Open       [][]complex128
	OpenErrors [][]float64
	// Stable is by Nyquist's criterion, for a loop that goes on beyond the frequencies as it leaves them.
	// With the warning response_too_narrow or response_too_coarse, neither value is sure.
	Stable bool
	// Channels has the margins of each of Open.
	Channels []lti.Margins
	// Sensitivity is the highest peak of 1/|1 + Open|, at PeakFrequency. SensitivityBound is that within two
	// standard errors, and whatever the phase is past the last frequency.
	Sensitivity, PeakFrequency, SensitivityBound float64
	Warnings                                     sysidkit.Warnings
}

// CheckMeasured returns the margins of a [Linear] controller on a measured response, without a model.
// The loop is not trusted if the frequencies end before its gain has fallen, or lie too far apart to follow it.
func CheckMeasured(plant MeasuredPlant, controller Controller) (*MeasuredLoop, error) {
	k, err := feedbackOn(plant, controller)
	if err != nil {
		return nil, err
	}
	count := list.Count(plant.Omega, func(omega float64) bool { return omega*k.Dt <= math.Pi })
	const fewestPoints = 8
	if count < fewestPoints {
		return nil, fault.Input("the response has %d frequencies that the controller can act on, and margins need at least %d", count, fewestPoints)
	}
	gains, err := k.FrequencyResponse(plant.Omega[:count])
	if err != nil {
		return nil, err
	}
	_, _, commands := k.Dims()
	loop := &MeasuredLoop{Omega: plant.Omega[:count], Open: make([][]complex128, commands)}
	if plant.Errors != nil {
		loop.OpenErrors = make([][]float64, commands)
	}
	differences := make([]complex128, count)
	for at, gain := range gains {
		differences[at] = loop.add(cmat.Of(gain), plant, at)
	}
	for _, open := range loop.Open {
		loop.Channels = append(loop.Channels, marginsAlong(loop.Omega, open))
	}
	loop.findPeaks()
	return loop, loop.judge(plant, k, differences)
}

// feedbackOn returns the controller's model from the plant's outputs to its commands, with the sign that a loop subtracts.
func feedbackOn(plant MeasuredPlant, controller Controller) (*lti.Model, error) {
	if controller == nil {
		return nil, errNoController
	}
	linear, ok := controller.(Linear)
	if !ok {
		return nil, fault.Input("a measured response can only judge a linear controller")
	}
	if err := checkLinear(linear); err != nil {
		return nil, err
	}
	signals := controller.Signals()
	rising := slices.IsSorted(plant.Omega) && len(slices.Compact(slices.Clone(plant.Omega))) == len(plant.Omega)
	switch {
	case len(plant.Omega) == 0 || !rising || !(plant.Omega[0] > 0) || !dense.Finite(slices.Max(plant.Omega)):
		return nil, fault.Input("the frequencies of a response must be positive, and rise")
	case len(plant.Response) != len(plant.Omega) || plant.Errors != nil && len(plant.Errors) != len(plant.Omega):
		return nil, fault.Input("the response needs a matrix for each of its %d frequencies", len(plant.Omega))
	case plant.UnstablePoles < 0:
		return nil, fault.Option("the count of unstable poles cannot be negative")
	case signals.statesRead() > 0:
		return nil, fault.Input("state feedback needs the model whose states it reads")
	}
	for at, response := range plant.Response {
		outputs, inputs := response.Dims()
		if outputs != len(signals.Setpoints) || inputs != len(signals.Commands) {
			return nil, fault.Input("the controller's measurements (%d) and commands (%d) do not match the response's outputs (%d) and inputs (%d)",
				len(signals.Setpoints), len(signals.Commands), outputs, inputs)
		}
		if slices.ContainsFunc(cmat.Of(response).Data, func(z complex128) bool { return !dense.Finite(cmplx.Abs(z)) }) {
			return nil, fault.Input("the response is not finite at %g rad/s", plant.Omega[at])
		}
	}
	return modelOf(law{systemOf(linear.Model()), len(signals.Setpoints)}.withoutFeedforward(len(signals.Measured)).feedback()), nil
}

// add takes in one frequency, and returns det(I + K G) there.
func (l *MeasuredLoop) add(gain cmat.Mat, plant MeasuredPlant, at int) complex128 {
	difference := gain.Times(cmat.Of(plant.Response[at]))
	difference.AddIdentity()
	sensitivity := cmat.New(gain.Rows, gain.Rows)
	determinant := sensitivity.SetInverse(difference)
	passed := sensitivity.Times(gain)
	for j := range l.Open {
		l.Open[j] = append(l.Open[j], 1/sensitivity.At(j, j)-1)
		if plant.Errors == nil {
			continue
		}
		// The sensitivity changes by −S K dG S.
		variance := 0.0
		for i := range gain.Cols {
			for k := range gain.Rows {
				variance += cmat.Squared(passed.At(j, i)*sensitivity.At(k, j)) * math.Pow(plant.Errors[at].At(i, k), 2)
			}
		}
		l.OpenErrors[j] = append(l.OpenErrors[j], math.Sqrt(variance)/cmat.Squared(sensitivity.At(j, j)))
	}
	return determinant
}

// interpolated returns the loop a share of the way between two points, straight in gain and phase.
func interpolated(a, b complex128, share float64) complex128 {
	if a == 0 || b == 0 {
		return a + cmat.Scaled(share, b-a)
	}
	return a * cmplx.Exp(cmat.Scaled(share, cmplx.Log(b/a)))
}

// marginsAlong interpolates the crossings of a loop between its frequencies.
func marginsAlong(omega []float64, open []complex128) lti.Margins {
	m := lti.Margins{Gain: math.Inf(1), Phase: math.Inf(1), Delay: math.Inf(1), GainFrequency: math.NaN(), LowerGainFrequency: math.NaN(), PhaseFrequency: math.NaN()}
	for k := 1; k < len(open); k++ {
		from, step := cmplx.Log(-open[k-1]), cmplx.Log(open[k]/open[k-1])
		crossing := func(share float64) (value complex128, frequency float64, ok bool) {
			return interpolated(open[k-1], open[k], share), omega[k-1] * math.Pow(omega[k]/omega[k-1], share), share >= 0 && share < 1
		}
		if value, frequency, ok := crossing(-real(from) / real(step)); ok {
			lag := cmplx.Phase(-value)
			if math.Abs(lag)*180/math.Pi < math.Abs(m.Phase) {
				m.Phase, m.PhaseFrequency = lag*180/math.Pi, frequency
			}
			m.Delay = min(m.Delay, math.Mod(lag+2*math.Pi, 2*math.Pi)/frequency)
		}
		value, frequency, ok := crossing(-imag(from) / imag(step))
		switch factor := 1 / cmplx.Abs(value); {
		case ok && factor >= 1 && factor < m.Gain:
			m.Gain, m.GainFrequency = factor, frequency
		case ok && factor < 1 && factor > m.LowerGain:
			m.LowerGain, m.LowerGainFrequency = factor, frequency
		}
	}
	return m
}

// findPeaks also looks between the frequencies.
func (l *MeasuredLoop) findPeaks() {
	const parts, standardErrors = 8, 2
	for j, open := range l.Open {
		for step := range (len(open)-1)*parts + 1 {
			k := min(step/parts, len(open)-2)
			share := float64(step-k*parts) / parts
			distance := cmplx.Abs(1 + interpolated(open[k], open[k+1], share))
			if 1/distance > l.Sensitivity {
				l.Sensitivity, l.PeakFrequency = 1/distance, l.Omega[k]+share*(l.Omega[k+1]-l.Omega[k])
			}
			// Half of an error's variance lies towards −1. Far from there, an error is a share of the gain.
			if l.OpenErrors != nil {
				deviation := standardErrors / math.Sqrt2 * ((1-share)*l.OpenErrors[j][k] + share*l.OpenErrors[j][k+1])
				distance = max(distance-deviation, 0, (distance+1)*math.Exp(-deviation/(distance+1))-2)
			}
			l.SensitivityBound = max(l.SensitivityBound, 1/distance)
		}
	}
}
