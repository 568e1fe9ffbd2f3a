package main

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/report"
)

// finding is what freqfit, modes, track and fit --structure end with.
type finding struct {
	model  *lti.Model
	fields object
	// headline says in a sentence what was found, and facts add to it.
	headline string
	facts    []string
	// tables each have a header row.
	tables   [][][]string
	charts   func() ([]report.Chart, error)
	warnings sysidkit.Warnings
}

// findingFiles are the files that a finding may be written to.
type findingFiles struct{ output, report string }

func (f *findingFiles) register(cmd *cobra.Command, charts string) {
	cmd.Flags().StringVarP(&f.output, "output", "o", "", "write the model to `FILE`")
	cmd.Flags().StringVar(&f.report, "report", "", "write a verdict and "+charts+" to this `HTML` file")
}

func (f *finding) fact(format string, args ...any) {
	f.facts = append(f.facts, fmt.Sprintf(format, args...))
}

func (f *finding) trusted() bool { return f.model != nil && len(f.model.Doubts) == 0 }

func (f *finding) verdict() string {
	if f.trusted() {
		return f.headline
	}
	return "NOT TRUSTED: see the warnings. " + f.headline
}

// deliver writes the files, and then prints the finding.
func (f *finding) deliver(cmd *cobra.Command, sources []string, files findingFiles, more ...outfile) error {
	if f.model == nil && files.output != "" {
		printWarnings(cmd, f.warnings)
		return fault.Input("no model was found, so %s is not written", files.output)
	}
	page := outfile{files.report, func(w io.Writer) error { return f.writeReport(w, cmd.Name()+": "+reportSource(sources)) }}
	if err := writeFiles(cmd.Context(), append(more, modelFile(files.output, f.model), page)...); err != nil {
		return err
	}
	text := &summary{}
	text.line("%s", f.verdict())
	for _, rows := range f.tables {
		text.line("")
		text.table("  ", rows)
	}
	text.line("")
	for _, fact := range f.facts {
		text.line("%s", fact)
	}
	if f.model != nil {
		text.line("Model: %s", modelHeadline(f.model))
		text.offerOutput(files.output, "model")
	}
	f.fields["model"], f.fields["trusted"] = f.model, f.trusted()
	return emit(cmd, f.fields, text, f.warnings)
}

func (f *finding) writeReport(w io.Writer, title string) (err error) {
	page := report.Page{Title: title, Verdict: f.verdict(), Facts: f.facts}
	page.Warnings = advised(f.warnings).Texts()
	if !f.trusted() {
		page.Grade = report.Poor
	} else if len(f.warnings) > 0 {
		page.Grade = report.Fair
	}
	for _, rows := range f.tables {
		var unbroken [][]string
		for _, row := range rows {
			unbroken = append(unbroken, slices.Clone(row))
			for k, cell := range row {
				unbroken[len(unbroken)-1][k] = strings.ReplaceAll(cell, " ± ", "\u00a0±\u00a0")
			}
		}
		page.Tables = append(page.Tables, report.Table{Rows: unbroken})
	}
	if page.Charts, err = f.charts(); err != nil {
		return err
	}
	// The first charts join the tables, which so open the page.
	for k := len(page.Charts) - 1; k >= 0; k-- {
		if chart := &page.Charts[k]; chart.Section != "" && chart.Section == page.Charts[0].Section {
			chart.Title, chart.Section = chart.Section+": "+chart.Title, ""
		}
	}
	return report.Write(w, page)
}

// plusMinus formats an estimate with as many digits as its standard error supports.
func plusMinus(value, standardError float64) string {
	switch {
	case math.IsNaN(value):
		return "n/a"
	case !(standardError > 1e-7*math.Abs(value)) || math.IsInf(value, 0):
		return fmt.Sprintf("%.6g", value)
	case standardError > 1e3*math.Abs(value) && value != 0 || math.IsInf(standardError, 0):
		return fmt.Sprintf("%.3g (not determined)", value)
	}
	digits := math.Floor(math.Log10(math.Abs(value))) - math.Floor(math.Log10(standardError)) + 2
	return fmt.Sprintf("%.*g ± %.2g", int(min(max(digits, 3), 7)), value, standardError)
}

func withUnit(name string, units []string, index int) string {
	if index < len(units) && units[index] != "" {
		return name + " (" + modelPrintable(units[index]) + ")"
	}
	return name
}

// mostCharted bounds the channels that a report draws.
const mostCharted = 8
