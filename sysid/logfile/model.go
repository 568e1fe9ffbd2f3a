package logfile

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/lti"
)

// MatchModel returns the model at the sample time of the data, ready to be
// simulated or scored on it. A continuous model is sampled with its inputs held.
// A discrete one is returned as it is, and is refused if its sample time differs
// from the data's by more than 2%: [lti.Model.Convert] resamples it, unless it has [lti.Terms].
func (r *Result) MatchModel(model *lti.Model) (*lti.Model, error) {
	switch dt := r.Data.Dt; {
	case model == nil:
		return nil, fault.Input("there is no model")
	case model.Dt == 0 && dt == 0:
		return nil, fault.WithCode("log_without_time", fault.Input("the model is in continuous time and the log has no time"))
	case model.Dt == 0:
		return model.Convert(dt, lti.ConvertOptions{})
	case dt != 0 && math.Abs(model.Dt/dt-1) > onGrid:
		code := "sample_times_differ"
		if model.Nonlinear != nil && model.Nonlinear.Terms != nil {
			code = "sample_time_of_terms"
		}
		return nil, fault.WithCode(code, fault.Input("the model's sample time is %.6g s, but the log's is %.6g s", model.Dt, dt))
	}
	return model, nil
}

// HoldInputs returns a result in which each missing input keeps its last known
// value, as a simulation needs, with a warning if there was any. Until its first
// known value an input takes its entry of before, such as a model's RestInputs, or zero
// if there is none. The receiver is not changed.
func (r *Result) HoldInputs(before []float64) *Result {
	held, count := *r, 0
	held.Data.Experiments = slices.Clone(r.Data.Experiments)
	held.Warnings = slices.Clone(r.Warnings)
	for i, e := range held.Data.Experiments {
		if e.U == nil {
			continue
		}
		u := mat.DenseCopyOf(e.U)
		count += holdMissing(u, before)
		held.Data.Experiments[i].U = u
	}
	if count > 0 {
		held.warn("held_inputs", "%s held at the value before", table.Count(count, "missing input value"))
	}
	return &held
}

// holdMissing replaces each NaN by the value above it, or by first, and counts them.
func holdMissing(u *mat.Dense, first []float64) (count int) {
	rows, cols := u.Dims()
	last := list.Padded(first, cols)
	for t := range rows {
		row := u.RawRowView(t)
		for j, v := range row {
			if !dense.Known(v) {
				row[j] = last[j]
				count++
			}
		}
		last = row
	}
	return count
}
