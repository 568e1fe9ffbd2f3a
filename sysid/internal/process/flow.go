package process

import "math"

const mostStates = 3

type vector = [mostStates]float64

// flow is the effect of a held input over some time: x ← transition·x + input.
type flow struct {
	transition [mostStates]vector
	input      vector
}

// then returns the flow of f followed by g.
func (f flow) then(g flow) (both flow) {
	both.input = g.input
	for i, row := range g.transition {
		for k, v := range row {
			for j := range mostStates {
				both.transition[i][j] += v * f.transition[k][j]
			}
			both.input[i] += v * f.input[k]
		}
	}
	return both
}

// rates returns the path's differential equation for a gain of 1, as a flow, and
// a bound on its poles. The states are the output, its derivative, and a third lag's output.
func (p Path) rates() (f flow, fastest float64) {
	switch p.Kind {
	case Lag:
		fastest = math.Exp(-p.Shape[1])
		f.transition[0][0], f.input[0] = -fastest, fastest
	case Second, SecondWithZero, Third:
		stiffness, friction := math.Exp(-p.Shape[1]-p.Shape[2]), math.Exp(-p.Shape[2])
		f.transition[0], f.transition[1], f.input[1] = vector{0, 1}, vector{-stiffness, -friction}, stiffness
		fastest = math.Sqrt(stiffness) + friction
		if p.Kind == Third {
			rate := math.Exp(-p.Shape[3])
			f.transition[1][2], f.transition[2][2], f.input, fastest = stiffness, -rate, vector{2: rate}, fastest+rate
		}
	case Integrator:
		f.input[0] = 1
	case IntegratorWithLag:
		fastest = math.Exp(-p.Shape[1])
		f.transition[0][1], f.transition[1][1], f.input[1] = 1, -fastest, fastest
	case None:
	}
	return f, fastest
}

// over returns the path's flow, by a Taylor series over a short time that is then doubled.
func (p Path) over(time float64) flow {
	rates, fastest := p.rates()
	_, doublings := math.Frexp(4 * math.Abs(time) * fastest)
	doublings = max(doublings, 0)
	f := flow{transition: [mostStates]vector{{0: 1}, {1: 1}, {2: 1}}}
	const terms = 12
	for k := terms; k > 0; k-- {
		f = f.then(rates)
		step := math.Ldexp(time, -doublings) / float64(k)
		for i := range mostStates {
			for j := range mostStates {
				f.transition[i][j] *= step
			}
			f.transition[i][i]++
			f.input[i] *= step
		}
	}
	for range doublings {
		f = f.then(f)
	}
	return f
}
