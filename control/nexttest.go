package control

import (
	"cmp"
	"math"
	"slices"

	"example.com/sysidkit/lti"
)

// Test outlines an experiment with a pseudo-random binary input.
type Test struct {
	// Dt is the sample time in seconds, and Band the highest frequency in Hz.
	Dt, Band float64
	Samples  int
}

// NextTest returns an experiment that suits the time scales of a model, for when
// the model is too uncertain to design on.
func NextTest(model *lti.Model) (Test, error) {
	const (
		// The error of a gain falls with the number of time constants that a test lasts.
		timeConstants              = 40
		fewestSamples, mostSamples = 1000, 20000
		// A band is followed well by five samples to its shortest period.
		samplesPerPeriod = 5
	)
	poles, err := model.Poles()
	if err != nil {
		return Test{}, err
	}
	deadTime := slices.Max(filled(model.Delay, 1)) * cmp.Or(model.Dt, 1)
	_, speeds := poleSpeeds(poles, model.Dt)
	if speeds == nil {
		speeds = []float64{1 / cmp.Or(4*deadTime, 20*model.Dt, 1)}
	}
	slices.Sort(speeds)
	// The median passes over the stray fast poles of a doubtful fit.
	test := Test{Dt: model.Dt, Band: speeds[(len(speeds)-1)/2]}
	if test.Dt == 0 {
		test.Dt = math.Pow(10, math.Floor(math.Log10(1/(samplesPerPeriod*test.Band))))
	}
	test.Band = min(test.Band, 1/(samplesPerPeriod*test.Dt))
	samples := timeConstants * (1/speeds[0] + deadTime) / test.Dt
	test.Samples = 100 * int(math.Ceil(min(max(samples, fewestSamples), mostSamples)/100))
	test.Band = max(test.Band, timeConstants/(float64(test.Samples)*test.Dt))
	return test, nil
}
