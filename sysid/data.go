package sysid

import (
	"gonum.org/v1/gonum/mat"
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
	// R holds the references, and is nil without any. See [Data.References].
	R mat.Matrix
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
	// References name the columns of R, and default to r1, r2, …. A reference is a signal that moves a closed loop and that
	// nothing in the loop moves: a setpoint, or a signal that was injected. There must be at least one for each input.
	References []string
}
