package greybox

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ode"
	"example.com/sysidkit/sysid/internal/dataset"
)

// nonlinear is the [form] of a structure of derivatives. Its errors are those of a predictor.
type nonlinear struct {
	*problem
	// ctx ends a run of the equations.
	ctx context.Context
	// guess is a state to start from, and direct has the output that each state is, or −1.
	guess  []float64
	direct []int
	// The inputs have these means and usual sizes.
	inputMeans, inputSizes []float64
}

func newNonlinear(ctx context.Context, base *problem) (*nonlinear, error) {
	p := &nonlinear{problem: base, ctx: ctx, guess: list.Map(base.structure.States, func(s State) float64 { return s.Start })}
	if work := p.Samples() * (p.states + p.outputs) * (p.states + p.inputs + len(p.free)); p.states > maxNonlinearStates || work > maxWork {
		return nil, fault.TooLarge("%d states and %d free parameters on %d samples are too many for nonlinear equations: the limits are %d states, and %d for "+
			"the samples × (states + outputs) × (states + inputs + free parameters)", p.states, len(p.free), p.Samples(), maxNonlinearStates, maxWork)
	}
	for _, c := range dataset.Summarise(p.U...) {
		p.inputMeans, p.inputSizes = append(p.inputMeans, c.Mean), append(p.inputSizes, cmp.Or(c.Deviation, math.Abs(c.Mean), 1))
	}
	system, err := p.system(p.structure.starts())
	if err != nil {
		return nil, fault.Option("the structure is no model at its starting values: %w", err)
	}
	pieces := p.cut(p.Samples(), p.Samples(), 0)
	switch {
	case p.delays(p.structure.starts()) == nil:
		return nil, fault.Option("the structure needs a dead time for each input, and none can be negative")
	case len(pieces) == 0:
		return nil, fault.Input("there is no sample at which all inputs are known")
	}
	// An output is a state if it takes on that state's value, which is odd enough to rule out chance.
	odd, y := list.Map(list.Span(0, p.states), func(i int) float64 { return math.Sqrt(2.5 + float64(i)) }), make([]float64, p.outputs)
	system.Measure(odd, p.inputMeans, y)
	p.direct = list.Map(odd, func(x float64) int { return slices.Index(y, x) })
	if p.undefined(system, pieces[0]) == "" {
		return p, nil
	}
	// A state without a guess may stand in a denominator or a logarithm.
	p.guess = list.Map(p.guess, func(x float64) float64 { return cmp.Or(x, 1) })
	if what := p.undefined(system, pieces[0]); what != "" {
		return nil, fault.Input("%s is not finite as the log begins: check its expression and the starts of its parameters, or give a guess of the initial state", what)
	}
	return p, nil
}

// undefined names a derivative or an output that is not finite as a piece begins, or returns "".
func (p *nonlinear) undefined(system ode.System, c piece) string {
	x, values := p.firstState(c), make([]float64, p.states+p.outputs)
	system.Rates(x, c.u.Row(c.lo), make([]float64, system.Signs), values[:p.states])
	system.Measure(x, c.u.Row(c.lo), values[p.states:])
	switch at := slices.IndexFunc(values, func(v float64) bool { return !dense.Finite(v) }); {
	case at < 0:
		return ""
	case at < p.states:
		return "the derivative of " + list.Named(p.structure.stateNames(), "state ", p.states)[at]
	default:
		return "the output " + p.Outputs[at-p.states]
	}
}

// firstState guesses the state in which a piece begins.
func (p *nonlinear) firstState(c piece) []float64 {
	x := slices.Clone(p.guess)
	for i, state := range p.structure.States {
		switch j := p.direct[i]; {
		case p.knows(c, i):
			x[i] = state.Start
		case j >= 0:
			x[i] = p.centres[j] + p.sizes[j]*c.series[j].Values[0]
		}
	}
	return x
}

func (p *nonlinear) system(values []float64) (ode.System, error) {
	e := p.structure.equations(values)
	if e.Func != nil {
		return ode.OfFunc(e.Func, p.guess, p.inputMeans, p.outputs), nil
	}
	formulas, err := ode.Parse(e.Derivatives, e.Measurements, scopeOf(e))
	return formulas.System(), err
}

// delays returns each input's dead time in seconds, or nil if one is impossible.
func (p *nonlinear) delays(values []float64) []float64 {
	if p.structure.Delay == nil {
		return make([]float64, p.inputs)
	}
	delays := p.structure.Delay(slices.Clone(values))
	if len(delays) != p.inputs || !finite(delays) || slices.ContainsFunc(delays, math.Signbit) {
		return nil
	}
	return delays
}

// signals overflow by NaN.
func (p *nonlinear) signals(values []float64) func(piece) dense.Mat {
	var r *runner
	return func(c piece) dense.Mat {
		rows := c.track.own.Padded(c.track.own.Rows+1, c.track.own.Cols)
		errors := rows.Row(rows.Rows - 1)
		if r == nil {
			r = p.runner(values, c.track.sizes)
		}
		if r == nil || !r.predict(c, c.track.start, errors, nil) {
			errors[0] = math.NaN()
		}
		return rows
	}
}

