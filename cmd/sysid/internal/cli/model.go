package cli

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/plot/modelplot"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/excite"
)

// ModelFile is the output file of a model.
func ModelFile(path string, model *lti.Model) File { return File{Path: path, Write: model.WriteJSON} }

// ReadModels reads a model from each path.
func ReadModels(paths []string) (models []*lti.Model, err error) {
	models = make([]*lti.Model, len(paths))
	for i, path := range paths {
		if models[i], err = lti.ReadFile(path); err != nil {
			return nil, err
		}
	}
	return models, nil
}

// NamesModelFile reports whether a word that could be an expression is "-" or ends like a model's file.
// A mistyped name of one must not be reported as a bad formula.
func NamesModelFile(word string) bool {
	return word == "-" || slices.Contains([]string{".json", ".mat"}, strings.ToLower(filepath.Ext(word)))
}

// Headline gives a model's size and time base in a line.
func Headline(model *lti.Model) string {
	states, inputs, outputs := model.Dims()
	timeBase := "continuous time"
	if model.Dt > 0 {
		timeBase = fmt.Sprintf("sample time %g s", model.Dt)
	}
	parts := []string{table.Count(states, "state"), table.Count(inputs, "input"), table.Count(outputs, "output"), timeBase}
	if model.Nonlinear != nil {
		parts = append(parts, "nonlinear")
	}
	return strings.Join(parts, ", ")
}

// Names returns a name for each channel, safe to print on a terminal.
func Names(names []string, prefix string, count int) []string {
	return list.Map(list.Named(names, prefix, count), Printable)
}

// Labels returns the printable names of a model's channels.
func Labels(model *lti.Model) (inputs, outputs []string) {
	_, inputCount, outputCount := model.Dims()
	return Names(model.Inputs, "u", inputCount), Names(model.Outputs, "y", outputCount)
}

// Channels turns names, 1-based numbers and ranges into indices from 0.
func Channels(items []string, labels []string, kind string) (indices []int, err error) {
	for _, item := range items {
		item = strings.TrimSpace(item)
		bare, _ := table.SplitUnit(item)
		named := func(label string) bool { return strings.EqualFold(label, item) || strings.EqualFold(label, bare) }
		if index := slices.IndexFunc(labels, named); index >= 0 {
			indices = append(indices, index)
			continue
		}
		from, to, isRange := strings.Cut(item, "-")
		if !isRange {
			to = from
		}
		first, errFirst := strconv.Atoi(from)
		last, errLast := strconv.Atoi(to)
		if errFirst != nil || errLast != nil || first < 1 || last < first || last > len(labels) {
			return nil, fault.Input("there is no %s %q: the model has %s", kind, item, cmp.Or(strings.Join(labels, ", "), "none"))
		}
		for number := first; number <= last; number++ {
			indices = append(indices, number-1)
		}
	}
	return indices, nil
}

// TestAdvice says how to run a test of the model's plant, and gives the command that writes its signal.
func TestAdvice(model *lti.Model, test *excite.Test) string {
	inputs, _ := Labels(model)
	how := "run this test, with levels that suit the plant, and fit again: "
	if test.Injected {
		how = "add this signal to the controller's command, with the loop closed and levels that suit the plant, log it too, and fit again with --reference: "
		inputs = list.Map(inputs, func(name string) string { return name + "_injected" })
	}
	call := "sysid excite prbs"
	// Two levels show nothing of a curve.
	if n := model.Nonlinear; n != nil && (n.InputCurves != nil || !n.AtInputs()) {
		call = "sysid excite multisine"
	}
	if len(inputs) > 0 {
		call += " -u " + ShellWord(strings.Join(inputs, ","))
	}
	call += fmt.Sprintf(" --dt %.6g --samples %d --band 0,%.2g -o plan.csv", test.Dt, test.Samples, test.Band)
	levels := func(values []float64) string {
		return strings.ReplaceAll(strings.Trim(fmt.Sprintf("%.5g", values), "[]"), " ", ",")
	}
	if test.Low != nil {
		call += " --low=" + levels(test.Low) + " --high=" + levels(test.High)
	}
	return how + call
}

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
