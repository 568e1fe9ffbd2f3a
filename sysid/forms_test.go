package sysid_test

import (
	"errors"
	"math"
	"testing"

	"example.com/sysidkit"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/internal/testplant"
)

func TestBeforeMendsALogThatStartsAtItsStep(t *testing.T) {
	t.Parallel()
	u := testplant.Pulse(90, 0, 90)
	data := logged(u, sum(heater.Run(u), testplant.Seeded(1).White(90, 0.01)))
	if _, err := sysid.Identify(t.Context(), data, sysid.Options{}); !errors.Is(err, sysidkit.ErrInput) {
		t.Errorf("a constant input gives the error %v", err)
	}
	r := identify(t, data, sysid.Options{Before: []float64{inputLevel}})
	wantTrusted(t, r)
	wantGain(t, r, 2, 0.03)
	path := onlyPath(t, r)
	wantNear(t, "the lag", path.TimeConstants[0], 12, 0.5)
	wantNear(t, "the dead time", path.DeadTime, heater.DeadTime, 0.3)
}

func TestStandardErrorsOfEachFormCoverTheTruth(t *testing.T) {
	t.Parallel()
	// The sample time is not 1, so that the figures have to be in seconds.
	const n, dt, seeds = 300, 0.5, 6
	for _, c := range []struct {
		name  string
		form  sysid.Form
		plant testplant.Plant
		// figures are in the order of [sysid.Path.Figures].
		figures []float64
	}{
		{name: "one lag", form: sysid.FOPDT, plant: heater, figures: []float64{2, 6, 2.2}},
		{name: "two lags", form: sysid.SOPDT, plant: testplant.Lags(-3, 2.5, 14, 4), figures: []float64{-3, 7, 2, 1.25}},
		{name: "underdamped", form: sysid.SOPDT, plant: testplant.Lags(2, 3.3).Over(1, 3, 25), figures: []float64{2, 2.5, 0.3, 1.65}},
		{name: "integrator", form: sysid.Integrating, plant: testplant.Lags(0.1, 3.6).Over(0, 1), figures: []float64{0.2, 1.8}},
		{name: "integrator and lag", form: sysid.Integrating, plant: testplant.Lags(0.1, 3.6, 6).Over(0, 1), figures: []float64{0.2, 3, 1.8}},
		{name: "zero", form: sysid.AnyForm, plant: testplant.Lags(2, 2.5, 16, 4).WithZero(-8), figures: []float64{2, 8, 2, -4, 1.25}},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			squares := 0.0
			for seed := range uint64(seeds) {
				random := testplant.Seeded(seed)
				u := afterRest(random.Switching(n, 10))
				data := logged(u, sum(c.plant.Run(u), random.White(n, 0.03)))
				data.Dt = dt
				path := onlyPath(t, identify(t, data, sysid.Options{Form: c.form}))
				if len(path.Figures()) != len(c.figures) || path.Integrating != (c.form == sysid.Integrating) {
					t.Fatalf("seed %d gives %s", seed, path)
				}
				for k, figure := range path.Figures() {
					wantNear(t, "the "+figure.Name, figure.Value, c.figures[k], 4*figure.Error)
					miss := (figure.Value - c.figures[k]) / figure.Error
					squares += miss * miss
				}
			}
			// Error bars that are too wide would cover the truth as well.
			wantNear(t, "the typical miss in standard errors", math.Sqrt(squares/float64(seeds*len(c.figures))), 1.1, 0.6)
		})
	}
}

func TestEachPairOfTwoByTwoHasItsOwnDeadTime(t *testing.T) {
	t.Parallel()
	const n = 500
	// The paths are listed output by output.
	gains, deadTimes, lags := []float64{2, -1.2, 0.8, 1.5}, []float64{1.3, 6.5, 8.6, 3.4}, []float64{8, 12, 6, 10}
	random := testplant.Seeded(1)
	u := [][]float64{random.Switching(n, 8), random.Switching(n, 11)}
	y := [][]float64{random.White(n, 0.03), random.White(n, 0.03)}
	for k, gain := range gains {
		y[k/2] = sum(y[k/2], testplant.Lags(gain, deadTimes[k], lags[k]).Run(u[k%2]))
	}
	r := identify(t, sysid.Data{Dt: 1, Experiments: []sysid.Experiment{{U: columns(u...), Y: columns(y...)}}}, sysid.Options{})
	wantTrusted(t, r)
	if len(r.Process) != len(gains) {
		t.Fatalf("no process model: %s", r.Choice)
	}
	for k, path := range r.Process {
		pair := " from " + path.Input + " to " + path.Output
		wantNear(t, "the gain"+pair, path.Gain, gains[k], 0.03)
		wantNear(t, "the lag"+pair, path.TimeConstants[0], lags[k], 0.4)
		wantNear(t, "the dead time"+pair, path.DeadTime, deadTimes[k], 0.25)
	}
}
