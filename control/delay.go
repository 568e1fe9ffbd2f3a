package control

import (
	"cmp"
	"math"

	"example.com/sysidkit/lti"

	"example.com/sysidkit/internal/ss"
)

const (
	// exactDelaySamples is the longest dead time that a closed loop holds
	// sample by sample, and maxDelayOrder the largest approximation otherwise.
	exactDelaySamples = 200
	maxDelayOrder     = 100
)

// delayed returns p with its inputs' dead times as so many further states, input by input.
func (p plant) delayed(delays []float64, orders []int) plant {
	return p.extended(p.Delayed(delays, orders))
}

// shifted is delayed for a discrete plant, with a state for every sample.
func (p plant) shifted(delays []float64) plant {
	return p.delayed(delays, p.DelayOrders(delays, math.MaxInt))
}

// faithfulOrders returns those at which a loop's stability can be judged: exact
// if that is affordable, and otherwise true in phase past the fastest pole.
func faithfulOrders(model *lti.Model, poles []complex128) []int {
	speed := 0.0
	for _, pole := range poles {
		speed = max(speed, math.Abs(imag(ss.Root(pole, model.Dt))))
	}
	orders := make([]int, len(model.Delay))
	for j, delay := range model.Delay {
		orders[j] = int(min(20+speed*delay*cmp.Or(model.Dt, 1), maxDelayOrder))
		if delay == 0 || model.Dt > 0 && delay <= exactDelaySamples {
			orders[j] = int(delay)
		}
	}
	return orders
}

// faithfulPlant returns the plant of a model with its dead times at those orders.
func faithfulPlant(model *lti.Model) (plant, error) {
	poles, err := model.Poles()
	if err != nil {
		return plant{}, err
	}
	return bareOf(model).delayed(model.Delay, faithfulOrders(model, poles)), nil
}