// endless is a memory so long that a stable or integrating plant is all but simulated.
func (p *nonlinear) endless() float64 { return 10 * float64(p.Samples()) }

// firstTuning takes a state that is no output to move by about its guess, until a run shows better.
func (p *nonlinear) firstTuning(memory float64) tuning {
	sizes := list.Map(p.guess, func(x float64) float64 { return cmp.Or(math.Abs(x), 1) })
	for i, j := range p.direct {
		if j >= 0 {
			sizes[i] = p.sizes[j]
		}
	}
	return tuning{memory: memory, substeps: 1, sizes: sizes}
}

// observe returns the criterion with new predictors, and initial states that suit the values. It reports false if they overflow.
func (p *nonlinear) observe(cr criterion, values []float64, tuned tuning) (_ criterion, ok bool) {
	const mostPasses = 6
	starts := list.Map(cr.pieces, func(c piece) []float64 {
		if c.track == nil {
			return p.firstState(c)
		}
		return c.track.start
	})
	for pass, settled := 0, false; pass < mostPasses && !settled; pass++ {
		r, pieces := p.runner(values, tuned.sizes), slices.Clone(cr.pieces)
		if r == nil {
			return cr, ok
		}
		settled = true
		for k, c := range pieces {
			c, errors := r.filter(c, tuned, starts[k], cr.weights, 0)
			if errors == nil {
				return cr, ok
			}
			near := r.fitStart(cr, c, errors)
			pieces[k], starts[k], settled = c, c.track.start, settled && near
		}
		cr.pieces, ok = pieces, true
		sizes := p.spreads(pieces)
		for i, size := range sizes {
			if size > 3*tuned.sizes[i] || size < tuned.sizes[i]/3 {
				tuned.sizes, settled = sizes, false
			}
		}
	}
	return cr, ok
}

// spreads returns how far each state moves.
func (p *nonlinear) spreads(pieces []piece) []float64 {
	sizes := slices.Clone(pieces[0].track.sizes)
	for i, c := range dataset.Summarise(list.Map(pieces, func(c piece) dense.Mat { return c.track.states })...) {
		if size := max(c.Deviation, 1e-3*math.Abs(c.Mean)); p.direct[i] < 0 && size > 1e-100 && size < 1e100 {
			sizes[i] = size
		}
	}
	return sizes
}

// fitStart moves the initial state of a new track by a Gauss-Newton step, and reports whether it was near the best already.
func (r *runner) fitStart(cr criterion, c piece, errors []float64) (near bool) {
	// A state that hardly shows moves by no more than some times its size.
	const farthest, tries = 10, 4
	k, n := c.track, r.states
	signals := dense.Stack(k.own, dense.Wrap(1, len(errors), errors))
	cr.whiten(signals, c)
	cost := dense.Dot(signals.Row(n), signals.Row(n))
	variance := cost / float64(len(errors))
	move := regress(dense.Beside(signals, dense.Eye(n).Padded(n+1, n).Times(math.Sqrt(variance)/farthest)), nil)
	least, from := cost, k.start
	improves := func(start []float64) bool {
		if !r.predict(c, start, errors, nil) {
			return false
		}
		cr.whiten(dense.Wrap(1, len(errors), errors), c)
		left := dense.Dot(errors, errors)
		if left < least {
			k.start, least = start, left
		}
		return left <= cost
	}
	floats.Mul(move, k.sizes)
	for try := range tries {
		if improves(floats.AddScaledTo(make([]float64, n), from, math.Pow(4, -float64(try)), move)) {
			break
		}
	}
	// A state that is no output may be caught where slopes say nothing, as under a root. It is also tried at its mean.
	usual := slices.Clone(from)
	for i, summary := range dataset.Summarise(k.states) {
		if r.direct[i] < 0 && !r.knows(c, i) {
			usual[i] = summary.Mean
		}
	}
	improves(usual)
	return least > cost/2 || cost < leastVariance*float64(len(errors))
}

// knows reports whether a state is given as a piece begins.
func (p *nonlinear) knows(c piece, state int) bool {
	return p.structure.States[state].Known && c.lo == 0
}

func (p *nonlinear) paths(at *point) (paths []path) {
	r, simulates := p.runner(at.values, at.tuning().sizes), !p.runsAway(at)
	for _, c := range at.pieces {
		c, _ = r.filter(c, c.track.tuning, c.track.start, at.weights, p.inputs)
		inputs := dense.New(c.hi-c.lo, p.inputs)
		for t := range inputs.Rows {
			copy(inputs.Row(t), r.arriving(&c, t, 0.5))
		}
		next := path{inputs: inputs, states: c.track.states, respond: c.track.respondAt}
		if simulates {
			next.predict = c.track.predictChange
		}
		paths = append(paths, next)
	}
	return paths
}

func (cr criterion) tuning() tuning { return cr.pieces[0].track.tuning }
