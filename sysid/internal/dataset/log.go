// Package dataset is the one way in for the data of every kind of fit. [Check]
// gives a [Log] in the user's units, which can be split and scaled. A [Record] is
// scaled signals cut at their holes, and a [Set] is what a search of models works on.
//
// Nothing here is changed once it is made: a method returns a view or a copy.
package dataset

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

// These spell out sysid.Experiment and sysid.Data, which cannot be imported from here.
type (
	experiment = struct {
		U, Y  mat.Matrix
		Start float64
		R     mat.Matrix
	}
	data[E ~experiment] = struct {
		Experiments             []E
		Dt                      float64
		Inputs, Outputs         []string
		InputUnits, OutputUnits []string
		References              []string
	}
)

// Log is experiments whose shapes agree and whose channels have names.
type Log struct {
	// U, Y and Starts have the inputs, the outputs and the first time of each
	// experiment. The matrices may be the caller's, and have NaN for a missing value.
	U, Y   []dense.Mat
	Starts []float64
	// Dt is the sample time in seconds, or 0 when it is not known.
	Dt                      float64
	Inputs, Outputs         []string
	InputUnits, OutputUnits []string
	// R has the references of each experiment, without columns if there are none.
	R          []dense.Mat
	References []string
}

// Check returns a sysid.Data as a log, or what is wrong with its shape.
func Check[D ~data[E], E ~experiment](given D) (Log, error) {
	d := data[E](given)
	if len(d.Experiments) == 0 {
		return Log{}, fault.Input("the data has no experiment")
	}
	if !(d.Dt >= 0) || math.IsInf(d.Dt, 0) {
		return Log{}, fault.Input("the sample time is %v: it must be positive, or 0 when not known", d.Dt)
	}
	l := Log{Dt: d.Dt, InputUnits: d.InputUnits, OutputUnits: d.OutputUnits}
	for i, given := range d.Experiments {
		e := experiment(given)
		y := dense.Of(e.Y)
		u, r := orNoColumns(e.U, y.Rows), orNoColumns(e.R, y.Rows)
		l.U, l.Y, l.R, l.Starts = append(l.U, u), append(l.Y, y), append(l.R, r), append(l.Starts, e.Start)
		switch m, p := l.U[0].Cols, l.Y[0].Cols; {
		case y.Empty():
			return Log{}, fault.Input("experiment %d has no outputs", i+1)
		case u.Cols != m || y.Cols != p:
			return Log{}, fault.Input("experiment %d has %d inputs and %d outputs, but the first has %d and %d", i+1, u.Cols, y.Cols, m, p)
		case u.Rows != y.Rows:
			return Log{}, fault.Input("experiment %d has %d samples of the inputs but %d of the outputs", i+1, u.Rows, y.Rows)
		case r.Cols != l.R[0].Cols || r.Rows != y.Rows:
			return Log{}, fault.Input("experiment %d has %d samples of %d references, but needs %d of %d", i+1, r.Rows, r.Cols, y.Rows, l.R[0].Cols)
		}
	}
	m, p := l.U[0].Cols, l.Y[0].Cols
	for _, labels := range []struct {
		what  string
		given []string
		want  int
	}{
		{"input names", d.Inputs, m}, {"output names", d.Outputs, p}, {"input units", d.InputUnits, m}, {"output units", d.OutputUnits, p},
		{"reference names", d.References, l.R[0].Cols},
	} {
		if len(labels.given) != 0 && len(labels.given) != labels.want {
			return Log{}, fault.Input("the data has %d %s for %d channels", len(labels.given), labels.what, labels.want)
		}
	}
	l.Inputs, l.Outputs = list.Named(d.Inputs, "u", m), list.Named(d.Outputs, "y", p)
	if count := l.R[0].Cols; count > 0 {
		l.References = list.Named(d.References, "r", count)
	}
	return l, nil
}

func orNoColumns(signals mat.Matrix, rows int) dense.Mat {
	if m := dense.Of(signals); !m.Empty() {
		return m
	}
	return dense.New(rows, 0)
}

// As returns a log as a sysid.Data, which is zero if there are no experiments.
func As[D ~data[E], E ~experiment](l Log) D {
	if len(l.Y) == 0 {
		return D{}
	}
	d := data[E]{Dt: l.Dt, Inputs: l.Inputs, Outputs: l.Outputs, InputUnits: l.InputUnits, OutputUnits: l.OutputUnits, References: l.References}
	for i, y := range l.Y {
		e := experiment{Y: y.Dense(), Start: l.Starts[i]}
		if !l.U[i].Empty() {
			e.U = l.U[i].Dense()
		}
		if l.References != nil {
			e.R = l.R[i].Dense()
		}
		d.Experiments = append(d.Experiments, E(e))
	}
	return D(d)
}

// Step is the sample time, with 1 s for an unknown one.
func (l Log) Step() float64 { return cmp.Or(l.Dt, 1) }

// SampledAt reports whether the log suits a sample time. Clocks that differ by 2% count as one.
func (l Log) SampledAt(dt float64) bool { return l.Dt == 0 || math.Abs(dt/l.Dt-1) <= 0.02 }

// Samples counts those of all experiments.
func (l Log) Samples() int {
	total := 0
	for _, y := range l.Y {
		total += y.Rows
	}
	return total
}

// Label gives a model the names and units of the channels.
func (l Log) Label(m *lti.Model) {
	m.Inputs, m.Outputs = slices.Clone(l.Inputs), slices.Clone(l.Outputs)
	m.InputUnits, m.OutputUnits = slices.Clone(l.InputUnits), slices.Clone(l.OutputUnits)
}

// Map returns the log with each experiment replaced by what change makes of it. Under references it must keep its length.
func (l Log) Map(change func(u, y dense.Mat) (_, _ dense.Mat)) Log {
	l.U, l.Y = slices.Clone(l.U), slices.Clone(l.Y)
	for i := range l.Y {
		l.U[i], l.Y[i] = change(l.U[i], l.Y[i])
	}
	return l
}
