package greybox

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/noise"
)

// linear is the [form] of a structure of matrices. Its errors are those of a simulation.
type linear struct{ *problem }

// sampled is a model at the log's sample time, with outputs in units of their scales.
type sampled struct {
	ss.System
	delay []int
}

// model returns the plant for the values of the parameters, or nil.
func (p linear) model(values []float64) *lti.Model {
	m := p.structure.Model(slices.Clone(values))
	if n, inputs, outputs := m.Dims(); n != p.states || inputs != p.inputs || outputs != p.outputs {
		return nil
	}
	return (&lti.Model{A: m.A, B: m.B, C: m.C, D: m.D, Delay: m.Delay}).Clone()
}

func (p linear) sample(values []float64) (s sampled, ok bool) {
	model := p.model(values)
	if model == nil {
		return s, false
	}
	m, err := model.Convert(p.Dt, lti.ConvertOptions{})
	if err != nil {
		return s, false
	}
	s = sampled{ss.Of(m.A, m.B, m.C, m.D, m.Dt).Rescaled(dense.Reciprocals(p.sizes), nil), make([]int, p.inputs)}
	for j, delay := range m.Delay {
		s.delay[j] = int(delay)
	}
	return s, true
}

// span returns how many samples a piece may have before an unstable mode swamps the rest, and the longest dead time.
func (p linear) span(values []float64) (length, delay int) {
	const mostGrowth = 6 // e-foldings
	length = p.Samples()
	s, ok := p.sample(values)
	if !ok {
		return length, 0
	}
	growth := math.Log(s.Radius())
	if growth*float64(length) > mostGrowth {
		length = max(int(mostGrowth/growth), p.shortestPiece())
	}
	return length, dataset.Longest(s.delay)
}

func (p linear) shortestPiece() int { return 6 * (p.states + p.inputs + 2) * p.spacing }

func (p linear) signals(values []float64) func(piece) dense.Mat {
	s, ok := p.sample(values)
	if !ok {
		return nil
	}
	return func(c piece) dense.Mat { return p.responses(s, c) }
}

// responses are the signals of a piece: those to each initial state and to each input's offset,
// and last the measured outputs less the response to the inputs.
func (p linear) responses(s sampled, c piece) dense.Mat {
	n, offsets := c.hi-c.lo, p.inputs
	if p.opts.NoOffset {
		offsets = 0
	}
	rows, u := dense.New(p.states+offsets+1, p.outputs*n), dense.New(n, p.inputs)
	for j := range p.outputs {
		rows.View(0, j*n, p.states, n).CopyFrom(s.FreeResponses(j, n))
	}
	respond := func(row []float64) { dense.Wrap(p.outputs, n, row).TransposeFrom(s.Simulate(nil, u)) }
	for j := range offsets {
		u.Zero()
		for t := range n {
			u.Set(t, j, 1)
		}
		respond(rows.Row(p.states + j))
	}
	u = p.delayedInputs(s, c)
	errors := rows.Row(rows.Rows - 1)
	respond(errors)
	dense.Scal(-1, errors)
	for j, series := range c.series {
		dense.Axpy(1, series.Values, errors[j*n:][:n])
	}
	return rows
}

// delayedInputs returns the inputs of a piece as they reach the plant, less their references.
func (p linear) delayedInputs(s sampled, c piece) dense.Mat {
	u := dense.New(c.hi-c.lo, p.inputs)
	for t := range u.Rows {
		for j, delay := range s.delay {
			u.Set(t, j, c.u.At(max(c.lo+t-delay, 0), j)-p.reference(c, j))
		}
	}
	return u
}

// reference is the value that an input is counted from. Where offsets are fitted
// any would do, and its first keeps a large operating point from costing digits.
func (p linear) reference(c piece, input int) float64 {
	if p.opts.NoOffset {
		return 0
	}
	return c.u.At(c.lo, input)
}

// trajectory returns the inputs of a piece and its simulated states. Offsets hide the states'
// levels, so their means are taken to be where the mean inputs of the log would hold them.
func (p linear) trajectory(s sampled, cr criterion, c piece) (inputs, states dense.Mat) {
	signals, n := p.responses(s, c), s.Order()
	gains := regress(signals, cr.whiten(signals, c))
	inputs = p.delayedInputs(s, c)
	driving, means := inputs.Clone(), dense.New(p.inputs, 1)
	for j, offset := range list.Padded(gains[p.states:], p.inputs) {
		addToColumn(driving, j, offset)
		addToColumn(inputs, j, p.reference(c, j))
		means.Data[j] = stat.Mean(inputs.Col(j), nil)
	}
	states = ss.New(s.A, s.B, dense.Eye(n), dense.New(n, p.inputs), s.Dt).Simulate(list.Padded(gains[:p.states], n), driving)
	rest, _ := dense.LeastSquares(s.A.Times(-1).Shifted(1), dense.Mul(s.B, means))
	for i := range n {
		addToColumn(states, i, rest.At(i, 0)-stat.Mean(states.Col(i), nil))
	}
	return inputs, states
}

func addToColumn(m dense.Mat, column int, amount float64) {
	for t := range m.Rows {
		m.Set(t, column, m.At(t, column)+amount)
	}
}

// search learns the disturbance from the errors of the plant, and refines the plant under it, in turn.
func (p linear) search(ctx context.Context) (best *point) {
	const iterations = 60
	values := p.bestStart(ctx)
	weights := p.plain(nil).weights
	for round := 0; round < noiseRounds && values != nil && ctx.Err() == nil; round++ {
		p.progress("refining", round, noiseRounds)
		length, delay := p.span(values)
		cr, ok := p.learnNoise(ctx, p.cut(length, p.Samples(), delay), weights, values, nil)
		if !ok {
			break
		}
		best = new(p.descend(ctx, cr, values, iterations))
		values, weights = best.values, best.weights
	}
	return best
}

