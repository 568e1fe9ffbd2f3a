package sysid_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/sysid"
)

func warns(r *sysid.Result, word string) bool {
	return slices.ContainsFunc(r.Warnings.Texts(), func(warning string) bool { return strings.Contains(warning, word) })
}

// closedLoop logs a first-order plant under proportional control.
func closedLoop(random source, pole, noise float64) (sysid.Data, transfer) {
	const gain, n = 3, 1200
	plant := transfer{[]float64{0, 0.1}, []float64{1, -pole}}
	loop, setpoint := []float64{1, 0.1*gain - pole}, random.steps(n)
	y := sum(transfer{[]float64{0, 0.1 * gain}, loop}.run(setpoint), transfer{plant.den, loop}.run(random.white(n, noise)))
	return siso(affine(sum(setpoint, affine(y, -1, 0)), gain, 0), y), plant
}

func spiky(random source) sysid.Data {
	u := random.steps(1000)
	y := random.noisy(resonant.run(u))
	height := 20 * stat.StdDev(y, nil)
	for range 20 {
		y[random.IntN(len(y))] += height
	}
	return siso(u, y)
}

func TestDifficultPlants(t *testing.T) {
	for name, c := range map[string]struct {
		log          func(source) (sysid.Data, transfer)
		opts         sysid.Options
		order, delay int
		warnings     []string
	}{
		"dead time": {order: 2, delay: 25, log: func(r source) (sysid.Data, transfer) {
			u, plant := r.steps(800), resonant.delayed(25)
			return siso(u, r.noisy(plant.run(u))), plant
		}},
		"dead time past the fine search": {order: 2, delay: 300, opts: sysid.Options{Order: 2}, log: func(r source) (sysid.Data, transfer) {
			u, plant := r.steps(3000), resonant.delayed(300)
			return siso(u, r.noisy(plant.run(u))), plant
		}},
		"dead time by hand": {order: 2, delay: 7, opts: sysid.Options{Order: 2, Delay: []int{7}}, log: func(r source) (sysid.Data, transfer) {
			u, plant := r.steps(400), resonant.delayed(7)
			return siso(u, r.noisy(plant.run(u))), plant
		}},
		"integrator with a biased input": {order: 2, warnings: []string{"integrator"}, log: func(r source) (sysid.Data, transfer) {
			u, plant := r.steps(600), transfer{resonant.num, []float64{1, -1.8, 0.8}}
			return siso(affine(u, 1, 0.5), sum(plant.run(u), r.white(len(u), 0.02))), plant
		}},
		"unstable in closed loop": {order: 1, warnings: []string{"feedback", "unstable"}, log: func(r source) (sysid.Data, transfer) {
			return closedLoop(r, 1.05, 0.03)
		}},
		"stable in a noisy closed loop": {order: 1, warnings: []string{"feedback"}, log: func(r source) (sysid.Data, transfer) {
			return closedLoop(r, 0.9, 0.3)
		}},
		"short experiments": {order: 2, log: func(r source) (data sysid.Data, _ transfer) {
			for range 60 {
				u := r.steps(120)
				data.Experiments = append(data.Experiments, siso(u[100:], r.noisy(resonant.run(u))[100:]).Experiments...)
			}
			return data, resonant
		}},
		"single step": {order: 2, delay: 15, warnings: []string{"single step"}, log: func(r source) (sysid.Data, transfer) {
			u, plant := append(make([]float64, 20), slices.Repeat([]float64{1}, 200)...), resonant.delayed(15)
			return siso(u, sum(plant.run(u), r.white(len(u), 0.01))), plant
		}},
		"missing samples": {order: 2, log: func(r source) (sysid.Data, transfer) {
			u := r.steps(1000)
			y := r.noisy(resonant.run(u))
			for t := range u {
				if r.Float64() < 0.05 || t > 700 && t < 760 {
					u[t] = math.NaN()
				}
				if r.Float64() < 0.25 || t > 300 && t < 400 {
					y[t] = math.NaN()
				}
			}
			return siso(u, y), resonant
		}},
		"spikes": {order: 2, opts: sysid.Options{Robust: true}, warnings: []string{"spikes were left out"}, log: func(r source) (sysid.Data, transfer) {
			return spiky(r), resonant
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			data, plant := c.log(seeded(1))
			result := identify(t, data, c.opts)
			if miss := plant.miss(t, result.Model, 0, 0); !(miss < 0.08) || order(result) != c.order || result.Model.Delay[0] != float64(c.delay) {
				t.Errorf("response error %.3f, dead time %v: %s", miss, result.Model.Delay, result.Choice)
			}
			if len(result.Warnings) != len(c.warnings) || slices.ContainsFunc(c.warnings, func(word string) bool { return !warns(result, word) }) {
				t.Errorf("warnings %q, want %q", result.Warnings, c.warnings)
			}
			if result.Feedback != slices.Contains(c.warnings, "feedback") {
				t.Errorf("Feedback is %v", result.Feedback)
			}
		})
	}
}

