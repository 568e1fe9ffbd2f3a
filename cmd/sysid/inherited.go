package main

import (
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/lti"
)

func hasErrorBars(m *lti.Model) bool { return m.Covariance != nil || m.CovarianceFactor != nil }

// inheritedWarnings repeats the doubts of a model that was made from others, and
// says what of theirs it could not keep.
func inheritedWarnings(made *lti.Model, sources ...*lti.Model) sysidkit.Warnings {
	var warnings sysidkit.Warnings
	for _, doubt := range made.Doubts {
		warnings.Doubt(doubt.Code, "%s", modelPrintable(doubt.Text)) // It comes from a file.
	}
	lost := func(has func(*lti.Model) bool) bool { return !has(made) && slices.ContainsFunc(sources, has) }
	if lost(hasErrorBars) {
		warnings.Add("uncertainty_not_carried",
			"the covariance is dropped: the new model has no error bars, and designs on it are not tried against its uncertainty")
	}
	if i := slices.IndexFunc(sources, func(m *lti.Model) bool { return m.K != nil }); i >= 0 {
		for _, text := range modelLosses(sources[i], made) {
			warnings.Add("noise_gain_not_carried", "%s", text)
		}
	}
	if lost(func(m *lti.Model) bool { return m.Disturbance != nil }) {
		warnings.Add("disturbance_not_carried", "the disturbance model is dropped: predictions and observers will not follow a drift")
	}
	return warnings
}
