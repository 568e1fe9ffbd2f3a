package control

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/cmat"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

// Compensator adds a signal to a command through Gain (1 + Lead s)/(1 + Lag s) exp(−Delay s), with s as in [PIDResult].
type Compensator struct {
	// From and To are inputs of the model. A feedforward takes the measured one,
	// and a decoupler what that input's own loop asks for, each less its operating point.
	From int     `json:"from"`
	To   int     `json:"to"`
	Gain float64 `json:"gain"`
	// The times are in seconds, and Delay is a whole number of samples.
	Lead  float64 `json:"lead"`
	Lag   float64 `json:"lag"`
	Delay float64 `json:"dead_time"`
}

// mostLead over the lag is the most by which a compensator overshoots after a step.
const mostLead = 5

func (c Compensator) at(p frequency) complex128 {
	return complex(c.Gain, 0) * (1 + complex(c.Lead, 0)*p.s) / (1 + complex(c.Lag, 0)*p.s) * cmplx.Rect(1, -p.omega*c.Delay)
}

// compensation returns the discrete sum of compensators between so many signals. Those from one share its past.
func compensation(all []Compensator, sources, commands int, dt float64) ss.System {
	first := make([]int, sources+1)
	for k := range sources {
		first[k+1] = first[k]
		for _, c := range all {
			if c.From == k {
				first[k+1] = max(first[k+1], first[k]+int(math.Round(c.Delay/dt)))
			}
		}
	}
	lagged := first[sources]
	states := lagged + list.Count(all, func(c Compensator) bool { return c.Lag > 0 })
	// Its rows give the next states and the commands, from the states and the sources.
	whole := dense.New(states+commands, states+sources)
	place := func(source, age int) int {
		if age == 0 {
			return states + source
		}
		return first[source] + age - 1
	}
	for k := range sources {
		for age := range first[k+1] - first[k] {
			whole.Set(place(k, age+1), place(k, age), 1)
		}
	}
	for _, c := range all {
		delayed, command := place(c.From, int(math.Round(c.Delay/dt))), whole.Row(states+c.To)
		direct := (c.Lead + dt) / (c.Lag + dt)
		command[delayed] += c.Gain * direct
		if c.Lag > 0 {
			whole.Set(lagged, lagged, c.Lag/(c.Lag+dt))
			whole.Set(lagged, delayed, dt/(c.Lag+dt))
			command[lagged] = c.Gain * (1 - direct)
			lagged++
		}
	}
	return ss.Split(whole, states, dt)
}

// cancellation is the task of moving some inputs so that a step in another signal leaves some outputs alone.
type cancellation struct {
	frequencies []frequency
	// At each frequency, effects has the error that follows from each of those inputs and, in its last column, from the signal.
	effects []cmat.Mat
	// steady is the same for the plant at rest, and is square without that column.
	steady cmat.Mat
	// scales are the units of the outputs in effects.
	scales []float64
	// longest is the most lag or dead time to try.
	dt, longest float64
}

// cancellationOn returns the open-loop effects of all inputs of a discrete model, whose first are paired with the outputs at these speeds.
func cancellationOn(model *lti.Model, speeds []float64) (c cancellation, err error) {
	const slowSpeeds = 2
	poles, err := model.Poles()
	if err != nil {
		return c, err
	}
	c = cancellation{frequencies: frequenciesOf(model, poles), dt: model.Dt, longest: slowSpeeds / min(slowSpeed(model), slices.Min(speeds))}
	c.scales, _ = equilibrated(gainsAt(model, speeds).View(0, 0, len(speeds), len(speeds)))
	c.effects, err = responsesAt(model, c.frequencies)
	for _, effects := range c.effects {
		for i, scale := range c.scales {
			cmplxs.ScaleReal(1/scale, effects.Row(i))
		}
	}
	if err == nil {
		c.steady, err = steadyGains(model)
	}
	return c, err
}

// part returns the task of some loops against one input.
func (c cancellation) part(loops []int, signal int) cancellation {
	pick := func(m cmat.Mat) cmat.Mat { return m.Pick(loops, append(slices.Clone(loops), signal)) }
	c.effects, c.steady = list.Map(c.effects, pick), pick(c.steady)
	return c
}

