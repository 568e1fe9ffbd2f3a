package rpca_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/rankopt/rpca"
)

// Sixteen simulated thermocouples along a furnace wall follow two burners. One
// spikes, and another drops to zero for three samples.
func ExampleSplit() {
	rng := rand.New(rand.NewPCG(1, 1))
	readings := mat.NewDense(400, 16, nil)
	readings.Apply(func(t, sensor int, _ float64) float64 {
		front, back := 600+80*math.Sin(float64(t)/20), 500+60*math.Cos(float64(t)/33)
		place := float64(sensor) / 15
		return (1-place)*front + place*back + 0.2*rng.NormFloat64()
	}, readings)
	readings.Set(50, 3, readings.At(50, 3)+25)
	for t := 200; t < 203; t++ {
		readings.Set(t, 9, 0)
	}

	result, err := rpca.Split(context.Background(), readings, rpca.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("common causes:", result.Rank)
	for t := range 400 {
		for sensor, fault := range result.Sparse.RawRowView(t) {
			if fault != 0 {
				fmt.Printf("sample %d, sensor %d read %.0f for %.0f\n", t, sensor, readings.At(t, sensor), result.LowRank.At(t, sensor))
			}
		}
	}
	// Output:
	// common causes: 2
	// sample 50, sensor 3 read 644 for 619
	// sample 200, sensor 9 read 0 for 558
	// sample 201, sensor 9 read 0 for 557
	// sample 202, sensor 9 read 0 for 556
}
