// Command logtocontroller goes from a simulated log of an oven to a model and
// a PID controller, and then runs that controller on the oven.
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

	pid, err := control.PID(ctx, fit.Model, control.PIDOptions{Sensitivity: 1.4})
	if err != nil {
		return nil, fmt.Errorf("tuning: %w", err)
	}
	if !pid.Trusted {
		return nil, fmt.Errorf("the design is not trusted: %s", pid.Warnings[0])
	}
	say("PID: Kp %.3g, Ki %.3g, Kd %.3g; gain margin %.1f, phase margin %.0f°.", pid.Kp, pid.Ki, pid.Kd, pid.Robustness.Gain, pid.Robustness.Phase)

	// The real test is on the oven itself, which the controller has never seen.
	say("\nThe setpoint goes to %d °C, and at 600 s a door is left open.\n%8s %16s %10s", setpoint, "time (s)", "temperature (°C)", "heater (%)")
	stepper, err := control.NewStepper(pid.Controller, control.Limits{Low: []float64{0}, High: []float64{100}})
	if err != nil {
		return nil, fmt.Errorf("preparing the controller: %w", err)
	}
	plant, heater := newOven(), []float64{50}
	stepper.Start([]float64{ovenAtRest}, []float64{ovenAtRest}, heater)
	temperatures := make([]float64, 600)
	for k := range temperatures {
		plant.doorOpen = float64(k)*dt >= 600
		stepper.Step([]float64{setpoint}, []float64{plant.measure()}, heater)
		if temperatures[k] = plant.sensor; k%30 == 0 {
			say("%8.0f %16.1f %10.0f", float64(k)*dt, plant.sensor, heater[0])
		}
		plant.step(heater[0])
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
