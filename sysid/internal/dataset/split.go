package dataset

import (
	"example.com/sysidkit/internal/fault"
)

// Between returns views of the samples from lo up to hi, counted through all experiments.
func (l Log) Between(lo, hi int) Log {
	part := l
	part.U, part.Y, part.R, part.Starts = nil, nil, nil, nil
	for i, y := range l.Y {
		if from, to := max(lo, 0), min(hi, y.Rows); to > from {
			part.U = append(part.U, l.U[i].View(from, 0, to-from, l.U[i].Cols))
			part.Y = append(part.Y, y.View(from, 0, to-from, y.Cols))
			if l.References != nil {
				part.R = append(part.R, l.R[i].View(from, 0, to-from, l.R[i].Cols))
			}
			part.Starts = append(part.Starts, l.Starts[i]+float64(from)*l.Step())
		}
		lo, hi = lo-y.Rows, hi-y.Rows
	}
	return part
}

// Split returns the data to fit to and the data that is only scored, which is either
// the last fraction holdout of the log or a separate sysid.Data. It may have no experiments.
// The end of a sweep is not held out, as the fit would lose its frequencies.
func Split[D ~data[E], E ~experiment](l Log, holdout float64, separate *D) (training, validation Log, err error) {
	switch {
	case !(holdout >= 0 && holdout < 1):
		return l, Log{}, fault.Option("the fraction for validation is %v: it must be at least 0 and less than 1", holdout)
	case separate == nil:
		cut := l.cut(holdout)
		training, validation = l.Between(0, cut), l.Between(cut, l.Samples())
		if sweeps(training, validation) {
			return l, l.Between(0, 0), nil
		}
		return training, validation, nil
	case holdout > 0:
		return l, Log{}, fault.Option("give either a fraction for validation or validation data, not both")
	}
	validation, err = Check(*separate)
	switch {
	case err != nil:
		return l, Log{}, fault.Input("validation data: %w", err)
	case len(validation.Inputs) != len(l.Inputs) || len(validation.Outputs) != len(l.Outputs):
		return l, Log{}, fault.Input("the validation data has %d inputs and %d outputs, but the training data has %d and %d",
			len(validation.Inputs), len(validation.Outputs), len(l.Inputs), len(l.Outputs))
	case len(validation.References) != len(l.References):
		return l, Log{}, fault.Input("the validation data has %d references, but the training data has %d", len(validation.References), len(l.References))
	case !validation.SampledAt(l.Step()):
		return l, Log{}, fault.Input("the validation data's sample time is %.6g s, but the training data's is %.6g s", validation.Dt, l.Step())
	}
	validation.Inputs, validation.Outputs = l.Inputs, l.Outputs
	return l, validation, nil
}

// cut returns the first sample of the last fraction of the log. It moves to a nearby
// start of an experiment, as a few samples are not worth an initial state of their own.
func (l Log) cut(holdout float64) int {
	const stub = 10
	// The small term keeps 0.7 × 1000 from rounding down to 699.
	cut, start := max(int((1-holdout)*float64(l.Samples())+1e-6), 1), 0
	for _, y := range l.Y[:len(l.Y)-1] {
		start += y.Rows
		if holdout > 0 && start > cut-stub && start < cut+stub {
			return start
		}
	}
	return cut
}
