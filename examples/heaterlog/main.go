// Heaterlog prints examples/heater.csv, the simulated log of a heated block:
//
//	go run ./examples/heaterlog > examples/heater.csv
//
// Around 40% and 45 °C, the temperature follows the heater as
//
//	0.6 exp(-8s) / ((90s + 1)(20s + 1))  °C/%
//
// and is logged every 2 s by a sensor with 0.15 °C of white noise. The ambient,
// which is not logged, rises unevenly by 3 °C over the log. The plant is
// simulated without the toolkit, so that it is an independent test of it.
package main

import (
	"fmt"
	"math"
	"math/rand/v2"
)

const (
	rows        = 2000
	dt          = 2.0        // s
	slow, fast  = 90.0, 20.0 // s
	gain        = 0.6        // °C/%
	deadSamples = 4
	heater0     = 40.0 // %
	temp0       = 45.0 // °C
	noise       = 0.15 // °C
	warming     = 3.0  // °C
)

// ambient is the room's warming at a share of the log: steady, with a slow swell on top.
func ambient(share float64) float64 {
	return warming * (share + 0.08*math.Sin(3*math.Pi*share))
}

func main() {
	random := rand.New(rand.NewPCG(1, 2))
	heater := make([]float64, 0, rows+100)
	for level, hold := heater0, 20; len(heater) < rows; hold = 8 + random.IntN(70) {
		for range hold {
			heater = append(heater, level)
		}
		level = 15 + 5*float64(random.IntN(11))
	}

	fmt.Println("# Simulated data: a heated block with time constants of 90 s and 20 s and 8 s of dead time, in a room that warms by 3 °C")
	fmt.Println("time (s),heater (%),temperature (°C)")
	// In partial fractions the plant is two first-order lags, each exact under a held input.
	var slowLag, fastLag float64
	for t := range rows {
		temperature := temp0 + ambient(float64(t)/rows) + gain*(slow*slowLag-fast*fastLag)/(slow-fast)
		fmt.Printf("%g,%g,%.2f\n", float64(t)*dt, heater[t], temperature+noise*random.NormFloat64())
		drive := heater[max(t-deadSamples, 0)] - heater0
		slowLag = drive + (slowLag-drive)*math.Exp(-dt/slow)
		fastLag = drive + (fastLag-drive)*math.Exp(-dt/fast)
	}
}