// bestStart descends on the simulation error from several starts. It goes by way
// of short pieces too, each from its own state: a resonance at the wrong
// frequency has no time to fall out of step in them, so they have fewer local minima.
func (p linear) bestStart(ctx context.Context) (best []float64) {
	const iterations, shortPieces = 25, 60
	given := p.structure.starts()
	length, _ := p.span(given)
	length = min(length, searchSamples/2)
	long := p.plain(p.cut(length, searchSamples, 0))
	short := p.plain(p.cut(min(length, max(min(p.Samples(), searchSamples)/shortPieces, p.shortestPiece())), searchSamples/2, 0))
	if len(long.pieces) == 0 {
		return nil
	}
	type scored struct {
		values []float64
		loss   float64
	}
	random := rand.New(rand.NewPCG(1, 2))
	var starts []scored
	for len(starts) < scoredStarts && ctx.Err() == nil {
		values := p.scattered(random)
		starts = append(starts, scored{values: values, loss: p.loss(short, values) + p.loss(long, values)})
	}
	slices.SortStableFunc(starts, func(a, b scored) int { return cmp.Compare(a.loss, b.loss) })
	starts = append([]scored{{values: given}}, starts[:min(len(starts), refinedStarts)]...)
	least := math.Inf(1)
	for k, start := range starts {
		p.progress("trying starts", k, len(starts))
		for _, values := range [][]float64{start.values, p.descend(ctx, short, start.values, iterations).values} {
			values = p.descend(ctx, long, values, iterations).values
			// Of points that are as good as each other the first is kept, which is the one nearest to what was given.
			if loss := p.loss(long, values); loss < least-1e-3 {
				best, least = values, loss
			}
		}
	}
	return best
}

func (p linear) paths(at *point) (paths []path) {
	s, _ := p.sample(at.values)
	n := s.Order() // A dead time that ends between samples adds states.
	length, _ := p.span(at.values)
	respond := func(e entry, signal, response []float64) {
		column := s.Matrix().View(0, e.state, n+p.outputs, 1)
		if e.input >= 0 {
			column = s.Matrix().View(0, n+e.input, n+p.outputs, 1)
		}
		b, d := column.View(0, 0, n, 1).Times(e.rates), column.View(n, 0, p.outputs, 1).Times(e.outputs)
		b.Data[e.state] += e.own
		dense.Wrap(p.outputs, len(signal), response).TransposeFrom(ss.New(s.A, b, s.C, d, s.Dt).Simulate(nil, dense.Wrap(len(signal), 1, signal)))
	}
	for _, c := range at.pieces {
		next := path{respond: respond}
		next.inputs, next.states = p.trajectory(s, at.criterion, c)
		if length >= p.Samples() {
			next.predict = func([]float64) {}
		}
		paths = append(paths, next)
	}
	return paths
}

func (p linear) finish(at *point, info information, result *Result) {
	var oneCall sync.Mutex // The structure is promised that its calls never overlap.
	model := p.model(at.values)
	model.Covariance, model.CovarianceFactor = ss.Stored(ss.Propagate(info.factor, ss.ShareOfError, func(change []float64) []float64 {
		oneCall.Lock()
		defer oneCall.Unlock()
		// The sign of a row is arbitrary, so at the edge of the structure the other side serves.
		for _, side := range []float64{1, -1} {
			values := slices.Clone(at.values)
			for i, k := range p.free {
				values[k] += side * change[i]
			}
			if m := p.model(values); m != nil {
				return ss.Of(m.A, m.B, m.C, m.D, 0).Entries()
			}
		}
		return nil
	}))
	p.Label(model)
	if !p.opts.NoOffset {
		model.U0, model.Y0 = p.offsets(at)
	}
	// The level of a single experiment is the operating point, and no disturbance.
	models := slices.Clone(at.noise)
	for j := range models {
		if models[j].Baseline == noise.Levels && len(p.Y) == 1 {
			models[j].Baseline = noise.Offset
		}
	}
	p.setNoise(model, at.weights, models)
	if length, _ := p.span(at.values); length < p.Samples() {
		result.Warnings.Add("structure_unstable", "the model is unstable, and was fitted in pieces of %d samples: "+
			"noise that a controller fed back to the inputs biases it by more than the standard errors say", length)
	}
	result.Model = model
}

// offsets returns the operating point that suits the longest piece. The inputs' is their first value, unless the plant integrates.
func (p linear) offsets(at *point) (u0, y0 []float64) {
	c := slices.MaxFunc(at.pieces, func(a, b piece) int { return a.hi - a.lo - b.hi + b.lo })
	s, _ := p.sample(at.values)
	signals, n := p.responses(s, c), c.hi-c.lo
	levels := dense.New(p.outputs, signals.Cols)
	for j := range p.outputs {
		copy(levels.Row(j)[j*n:], slices.Repeat([]float64{1}, n))
	}
	// Of terms that stand in for each other, the earlier is kept: states, then levels, then the inputs' offsets.
	rows := dense.Stack(signals.View(0, 0, p.states, signals.Cols), levels, signals.View(p.states, 0, p.inputs+1, signals.Cols))
	for k := range rows.Rows {
		for j, series := range c.series {
			series.Whiten(noise.Filter{}, rows.Row(k)[j*n:][:n])
		}
	}
	gains := regress(rows, nil)
	y0, u0 = gains[p.states:p.states+p.outputs:p.states+p.outputs], gains[p.states+p.outputs:]
	for j := range y0 {
		y0[j] = p.centres[j] + y0[j]*p.sizes[j]
	}
	for j, gain := range u0 {
		u0[j] = p.reference(c, j) - gain
	}
	return u0, y0
}
