package main

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// infoMostItems is the length at which the summary cuts a list.
const infoMostItems = 12

func (f *infoFacts) summary() *summary {
	m, text := f.model, new(summary)
	_, inputs, outputs := m.Dims()
	inputNames, outputNames := modelLabels(m.Inputs, "u", inputs), modelLabels(m.Outputs, "y", outputs)
	text.line("%s, %s", modelHeadline(m), infoStability(f.stable))
	for j, delay := range m.Delay {
		switch {
		case delay > 0 && m.Dt > 0:
			text.line("Dead time of %s: %s s (%.0f × dt)", inputNames[j], modelNumber(delay*m.Dt), delay)
		case delay > 0:
			text.line("Dead time of %s: %s s", inputNames[j], modelNumber(delay))
		}
	}
	f.describePoles(text)
	if f.gain != nil {
		f.describeGain(text, inputNames, outputNames)
		f.describeResponse(text)
	}
	if f.transfer != nil {
		text.line("\nTransfer function:    %s", f.transfer)
	} else if f.equation != "" {
		text.line("")
	}
	if f.equation != "" {
		text.line("Difference equation:  %s", modelPrintable(f.equation))
	}
	if f.margins != nil {
		f.describeMargins(text)
	}
	return text
}

func infoStability(stable bool) string {
	if stable {
		return "stable"
	}
	return "not stable"
}

// infoTable aligns rows of cells under a blank line.
func infoTable(text *summary, rows [][]string) {
	text.line("")
	text.table("", rows)
}

// infoEstimate formats a figure, with its standard error if that is known.
func infoEstimate(value, standardError float64) string {
	if !(standardError > 0) || math.IsInf(value, 0) {
		return modelNumber(value)
	}
	return fmt.Sprintf("%s ± %.2g", modelNumber(value), standardError)
}

// infoRoot formats a root and its conjugate, and the standard errors of its parts.
func infoRoot(root, standardError complex128) string {
	re, im := infoEstimate(real(root), real(standardError)), infoEstimate(imag(root), imag(standardError))
	switch {
	case imag(root) == 0:
		return re
	case standardError != 0:
		return fmt.Sprintf("(%s) ± (%s)i", re, im)
	}
	return fmt.Sprintf("%s ± %si", re, im)
}

func (f *infoFacts) describePoles(text *summary) {
	rows := [][]string{{"Pole", "Time constant (s)", "Frequency (rad/s)", "Damping"}}
	errors := slices.Grow(slices.Clone(f.modeErrors), len(f.modes))[:len(f.modes)]
	for i, mode := range f.modes {
		if len(rows) > infoMostItems && imag(mode.Pole) >= 0 {
			rows = append(rows, []string{fmt.Sprintf("and %d more", len(f.modes)-i)})
			break
		}
		if e := errors[i]; imag(mode.Pole) >= 0 {
			rows = append(rows, []string{
				infoRoot(mode.Pole, e.Pole), infoEstimate(mode.TimeConstant, e.TimeConstant),
				infoEstimate(mode.Frequency, e.Frequency), infoEstimate(mode.Damping, e.Damping),
			})
		}
	}
	if len(f.modes) > 0 {
		infoTable(text, rows)
	}
}

func (f *infoFacts) describeGain(text *summary, inputNames, outputNames []string) {
	withUnits := func(names, units []string) []string {
		for i, unit := range units {
			if unit != "" {
				names[i] += " (" + modelPrintable(unit) + ")"
			}
		}
		return names
	}
	rows := [][]string{append([]string{"DC gain"}, withUnits(inputNames, f.model.InputUnits)...)}
	for i, name := range withUnits(outputNames, f.model.OutputUnits) {
		row := []string{name}
		for j := range inputNames {
			var standardError float64
			if f.gainErrors != nil {
				standardError = f.gainErrors.At(i, j)
			}
			row = append(row, infoEstimate(f.gain.At(i, j), standardError))
		}
		rows = append(rows, row)
	}
	infoTable(text, rows)
}

func (f *infoFacts) describeResponse(text *summary) {
	var zeros, hankel []string
	for _, zero := range f.zeros {
		if imag(zero) >= 0 {
			zeros = append(zeros, infoRoot(zero, 0))
		}
	}
	for _, value := range f.hankel {
		hankel = append(hankel, modelNumber(value))
	}
	infoTable(text, [][]string{
		{"Zeros:", infoList(zeros, infoMostItems/3)}, {"Hankel singular values:", infoList(hankel, infoMostItems/2)},
		{"H2 norm:", modelNumber(f.h2)}, {"H-infinity norm:", modelNumber(f.hInf) + infoAt(f.peak)},
	})
}

func infoList(items []string, most int) string {
	switch {
	case len(items) == 0:
		return "none"
	case len(items) > most:
		return strings.Join(items[:most], ", ") + ", …"
	}
	return strings.Join(items, ", ")
}

func infoAt(frequency float64) string {
	if math.IsNaN(frequency) {
		return ""
	}
	return " at " + modelNumber(frequency) + " rad/s"
}

func (f *infoFacts) describeMargins(text *summary) {
	g := f.margins
	rows := [][]string{
		{"Under unit feedback:", infoStability(g.Stable)},
		{"Gain margin:", modelNumber(g.Gain) + infoAt(g.GainFrequency)},
	}
	if g.LowerGain > 0 {
		rows = append(rows, []string{"Lower gain margin:", modelNumber(g.LowerGain) + infoAt(g.LowerGainFrequency)})
	}
	infoTable(text, append(rows, []string{"Phase margin (degrees):", modelNumber(g.Phase) + infoAt(g.PhaseFrequency)}))
}
