package identify

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/sysidkit"
	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/lti"
)

// finding is what freqfit, modes, track and fit --structure end with.
type finding struct {
	model  *lti.Model
	fields cli.Object
	// headline says in a sentence what was found, and facts add to it.
	headline string
	facts    []string
	// tables each have a header row.
	tables   [][][]string
	charts   func() ([]plot.Chart, error)
	warnings sysidkit.Warnings
}

// findingFiles are the files that a finding may be written to.
type findingFiles struct{ output, report string }

func (f *findingFiles) register(cmd *cobra.Command, charts string) {
	cli.OutputFlag(cmd, &f.output, "output", "write the model to `FILE`")
	cli.OutputFlag(cmd, &f.report, "report", "write a verdict and "+charts+" to this `HTML` file")
}

func (f *finding) fact(format string, args ...any) {
	f.facts = append(f.facts, fmt.Sprintf(format, args...))
}

func (f *finding) verdict() cli.Verdict {
	return cli.Verdict{Warnings: f.warnings, Distrust: "NOT TRUSTED: see the warnings.", Headline: f.headline}
}

// deliver writes the files, and then prints the finding.
func (f *finding) deliver(cmd *cobra.Command, sources []string, files findingFiles, more ...cli.File) error {
	if f.model == nil && files.output != "" {
		cli.PrintWarnings(cmd, f.warnings)
		return fault.Input("no model was found, so %s is not written", files.output)
	}
	page := cli.File{Path: files.report, Write: func(w io.Writer) error { return f.writeReport(cmd, w, cmd.Name()+": "+cli.ReportSource(sources)) }}
	text := &cli.Summary{}
	for _, rows := range f.tables {
		text.Line("")
		text.Table("  ", rows)
	}
	text.Line("")
	for _, fact := range f.facts {
		text.Line("%s", fact)
	}
	if f.model != nil {
		text.Line("Model: %s", cli.Headline(f.model))
		text.OfferOutput(files.output, "model")
	}
	f.fields["model"] = f.model
	return f.verdict().Emit(cmd, f.fields, text, append(more, cli.ModelFile(files.output, f.model), page)...)
}

func (f *finding) writeReport(cmd *cobra.Command, w io.Writer, title string) (err error) {
	page := plot.Page{Title: title, Verdict: f.headline, Facts: f.facts}
	if len(f.warnings) > 0 {
		page.Grade = plot.Fair
	}
	f.verdict().Stamp(cmd, &page)
	for _, rows := range f.tables {
		var unbroken [][]string
		for _, row := range rows {
			unbroken = append(unbroken, slices.Clone(row))
			for k, cell := range row {
				unbroken[len(unbroken)-1][k] = strings.ReplaceAll(cell, " ± ", "\u00a0±\u00a0")
			}
		}
		page.Tables = append(page.Tables, plot.Table{Rows: unbroken})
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
	return plot.Write(w, page)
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

// mostCharted bounds the channels that a report draws.
const mostCharted = 8

// fitFailure shows what was odd about the files, which often explains the error, and names them in it.
func fitFailure(cmd *cobra.Command, paths []string, warnings sysidkit.Warnings, err error) error {
	cli.PrintWarnings(cmd, warnings)
	return cli.Blame(err, paths...)
}
