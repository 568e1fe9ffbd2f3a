package control_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/control"
	"example.com/sysidkit/lti"
)

func oven() *lti.Model {
	plant := sampled(typed("0.6*exp(-8*s)/((90*s+1)*(20*s+1))"), 2)
	plant.U0, plant.Y0 = []float64{40}, []float64{45}
	return plant
}

func ovenLoops(t *testing.T) map[string]*control.Loop {
	weights := control.HInfOptions{W1: typed("(0.6*s+0.02)/(s+2e-6)"), W2: typed("0.03")}
	cost := control.LQROptions{R: number(0.01), Integrate: []int{0}}
	return map[string]*control.Loop{
		"pid":  &must(control.PID(t.Context(), oven(), control.PIDOptions{})).Loop,
		"lqg":  &must(control.LQG(t.Context(), oven(), control.LQGOptions{Regulator: cost})).Loop,
		"hinf": &must(control.HInf(t.Context(), oven(), weights)).Loop,
	}
}

func TestSteppersStartWithoutABumpAndDoNotWindUp(t *testing.T) {
	for name, loop := range ovenLoops(t) {
		stepper := must(control.NewStepper(loop.Controller, control.Limits{Low: []float64{0}, High: []float64{100}}))
		setpoint, measured, command := []float64{52}, []float64{52}, []float64{63}
		stepper.Start(setpoint, measured, command)
		for range 3 {
			stepper.Step(setpoint, measured, command)
			near(t, name+": command after the start", command[0], 63, 1e-3)
		}
		command[0] = 63
		stepper.Start([]float64{60}, measured, command)
		stepper.Step([]float64{60}, measured, command)
		near(t, name+": command after a start with an error", command[0], 63, 1e-9)

		// 120 °C is out of reach. When the setpoint comes back, the heater must let go within a lag or two.
		rig := newRig(oven())
		stepper.Start([]float64{45}, []float64{45}, []float64{40})
		for k := range 800 {
			if setpoint[0] = 120; k >= 500 {
				setpoint[0] = 60
			}
			stepper.Step(setpoint, []float64{rig.output(0)}, command)
			if rig.send(command[0]); k == 499 && command[0] != 100 || k == 520 && command[0] > 90 {
				t.Errorf("%s: the heater is at %g in sample %d", name, command[0], k)
			}
		}
		near(t, name+": final temperature", rig.output(0), 60, 1e-3)

		held := command[0]
		if stepper.Step(setpoint, []float64{math.NaN()}, command) || command[0] != held {
			t.Errorf("%s: a failed sensor moved the command to %g", name, command[0])
		}
		measured[0] = rig.output(0)
		if allocations := testing.AllocsPerRun(5, func() { stepper.Step(setpoint, measured, command) }); allocations > 0 {
			t.Errorf("%s: a step allocates %g times", name, allocations)
		}
		near(t, name+": command after the failure", command[0], held, 1e-3)
	}
}

func TestAntiWindupOfAPIIsBackCalculation(t *testing.T) {
	const kp, ki, dt = 2.0, 0.1, 0.5
	stepper := must(control.NewStepper(must(control.PIDGains{Kp: kp, Ki: ki, SetpointWeight: 1}.Controller(dt)), control.Limits{}))
	near(t, "tracking gain", must(stepper.Listing()).Tables[0].Entries.At(0, 0), dt/(kp+ki*dt), 1e-6)
}

// The derivative makes the sensor's noise meet the limit every few samples.
func TestNoiseAtALimitDoesNotDragTheLoopAway(t *testing.T) {
	pid := must(control.PID(t.Context(), oven(), control.PIDOptions{}))
	scenario := control.Scenario{Step: []float64{33}, Load: []float64{0}, Noise: []float64{0.15}, Duration: 4000}
	scenario.High = []float64{100}
	got := must(pid.Simulate(t.Context(), scenario))
	if mean := mat.Sum(got.Outputs.Slice(1000, 2000, 0, 1)) / 1000; got.Saturated[0] < 0.1 || math.Abs(mean-78) > 0.4 {
		t.Errorf("the mean temperature is %g, with the heater at its limit for %g of the time", mean, got.Saturated[0])
	}
}

