package sysid

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
)

// samples counts the rows of all experiments.
func (d Data) samples() int {
	total := 0
	for _, e := range d.Experiments {
		rows, _ := dims(e.Y)
		total += rows
	}
	return total
}

func (d Data) inputs() []dense.Mat {
	return d.signals(func(e Experiment) mat.Matrix { return e.U })
}

func (d Data) outputs() []dense.Mat {
	return d.signals(func(e Experiment) mat.Matrix { return e.Y })
}

func (d Data) signals(pick func(Experiment) mat.Matrix) []dense.Mat {
	all := make([]dense.Mat, len(d.Experiments))
	for i, e := range d.Experiments {
		all[i] = dense.Of(pick(e))
	}
	return all
}

// between returns views of the samples from lo up to hi, counted through all experiments.
func (d Data) between(lo, hi int) Data {
	all := d.Experiments
	d.Experiments = nil
	for _, e := range all {
		u, y := dense.Of(e.U), dense.Of(e.Y)
		if from, to := max(lo, 0), min(hi, y.Rows); to > from {
			part := Experiment{Y: y.View(from, 0, to-from, y.Cols).Dense(), Start: e.Start + float64(from)*d.step()}
			if !u.Empty() {
				part.U = u.View(from, 0, to-from, u.Cols).Dense()
			}
			d.Experiments = append(d.Experiments, part)
		}
		lo, hi = lo-y.Rows, hi-y.Rows
	}
	return d
}

// step is the sample time, with 1 for an unknown one.
func (d Data) step() float64 {
	if d.Dt == 0 {
		return 1
	}
	return d.Dt
}

// split returns the training and the validation data that the options ask for.
func split(data Data, opts Options) (training, validation Data, err error) {
	if opts.Validation != nil {
		if validation, err = opts.Validation.checked(); err != nil {
			return data, validation, fault.Input("validation data: %w", err)
		}
		switch {
		case len(validation.Inputs) != len(data.Inputs) || len(validation.Outputs) != len(data.Outputs):
			err = fault.Input("the validation data has %d inputs and %d outputs, but the training data has %d and %d",
				len(validation.Inputs), len(validation.Outputs), len(data.Inputs), len(data.Outputs))
		case validation.Dt != 0 && !sameSampleTime(validation.Dt, data.step()):
			err = fault.Input("the validation data's sample time is %.6g s, but the training data's is %.6g s", validation.Dt, data.step())
		}
		validation.Inputs, validation.Outputs = slices.Clone(data.Inputs), slices.Clone(data.Outputs)
		return data, validation, err
	}
	total := data.samples()
	// The small term keeps 0.7 × 1000 from rounding down to 699.
	cut := max(int((1-opts.Holdout)*float64(total)+1e-6), 1)
	return data.between(0, cut), data.between(cut, total), nil
}
