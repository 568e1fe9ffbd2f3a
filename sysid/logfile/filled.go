package logfile

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/recorder"
)

// fillings finds the samples that a recorder filled into each output of a piece, and counts them for its source.
func (s *source) fillings(signals [][]float64) []recorder.Filling {
	inputs, outputs := signals[:len(s.inputs)], signals[len(s.inputs):]
	found := make([]recorder.Filling, len(outputs))
	parallel.For(len(outputs), func(i int) { found[i] = recorder.Find(outputs[i], inputs) })
	s.filled = list.Padded(s.filled, len(found))
	for i, filling := range found {
		s.filled[i] = s.filled[i].Plus(filling)
	}
	return found
}

// measuredOnly returns a copy of an output with NaN for what was filled in. If it has been
// decimated, a sample stays where any of the rows that it stands for was measured.
func measuredOnly(values []float64, filling recorder.Filling, rows, factor int) []float64 {
	if filling.Filled == 0 {
		return values
	}
	marks := dense.New(rows, 1)
	filling.Blank(marks, 0)
	values = slices.Clone(values)
	for k := range values {
		if block := marks.Data[max(k*factor-factor/2, 0):min(k*factor+(factor+1)/2, rows)]; !slices.Contains(block, 0) {
			values[k] = math.NaN()
		}
	}
	return values
}

func (r *Result) warnOfFilled(s *source) {
	for i, filling := range s.filled {
		if c := s.outputs[i]; filling.Filled > 0 {
			r.warn(recorder.Code, "%s: %s", c.log.Source, filling.Sentence(c.raw().Name))
		}
	}
}
