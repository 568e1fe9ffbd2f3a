package report

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/plot/modelplot"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/internal/dataset"
)

// The lowest fits, in percent, that count as good and as fair.
const goodFit, fairFit = 80, 50

// A fit that falls by more points than this from training to validation is remarked on.
const notableDrop = 10

func gradeOf(fit float64) plot.Grade {
	switch {
	case fit >= goodFit:
		return plot.Good
	case fit >= fairFit:
		return plot.Fair
	}
	return plot.Poor
}

// meanFit leaves out the outputs that have no fit.
func meanFit(fits []float64) float64 {
	known := slices.DeleteFunc(slices.Clone(fits), math.IsNaN)
	return floats.Sum(known) / float64(len(known))
}

func (r *fitReport) verdict() plot.Verdict {
	fits := r.headlineFits()
	fit := meanFit(fits)
	v := plot.Verdict{Grade: gradeOf(fit)}
	deed, where := "simulates "+listed(r.timeline.outputs, "outputs"), "data that it was not fitted to"
	if r.ByPrediction() {
		deed = "predicts " + listed(r.timeline.outputs, "outputs") + " one step ahead"
	}
	if r.Agreement != nil {
		fits, deed = []float64{r.referenceFit()}, "follows the plant's response to the reference"
		fit, v.Grade = fits[0], gradeOf(fits[0])
	}
	if len(fits) > 1 {
		deed += " with a mean fit"
	} else {
		deed += " with a fit"
	}
	if !r.validated() {
		where = "its own training data"
	}
	opening := map[plot.Grade]string{plot.Good: "Good", plot.Fair: "Fair", plot.Poor: "Poor"}[v.Grade]
	v.Text = fmt.Sprintf("%s fit: the model %s of %s on %s.", opening, deed, words.Percent(fit), where)
	switch {
	case !r.Warnings.Trusted():
		v.Grade = plot.Poor
		v.Text = fmt.Sprintf("Not trusted: the log does not support this model. It %s of %s on %s.", deed, words.Percent(fit), where)
	case math.IsNaN(fit):
		v.Text = "No verdict: the outputs do not vary on " + where + "."
	}
	lowest := worst(fits, 1)[0]
	if len(fits) > 1 {
		v.Text += fmt.Sprintf(" The weakest is %s (%s).", r.timeline.outputs[lowest].name, words.Percent(fits[lowest]))
	}
	if r.ByPrediction() && len(r.timeline.inputs) > 0 && r.Agreement == nil {
		v.Text += " In simulation the fit is " + words.Percent(meanFit(r.score().SimulationFit)) + "."
	}
	switch {
	case r.subject.Stable:
	case r.Model.Nonlinear.Static():
		v.Text += " The model is not stable."
	default:
		v.Text += " The model is not stable at its operating point."
	}
	if len(r.Warnings) > 0 {
		v.Text += " Mind the warnings."
	}
	if v.Grade == plot.Good && (len(r.Warnings) > 0 || !r.validated() || gradeOf(fits[lowest]) == plot.Poor) {
		v.Grade = plot.Fair
	}
	return v
}

// referenceFit is that of [sysid.Agreement], in percent, on the data that judges the model.
func (r *fitReport) referenceFit() float64 {
	if r.validated() {
		return 100 * (1 - r.Agreement.Validation)
	}
	return 100 * (1 - r.Agreement.Training)
}

func (r *fitReport) cards() []plot.Card {
	fitCard := func(label string, shown, training []float64) plot.Card {
		c := plot.Card{Label: label, Value: words.Percent(meanFit(shown)), Detail: "training data only"}
		if r.validated() {
			c.Detail = "validation; training " + words.Percent(meanFit(training))
		}
		return c
	}
	l, order := r.timeline, len(r.subject.Modes)
	cards := []plot.Card{fitCard("One-step prediction fit", r.score().PredictionFit, r.Training.PredictionFit)}
	if r.Agreement != nil {
		cards[0] = fitCard("Fit to the reference's response", []float64{r.referenceFit()}, []float64{100 * (1 - r.Agreement.Training)})
	} else if len(l.inputs) > 0 {
		cards = append(cards, fitCard("Simulation fit", r.score().SimulationFit, r.Training.SimulationFit))
		if !r.ByPrediction() {
			slices.Reverse(cards)
		}
	}
	stability := modelplot.Stability(r.subject.Stable)
	origin := cmp.Or(map[sysid.Method]string{sysid.Process: "a process model", sysid.Average: "an average"}[r.Method], "by "+string(r.Method))
	cards = append(cards, plot.Card{Label: "Order", Value: fmt.Sprint(order), Detail: strings.TrimSuffix(stability+", "+origin, ", by ")})
	if len(l.inputs) > 0 {
		cards = append(cards, r.delayCard())
	}
	if len(l.inputs) == 1 && len(l.outputs) == 1 && r.subject.Gain != nil {
		gain := number(r.subject.Gain.At(0, 0)) + " " + l.gainUnit(0, 0)
		cards = append(cards, r.linearCard(estimateCard("Steady-state gain", gain, r.subject.Gain.At(0, 0), r.subject.GainError(0, 0))))
	}
	if order > 0 && r.subject.Stable {
		slowest := r.subject.Modes[0].TimeConstant
		cards = append(cards, r.linearCard(estimateCard("Slowest time constant", l.duration(slowest), slowest, r.subject.ModeError(0).TimeConstant)))
	}
	return cards
}

// linearCard says which linear model has this figure, if the model is not linear itself.
func (r *fitReport) linearCard(c plot.Card) plot.Card {
	c.Detail = strings.Trim(c.Detail+", "+r.subject.Tag, ", ")
	return c
}

