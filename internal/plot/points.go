package plot

import (
	"encoding/json"
	"math"
	"slices"
	"strconv"

	"example.com/sysidkit/internal/dense"
)

// MostPoints is the most that a drawn line keeps. It is never thinned below fewestPoints.
const MostPoints, fewestPoints = 6000, 60

// Values are rounded to these shares of their spread, far below a pixel.
const xResolution, yResolution = 2e-5, 1e-3

// Thin returns the ascending indices of at most limit samples that draw like
// all of y: its ends, and the lowest and highest of each stretch. A stretch
// without any value keeps one sample, so that the gap shows.
func Thin(y []float64, limit int) []int {
	n := len(y)
	kept := make([]int, 0, min(n, limit))
	if n <= limit {
		for i := range n {
			kept = append(kept, i)
		}
		return kept
	}
	kept = append(kept, 0)
	stretches := (limit - 2) / 2
	edge := func(s int) int { return int(int64(s) * int64(n) / int64(stretches)) }
	for s := range stretches {
		from, to := edge(s), edge(s+1)
		lowest, highest := from, from
		low, high := math.Inf(1), math.Inf(-1)
		for i, v := range y[from:to] {
			if v < low && dense.Finite(v) {
				low, lowest = v, from+i
			}
			if v > high && dense.Finite(v) {
				high, highest = v, from+i
			}
		}
		kept = append(kept, min(lowest, highest), max(lowest, highest))
	}
	return slices.Compact(append(kept, n-1))
}

// pick returns the values at the indices, or the indices for nil values.
func pick(values []float64, indices []int) []float64 {
	picked := make([]float64, len(indices))
	for i, index := range indices {
		if values == nil {
			picked[i] = float64(index)
		} else {
			picked[i] = values[index]
		}
	}
	return picked
}

// columnPool holds each distinct column of numbers once: many lines share
// their times or frequencies.
type columnPool struct {
	columns []json.RawMessage
	indices map[string]int
}

// add rounds the values, which it may change, and returns the column's index.
func (p *columnPool) add(values []float64, on Axis, resolution float64) int {
	for i, v := range values {
		switch {
		case !on.shows(v):
			values[i] = math.NaN()
		case on.limited() && !on.Log:
			// Canvases fail on coordinates as far out as a diverging model goes.
			margin := 10 * (on.High - on.Low)
			values[i] = min(max(v, on.Low-margin), on.High+margin)
		}
	}
	size := spread(values)
	if on.limited() {
		size = min(size, on.High-on.Low)
	}
	quantum := math.Pow(10, math.Floor(math.Log10(resolution*size)))
	text := []byte{'['}
	for i, v := range values {
		if i > 0 {
			text = append(text, ',')
		}
		if on.Log {
			quantum = math.Pow(10, math.Floor(math.Log10(v))-3)
		}
		text = appendRounded(text, v, quantum)
	}
	text = append(text, ']')

	index, known := p.indices[string(text)]
	if !known {
		if p.indices == nil {
			p.indices = map[string]int{}
		}
		index = len(p.columns)
		p.indices[string(text)] = index
		p.columns = append(p.columns, text)
	}
	return index
}

// spread is the range of the middle 80% of the values, so that one spike does
// not round the rest away, or the whole range where that is empty.
func spread(values []float64) float64 {
	sorted := slices.DeleteFunc(slices.Clone(values), math.IsNaN)
	if len(sorted) == 0 {
		return 0
	}
	slices.Sort(sorted)
	last := len(sorted) - 1
	whole := sorted[last] - sorted[0]
	if middle := sorted[last-last/10] - sorted[last/10]; middle > 0 {
		return max(middle, 1e-6*whole)
	}
	return whole
}

// appendRounded writes v as JSON, to a multiple of quantum, a power of ten.
func appendRounded(text []byte, v, quantum float64) []byte {
	if !dense.Finite(v) {
		return append(text, "null"...)
	}
	steps := math.Abs(math.Round(v / quantum))
	switch {
	case !dense.Finite(quantum) || !(steps < 1e15):
		return strconv.AppendFloat(text, v, 'g', -1, 64)
	case steps == 0:
		return append(text, '0')
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'e', int(math.Log10(steps+0.5)), 64), 64)
	if !dense.Finite(rounded) {
		rounded = v
	}
	if size := math.Abs(rounded); size >= 1e6 && size < 1e9 {
		return strconv.AppendFloat(text, rounded, 'f', -1, 64)
	}
	return strconv.AppendFloat(text, rounded, 'g', -1, 64)
}

// Extent returns the lowest and the highest of the finite values.
func Extent(values []float64) (lowest, highest float64) {
	lowest, highest = math.Inf(1), math.Inf(-1)
	for _, v := range values {
		if dense.Finite(v) {
			lowest, highest = min(lowest, v), max(highest, v)
		}
	}
	return lowest, highest
}
