package diagnose

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
)

// fullExcitation is the most that excitation counts.
const fullExcitation = 8

// Below these shares of the strongest, a pattern in an input is its sensor's
// noise, and one in a response is rounding.
const faint, rounding = 1e-3, 1e-9

// excitation returns the order of persistent excitation of one input as the
// outputs see it: the number of independent patterns in the plant's response to
// it that stand above noise of the given variances. A sine has two.
func excitation(p *estimate.Plant, r dataset.Record, input int, noise []float64) int {
	var responses, inputs []dense.Mat
	for _, s := range r.Segments {
		responses, inputs = append(responses, steadyResponse(p, s, input)), append(inputs, s.W.View(0, input, s.W.Rows, 1))
	}
	// Patterns show in windows of a length that suits them, so several are tried.
	const window, growth = 2 * fullExcitation, 3
	most := 0
	for block := 1; most < fullExcitation && (block == 1 || 2*block*window <= r.Longest()); block *= growth {
		length := min(window, r.Longest()/2)
		// A model can seem to respond to the mere noise of its input, so that has to hold the patterns too.
		offered := patterns(inputs, 0, block, length, 0, faint)
		for i := 0; i < r.Outputs && most < offered; i++ {
			most = max(most, min(offered, patterns(responses, i, block, length, noise[i]/float64(block), rounding)))
		}
	}
	return min(most, fullExcitation)
}

// steadyResponse returns the response to one input from the initial state that
// leaves it least, as a start from a wrong state is a pattern that the log does not have.
func steadyResponse(p *estimate.Plant, s dataset.Segment, input int) dense.Mat {
	m := p.D.Cols
	alone := dataset.Segment{W: dense.New(s.W.Rows, s.W.Cols)}
	for t := range s.W.Rows {
		copy(alone.W.Row(t), p.Point[:m])
		alone.W.Set(t, input, s.W.At(t, input))
	}
	return p.OutputErrors(alone, 0, s.W.Rows)
}

// patterns counts the eigenvalues of the covariance of windows of block means
// that are above the noise, or that are a fair share of the largest, since a long
// log averages noise out.
func patterns(responses []dense.Mat, output, block, window int, noise, leastShare float64) int {
	const aboveNoise, fairShare = 2, 0.02
	var rows []float64
	for _, y := range responses {
		means := make([]float64, y.Rows/block)
		for t := range len(means) * block {
			means[t/block] += y.At(t, output) / float64(block)
		}
		for t := 0; t+window <= len(means); t += 1 + len(means)/1000 {
			rows = append(rows, means[t:t+window]...)
		}
	}
	if window < 1 || len(rows) == 0 {
		return 0
	}
	windows := dense.Wrap(len(rows)/window, window, rows).Transposed()
	for k := range window {
		floats.AddConst(-stat.Mean(windows.Row(k), nil), windows.Row(k))
	}
	values, ok := dense.SymEigValues(dense.MulNT(windows, windows))
	if !ok {
		return 0
	}
	largest := slices.Max(values)
	floor := max(min(aboveNoise*noise*float64(windows.Cols), fairShare*largest), leastShare*largest)
	return len(slices.DeleteFunc(values, func(v float64) bool { return v <= floor }))
}

// collinear reports whether an input is all but a mix of the others, perhaps a little earlier or later.
func collinear(r dataset.Record) bool {
	const mostLags, widest, own = 20, 400, 2e-3
	if r.Inputs < 2 {
		return false
	}
	return estimate.LeastOwnShare(r, r.MostLags(min(mostLags, widest/r.Channels()), 10*r.Inputs)) < own
}
