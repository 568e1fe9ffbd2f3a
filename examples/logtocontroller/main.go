// Command logtocontroller goes from a simulated log of an oven to a model, a
// reduced model and a PID controller, and then runs that controller on the oven.
//
//	go run ./examples/logtocontroller
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"os"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/control"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid"
)

const (
	dt       = 2.0 // seconds
	setpoint = 130 // °C
)

func main() {
	if _, err := run(context.Background(), os.Stdout); err != nil {
		log.Fatal(err)
	}
}

// run prints each stage and returns the oven's temperature under control.
func run(ctx context.Context, w io.Writer) ([]float64, error) {
	say := log.New(w, "", 0).Printf

	fit, err := sysid.Identify(ctx, recordLog(), sysid.Options{})
	if err != nil {
		return nil, fmt.Errorf("identifying: %w", err)
	}
	states, _, _ := fit.Model.Dims()
	say("Model: %d states, dead time %v samples. %s", states, fit.Model.Delay, fit.Choice)

	reduced, err := fit.Model.Reduce(ctx, lti.ReduceOptions{Order: min(2, states)})
	if err != nil {
		return nil, fmt.Errorf("reducing: %w", err)
	}
	states, _, _ = reduced.Model.Dims()
	say("Reduced to %d states: the response changes by at most %.2g °C per %% of heating.", states, reduced.ErrorBound)

	pid, err := control.PID(ctx, reduced.Model, control.PIDOptions{Sensitivity: 1.4})
	if err != nil {
		return nil, fmt.Errorf("tuning: %w", err)
	}
	say("PID: Kp %.3g, Ki %.3g, Kd %.3g; gain margin %.1f, phase margin %.0f°.", pid.Kp, pid.Ki, pid.Kd, pid.Margins.Gain, pid.Margins.Phase)

	// The real test is on the oven itself, which the controller has never seen.
	say("\nThe setpoint goes to %d °C, and at 600 s a door is left open.\n%8s %16s %10s", setpoint, "time (s)", "temperature (°C)", "heater (%)")
	plant, regulator := newOven(), newRegulator(pid)
	temperatures := make([]float64, 600)
	for k := range temperatures {
		plant.doorOpen = float64(k)*dt >= 600
		heater := regulator.command(setpoint, plant.measure())
		if temperatures[k] = plant.sensor; k%30 == 0 {
			say("%8.0f %16.1f %10.0f", float64(k)*dt, plant.sensor, heater)
		}
		plant.step(heater)
	}
	return temperatures, nil
}

// recordLog switches the heater between two levels at random times.
func recordLog() sysid.Data {
	const samples = 1500
	plant, rng, heater := newOven(), rand.New(rand.NewPCG(1, 1)), 60.0
	u, y := mat.NewDense(samples, 1, nil), mat.NewDense(samples, 1, nil)
	for k := range samples {
		if rng.IntN(20) == 0 {
			heater = 100 - heater
		}
		u.Set(k, 0, heater)
		y.Set(k, 0, plant.measure())
		plant.step(heater)
	}
	return sysid.Data{Experiments: []sysid.Experiment{{U: u, Y: y}}, Dt: dt, Inputs: []string{"heater"}, Outputs: []string{"temperature"}}
}

// regulator is the law of control.PIDResult as it would run on a device.
type regulator struct {
	*control.PIDResult
	u0, y0, integral, slope, last float64
}

func newRegulator(pid *control.PIDResult) *regulator {
	return &regulator{PIDResult: pid, y0: pid.ClosedLoop.Y0[0], u0: pid.ClosedLoop.Y0[1], last: ovenAtRest}
}

func (r *regulator) command(target, measured float64) float64 {
	r.slope, r.last = (r.Tf*r.slope+measured-r.last)/(r.Tf+dt), measured
	integral := r.integral + dt*(target-measured)
	wanted := r.u0 + r.Kp*(r.SetpointWeight*(target-r.y0)-(measured-r.y0)) + r.Ki*integral - r.Kd*r.slope
	limited := min(max(wanted, 0), 100)
	// The integral waits while the heater is at a limit, or it would wind up.
	if limited == wanted {
		r.integral = integral
	}
	return limited
}
