package sysid

import (
	"fmt"
	"strings"
)

// describe names the way in which the recipe makes its plant.
func (r recipe) describe() string {
	text := map[Method]string{
		N4SID: "N4SID", MOESP: "MOESP", CVA: "CVA", ARX: "ARX",
		OE: "output-error refinement", PEM: "prediction-error refinement",
		IRM: "iterative rank minimisation", AltProj: "alternating projection",
		Nuclear: "the nuclear-norm relaxation", VarPro: "variable projection",
	}[r.method]
	if r.closedLoop {
		text += " in its closed-loop form"
	}
	if r.horizon > 0 {
		text += fmt.Sprintf(" at horizon %d", r.horizon)
	}
	return fmt.Sprintf("order %d by %s", r.order, text)
}

// explanation says what was chosen and why.
func (f *finding) explanation() string {
	what := f.chosen.describe()
	what = strings.ToUpper(what[:1]) + what[1:]
	if f.adviser != nil && f.opts.Order == 0 {
		return fmt.Sprintf("%s, at the order that did best among %d candidates of the other methods.", what, len(f.trials))
	}
	if len(f.trials) <= 1 || f.adviser != nil {
		return what + "."
	}
	figure, data := "simulation", "on held-back blocks of the training data"
	if f.byPrediction {
		figure = "prediction"
	}
	if !f.heldBack() {
		data = "on the training data, of which no part could be held back"
	}
	fit := func(t *trial) float64 { return 100 * (1 - t.meanError()) }
	if f.passedOver != nil {
		return fmt.Sprintf("%s, with a %s fit of %.1f%% %s. Of %d candidates, %s came first there, but failed on the data as a whole.",
			what, figure, fit(f.chosen), data, len(f.trials), f.passedOver.describe())
	}
	if f.parameters(f.chosen) == f.parameters(f.best) {
		return fmt.Sprintf("%s: its %s fit, %.1f%% %s, is as good for its size as that of any of the %d candidates.",
			what, figure, fit(f.chosen), data, len(f.trials))
	}
	return fmt.Sprintf("%s: the simplest of %d candidates that did as well as the best, with a %s fit of %.1f%% against %.1f%% for %s, %s.",
		what, len(f.trials), figure, fit(f.chosen), fit(f.best), f.best.describe(), data)
}
