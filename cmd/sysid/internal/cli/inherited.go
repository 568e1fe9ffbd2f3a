package cli

import (
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/plot/modelplot"
	"example.com/sysidkit/lti"
)

// InheritedWarnings repeats the doubts of a model that was made from others, and
// says what of theirs it could not keep.
func InheritedWarnings(made *lti.Model, sources ...*lti.Model) sysidkit.Warnings {
	var warnings sysidkit.Warnings
	for _, doubt := range made.Doubts {
		warnings.Doubt(doubt.Code, "%s", Printable(doubt.Text)) // It comes from a file.
	}
	lost := func(has func(*lti.Model) bool) bool { return !has(made) && slices.ContainsFunc(sources, has) }
	if lost(modelplot.HasErrorBars) {
		warnings.Add("uncertainty_not_carried",
			"the covariance is dropped: the new model has no error bars, and designs on it are not tried against its uncertainty")
	}
	if lost(func(m *lti.Model) bool { return m.K != nil }) {
		warnings.Add("noise_gain_not_carried", "the noise model K is dropped: the new model simulates, and 'sysid design kalman' gives it an observer")
	}
	if lost(func(m *lti.Model) bool { return m.Disturbance != nil }) {
		warnings.Add("disturbance_not_carried", "the disturbance model is dropped: predictions and observers will not follow a drift")
	}
	return warnings
}
