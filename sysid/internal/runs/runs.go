// Package runs checks the experiments of a data set and copies them for an estimator.
package runs

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid"
)

// Set is a data set whose names are filled in.
type Set struct {
	sysid.Data
	// Signals has a copy of each experiment: its inputs, then its outputs.
	Signals []dense.Mat
	// Mean and Scale are those of each channel, over all experiments.
	Mean, Scale []float64
}

// New checks the data. Every channel must vary, except that an input may be
// constant if steadyInputs is set. A missing sample time counts as 1 s.
func New(data sysid.Data, steadyInputs bool) (*Set, error) {
	if len(data.Experiments) == 0 {
		return nil, fault.Input("the data has no experiment")
	}
	if !(data.Dt >= 0) || math.IsInf(data.Dt, 0) {
		return nil, fault.Input("the sample time is %v: it must be positive, or 0 when not known", data.Dt)
	}
	s := &Set{Data: data}
	s.Dt = cmp.Or(data.Dt, 1)
	inputs, outputs := dense.Of(data.Experiments[0].U).Cols, dense.Of(data.Experiments[0].Y).Cols
	for i, e := range data.Experiments {
		u, y := dense.Of(e.U), dense.Of(e.Y)
		if y.Empty() || u.Cols != inputs || y.Cols != outputs || inputs > 0 && u.Rows != y.Rows {
			return nil, fault.Input("experiment %d must have outputs, the channels of the first, and as many samples of each", i+1)
		}
		signals := dense.New(y.Rows, inputs+outputs)
		if signals.View(0, inputs, y.Rows, outputs).CopyFrom(y); inputs > 0 {
			signals.View(0, 0, y.Rows, inputs).CopyFrom(u)
		}
		s.Signals = append(s.Signals, signals)
	}
	s.Inputs, s.Outputs = named(data.Inputs, "u", inputs), named(data.Outputs, "y", outputs)
	if len(s.Inputs) != inputs || len(s.Outputs) != outputs ||
		len(s.InputUnits) > 0 && len(s.InputUnits) != inputs || len(s.OutputUnits) > 0 && len(s.OutputUnits) != outputs {
		return nil, fault.Input("the data's names or units do not match its %d inputs and %d outputs", inputs, outputs)
	}
	for j, name := range slices.Concat(s.Inputs, s.Outputs) {
		var values []float64
		for _, w := range s.Signals {
			values = append(values, slices.DeleteFunc(w.Col(j), math.IsNaN)...)
		}
		if len(values) == 0 || slices.Min(values) == slices.Max(values) && (j >= inputs || !steadyInputs) {
			return nil, fault.Input("%q never changes, so nothing can be learnt from it", name)
		}
		mean, scale := stat.PopMeanStdDev(values, nil)
		if !(scale < math.Inf(1)) || scale == 0 && j >= inputs {
			return nil, fault.Input("%q holds values too large or too small to compute with", name)
		}
		s.Mean, s.Scale = append(s.Mean, mean), append(s.Scale, cmp.Or(scale, 1))
	}
	return s, nil
}

func named(given []string, prefix string, count int) []string {
	names := slices.Clone(given)
	for i := 0; len(given) == 0 && i < count; i++ {
		names = append(names, fmt.Sprint(prefix, i+1))
	}
	return names
}

// Samples counts those of all experiments.
func (s *Set) Samples() (count int) {
	for _, w := range s.Signals {
		count += w.Rows
	}
	return count
}

// Label gives a model the names and units of the channels.
func (s *Set) Label(m *lti.Model) {
	m.Inputs, m.Outputs = slices.Clone(s.Inputs), slices.Clone(s.Outputs)
	m.InputUnits, m.OutputUnits = slices.Clone(s.InputUnits), slices.Clone(s.OutputUnits)
}
