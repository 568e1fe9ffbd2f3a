package modal

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/dense"
)

// hammered reports whether all inputs of an experiment, if it has any, are a few short pulses.
func (s *study) hammered(experiment int) bool {
	const leastKurtosis = 60
	for j := range s.inputs {
		if stat.ExKurtosis(s.filled[experiment].Col(j), nil) < leastKurtosis {
			return false
		}
	}
	return true
}

// pushes marks the samples at which a hammer is in contact.
func (s *study) pushes(experiment int) []bool {
	const contact = 0.1 // of the peak force
	w := s.filled[experiment]
	marked := make([]bool, w.Rows)
	for j := range s.inputs {
		force := w.Col(j)
		floats.AddConst(-slices.Sorted(slices.Values(force))[w.Rows/2], force)
		peak := floats.Norm(force, math.Inf(1))
		for t, v := range force {
			marked[t] = marked[t] || math.Abs(v) > contact*peak
		}
	}
	return marked
}

// fromRest returns a copy of a stretch with a long rest in front, if the plant
// is at rest before the first hit. A recorder keeps only a few samples of that
// time, too few to tell the hammer's effect on close modes from an initial state.
func (s *study) fromRest(r stretch) stretch {
	const leastQuiet, still = 4, 0.15
	w := s.filled[r.experiment].View(r.first, 0, r.length(), len(s.Size))
	hit := slices.Index(s.pushes(r.experiment)[r.first:r.end], true)
	// A converter's filter rings ahead of the pulse, so only the first half counts as quiet.
	quiet := hit / 2
	if quiet < leastQuiet {
		return r
	}
	rest := dense.New(w.Rows/2, w.Cols)
	for j := range w.Cols {
		level, motion := stat.PopMeanStdDev(w.View(0, j, quiet, 1).Col(0), nil)
		if j >= s.inputs && motion > still*stat.PopStdDev(w.View(hit, j, (w.Rows-hit+7)/8, 1).Col(0), nil) {
			return r
		}
		for t := range rest.Rows {
			rest.Set(t, j, level)
		}
	}
	s.filled = append(s.filled, dense.Stack(rest, w))
	return stretch{experiment: len(s.filled) - 1, end: rest.Rows + w.Rows}
}
