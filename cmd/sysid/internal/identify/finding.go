package identify

import (
	"fmt"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"example.com/sysidkit"
	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/lti"
)

// finding is what frf, freqfit, modes, track and fit --structure end with.
type finding struct {
	model  *lti.Model
	fields cli.Object
	// headline says in a sentence what was found, and facts add to it.
	headline string
	facts    []string
	// tables each have a header row.
	tables [][][]string
	// charts returns at least one section.
	charts   func() ([]plot.Section, error)
	inHertz  bool
	warnings sysidkit.Warnings
	// closing ends the summary, and is not in the report.
	closing cli.Summary
}

// findingFiles are the files that a finding may be written to.
type findingFiles struct{ output, report string }

func (f *findingFiles) register(cmd *cobra.Command, charts string) {
	cli.OutputFlag(cmd, &f.output, "output", "write the model to `FILE`")
	cli.ReportFlags(cmd, &f.report, "a verdict and "+charts)
}

func (f *finding) fact(format string, args ...any) {
	f.facts = append(f.facts, fmt.Sprintf(format, args...))
}

// deliver writes the files, and then prints the finding.
func (f *finding) deliver(cmd *cobra.Command, sources []string, files findingFiles, more ...cli.File) error {
	if f.model == nil && files.output != "" {
		cli.PrintWarnings(cmd, f.warnings)
		return fault.Input("no model was found, so %s is not written", files.output)
	}
	f.fields["model"] = f.model
	if f.model != nil {
		f.closing.Line("Model: %s", cli.Headline(f.model))
		f.closing.OfferOutput(files.output, "model")
	}
	return f.emit(cmd, sources, files.report, append(more, cli.ModelFile(files.output, f.model))...)
}

// emit is deliver for a finding that is not about a model.
func (f *finding) emit(cmd *cobra.Command, sources []string, report string, files ...cli.File) error {
	verdict := cli.Verdict{Warnings: f.warnings, Distrust: "NOT TRUSTED: see the warnings.", Headline: f.headline}
	page := verdict.Report(cmd, report, func(page *plot.Document) error {
		page.Title, page.Hz = cmd.Name()+": "+cli.ReportSource(sources), page.Hz || f.inHertz
		return f.fillReport(page)
	})
	text := &cli.Summary{}
	for _, rows := range f.tables {
		text.Line("")
		text.Table("  ", rows)
	}
	text.Line("")
	text.Lines(f.facts)
	text.WriteString(f.closing.String())
	return verdict.Emit(cmd, f.fields, text, append(files, page)...)
}

func (f *finding) fillReport(page *plot.Document) error {
	page.Verdict, page.Facts = plot.Verdict{Grade: plot.Good, Text: f.headline}, f.facts
	if len(f.warnings) > 0 {
		page.Verdict.Grade = plot.Fair
	}
	sections, err := f.charts()
	if err != nil {
		return err
	}
	// The tables open the page, so the first section's title moves into those of its figures.
	first := &sections[0]
	for k, figure := range first.Figures {
		first.Figures[k].Title = strings.TrimPrefix(first.Title+": "+figure.Title, ": ")
	}
	first.Title = ""
	for _, rows := range f.tables {
		grid := plot.Table(rows)
		for _, row := range grid.Rows {
			for k, cell := range row {
				row[k].Text = strings.ReplaceAll(cell.Text, " ± ", "\u00a0±\u00a0")
			}
		}
		first.Tables = append(first.Tables, grid)
	}
	page.Add(sections...)
	return nil
}

// plusMinus is [words.Estimate] with only as many digits as the standard error supports.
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
