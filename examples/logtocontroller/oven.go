package main

import "math/rand/v2"

const (
	room       = 20.0  // °C
	ovenAtRest = 120.0 // °C at 50% heating
)

// oven is the simulated plant: a dead time of 10 s, then the lags of the
// element, the chamber and the sensor.
type oven struct {
	pending                  []float64
	element, chamber, sensor float64
	doorOpen                 bool
	noise                    *rand.Rand
}

func newOven() *oven {
	return &oven{pending: []float64{50, 50, 50, 50, 50}, element: ovenAtRest, chamber: ovenAtRest, sensor: ovenAtRest, noise: rand.New(rand.NewPCG(2, 2))}
}

func (o *oven) measure() float64 { return o.sensor + 0.03*o.noise.NormFloat64() }

func (o *oven) step(heater float64) {
	arriving, loss := o.pending[0], 0.0
	o.pending = append(o.pending[1:], heater)
	if o.doorOpen {
		loss = 15
	}
	o.element += dt / 25 * (room + 2*arriving - o.element)
	o.chamber += dt / 120 * (o.element - loss - o.chamber)
	o.sensor += dt / 8 * (o.chamber - o.sensor)
}
