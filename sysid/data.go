package sysid

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/fault"
)

// Experiment is one evenly sampled record. U and Y have a row for each sample
// and a column for each channel. NaN marks a missing value.
type Experiment struct {
	// U holds the inputs, and is nil for output-only data.
	U mat.Matrix
	// Y holds the outputs.
	Y mat.Matrix
	// Start is the time of the first sample in seconds. It only labels charts.
	Start float64
}

// Data is a set of experiments on one plant, with the same channels and sample
// time. Each experiment has an initial state of its own.
type Data struct {
	Experiments []Experiment
	// Dt is the sample time in seconds, or 0 when it is not known.
	Dt float64
	// Inputs and Outputs name the channels; they default to u1, u2, … and y1, y2, ….
	Inputs, Outputs []string
	// InputUnits and OutputUnits are optional.
	InputUnits, OutputUnits []string
}

// dims is Dims for a matrix that may be absent.
func dims(a mat.Matrix) (rows, cols int) {
	if d, ok := a.(*mat.Dense); a == nil || ok && d == nil {
		return 0, 0
	}
	return a.Dims()
}

// checked returns d with its default names, or what is wrong with its shape.
func (d Data) checked() (Data, error) {
	if len(d.Experiments) == 0 {
		return d, fault.Input("the data has no experiment")
	}
	if d.Dt < 0 || math.IsNaN(d.Dt) || math.IsInf(d.Dt, 0) {
		return d, fault.Input("the sample time is %v: it must be positive, or 0 when not known", d.Dt)
	}
	_, m := dims(d.Experiments[0].U)
	_, p := dims(d.Experiments[0].Y)
	for i, e := range d.Experiments {
		inputRows, inputs := dims(e.U)
		rows, outputs := dims(e.Y)
		switch {
		case rows == 0 || outputs == 0:
			return d, fault.Input("experiment %d has no outputs", i+1)
		case inputs != m || outputs != p:
			return d, fault.Input("experiment %d has %d inputs and %d outputs, but the first has %d and %d", i+1, inputs, outputs, m, p)
		case inputs > 0 && inputRows != rows:
			return d, fault.Input("experiment %d has %d samples of the inputs but %d of the outputs", i+1, inputRows, rows)
		}
	}
	for _, labels := range []struct {
		what  string
		given []string
		want  int
	}{{"input names", d.Inputs, m}, {"output names", d.Outputs, p}, {"input units", d.InputUnits, m}, {"output units", d.OutputUnits, p}} {
		if len(labels.given) != 0 && len(labels.given) != labels.want {
			return d, fault.Input("the data has %d %s for %d channels", len(labels.given), labels.what, labels.want)
		}
	}
	d.Inputs, d.Outputs = namesOr(d.Inputs, "u", m), namesOr(d.Outputs, "y", p)
	return d, nil
}

func namesOr(given []string, prefix string, count int) []string {
	names := make([]string, count)
	if copy(names, given) == 0 {
		for i := range names {
			names[i] = fmt.Sprint(prefix, i+1)
		}
	}
	return names
}
