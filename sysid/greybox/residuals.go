package greybox

import (
	"cmp"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/noise"
)

// piece is the samples from lo up to hi of an experiment. It has an initial state of its own.
type piece struct {
	// u has the inputs of the whole experiment, without gaps.
	u                  dense.Mat
	experiment, lo, hi int
	// series has each output in units of its scale.
	series []noise.Series
}

// criterion says how the errors are measured.
type criterion struct {
	pieces []piece
	// noise and weights have each output's disturbance, and the reciprocal of its innovations' size.
	noise   []noise.Model
	weights []float64
}

// cut returns the pieces of at most the given length, up to a total, of which the outputs move most.
// Outputs are not scored while they depend on inputs from before the log, by up to the delay.
func (p *problem) cut(length, total, delay int) (pieces []piece) {
	for e, y := range p.Y {
		u, _ := dataset.Bridged(p.U[e])
		for _, known := range knownInputs(p.U[e]) {
			first, end := known[0]+min(delay, (known[1]-known[0])/2), known[1]
			count := (end - first + length - 1) / length
			for k := range count {
				next := piece{u: u, experiment: e, lo: first + (end-first)*k/count, hi: first + (end-first)*(k+1)/count}
				for j := range p.outputs {
					next.series = append(next.series, p.series(y.View(next.lo, j, next.hi-next.lo, 1).Col(0), j))
				}
				pieces = append(pieces, next)
			}
		}
	}
	if p.Samples() <= total {
		return pieces
	}
	slices.SortStableFunc(pieces, func(a, b piece) int { return cmp.Compare(b.motion(), a.motion()) })
	for k, kept := range pieces {
		if total -= kept.hi - kept.lo; total <= 0 {
			return pieces[:k+1]
		}
	}
	return pieces
}

func (c piece) motion() (sum float64) {
	for _, s := range c.series {
		sum += slices.Max(s.Values) - slices.Min(s.Values)
	}
	return sum
}

// longestBridge is less than [dataset.LongestBridge], as nothing here makes up for a wrong
// guess of an input. On a lightly damped spring with three gaps of 8 or 15 samples,
// bridging puts the parameters 14% or 21% off, and cutting 0.5% (rms over ten seeds).
const longestBridge = 5

// knownInputs returns the ranges of samples between the holes in the inputs.
func knownInputs(u dense.Mat) (ranges [][2]int) {
	for _, run := range dataset.Runs(u.Rows, func(t int) bool { return !slices.ContainsFunc(u.Row(t), math.IsNaN) }) {
		if last := len(ranges) - 1; last >= 0 && run[0]-ranges[last][1] <= longestBridge {
			ranges[last][1] = run[1]
		} else {
			ranges = append(ranges, run)
		}
	}
	return ranges
}

func (p *problem) series(values []float64, output int) noise.Series {
	s := noise.Series{Values: values, Ends: []int{len(values)}}
	for t, v := range values {
		values[t] = (v - p.centres[output]) / p.sizes[output]
		if !math.IsNaN(v) {
			continue
		}
		if s.Skipped == nil {
			s.Skipped = make([]bool, len(values))
		}
		s.Skipped[t] = true
	}
	dense.Interpolate(dense.Wrap(len(values), 1, values))
	return s
}

// plain returns the criterion of white noise, with all outputs alike.
func (p *problem) plain(pieces []piece) criterion {
	model := noise.Model{Structure: noise.Structure{Baseline: p.leastBaseline()}}
	return criterion{pieces: pieces, noise: slices.Repeat([]noise.Model{model}, p.outputs), weights: slices.Repeat([]float64{1}, p.outputs)}
}

func (p *problem) leastBaseline() noise.Baseline {
	if p.opts.NoOffset {
		return noise.Zero
	}
	return noise.Levels
}

// sampled is a model at the log's sample time, with outputs in units of their scales.
type sampled struct {
	ss.System
	delay []int
}

// model returns the plant for the values of the parameters, or nil.
func (p *problem) model(values []float64) *lti.Model {
	m := p.structure.Model(slices.Clone(values))
	if n, inputs, outputs := m.Dims(); n != p.states || inputs != p.inputs || outputs != p.outputs {
		return nil
	}
	return (&lti.Model{A: m.A, B: m.B, C: m.C, D: m.D, Delay: m.Delay}).Clone()
}