// estimateCard does not headline a value that is smaller than its standard error.
func estimateCard(label, text string, value, standardError float64) plot.Card {
	switch {
	case !(standardError > 0):
		return plot.Card{Label: label, Value: text}
	case standardError > math.Abs(value):
		return plot.Card{Label: label, Value: "unclear", Detail: roughly(value) + " ± " + roughly(standardError)}
	}
	return plot.Card{Label: label, Value: text, Detail: "standard error " + roughly(standardError)}
}

func (r *fitReport) delayCard() plot.Card {
	if len(r.Process) > 0 {
		return r.processDelayCard()
	}
	c := plot.Card{Label: "Dead time", Value: "none"}
	shortest, longest := plot.Extent(r.Model.Delay)
	switch {
	case !(longest > 0):
	case shortest == longest:
		c.Value, c.Detail = r.timeline.duration(longest*r.Model.Dt), table.Count(int(longest), "sample")
	default:
		c.Value = number(shortest*r.Model.Dt) + " to " + r.timeline.duration(longest*r.Model.Dt)
		c.Detail = "longest on " + r.timeline.inputs[floats.MaxIdx(r.Model.Delay)].name
	}
	return c
}

// findings sorts the outputs shown in detail by what their residuals show.
type findings struct{ followInputs, coloured, spiky []channel }

func (r *fitReport) findings() findings {
	// What is left of a fit this high is of no practical weight, whatever its pattern.
	const exactFit = 99.5
	var f findings
	for _, i := range slices.Sorted(maps.Keys(r.diagnoses)) {
		d, output := r.diagnoses[i], r.timeline.outputs[i]
		switch {
		case r.headlineFits()[i] > exactFit:
		case d.outliers > 0:
			f.spiky = append(f.spiky, output)
		case slices.ContainsFunc(d.withInputs, correlation.significant):
			f.followInputs = append(f.followInputs, output)
		case d.own.significant():
			f.coloured = append(f.coloured, output)
		}
	}
	return f
}

// errorsGrow reports whether some output's error, in its own unit, is clearly
// larger in validation than in training.
func (r *fitReport) errorsGrow() bool {
	summarise := func(data sysid.Data) []dataset.Summary {
		var outputs []dense.Mat
		for _, e := range data.Experiments {
			outputs = append(outputs, dense.Of(e.Y))
		}
		return dataset.Summarise(outputs...)
	}
	fitted, held := summarise(r.TrainingData), summarise(r.ValidationData)
	for i, training := range r.telling(&r.Training) {
		before := (100 - training) * fitted[i].Deviation
		after := (100 - r.telling(r.Validation)[i]) * held[i].Deviation
		if after > 1.2*before {
			return true
		}
	}
	return false
}

// searched reports whether several methods and orders competed, so that no other
// choice of them is likely to do better.
func (r *fitReport) searched() bool {
	methods, orders := map[sysid.Method]bool{}, map[int]bool{}
	for _, c := range r.Candidates {
		methods[c.Method], orders[c.Order] = true, true
	}
	return len(methods) > 1 && len(orders) > 1
}

// advice says what to try next, the most promising first.
func (r *fitReport) advice() []string {
	var lines []string
	say := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	fit, training := meanFit(r.headlineFits()), meanFit(r.telling(&r.Training))
	if !r.Warnings.Trusted() {
		say("Do not tune a controller on this model yet: deal with the warnings first, and fit again.")
	}
	switch {
	case r.Warnings.Has(dataset.SweepWarning.Code):
	case r.Validation == nil:
		say("Hold data back with --validate 0.3: a fit on training data flatters the model.")
	case r.QuietValidation:
		say("The validation data cannot judge the model. Log a second test, and give it to --validate or to sysid compare.")
	case r.Agreement != nil:
	case training-fit > notableDrop && !r.errorsGrow():
		say("The fit is lower in validation than the %s in training only because the outputs vary less there: the errors are about as large.", words.Percent(training))
	case training-fit > notableDrop:
		say("The fit falls from %s in training to %s in validation. Look for a disturbance or another operating point there.",
			words.Percent(training), words.Percent(fit))
	}
	found := r.findings()
	// Under feedback the inputs follow the noise, and this model's predictor is a plain one.
	if r.Agreement != nil {
		found.followInputs, found.coloured = nil, nil
	}
	if len(found.spiky) > 0 {
		say("The errors in %s have isolated spikes. If those are faults of the sensor, try --robust.", listed(found.spiky, "outputs"))
	}
	if len(found.followInputs) > 0 {
		cause := "The plant may be nonlinear over this range (try --nonlinear), or an input may be missing."
		if r.Model.Nonlinear != nil {
			cause = "The model misses a part of the plant, or an input may be missing."
		}
		say("The errors in %s still follow the inputs. %s", listed(found.followInputs, "outputs"), cause)
	}
	if len(found.coloured) > 0 {
		say("The one-step errors in %s are not white. That matters for prediction or a Kalman filter, and less for the plant's response.",
			listed(found.coloured, "outputs"))
	}
	if len(found.followInputs)+len(found.coloured) > 0 && !r.searched() {
		say("If you set --order, --method, --form or --delay, fit again without them and compare.")
	}
	switch {
	case r.Agreement != nil:
	case r.Feedback:
		say("The log was taken in closed loop. A logged set point or injected signal (sysid excite), named with --reference, gives a surer model.")
	case len(r.timeline.inputs) == 0:
		say("The model has no inputs. If the log has what drives the plant, name it with -u.")
	case fit < goodFit:
		say("The inputs leave much unexplained. Add any disturbance that was logged to -u, or repeat the experiment with a larger test signal (sysid excite).")
	}
	if len(lines) == 0 {
		say("The residuals show nothing that calls for another model. Confirm it on a new log with sysid compare, then go on to sysid design or sysid export.")
	}
	return lines
}
