package logfile

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
)

// leadTest tells which of several signals lead which, by Granger's test: x leads
// y if the past of x helps to predict y beyond what y's own past does, and much
// more so than the other way round.
type leadTest struct {
	// gram holds the products of all columns of the regression, which for each
	// signal are its present value and then its means over the windows of its past.
	gram          dense.Mat
	rows, windows int
	// stepped holds the signals that are stepped, standardised, and nil for the others.
	stepped [][]float64
}

// newLeadTest returns nil for signals that are too short or too many to test.
func newLeadTest(signals [][]float64) *leadTest {
	const leastSamples, mostSignals, mostRows = 40, 24, 4000
	if len(signals) < 2 || len(signals) > mostSignals || len(signals[0]) < leastSamples {
		return nil
	}
	samples := len(signals[0])
	// The windows widen into the past, so that a few of them reach a slow response or a long dead time.
	edges := []int{0}
	for edge := 1; edge <= samples/16 && len(edges) <= 20; edge = max(edge+1, edge*8/5) {
		edges = append(edges, edge)
	}
	reach := edges[len(edges)-1]
	stride := (samples-reach)/mostRows + 1
	test := &leadTest{rows: (samples - reach) / stride, windows: len(edges) - 1, stepped: make([][]float64, len(signals))}
	columns := dense.New(len(signals)*len(edges), test.rows)
	x, sums := make([]float64, samples), make([]float64, samples+1)
	for j, signal := range signals {
		copy(x, signal)
		dense.Interpolate(dense.Wrap(samples, 1, x))
		standardise(x)
		if isStepped(x) {
			test.stepped[j] = slices.Clone(x)
		}
		floats.CumSum(sums[1:], x)
		for k := range edges {
			column := columns.Row(j*len(edges) + k)
			for i := range column {
				t := reach + i*stride
				if column[i] = x[t]; k > 0 {
					column[i] = (sums[t-edges[k-1]] - sums[t-edges[k]]) / float64(edges[k]-edges[k-1])
				}
			}
			floats.AddConst(-stat.Mean(column, nil), column)
		}
	}
	test.gram = dense.MulNT(columns, columns).Times(1 / float64(test.rows))
	return test
}

func standardise(x []float64) {
	floats.Scale(1/floats.Norm(x, math.Inf(1)), x) // so that squares cannot overflow
	mean, deviation := stat.MeanStdDev(x, nil)
	floats.AddConst(-mean, x)
	floats.Scale(1/deviation, x)
}

// A signal rests while it changes by less than this share of its range.
const resting = 0.02

// isStepped reports whether a signal rests between jumps, as a command does.
func isStepped(x []float64) bool {
	const jump, mostly = 0.1, 0.8 // of its range, and of its squared changes
	width := floats.Max(x) - floats.Min(x)
	var rests, inJumps, total float64
	for i := 1; i < len(x); i++ {
		change := math.Abs(x[i]-x[i-1]) / width
		if total += change * change; change < resting {
			rests++
		} else if change >= jump {
			inJumps += change * change
		}
	}
	return rests > 0.4*float64(len(x)) && inJumps > mostly*total
}

// commands reports whether x is stepped and y is not. An output with a direct
// term jumps too, but then drifts while its input rests.
func (t *leadTest) commands(x, y int) bool {
	const least, clearly = 1e-3, 20
	u, v := t.stepped[x], t.stepped[y]
	if u == nil || v == nil {
		return u != nil
	}
	drift := func(rest []float64) float64 {
		half := len(rest) / 2
		change := (floats.Sum(rest[half:2*half]) - floats.Sum(rest[:half])) / float64(max(1, half))
		return change * change * float64(len(rest)) / float64(len(u))
	}
	var own, other float64
	jump := resting * (floats.Max(u) - floats.Min(u))
	for from, i := 0, 1; i <= len(u); i++ {
		if i == len(u) || math.Abs(u[i]-u[i-1]) > jump {
			own, other, from = own+drift(u[from:i]), other+drift(v[from:i]), i
		}
	}
	return other > max(least, clearly*own)
}

// present and past return a signal's columns in the regression.
func (t *leadTest) present(j int) int { return j * (t.windows + 1) }

func (t *leadTest) past(j int) []int { return list.Span(t.present(j)+1, t.present(j+1)) }

// unexplained returns the variance of signal y that its own past and the given columns leave.
func (t *leadTest) unexplained(y int, columns ...int) float64 {
	// Signals count as measured to five digits, which keeps exact ones from being singular.
	const noise = 1e-10
	indices := slices.Concat(t.past(y), columns, []int{t.present(y)})
	factor := t.gram.Pick(indices, indices).Shifted(noise)
	if !dense.Cholesky(factor) {
		return math.NaN()
	}
	last := factor.At(len(indices)-1, len(indices)-1)
	return last * last
}

// evidence is the likelihood ratio statistic for the columns helping to predict
// y. If they do not, that is about their number.
func (t *leadTest) evidence(columns []int, y int) float64 {
	return float64(t.rows-2*t.windows) * math.Log(t.unexplained(y)/t.unexplained(y, columns...))
}

func (t *leadTest) leads(x, y int) bool {
	const clearly, muchSmoother = 3, 10
	significant := float64(3*t.windows + 12) // by chance less than once in a thousand
	if t.commands(x, y) && t.evidence(append(t.past(x), t.present(x)), y) > significant {
		return true
	}
	if !(t.evidence(t.past(x), y) > max(significant, clearly*t.evidence(t.past(y), x))) {
		return false
	}
	// Any clean signal helps to predict a noisy relative, so then their phase must agree too.
	ahead, behind := t.gram.At(t.past(x)[0], t.present(y)), t.gram.At(t.past(y)[0], t.present(x))
	return t.unexplained(y) < muchSmoother*t.unexplained(x) || math.Abs(ahead) > math.Abs(behind)
}

// leaders returns for each signal those that lead it. Two that lead each other
// do not count. Nor does one that follows no other but is still well predicted by
// one, as in a feedback loop: it would pass for an input.
func (t *leadTest) leaders() [][]int {
	if t == nil {
		return nil
	}
	signals := len(t.stepped)
	found := make([][]int, signals)
	gives, takes := make([]float64, signals), make([]float64, signals)
	for y := range signals {
		for x := range signals {
			if x == y {
				continue
			}
			evidence := t.evidence(t.past(x), y)
			if takes[y] = max(takes[y], evidence); t.leads(x, y) && !t.leads(y, x) {
				found[y], gives[x] = append(found[y], x), max(gives[x], evidence)
			}
		}
	}
	const wellPredicted = 0.2 // The error of prediction falls by a tenth.
	// Each one that is dropped may leave another without a leader.
	for range signals {
		for x := range signals {
			if len(found[x]) > 0 || t.stepped[x] != nil || takes[x] <= min(gives[x]/2, wellPredicted*float64(t.rows)) {
				continue
			}
			for y := range found {
				found[y] = slices.DeleteFunc(found[y], func(leader int) bool { return leader == x })
			}
		}
	}
	return found
}
