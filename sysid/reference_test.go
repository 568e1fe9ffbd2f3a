package sysid_test

import (
	"errors"
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"

	"example.com/sysidkit"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/internal/testplant"
)

const loopSamples = 6000

var (
	// flexibleAxis is an inertia behind a mode at 0.5 rad a sample.
	flexibleAxis = testplant.Plant{Num: []float64{0.01}, Den: []float64{0, 0, 1}, DeadTime: 1}.Over(1, 0.2, 4)
	levitated    = testplant.Plant{Num: []float64{0.01}, Den: []float64{-0.0004, 0, 1}, DeadTime: 1}
)

// underPD returns the log of a plant whose controller follows a speed, with a signal injected and a limit after the logged command.
func underPD(r testplant.Source, plant testplant.Plant, injected []float64, speed, limit float64) sysid.Data {
	var last float64
	var command []float64
	_, y := plant.Loop(r.Coloured(len(injected), 0.002, 0.7), func(t int, y float64) float64 {
		gap := speed*float64(t) - y
		command, last = append(command, injected[t]+0.1*gap+4*(gap-last)), gap
		return clamp(command[t], -limit, limit)
	})
	data := siso(command, y)
	data.Dt, data.Experiments[0].R = 1, columns(injected)
	return data
}

func sweep(samples int) []float64 {
	const from, rise = 0.01, 100
	return testplant.Signal(samples, func(t int) float64 {
		return math.Sin(from * float64(samples) / math.Log(rise) * math.Pow(rise, float64(t)/float64(samples)))
	})
}

func TestAReferenceGivesPlantsThatNeedTheirLoop(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		plant testplant.Plant
		speed float64
		swept bool
	}{"axis": {plant: flexibleAxis}, "jogging axis": {plant: flexibleAxis, speed: 5}, "swept axis": {plant: flexibleAxis, swept: true}, "unstable": {plant: levitated}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			wantRate(t, "right and trusted", 1, 3, func(source testplant.Source) bool {
				injected := source.White(loopSamples, 1)
				if c.swept {
					injected = sweep(loopSamples)
				}
				r := identify(t, underPD(source, c.plant, injected, c.speed, math.Inf(1)), sysid.Options{Holdout: 0.3})
				omega := []float64{0.03, 0.1, 0.3, 0.5}
				responses, err := r.Model.FrequencyResponse(omega)
				right := err == nil && r.Trusted && r.Warnings.Has("sweep_not_validated") == c.swept
				for k, response := range responses {
					right = right && cmplx.Abs(response.At(0, 0)/c.plant.Sampled(omega[k])-1) < 0.04
				}
				if !right {
					t.Log(r.Choice, r.Warnings)
				}
				return right
			})
		})
	}
}

func TestALimitInsideTheLoopIsNotTrusted(t *testing.T) {
	t.Parallel()
	source := testplant.Seeded(1)
	wantDoubt(t, identify(t, underPD(source, flexibleAxis, source.White(loopSamples, 1), 0, 0.6), sysid.Options{}), "nonlinear_gain")
}

func TestARampIsNotTakenForDeadTime(t *testing.T) {
	t.Parallel()
	source := testplant.Seeded(1)
	data := underPD(source, flexibleAxis, source.White(loopSamples, 1), 5, math.Inf(1))
	data.Experiments[0].R = nil
	r := identify(t, data, sysid.Options{Holdout: 0.3})
	if slices.Max(r.Model.Delay) > 2 || !r.Feedback {
		t.Errorf("the dead time is %v, with the warnings %v", r.Model.Delay, r.Warnings)
	}
}

func TestAUselessReferenceIsRefused(t *testing.T) {
	t.Parallel()
	source := testplant.Seeded(1)
	data := underPD(source, levitated, source.White(loopSamples, 1), 0, math.Inf(1))
	for want, reference := range map[string][]float64{"does not move": make([]float64, loopSamples), "no input follows": source.White(loopSamples, 1)} {
		data.Experiments[0].R = columns(reference)
		if _, err := sysid.Identify(t.Context(), data, sysid.Options{}); !errors.Is(err, sysidkit.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
