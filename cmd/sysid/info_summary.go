package main

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// infoMostItems is the length at which the summary cuts a list.
const infoMostItems = 12

const infoDistrust = "This model is not trusted: the fit that made it had doubts, which the warnings repeat."

func (f *infoFacts) summary() *summary {
	m, text := f.model, new(summary)
	if len(m.Doubts) > 0 {
		text.line("%s", infoDistrust)
	}
	for _, line := range f.headlines() {
		text.line("%s", line)
	}
	if len(f.modes) > 0 {
		infoTable(text, f.poleRows())
	}
	if f.gain != nil {
		infoTable(text, f.gainRows())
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

// headlines give the model's size, dead times and disturbances.
func (f *infoFacts) headlines() []string {
	m := f.model
	_, inputs, outputs := m.Dims()
	inputNames, outputNames := modelLabels(m.Inputs, "u", inputs), modelLabels(m.Outputs, "y", outputs)
	lines := []string{modelHeadline(m) + ", " + infoStability(f.stable)}
	for j, delay := range m.Delay {
		switch {
		case delay > 0 && m.Dt > 0:
			lines = append(lines, fmt.Sprintf("Dead time of %s: %s s (%.0f × dt)", inputNames[j], modelNumber(delay*m.Dt), delay))
		case delay > 0:
			lines = append(lines, fmt.Sprintf("Dead time of %s: %s s", inputNames[j], modelNumber(delay)))
		}
	}
	for i, disturbance := range f.disturbances {
		lines = append(lines, fmt.Sprintf("Disturbance on %s: %s", outputNames[i], disturbance))
	}
	return lines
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

func (f *infoFacts) poleRows() [][]string {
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
	return rows
}

// labels returns the names of the channels with their units.
func (f *infoFacts) labels() (inputs, outputs []string) {
	withUnits := func(names, units []string) []string {
		for i, unit := range units {
			if unit != "" {
				names[i] += " (" + modelPrintable(unit) + ")"
			}
		}
		return names
	}
	m := f.model
	_, inputCount, outputCount := m.Dims()
	return withUnits(modelLabels(m.Inputs, "u", inputCount), m.InputUnits), withUnits(modelLabels(m.Outputs, "y", outputCount), m.OutputUnits)
}

func (f *infoFacts) gainRows() [][]string {
	inputNames, outputNames := f.labels()
	rows := [][]string{append([]string{"DC gain"}, inputNames...)}
	for i, name := range outputNames {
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
	return rows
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
