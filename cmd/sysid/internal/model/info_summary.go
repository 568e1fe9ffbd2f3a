package model

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/sysidkit/cmd/sysid/internal/cli"
)

// mostItems is the length at which the summary cuts a list.
const mostItems = 12

func (f *analysis) summary() *cli.Summary {
	text := new(cli.Summary)
	for _, line := range f.headlines() {
		text.Line("%s", line)
	}
	if len(f.modes) > 0 {
		spacedTable(text, f.poleRows())
	}
	if f.gain != nil {
		spacedTable(text, f.gainRows())
		f.describeResponse(text)
	}
	if f.transfer != nil {
		text.Line("\nTransfer function:    %s", f.transfer)
	} else if f.equation != "" {
		text.Line("")
	}
	if f.equation != "" {
		text.Line("Difference equation:  %s", cli.Printable(f.equation))
	}
	if f.margins != nil {
		f.describeMargins(text)
	}
	return text
}

// headlines give the model's size, dead times and disturbances.
func (f *analysis) headlines() []string {
	m := f.model
	inputNames, outputNames := cli.Labels(m)
	lines := []string{cli.Headline(m) + ", " + stability(f.stable)}
	for j, delay := range m.Delay {
		switch {
		case delay > 0 && m.Dt > 0:
			lines = append(lines, fmt.Sprintf("Dead time of %s: %s s (%.0f × dt)", inputNames[j], cli.Number(delay*m.Dt), delay))
		case delay > 0:
			lines = append(lines, fmt.Sprintf("Dead time of %s: %s s", inputNames[j], cli.Number(delay)))
		}
	}
	for i, disturbance := range f.disturbances {
		lines = append(lines, fmt.Sprintf("Disturbance on %s: %s", outputNames[i], disturbance))
	}
	return lines
}

func stability(stable bool) string {
	if stable {
		return "stable"
	}
	return "not stable"
}

// spacedTable aligns rows of cells under a blank line.
func spacedTable(text *cli.Summary, rows [][]string) {
	text.Line("")
	text.Table("", rows)
}

// estimate formats a figure, with its standard error if that is known.
func estimate(value, standardError float64) string {
	if !(standardError > 0) || math.IsInf(value, 0) {
		return cli.Number(value)
	}
	return fmt.Sprintf("%s ± %.2g", cli.Number(value), standardError)
}

// rootText formats a root and its conjugate, and the standard errors of its parts.
func rootText(root, standardError complex128) string {
	re, im := estimate(real(root), real(standardError)), estimate(imag(root), imag(standardError))
	switch {
	case imag(root) == 0:
		return re
	case standardError != 0:
		return fmt.Sprintf("(%s) ± (%s)i", re, im)
	}
	return fmt.Sprintf("%s ± %si", re, im)
}

func (f *analysis) poleRows() [][]string {
	rows := [][]string{{"Pole", "Time constant (s)", "Frequency (rad/s)", "Damping"}}
	errors := slices.Grow(slices.Clone(f.modeErrors), len(f.modes))[:len(f.modes)]
	for i, mode := range f.modes {
		if len(rows) > mostItems && imag(mode.Pole) >= 0 {
			rows = append(rows, []string{fmt.Sprintf("and %d more", len(f.modes)-i)})
			break
		}
		if e := errors[i]; imag(mode.Pole) >= 0 {
			rows = append(rows, []string{
				rootText(mode.Pole, e.Pole), estimate(mode.TimeConstant, e.TimeConstant),
				estimate(mode.Frequency, e.Frequency), estimate(mode.Damping, e.Damping),
			})
		}
	}
	return rows
}

// labels returns the names of the channels with their units.
func (f *analysis) labels() (inputs, outputs []string) {
	inputs, outputs = cli.Labels(f.model)
	return cli.WithUnits(inputs, f.model.InputUnits), cli.WithUnits(outputs, f.model.OutputUnits)
}

func (f *analysis) gainRows() [][]string {
	inputNames, outputNames := f.labels()
	rows := [][]string{append([]string{"DC gain"}, inputNames...)}
	for i, name := range outputNames {
		row := []string{name}
		for j := range inputNames {
			var standardError float64
			if f.gainErrors != nil {
				standardError = f.gainErrors.At(i, j)
			}
			row = append(row, estimate(f.gain.At(i, j), standardError))
		}
		rows = append(rows, row)
	}
	return rows
}

func (f *analysis) describeResponse(text *cli.Summary) {
	var zeros, hankel []string
	for _, zero := range f.zeros {
		if imag(zero) >= 0 {
			zeros = append(zeros, rootText(zero, 0))
		}
	}
	for _, value := range f.hankel {
		hankel = append(hankel, cli.Number(value))
	}
	spacedTable(text, [][]string{
		{"Zeros:", shortList(zeros, mostItems/3)}, {"Hankel singular values:", shortList(hankel, mostItems/2)},
		{"H2 norm:", cli.Number(f.h2)}, {"H-infinity norm:", cli.Number(f.hInf) + atFrequency(f.peak)},
	})
}

func shortList(items []string, most int) string {
	switch {
	case len(items) == 0:
		return "none"
	case len(items) > most:
		return strings.Join(items[:most], ", ") + ", …"
	}
	return strings.Join(items, ", ")
}

func atFrequency(frequency float64) string {
	if math.IsNaN(frequency) {
		return ""
	}
	return " at " + cli.Number(frequency) + " rad/s"
}

func (f *analysis) describeMargins(text *cli.Summary) {
	g := f.margins
	rows := [][]string{
		{"Under unit feedback:", stability(g.Stable)},
		{"Gain margin:", cli.Number(g.Gain) + atFrequency(g.GainFrequency)},
	}
	if g.LowerGain > 0 {
		rows = append(rows, []string{"Lower gain margin:", cli.Number(g.LowerGain) + atFrequency(g.LowerGainFrequency)})
	}
	spacedTable(text, append(rows, []string{"Phase margin (degrees):", cli.Number(g.Phase) + atFrequency(g.PhaseFrequency)}))
}
