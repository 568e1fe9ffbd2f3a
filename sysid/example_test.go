package sysid_test

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/sysid"
)

func ExampleIdentify() {
	// A simulated heater: gain 0.5, a pole at 0.9, five samples of dead time.
	const samples = 600
	random := rand.New(rand.NewPCG(1, 2))
	u, y := mat.NewDense(samples, 1, nil), mat.NewDense(samples, 1, nil)
	level, rise := 0.0, 0.0
	for t := range samples {
		if t%8 == 0 {
			level = 100 * random.Float64()
		}
		u.Set(t, 0, level)
		y.Set(t, 0, 20+rise+0.1*random.NormFloat64())
		rise = 0.9*rise + 0.05*u.At(max(t-5, 0), 0)
	}

	data := sysid.Data{Experiments: []sysid.Experiment{{U: u, Y: y}}, Dt: 1}
	result, err := sysid.Identify(context.Background(), data, sysid.Options{Holdout: 0.3})
	if err != nil {
		log.Fatal(err)
	}
	gain, err := result.Model.DCGain()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("pole %.2f, gain %.2f, dead time %v\n", result.Model.A.At(0, 0), gain.At(0, 0), result.Model.Delay)
	fmt.Println("fit over 95%:", result.Validation.SimulationFit[0] > 95)
	// Output:
	// pole 0.90, gain 0.50, dead time [5]
	// fit over 95%: true
}