func TestIntegratorRestsAtItsOperatingPoint(t *testing.T) {
	t.Parallel()
	u := affine(seeded(2).steps(400), 1, 0.2)
	y := transfer{[]float64{0, 0.1}, []float64{1, -1}}.run(u)
	if u0 := identify(t, siso(affine(u, 1, 40), y), sysid.Options{Order: 1}).Model.U0[0]; math.Abs(u0-40) > 1e-5 {
		t.Errorf("the input that holds the plant still is %v, want 40", u0)
	}
}

func TestDriftDoesNotSpoilTheGain(t *testing.T) {
	t.Parallel()
	random := seeded(3)
	u := random.steps(800)
	y := random.noisy(resonant.run(u))
	for k := range y {
		y[k] += 3e-4 * float64(k)
	}
	gain, err := identify(t, siso(u, y), sysid.Options{Order: 3}).Model.DCGain()
	if err != nil || math.Abs(gain.At(0, 0)/real(resonant.at(0))-1) > 0.3 {
		t.Errorf("gain %v, error %v", gain, err)
	}
}

func TestFeedbackIsToldFromSlowSteps(t *testing.T) {
	t.Parallel()
	random := seeded(6)
	steps := make([]float64, 1000)
	for k := range steps {
		if steps[k] = float64(2*random.IntN(2) - 1); k%40 != 0 {
			steps[k] = steps[k-1]
		}
	}
	plant, loop := transfer{[]float64{0, 0.1}, []float64{1, -0.95}}, []float64{1, -0.75}
	if identify(t, siso(steps, random.noisy(plant.run(steps))), sysid.Options{Order: 1}).Feedback {
		t.Error("feedback is found in open loop")
	}
	y := sum(transfer{[]float64{0, 0.2}, loop}.run(steps), transfer{[]float64{0, 1}, loop}.run(random.white(len(steps), 0.03)))
	closed := identify(t, siso(affine(sum(steps, affine(y, -1, 0)), 2, 0), y), sysid.Options{})
	if miss := plant.miss(t, closed.Model, 0, 0); !closed.Feedback || order(closed) != 1 || miss > 0.15 {
		t.Errorf("feedback %v, response error %.2f: %s", closed.Feedback, miss, closed.Choice)
	}
}

func TestTheTailOfAStepTestIsNotJudged(t *testing.T) {
	t.Parallel()
	u := append(make([]float64, 20), slices.Repeat([]float64{1}, 200)...)
	result := identify(t, siso(u, seeded(7).noisy(resonant.run(u))), sysid.Options{Order: 2, Holdout: 0.3})
	if !result.QuietValidation || !warns(result, "hardly move") || warns(result, "poor") {
		t.Errorf("quiet %v, warnings %q", result.QuietValidation, result.Warnings)
	}
}

func TestWarnings(t *testing.T) {
	t.Parallel()
	random := seeded(4)
	sine := make([]float64, 400)
	for k := range sine {
		sine[k] = math.Sin(0.2 * float64(k))
	}
	u := random.steps(400)
	twins := sysid.Data{Experiments: []sysid.Experiment{{U: columns(u, affine(u, 2, 1)), Y: columns(random.noisy(resonant.run(u)))}}}
	for word, data := range map[string]sysid.Data{
		"spikes":             spiky(random),
		"excites too little": siso(sine, random.noisy(resonant.run(sine))),
		"move together":      twins,
		"poor":               siso(u, random.white(400, 1)),
	} {
		result := identify(t, data, sysid.Options{Order: 2})
		if stable, _ := result.Model.Stable(); !warns(result, word) || !stable {
			t.Errorf("stable %v, warnings %q, want %q", stable, result.Warnings, word)
		}
	}
}