// compensators returns one for each input that helps, with To counted among them. Their gains cancel the
// signal at rest, and their times leave the least squared error. It reports false if no gains do.
func (c cancellation) compensators() (all []Compensator, ok bool) {
	const mostSweeps, settled, negligible, unbounded = 40, 1e-3, 1e-6, 0.1
	inputs := list.Span(0, c.steady.Rows)
	inverse, ok := c.steady.Pick(inputs, inputs).Inverse()
	if !ok {
		return nil, false
	}
	residuals := list.Map(c.effects, func(e cmat.Mat) []complex128 { return e.Pick(list.Span(0, e.Rows), []int{e.Cols - 1}).Data })
	untouched := c.errorOf(residuals)
	for j, gain := range inverse.Times(c.steady.Pick(inputs, []int{len(inputs)})).Data {
		one := Compensator{To: j, Gain: -real(gain)}
		alone := list.Map(c.effects, func(e cmat.Mat) []complex128 { return make([]complex128, e.Rows) })
		// A gain is imaginary where one path integrates and the other does not: it tends to 0, or has no bound.
		c.add(alone, Compensator{To: j, Gain: cmplx.Abs(gain)}, 1)
		switch matters := c.errorOf(alone) > negligible*untouched; {
		case matters && math.Abs(imag(gain)) > unbounded*cmplx.Abs(gain):
			return nil, false
		case matters:
			all = append(all, one)
			c.add(residuals, one, 1)
		}
	}
	for sweep, before := 0, math.Inf(1); sweep < mostSweeps && c.errorOf(residuals) < (1-settled)*before; sweep++ {
		before = c.errorOf(residuals)
		for k := range all {
			c.add(residuals, all[k], -1)
			all[k] = c.bestTimes(all[k], residuals)
			c.add(residuals, all[k], 1)
		}
	}
	return all, true
}

func (c cancellation) add(residuals [][]complex128, one Compensator, sign complex128) {
	for t, p := range c.frequencies {
		response := sign * one.at(p)
		for i := range residuals[t] {
			residuals[t][i] += c.effects[t].At(i, one.To) * response
		}
	}
}

// errorOf is the integral of the squared error after a step, by Parseval's theorem.
func (c cancellation) errorOf(residuals [][]complex128) (sum float64) {
	for t, p := range c.frequencies {
		sum += p.width / cmat.Squared(p.s) * real(cmplxs.Dot(residuals[t], residuals[t]))
	}
	return sum
}

// bestTimes refits one compensator to what the others leave. The error is quadratic in
// the lead, so a grid and then a pattern search go over the lag and the dead time alone.
func (c cancellation) bestTimes(best Compensator, residuals [][]complex128) Compensator {
	const delays, lags, finest, mostTries = 40, 12, 0.01, 200
	// With f the compensator's response, the error is a constant plus Σ weight |f|² + 2 Re(conj(pull) f).
	weights, pulls := make([]float64, len(residuals)), make([]complex128, len(residuals))
	for t, p := range c.frequencies {
		share := p.width / cmat.Squared(p.s)
		for i, residual := range residuals[t] {
			effect := c.effects[t].At(i, best.To)
			weights[t] += share * cmat.Squared(effect)
			pulls[t] += complex(share, 0) * cmplx.Conj(effect) * residual
		}
	}
	least := math.Inf(1)
	try := func(delay float64, lagTimes ...float64) (improved bool) {
		late := Compensator{Gain: best.Gain, Delay: math.Round(max(delay, 0)/c.dt) * c.dt}
		delayed := list.Map(c.frequencies, late.at)
		for _, lag := range lagTimes {
			var constant, linear, square float64
			for t, p := range c.frequencies {
				lagging := 1 + complex(lag, 0)*p.s
				plain := delayed[t] * cmplx.Conj(lagging) * complex(1/cmat.Squared(lagging), 0)
				leading := plain * p.s
				constant += weights[t]*cmat.Squared(plain) + 2*real(cmplx.Conj(pulls[t])*plain)
				linear += real(cmplx.Conj(complex(weights[t], 0)*plain+pulls[t]) * leading)
				square += weights[t] * cmat.Squared(leading)
			}
			lead := min(max(-linear/square, 0), mostLead*lag)
			// Where times make no difference, the simplest, which come first, stay.
			if cost := constant + lead*(2*linear+lead*square); cost < least-1e-9*math.Abs(cost) {
				least, best.Lead, best.Lag, best.Delay, improved = cost, lead, lag, late.Delay, true
			}
		}
		return improved
	}
	last := best
	times := func(count int) []float64 {
		return append([]float64{0}, floats.LogSpan(make([]float64, count), c.dt, c.longest)...)
	}
	for _, delay := range slices.Compact(list.Map(times(delays), func(time float64) float64 { return math.Round(time/c.dt) * c.dt })) {
		try(delay, times(lags)...)
	}
	try(last.Delay, last.Lag)
	for step, tries := 0.5, 0; step > finest && tries < mostTries; tries++ {
		shift, lag, delay := max(step*best.Delay/4, c.dt), best.Lag, best.Delay
		near := []float64{lag, min(lag*(1+step), c.longest), lag / (1 + step), min(lag+shift, c.longest), max(lag-shift, 0)}
		moved := []bool{try(delay, near[1:3]...), try(delay-shift, near...), try(min(delay+shift, c.longest), near...)}
		if !slices.Contains(moved, true) {
			step /= 2
		}
	}
	return best
}
