package control_test

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/control"
	"example.com/sysidkit/lti"
)

// A mass pushed by a force: the states are its position and its speed.
func ExampleLQR() {
	mass := &lti.Model{
		A: mat.NewDense(2, 2, []float64{0, 1, 0, 0}),
		B: mat.NewDense(2, 1, []float64{0, 1}),
		C: mat.NewDense(1, 2, []float64{1, 0}),
	}
	design, err := control.LQR(context.Background(), mass, control.LQROptions{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("K = %.3f, poles %.3f\n", design.K.RawRowView(0), design.Poles)
	// Output: K = [1.000 1.414], poles [(-0.707+0.707i) (-0.707-0.707i)]
}

// A lag of 10 s behind a dead time of 2 s.
func ExamplePID() {
	scalar := func(v float64) *mat.Dense { return mat.NewDense(1, 1, []float64{v}) }
	heater := &lti.Model{A: scalar(-0.1), B: scalar(0.1), C: scalar(1), Delay: []float64{2}}
	design, err := control.PID(context.Background(), heater, control.PIDOptions{Sensitivity: 1.4})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("stable: %v, sensitivity peak: %.1f\n", design.Robustness.Stable, design.Robustness.Sensitivity)
	// Output: stable: true, sensitivity peak: 1.4
}

func ExampleCheck() {
	plant, err := lti.Parse("2*exp(-s)/(10*s+1)", 0)
	if err != nil {
		log.Fatal(err)
	}
	for _, kp := range []float64{2, 6} {
		pi, err := control.PIDGains{Kp: kp, Ki: kp / 10, SetpointWeight: 1}.Controller(0)
		if err != nil {
			log.Fatal(err)
		}
		loop, err := control.Check(context.Background(), plant, pi, control.CheckOptions{})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("Kp %g: gain margin %.2f, trusted %v\n", kp, loop.Robustness.Gain, loop.Trusted)
	}
	// Output:
	// Kp 2: gain margin 3.93, trusted true
	// Kp 6: gain margin 1.31, trusted false
}
