package main

import (
	"fmt"
	"math"
	"strings"
	"unicode"

	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/lti"
)

// modelFile is the output file of a model.
func modelFile(path string, model *lti.Model) outfile { return outfile{path, model.WriteJSON} }

// modelHeadline gives a model's size and time base in a line.
func modelHeadline(model *lti.Model) string {
	states, inputs, outputs := model.Dims()
	timeBase := "continuous time"
	if model.Dt > 0 {
		timeBase = fmt.Sprintf("sample time %g s", model.Dt)
	}
	return strings.Join([]string{table.Count(states, "state"), table.Count(inputs, "input"), table.Count(outputs, "output"), timeBase}, ", ")
}

// modelLabels returns a name for each channel, safe to print on a terminal.
func modelLabels(names []string, prefix string, count int) []string {
	labels := make([]string, count)
	for i := range labels {
		labels[i] = fmt.Sprint(prefix, i+1)
		if len(names) > 0 && names[i] != "" {
			labels[i] = modelPrintable(names[i])
		}
	}
	return labels
}

func modelPrintable(text string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return ' '
		}
		return r
	}, text)
}

// modelNumber formats a figure with five digits, or more if it is close to 1.
func modelNumber(v float64) string {
	if math.IsInf(v, 0) {
		return strings.Replace(fmt.Sprint(v), "+", "", 1)
	}
	// A discrete pole's distance from 1 is what matters about it.
	if gap := math.Abs(math.Abs(v) - 1); gap > 1e-12 && gap < 1e-3 {
		return fmt.Sprintf("%.*g", 3-int(math.Log10(gap)), v)
	}
	return fmt.Sprintf("%.5g", v+0) // Adding 0 turns −0 into 0.
}

// modelLosses warns of what a transformation could not carry over.
func modelLosses(before, after *lti.Model) (warnings []string) {
	if before.K != nil && after.K == nil {
		warnings = append(warnings, "the noise model K is dropped: the new model simulates, and 'sysid design kalman' gives it an observer")
	}
	return warnings
}
