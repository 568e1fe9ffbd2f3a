package greybox

import (
	"cmp"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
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
	// track is the predictor of nonlinear equations.
	track *track
}

// criterion says how the errors are measured.
type criterion struct {
	pieces []piece
	// noise and weights have each output's disturbance, and the reciprocal of its innovations' size.
	noise   []noise.Model
	weights []float64
	// reach, unless it is 0, is the factor within which a descent keeps each parameter that cannot change its sign.
	reach float64
	// A descent may stop when a step promises less than this share of the cost.
	enough float64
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
	model := noise.Model{Structure: noise.Structure{Baseline: p.baseline}}
	return criterion{pieces: pieces, noise: slices.Repeat([]noise.Model{model}, p.outputs), weights: slices.Repeat([]float64{1}, p.outputs)}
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
		if driftsFromZero := cr.noise[j].Integrated && cr.noise[j].Baseline == noise.Zero; driftsFromZero {
			basis.Zero()
		}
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
	signalsOf := p.form.signals(values)
	if signalsOf == nil {
		return nil
	}
	for _, c := range cr.pieces {
		signals := signalsOf(c)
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