func (p *problem) sample(values []float64) (s sampled, ok bool) {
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
func (p *problem) span(values []float64) (length, delay int) {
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

func (p *problem) shortestPiece() int { return 6 * (p.states + p.inputs + 2) * p.spacing }

// signals returns, a row each with the outputs one after the other, the
// responses to each initial state and to each input's offset, and last the
// measured outputs less the response to the inputs.
func (p *problem) signals(s sampled, c piece) dense.Mat {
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
func (p *problem) delayedInputs(s sampled, c piece) dense.Mat {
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
func (p *problem) reference(c piece, input int) float64 {
	if p.opts.NoOffset {
		return 0
	}
	return c.u.At(c.lo, input)
}

// whiten replaces each row of signals by its weighted innovations, less the
// baseline and the start of the noise filter. The result is the size of each before that.
func (cr criterion) whiten(signals dense.Mat, c piece) (sizes []float64) {
	n := c.hi - c.lo
	sizes = make([]float64, signals.Rows)
	for j, series := range c.series {
		// The filter starts at the first sample that is scored.
		first := max(slices.Index(series.Skipped, false), 0)
		basis := dense.New(cr.noise[j].Basis(1).Rows, n)
		basis.View(0, first, basis.Rows, n-first).CopyFrom(cr.noise[j].Basis(n - first))
		for k := range basis.Rows {
			series.Whiten(noise.Filter{}, basis.Row(k))
		}
		orthonormalise(basis, nil)
		for k := range signals.Rows {
			part := signals.Row(k)[j*n:][:n]
			series.Whiten(cr.noise[j].Filter, part)
			dense.Scal(cr.weights[j], part)
			sizes[k] = math.Hypot(sizes[k], math.Sqrt(dense.Dot(part, part)))
			project(part, basis)
		}
	}
	return sizes
}

// project takes the orthonormal rows of basis out of x.
func project(x []float64, basis dense.Mat) {
	for k := range basis.Rows {
		dense.Axpy(-dense.Dot(x, basis.Row(k)), basis.Row(k), x)
	}
}

// dependent is the share of a signal's size below which the others explain it.
const dependent = 1e-8

// orthonormalise is the Gram-Schmidt process, run twice. It zeroes the rows of
// which little is left, compared with the given sizes or else their own.
func orthonormalise(rows dense.Mat, sizes []float64) {
	for k := range rows.Rows {
		row := rows.Row(k)
		size := math.Sqrt(dense.Dot(row, row))
		if sizes != nil {
			size = sizes[k]
		}
		project(row, rows.View(0, 0, k, rows.Cols))
		project(row, rows.View(0, 0, k, rows.Cols))
		if left := math.Sqrt(dense.Dot(row, row)); left > dependent*size+1e-100 {
			dense.Scal(1/left, row)
		} else {
			clear(row)
		}
	}
}

// regress returns the gains of the other rows that best give the last. Of rows that stand in for
// each other the earlier is kept. The sizes are as in [orthonormalise].
func regress(rows dense.Mat, sizes []float64) (gains []float64) {
	count := rows.Rows - 1
	basis := rows.View(0, 0, count, rows.Cols).Clone()
	orthonormalise(basis, sizes)
	r, gains := dense.MulNT(basis, rows), make([]float64, count)
	for k := count - 1; k >= 0; k-- {
		if r.At(k, k) != 0 {
			gains[k] = (r.At(k, count) - dense.Dot(r.Row(k)[k+1:count], gains[k+1:])) / r.At(k, k)
		}
	}
	return gains
}

// residuals returns the weighted innovations of all pieces, with their best initial states and offsets, or nil.
func (p *problem) residuals(cr criterion, values []float64) (all []float64) {
	s, ok := p.sample(values)
	if !ok {
		return nil
	}
	for _, c := range cr.pieces {
		signals := p.signals(s, c)
		// Beyond this, rounding is all that is left of the data.
		if errors := signals.Row(signals.Rows - 1); !(dense.Dot(errors, errors) < 1e16) {
			return nil
		}
		all = append(all, cr.innovations(signals, c)...)
	}
	return all
}

// innovations returns what is left of the last of the signals, whitened, after a regression on the others.
func (cr criterion) innovations(signals dense.Mat, c piece) []float64 {
	sizes := cr.whiten(signals, c)
	own, errors := signals.View(0, 0, signals.Rows-1, signals.Cols), signals.Row(signals.Rows-1)
	orthonormalise(own, sizes)
	project(errors, own)
	return errors
}

// outputOf returns one output's part of the residuals of some pieces, as a series.
func outputOf(residuals []float64, pieces []piece, output int) (s noise.Series) {
	for _, c := range pieces {
		n := c.hi - c.lo
		s.Values, s.Skipped = append(s.Values, residuals[output*n:][:n]...), append(s.Skipped, make([]bool, n)...)
		copy(s.Skipped[len(s.Skipped)-n:], c.series[output].Skipped)
		s.Ends, residuals = append(s.Ends, len(s.Values)), residuals[len(c.series)*n:]
	}
	s.Guessed = len(s.Values) - s.Scored()
	if s.Guessed == 0 {
		s.Skipped = nil
	}
	return s
}
