package logfile

import (
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/recorder"
)

// keepMeasured marks as missing what a recorder filled into the signals of a piece, and counts it for the source.
func (s *source) keepMeasured(signals [][]float64) {
	inputs, outputs := slices.Clone(signals[:len(s.inputs)]), signals[len(s.inputs):]
	found := make([]recorder.Filling, len(outputs))
	parallel.For(len(outputs), func(i int) { found[i] = recorder.Find(outputs[i], inputs) })
	s.filled = list.Padded(s.filled, len(found))
	blank := func(values *[]float64, filling recorder.Filling) {
		if filling.Filled > 0 {
			*values = slices.Clone(*values)
			filling.Blank(dense.Wrap(len(*values), 1, *values), 0)
		}
	}
	for i, filling := range found {
		s.filled[i] = s.filled[i].Plus(filling)
		blank(&outputs[i], filling)
		for j, u := range inputs {
			blank(&signals[j], filling.Across(u))
		}
	}
}

func (r *Result) warnOfFilled(s *source) {
	for i, filling := range s.filled {
		if c := s.outputs[i]; filling.Filled > 0 {
			r.warn(recorder.Code, "%s: %s", c.log.Source, filling.Sentence(c.raw().Name))
		}
	}
}
