package model

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/plot/modelplot"
	"example.com/sysidkit/internal/words"
)

// mostItems is the length at which the summary cuts a list.
const mostItems = 12

func (f *analysis) summary() *cli.Summary {
	text := new(cli.Summary)
	text.Lines(f.headlines())
	if f.Whole.Nonlinear != nil {
		cli.NonlinearSummary(text, f.Whole)
		text.Line("\nThe figures below are those of %s. It is %s.", cli.Printable(f.Which), modelplot.Stability(f.Stable))
	}
	if len(f.Modes) > 0 {
		spacedTable(text, f.PoleRows(f.display, "s", mostItems))
	}
	if f.Gain != nil {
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
	m := f.Model
	inputNames, outputNames := cli.Labels(m)
	lines := []string{cli.Headline(f.Whole)}
	if f.Whole.Nonlinear == nil {
		lines[0] += ", " + modelplot.Stability(f.Stable)
	}
	for j, delay := range m.Delay {
		switch {
		case delay > 0 && m.Dt > 0:
			lines = append(lines, fmt.Sprintf("Dead time of %s: %s s (%.0f × dt)", inputNames[j], words.Number(delay*m.Dt), delay))
		case delay > 0:
			lines = append(lines, fmt.Sprintf("Dead time of %s: %s s", inputNames[j], words.Number(delay)))
		}
	}
	for i, disturbance := range f.disturbances {
		lines = append(lines, fmt.Sprintf("Disturbance on %s: %s", outputNames[i], disturbance))
	}
	return lines
}

// spacedTable aligns rows of cells under a blank line.
func spacedTable(text *cli.Summary, rows [][]string) {
	text.Line("")
	text.Table("", rows)
}

// labels returns the names of the channels with their units.
func (f *analysis) labels() (inputs, outputs []string) {
	inputs, outputs = cli.Labels(f.Model)
	return cli.WithUnits(inputs, f.Model.InputUnits), cli.WithUnits(outputs, f.Model.OutputUnits)
}

func (f *analysis) gainRows() [][]string {
	inputs, outputs := f.labels()
	return f.GainRows("DC gain", inputs, outputs)
}

func (f *analysis) describeResponse(text *cli.Summary) {
	zeros, hankel := words.Few(words.Roots(f.Zeros), mostItems/3, "…", cli.Printable), words.Few(f.hankel, mostItems/2, "…", words.Number)
	spacedTable(text, [][]string{
		{"Zeros:", listOrNone(zeros)}, {"Hankel singular values:", listOrNone(hankel)},
		{"H2 norm:", words.Number(f.h2)}, {"H-infinity norm:", words.Number(f.hInf) + f.atFrequency(f.peak)},
	})
}

func listOrNone(items []string) string { return cmp.Or(strings.Join(items, ", "), "none") }

func (f *analysis) atFrequency(frequency float64) string {
	if math.IsNaN(frequency) {
		return ""
	}
	unit := f.display.FrequencyUnit("s")
	return " at " + words.Number(unit.Of(frequency)) + " " + unit.Name
}

func (f *analysis) describeMargins(text *cli.Summary) {
	g := f.margins
	rows := [][]string{
		{"Under unit feedback:", modelplot.Stability(g.Stable)},
		{"Gain margin:", words.Number(g.Gain) + f.atFrequency(g.GainFrequency)},
	}
	if g.LowerGain > 0 {
		rows = append(rows, []string{"Lower gain margin:", words.Number(g.LowerGain) + f.atFrequency(g.LowerGainFrequency)})
	}
	spacedTable(text, append(rows, []string{"Phase margin (degrees):", words.Number(g.Phase) + f.atFrequency(g.PhaseFrequency)}))
}