func TestSimulationFollowsTheClosedLoop(t *testing.T) {
	rng := rand.New(rand.NewPCG(6, 6))
	for _, delays := range [][]float64{nil, {0, 2}} {
		plant := &lti.Model{
			A: gaussian(rng, 3, 3, 0.5), B: gaussian(rng, 3, 2, 1), C: gaussian(rng, 2, 3, 1), D: gaussian(rng, 2, 2, 0.3),
			Dt: 1, Delay: delays, U0: []float64{3, 4}, Y0: []float64{-5, 6},
		}
		cost := control.LQROptions{Integrate: []int{0, 1}}
		for _, loop := range []control.Loop{
			must(control.LQG(t.Context(), plant, control.LQGOptions{Regulator: cost})).Loop, must(control.LQR(t.Context(), plant, cost)).Loop,
		} {
			got := must(loop.Simulate(t.Context(), control.Scenario{Step: []float64{1, -2}, Load: []float64{0.5, 1}, Duration: 40}))
			drive := mat.NewDense(41, 4, nil)
			for k := range 41 {
				load := float64(min(k/20, 1))
				drive.SetRow(k, []float64{-4, 4, 0.5 * load, load})
			}
			var both mat.Dense
			if both.Augment(got.Outputs, got.Commands); !mat.EqualApprox(&both, must(loop.ClosedLoop.Simulate(drive, nil)), 1e-8) {
				t.Errorf("with the dead times %v the simulation is not the closed loop's response", delays)
			}
		}
	}
}

func TestSimulationKeepsItsLimitsAndAddsNoise(t *testing.T) {
	pid := must(control.PID(t.Context(), typed("exp(-s)/(10*s+1)"), control.PIDOptions{NoDerivative: true}))
	scenario := control.Scenario{Load: []float64{0}, Limits: control.Limits{High: []float64{1.2}}, Duration: 150}
	got := must(pid.Simulate(t.Context(), scenario))
	commands, last := mat.Col(nil, 0, got.Commands), len(got.Time)-1
	if slices.Max(commands) != 1.2 || got.Saturated[0] == 0 || mat.Max(got.Outputs) > 1.03 {
		t.Errorf("the command reaches %g and the output %g", slices.Max(commands), mat.Max(got.Outputs))
	}
	near(t, "final output", got.Outputs.At(last, 0), 1, 1e-4)
	scenario.Noise = []float64{0.005}
	noisy, variance := mat.Col(nil, 0, must(pid.Simulate(t.Context(), scenario)).Commands)[last-1000:], 0.0
	for _, command := range noisy {
		variance += (command - 1) * (command - 1) / float64(len(noisy))
	}
	near(t, "noise gain over Kp", math.Sqrt(variance)/0.005/pid.Kp, 1, 0.1)
}

func TestStepFiguresOfKnownLoops(t *testing.T) {
	// L = 1/s closes to a lag of 1 s, and 1/(s(s + 1)) to a damping of 0.5.
	lag := must(control.Check(t.Context(), typed("1/s"), onError("1"), control.CheckOptions{})).Steps[0]
	near(t, "rise", lag.Rise, math.Log(9), 1e-4)
	near(t, "settling", lag.Settling, math.Log(50), 1e-4)
	pair := must(control.Check(t.Context(), typed("1/(s+1)"), onError("1/s"), control.CheckOptions{})).Steps[0]
	near(t, "overshoot", pair.Overshoot, math.Exp(-math.Pi/math.Sqrt(3)), 1e-5)
	offset := must(control.Check(t.Context(), typed("1/(s+1)"), onError("3"), control.CheckOptions{})).Steps[0]
	near(t, "final value", offset.Final, 0.75, 1e-9)
}

// While a command stays at its limit, the states move by A less the anti-windup gain times C.
func TestNoPIDWindsUpBehindItsFilters(t *testing.T) {
	rng := rand.New(rand.NewPCG(25, 3))
	about := func(size, decades float64) float64 { return size * math.Pow(10, decades*(2*rng.Float64()-1)) }
	for k := range 500 {
		gains := control.PIDGains{Kp: about(1, 2), Ki: about(1, 2), Kd: about(0.1, 2), Tf: about(0.01, 1), SetpointWeight: rng.Float64()}
		notch := control.Filter{Kind: control.Notch, Frequency: about(30, 1), Damping: about(0.3, 1), Depth: about(0.3, 1)}
		lowPass := control.Filter{Kind: control.LowPass, Frequency: about(30, 1), Damping: about(0.3, 1)}
		listing := must(must(must(gains.Controller(0.01*float64(k%2), notch, lowPass)).With(0.01, control.Limits{})).(control.Portable).Listing())
		limited := listing.Model.Clone()
		limited.A.Mul(listing.Tables[0].Entries, limited.C)
		limited.A.Sub(listing.Model.A, limited.A)
		if !must(limited.Stable()) {
			t.Fatalf("%+v winds up behind %+v and %+v", gains, notch, lowPass)
		}
	}
}
