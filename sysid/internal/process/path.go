// Package process fits process models: for each pair of input and output a gain,
// up to three lags, an underdamped pair, a zero, an integrator, and a dead time
// that is a real number. Time is counted in samples, and inputs are held between them.
package process

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/noise"
)

// Kind is the form of one path from an input to an output.
type Kind int

// With K the gain, and a dead time in each:
const (
	// None is no effect at all.
	None Kind = iota
	// Lag is K/(τs + 1).
	Lag
	// Second is K/(a₂s² + a₁s + 1), two lags or an underdamped pair.
	Second
	// SecondWithZero is K(τ₀s + 1)/(a₂s² + a₁s + 1).
	SecondWithZero
	// Third is K/((a₂s² + a₁s + 1)(τs + 1)).
	Third
	// Integrator is K/s.
	Integrator
	// IntegratorWithLag is K/(s(τs + 1)).
	IntegratorWithLag
)

// Integrates reports whether the path has a pole at s = 0.
func (k Kind) Integrates() bool { return k >= Integrator }

func (k Kind) states() int { return [...]int{0, 1, 2, 2, 3, 1, 2}[k] }
func (k Kind) gains() int  { return [...]int{0, 1, 1, 2, 1, 1, 1}[k] }

// Path is the transfer function from one input to one output.
type Path struct {
	Kind Kind
	// Shape holds the dead time, then any log a₁ and log(a₂/a₁), then any log τ.
	Shape []float64
	// Gains holds K, and with a zero Kτ₀.
	Gains []float64
}

// Span is the time that the path takes to respond: its dead time and lags, or one sample.
func (p Path) Span() float64 {
	if len(p.Shape) < 2 {
		return 1
	}
	return 1 + p.Shape[0] + math.Exp(p.Shape[1])
}

// fastestLag, in samples, is where a lag can no longer be told from a dead time.
const fastestLag = 0.05

// input is one input of a log with its runs end to end.
type input struct {
	values []float64
	noise.Series
	// repetition is the shift by which it repeats, or 0.
	repetition func() int
}

// term returns the path as a part of a regression. With moving set, each run has
// an initial state of its own; otherwise it starts at rest at its first input.
func (p Path) term(u input, moving bool, limits limits) noise.Term {
	term := noise.Term{Shape: p.Shape, Shared: p.Kind.gains()}
	if p.Kind == None {
		term.Fill = func([]float64, dense.Mat) {}
		return term
	}
	if moving {
		term.Own = p.Kind.states()
		// An integrator's own state is the run's level.
		if p.Kind.Integrates() {
			term.Own--
		}
	}
	term.Lower, term.Upper = []float64{limits.soonest}, []float64{limits.latest}
	for range p.Shape[1:] {
		term.Lower, term.Upper = append(term.Lower, math.Log(fastestLag)), append(term.Upper, math.Log(limits.slowest))
	}
	term.Fill = func(shape []float64, signals dense.Mat) {
		path := Path{Kind: p.Kind, Shape: shape}
		for run := range u.Ends {
			start, end := u.Run(run)
			path.respond(u.values[start:end], signals.View(0, start, term.Shared, end-start))
			path.decay(signals.View(term.Shared, start, term.Own, end-start))
		}
	}
	return term
}

// limits bound the dead time and the lags.
type limits struct{ soonest, latest, slowest float64 }

// respond fills in the response from rest at the first input for a gain of 1 and, if there is a
// second row, its derivative. The states run on the input delayed by whole
// samples, and are read so much later as that exceeds the dead time.
//
// The recursion is written out, as it is the inner loop of a process fit: on 4,000
// samples, package ss takes 3.6 times as long for one state and twice for two or three.
func (p Path) respond(u []float64, signals dense.Mat) {
	whole := int(math.Floor(p.Shape[0])) + 1
	step, ahead := p.over(1), p.over(float64(whole)-p.Shape[0])
	whole = min(whole, len(u))
	signals.View(0, 0, signals.Rows, whole).Zero()
	rest, f, g := u[0], step.transition, step.input
	// An integrator has no level of its own. Its slope is left to the baseline.
	if !p.Kind.Integrates() {
		defer floats.AddConst(rest, signals.Row(0))
	}
	u = u[:len(u)-whole]
	out := signals.Row(0)[whole:][:len(u)]
	// The constant keeps a state that decays out of the subnormal numbers.
	const tiny = 1e-100
	var x0, x1, x2 float64
	if p.Kind.states() == 1 {
		for t, v := range u {
			v -= rest
			out[t] = ahead.transition[0][0]*x0 + ahead.input[0]*v
			x0 = math.FMA(f[0][0], x0, g[0]*v+tiny)
		}
		return
	}
	var slope []float64
	lag := f[2][2]
	if p.Kind != Third {
		lag = 0
	}
	if signals.Rows > 1 {
		slope = signals.Row(1)[whole:]
	}
	c, d := &ahead.transition, &ahead.input
	for t, v := range u {
		v -= rest
		out[t] = c[0][0]*x0 + c[0][1]*x1 + c[0][2]*x2 + d[0]*v
		if slope != nil {
			slope[t] = c[1][0]*x0 + c[1][1]*x1 + d[1]*v
		}
		x0, x1 = math.FMA(f[0][0], x0, math.FMA(f[0][1], x1, f[0][2]*x2+g[0]*v+tiny)), math.FMA(f[1][0], x0, math.FMA(f[1][1], x1, f[1][2]*x2+g[1]*v))
		x2 = math.FMA(lag, x2, g[2]*v+tiny)
	}
}

// decay fills in the free responses of the last states, a row each.
func (p Path) decay(signals dense.Mat) {
	if signals.Rows == 0 {
		return
	}
	signals.Zero()
	f, first := p.over(1).transition, p.Kind.states()-signals.Rows
	var c vector
	c[first] = 1
	for t := 0; t < signals.Cols && math.Abs(c[0])+math.Abs(c[1])+math.Abs(c[2]) > 1e-12; t++ {
		for k := range signals.Rows {
			signals.Data[k*signals.Stride+t] = c[first+k]
		}
		c = vector{c[0]*f[0][0] + c[1]*f[1][0], c[0]*f[0][1] + c[1]*f[1][1], c[0]*f[0][2] + c[1]*f[1][2] + c[2]*f[2][2]}
	}
}
