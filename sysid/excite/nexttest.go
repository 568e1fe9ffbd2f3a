package excite

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

// Test outlines an experiment with a [PRBS].
type Test struct {
	// Dt is the sample time in seconds, and Band the highest frequency to excite, in hertz.
	Dt, Band float64
	Samples  int
	// Low and High are each input's levels. Only a log tells them, so [NextTest] leaves them nil.
	Low, High []float64
	// Injected is set if the plant may need its controller. The signal is then added to the commands.
	Injected bool
}

// NextTest plans an experiment that suits the time scales of a doubtful model. Where the model's
// rivals differ from it, the signal has its power at the frequencies that tell them apart.
//
// logged is the length in seconds of the log that the model came from, or 0 if that is unknown. A time
// constant longer than a quarter of it is not believed. The test lasts at most eight times as long as
// the log, beyond eight hours at most twice as long, and at most a week. But it has from 100 to 20,000 samples.
func NextTest(model *lti.Model, logged float64) (*Test, error) {
	const (
		// The test lasts so many of the slowest time constants, and excites modes so many times faster.
		lengths, faster                          = 30, 10
		fewestSamples, usualSamples, mostSamples = 100, 500, 20_000
		shift, week                              = 8 * 3600, 7 * 24 * 3600
		// The band's shortest period has at least so many samples, and the test at least so many of those periods.
		samplesPerPeriod, fewestPeriods = 4, 15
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
	bearable, lasts := min(week, mostSamples*dt), max(lengths*settling, usualSamples*dt)
	if logged > 0 {
		bearable = min(bearable, 8*logged, max(2*logged, shift))
	}
	telling, err := tellingBand(model, 1/bearable, min(2*math.Pi*band, 2/max(deadTime, dt)))
	if err != nil {
		return nil, err
	}
	if telling > 0 {
		band, lasts = telling, max(lasts, fewestPeriods/telling)
	}
	samples := 100 * math.Ceil(max(min(lasts, bearable)/dt, fewestSamples)/100)
	// A test that was cut short must still switch often enough.
	band = max(band, fewestPeriods/(samples*dt))
	stable, err := model.Stable()
	// Only a fit to a reference has both a sample time and a tested band.
	injected := !stable || model.Dt > 0 && model.TestedTo > 0
	return &Test{Dt: dt, Band: min(band, 1/(samplesPerPeriod*dt)), Samples: int(samples), Injected: injected}, err
}

// tellingBand returns the frequency in hertz up to which the most different rival's response differs by half
// as much as it does at most, or 0 if none differs much. It looks between two angular frequencies.
func tellingBand(model *lti.Model, from, to float64) (band float64, err error) {
	const points, much = 60, 0.25
	_, inputs, outputs := model.Dims()
	if len(model.Rivals) == 0 || inputs == 0 || !(from < to) {
		return 0, nil
	}
	omega := floats.LogSpan(make([]float64, points), from, to)
	own, err := model.FrequencyResponse(omega)
	if err != nil {
		return 0, err
	}
	most := much
	for _, rival := range model.Rivals {
		theirs, err := rival.FrequencyResponse(omega)
		if err != nil {
			return 0, err
		}
		for entry := range inputs * outputs {
			differences, share := make([]float64, points), 0.0
			for k := range omega {
				a, b := own[k].At(entry/inputs, entry%inputs), theirs[k].At(entry/inputs, entry%inputs)
				differences[k] = cmplx.Abs(a - b)
				if a != 0 {
					share = max(share, differences[k]/cmplx.Abs(a))
				}
			}
			if share > most {
				largest := slices.Max(differences)
				telling := list.Where(differences, func(d float64) bool { return d >= largest/2 })
				most, band = share, omega[telling[len(telling)-1]]/(2*math.Pi)
			}
		}
	}
	return band, nil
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
