package logfile

import (
	"fmt"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid/internal/dataset"
)

// heavyMissing is the share of missing samples from which a channel draws a warning.
const heavyMissing = 0.1

// missingData sums up where one channel has no values.
type missingData struct {
	missing, samples int
	// longest is the longest stretch without a value.
	longest grid
}

func (m *missingData) add(values []float64, g grid) {
	m.samples += len(values)
	for i := 0; i < len(values); i++ {
		from := i
		for i < len(values) && !dense.Known(values[i]) {
			i++
		}
		if m.missing += i - from; i-from > m.longest.length {
			m.longest = grid{start: g.at(from), dt: g.dt, length: i - from}
		}
	}
}

// place names a time of the source's grid, which counts rows if the log has no time.
func (s *source) place(time float64) string {
	if s.step == 0 {
		return fmt.Sprintf("sample %.0f", time+1)
	}
	return fmt.Sprintf("%.6g s", time)
}

// check looks for flaws in the signals of a piece.
func (r *Result) check(p piece, signals [][]float64) {
	s := p.source
	if s.missing == nil {
		s.missing = make([]missingData, len(signals))
	}
	for j, values := range signals {
		s.missing[j].add(values, p.grid)
	}
	for j, c := range s.inputs {
		wild := findWild(signals[j])
		if wild.count > 0 && !respondTo(signals[len(s.inputs):], wild) {
			r.warn("wild_input", "%s: input %q is %.6g at %s%s, and otherwise between %.6g and %.6g: "+
				"if that is a sensor's error code, blank it or write NaN, or it will dominate the model",
				c.log.Source, c.raw().Name, signals[j][wild.first], s.place(p.at(wild.first)), andMore(wild.count-1), wild.low, wild.high)
		}
	}
}

func andMore(n int) string {
	if n == 0 {
		return ""
	}
	return fmt.Sprintf(" (and as far off in %d more)", n)
}

func (r *Result) warnOfMissing(s *source) {
	for j, m := range s.missing {
		if float64(m.missing) < heavyMissing*float64(m.samples) || m.missing < 2 {
			continue
		}
		c, g := s.all()[j], m.longest
		where := fmt.Sprintf("the longest stretch, from %s to %s, has %d", s.place(g.start), s.place(g.at(g.length-1)), g.length)
		if g.length == m.missing {
			where = fmt.Sprintf("all from %s to %s", s.place(g.start), s.place(g.at(g.length-1)))
		}
		r.warn("missing_data", "%s: %q is missing in %d of %d samples (%.0f%%): %s",
			c.log.Source, c.raw().Name, m.missing, m.samples, 100*float64(m.missing)/float64(m.samples), where)
	}
}

// wildValues are a few samples far outside the range of all others.
type wildValues struct {
	count, first int
	// low and high bound the other samples, and the nearest wild one lies ratio times as far out.
	low, high, ratio float64
}

// findWild returns no samples unless a wide empty band parts them from the others.
func findWild(values []float64) wildValues {
	const cut, leastRatio, mostShare = 20, 10, 0.25
	centre, farthest := roughMedian(values), 0.0
	for _, v := range values {
		if distance := math.Abs(v - centre); distance > farthest {
			farthest = distance
		}
	}
	w, nearest := wildValues{low: centre, high: centre}, farthest
	for i, v := range values {
		switch distance := math.Abs(v - centre); {
		case distance > farthest/cut:
			if w.count++; w.count == 1 {
				w.first = i
			}
			if nearest = min(nearest, distance); float64(w.count) > mostShare*float64(len(values)) {
				return wildValues{}
			}
		case dense.Known(v):
			w.low, w.high = min(w.low, v), max(w.high, v)
		}
	}
	// A pulse on a constant level is a test signal.
	if w.ratio = nearest / max(w.high-centre, centre-w.low); w.low == w.high || w.ratio < leastRatio {
		return wildValues{}
	}
	return w
}

// respondTo reports whether the outputs show that the wild samples really drove
// the plant, as a hammer's blow does: one moves far more after them than it
// usually does. Without outputs, only an absurd value is doubted.
func respondTo(outputs [][]float64, wild wildValues) bool {
	const absurd, clearly, windows = 1e4, 3, 8
	if len(outputs) == 0 {
		return wild.ratio < absurd
	}
	return slices.ContainsFunc(outputs, func(y []float64) bool {
		length := max(2, len(y)/windows)
		spans := list.Map(slices.Collect(slices.Chunk(y, length)), spanOf)
		slices.Sort(spans)
		// The sample itself is left out, since a failed reading often spoils the whole row.
		after := y[min(len(y), wild.first+1):min(len(y), wild.first+1+length)]
		return wild.ratio < absurd && spanOf(after) > clearly*spans[len(spans)/2]
	})
}

// spanOf returns the width of the range of the known values.
func spanOf(values []float64) float64 {
	known := summarise(values)
	return max(known.High-known.Low, 0)
}

func summarise(values []float64) dataset.Summary {
	return dataset.Summarise(dense.Wrap(len(values), 1, values))[0]
}

// roughMedian returns the median of a scattered sample of the known values, or NaN.
func roughMedian(values []float64) float64 {
	const enough = 1000
	var sample []float64
	for i := 0; i < len(values); i += len(values)/enough | 1 {
		if dense.Known(values[i]) {
			sample = append(sample, values[i])
		}
	}
	if len(sample) == 0 {
		return math.NaN()
	}
	slices.Sort(sample)
	return sample[len(sample)/2]
}
