package lti_test

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/lti"
)

// A heater at 40% holds 21.5 °C, and acts after three samples of dead time.
func Example() {
	model, err := lti.ReadFile("testdata/version1.json")
	if err != nil {
		log.Fatal(err)
	}
	heater := mat.NewVecDense(7, []float64{50, 50, 50, 50, 50, 50, 50})
	temperature, err := model.Simulate(heater, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f\n", mat.Col(nil, 0, temperature))
	// Output: [21.50 21.50 21.50 21.50 22.50 23.50 24.45]
}

// A motor has an integrator, a mechanical lag and a far faster electrical one.
func ExampleModel_Reduce() {
	motor := &lti.Model{
		A: mat.NewDense(3, 3, []float64{0, 1, 0, 0, -1, 1, 0, 0, -50}),
		B: mat.NewDense(3, 1, []float64{0, 0, 50}),
		C: mat.NewDense(1, 3, []float64{1, 0, 0}),
	}
	result, err := motor.Reduce(context.Background(), lti.ReduceOptions{})
	if err != nil {
		log.Fatal(err)
	}
	order, _, _ := result.Model.Dims()
	fmt.Printf("order %d, error at most %.0e\n", order, result.ErrorBound)
	// Output: order 2, error at most 4e-04
}

// The lag 2/(5s + 1) with 3 s of dead time, sampled every second.
func ExampleModel_Convert() {
	lag := &lti.Model{
		A: mat.NewDense(1, 1, []float64{-0.2}), B: mat.NewDense(1, 1, []float64{0.4}), C: mat.NewDense(1, 1, []float64{1}),
		Delay: []float64{3},
	}
	sampled, err := lag.Convert(1, lti.ConvertOptions{})
	if err != nil {
		log.Fatal(err)
	}
	equation, err := sampled.DifferenceEquation(0)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(equation)
	// Output: y[t] = 0.818731 y[t-1] + 0.362538 u[t-4]
}

func ExampleParse() {
	plant, err := lti.Parse("2*exp(-0.5*s)/(s*(s+4))", 0)
	if err != nil {
		log.Fatal(err)
	}
	margins, err := plant.Margins()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("gain margin %.2f, phase margin %.0f°\n", margins.Gain, margins.Phase)
	// Output: gain margin 4.89, phase margin 69°
}
