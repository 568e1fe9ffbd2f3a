package tensor_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"example.com/sysidkit/rankopt/tensor"
)

// Six simulated sensors are logged through eight batches. One sensor was off for
// most of a batch, and the other sensors and batches say what it would have read.
func ExampleFit() {
	const channels, samples, batches = 6, 40, 8
	reading := func(channel, t, batch int) float64 {
		c, b, warmth := float64(channel), float64(batch), 1-math.Exp(-float64(t)/8)
		return (20+c)*(1+0.02*b) + (60-5*c)*(1+0.1*math.Sin(b))*warmth
	}
	array := tensor.Tensor{Shape: []int{channels, samples, batches}}
	for channel := range channels {
		for t := range samples {
			for batch := range batches {
				value := reading(channel, t, batch)
				if channel == 2 && batch == 5 && t >= 10 {
					value = math.NaN()
				}
				array.Data = append(array.Data, value)
			}
		}
	}

	result, err := tensor.Fit(context.Background(), array, tensor.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("ranks:", result.Ranks)
	fmt.Printf("filled in %.1f for a true %.1f\n", result.Filled.Data[(2*samples+30)*batches+5], reading(2, 30, 5))
	// Output:
	// ranks: [2 2 2]
	// filled in 68.3 for a true 68.3
}
