package control_test

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/control"
	"example.com/sysidkit/lti"
)

// flexible is a mass with a mode, which a negative share puts between the actuator and the sensor.
func flexible(mode, damping, share float64) *lti.Model {
	return typed(fmt.Sprintf("exp(-%g*s)*(1/s^2 + (%g)/(s^2 + %g*s + %g))", 0.001, share, 2*damping*mode, mode*mode))
}

// swept returns the sensitivity peak and the lowest crossover of a design's controller on a plant, from their responses alone.
func swept(plant *lti.Model, pid *control.PIDResult) (peak, crossover float64) {
	omega := floats.LogSpan(make([]float64, 6000), pid.Crossover/20, min(100*pid.Crossover, math.Pi/plant.Dt))
	g, k := must(plant.FrequencyResponse(omega)), must(linearModel(pid.Controller).FrequencyResponse(omega))
	for i, w := range slices.Backward(omega) {
		loop := -g[i].At(0, 0) * k[i].At(0, 1)
		peak = max(peak, 1/cmplx.Abs(1+loop))
		if cmplx.Abs(loop) < 1 {
			crossover = w
		}
	}
	return peak, crossover
}

func warningText(pid *control.PIDResult, code string) string {
	for _, w := range pid.Warnings {
		if w.Code == code {
			return w.Text
		}
	}
	return ""
}

func TestCrossoverIsReachedByARobustNotch(t *testing.T) {
	t.Parallel()
	rng := rand.New(rand.NewPCG(25, 3))
	for _, dt := range []float64{0, 0.0005} {
		mode, damping := 200+100*rng.Float64(), 0.01+0.02*rng.Float64()
		plant := func(shift float64) *lti.Model {
			model := flexible(shift*mode, damping, -1)
			if dt > 0 {
				return sampled(model, dt)
			}
			return model
		}
		pid := must(control.PID(t.Context(), plant(1), control.PIDOptions{Crossover: mode / 5}))
		peak, crossover := swept(plant(1), pid)
		filters := pid.Loops[0].Filters
		if peak > 1.61 || math.Abs(5*crossover/mode-1) > 0.02 || len(filters) != 1 || len(pid.Warnings) > 0 {
			t.Errorf("mode at %g: Ms %g, crossover %g, %+v, %q", mode, peak, crossover, filters, pid.Warnings)
		}
		near(t, "reported crossover", pid.Crossover/crossover, 1, 0.003)
		for _, shift := range []float64{0.95, 0.98, 1.02, 1.05} {
			moved := must(control.Check(t.Context(), plant(shift), pid.Controller, control.CheckOptions{})).Robustness
			if !moved.Stable || moved.Sensitivity > 2.05 {
				t.Errorf("with the mode at %g times %g: %+v", shift, mode, moved)
			}
		}
	}
}

func TestCrossoverOutOfReachNamesItsObstacle(t *testing.T) {
	t.Parallel()
	unsure := typed("exp(-0.1*s)/(s+1)")
	unsure.Rivals = []*lti.Model{typed("exp(-0.5*s)/(s+1)")}
	// low and high are the textbooks' bounds on the crossover.
	for obstacle, c := range map[string]struct {
		plant            *lti.Model
		opts             control.PIDOptions
		asked, low, high float64
	}{
		"dead time of 3 s":           {plant: typed("2*exp(-3*s)/(10*s+1)"), asked: 2, low: 0.5 / 3, high: 1.0 / 3},
		"sampling":                   {plant: sampled(typed("1/(s+1)"), 0.02), asked: 100, low: 25, high: 50},
		"zero at 0.0796 Hz":          {plant: typed("(1-2*s)/(s+1)^2"), asked: 2, low: 0.15, high: 0.5},
		"unstable pole at 1.59 Hz":   {plant: typed("exp(-0.002*s)/(s-10)"), asked: 2, low: 15, high: 40},
		"mode at 31.8 Hz":            {plant: flexible(200, 0.02, -1), asked: 400, low: 40, high: 200},
		"derivative term would":      {plant: typed("1/(s+1)^3"), opts: control.PIDOptions{NoDerivative: true}, asked: 3, low: 0.3, high: 1},
		"model's uncertainty":        {plant: unsure, asked: 5, low: 1, high: 2.5},
		"stopped by the other model": {plant: typed("exp(-0.1*s)/(s+1)"), opts: control.PIDOptions{Others: unsure.Rivals}, asked: 5, low: 0.8, high: 2},
	} {
		c.opts.Crossover = c.asked
		pid := must(control.PID(t.Context(), c.plant, c.opts))
		peak, crossover := swept(c.plant, pid)
		if !strings.Contains(warningText(pid, "crossover_missed"), obstacle) || !pid.Trusted || peak > 1.61 || crossover < c.low || crossover > c.high {
			t.Errorf("%s: Ms %g, crossover %g, %q", obstacle, peak, crossover, pid.Warnings)
		}
		if pid.Spread != nil && pid.Spread.Sensitivity[1] > 2.02 {
			t.Errorf("%s: Ms is %g on the rival", obstacle, pid.Spread.Sensitivity[1])
		}
	}
}

func TestModeThatHoldsTheDefaultBackIsNamed(t *testing.T) {
	t.Parallel()
	plant := flexible(300, 0.02, -1)
	free := must(control.PID(t.Context(), plant, control.PIDOptions{}))
	if !strings.Contains(warningText(free, "mode_limits"), "mode at 47.7 Hz") || free.Loops[0].Filters != nil {
		t.Errorf("got %+v with %q", free.Loops, free.Warnings)
	}
}

func TestBandwidthAboveTheCrossoverCostsNothing(t *testing.T) {
	t.Parallel()
	for _, plant := range []*lti.Model{flexible(600, 0.04, 2), typed("exp(-s)/((s^2+0.8*s+1)*(0.3*s+1))")} {
		free := must(control.PID(t.Context(), plant, control.PIDOptions{}))
		for _, room := range []float64{1.05, 4} {
			held := must(control.PID(t.Context(), plant, control.PIDOptions{Bandwidth: room * free.Crossover}))
			told := held.Warnings.Has("bandwidth_unused") || held.Warnings.Has("mode_limits")
			if held.Ki < 0.98*free.Ki || told != (room > 2) {
				t.Errorf("%g times %g rad/s: Ki is %g and not %g, with %q", room, free.Crossover, held.Ki, free.Ki, held.Warnings)
			}
		}
	}
}

func TestCrossoverIsRefusedWhereItHasNoMeaning(t *testing.T) {
	lag, both := typed("1/(s+1)"), control.Channels{Inputs: []int{0, 1}, Outputs: []int{0, 1}}
	for name, c := range map[string]struct {
		plant *lti.Model
		opts  control.PIDOptions
	}{
		"negative":       {lag, control.PIDOptions{Crossover: -1}},
		"past Nyquist":   {lag, control.PIDOptions{Crossover: 4, Dt: 1}},
		"with lambda":    {lag, control.PIDOptions{Crossover: 1, Lambda: []float64{1}}},
		"with bandwidth": {lag, control.PIDOptions{Crossover: 1, Bandwidth: 2}},
		"two loops":      {held("[1/(s+1), 0.1/(s+1); 0.2/(s+1), 1/(s+2)]"), control.PIDOptions{Crossover: 0.1, Channels: both}},
	} {
		_, err := control.PID(t.Context(), c.plant, c.opts)
		if !errors.Is(err, sysidkit.ErrOption) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
