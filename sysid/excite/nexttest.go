package excite

import (
	"cmp"
	"math"
	"slices"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
)

// Test outlines an experiment with a [PRBS].
type Test struct {
	// Dt is the sample time in seconds, and Band the highest frequency to excite, in hertz.
	Dt, Band float64
	Samples  int
	// Low and High are each input's levels. Only a log tells them, so [NextTest] leaves them nil.
	Low, High []float64
}

// NextTest plans an experiment of 500 to 20,000 samples that suits the time scales
// of a doubtful model. logged is the length in seconds of the log that the model came
// from, or 0 if that is unknown. A time constant longer than a quarter of it is not believed.
func NextTest(model *lti.Model, logged float64) (*Test, error) {
	const (
		// The test lasts so many of the slowest time constants, and excites modes so many times faster.
		lengths, faster            = 30, 10
		fewestSamples, mostSamples = 500, 20_000
		// The band's shortest period has at least so many samples.
		samplesPerPeriod = 4
	)
	if model == nil || !(logged >= 0) {
		return nil, fault.Input("a test needs a model, and a log whose length is not negative")
	}
	modes, err := model.Modes()
	if err != nil {
		return nil, err
	}
	slowest, typical := timeScales(modes, logged/4)
	deadTime := slices.Max(append([]float64{0}, model.Delay...)) * cmp.Or(model.Dt, 1)
	settling := cmp.Or(max(slowest, 2*model.Dt)+deadTime, 1)

	// A resonance lasts for many periods, so its time constant alone would leave it out of the band.
	band := max(faster/settling, 2*typical) / (2 * math.Pi)
	dt := cmp.Or(model.Dt, math.Pow(10, math.Floor(-math.Log10(samplesPerPeriod*band))))
	samples := 100 * math.Ceil(min(max(lengths*settling/dt, fewestSamples), mostSamples)/100)
	// A test that was cut short must still switch often enough.
	band = max(band, lengths/(samples*dt))
	return &Test{Dt: dt, Band: min(band, 1/(samplesPerPeriod*dt)), Samples: int(samples)}, nil
}

// timeScales returns the slowest time constant, and the median natural frequency, which passes
// over the stray fast poles of a doubtful fit. A mode that never settles counts as one of
// the longest time constant that is believed, or not at all if that is 0.
func timeScales(modes []lti.Mode, believed float64) (slowest, typical float64) {
	// Rounding leaves an integrator with a time constant of at least so many seconds.
	const endless = 1e9
	var frequencies []float64
	for _, mode := range modes {
		lasts := math.Abs(mode.TimeConstant)
		if believed > 0 {
			slowest = max(slowest, min(lasts, believed))
		} else if lasts < endless {
			slowest = max(slowest, lasts)
		}
		if !math.IsInf(mode.Frequency, 0) {
			frequencies = append(frequencies, mode.Frequency)
		}
	}
	if len(frequencies) == 0 {
		return slowest, 0
	}
	slices.Sort(frequencies)
	return slowest, frequencies[(len(frequencies)-1)/2]
}
