package cli

import (
	"io"
	"strings"

	"github.com/spf13/cobra"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/plot"
)

// Verdict says whether a result is trusted. Only its warnings decide that.
type Verdict struct {
	Warnings sysidkit.Warnings
	// Distrust opens the summary and the report if a warning withdraws trust.
	Distrust string
	// Headline, if there is one, follows in either case.
	Headline string
}

func (v Verdict) opening() string {
	if v.Warnings.Trusted() {
		return v.Headline
	}
	return strings.TrimSpace(v.Distrust + " " + v.Headline)
}

// AddFields adds the verdict to the JSON of a result.
func (v Verdict) AddFields(cmd *cobra.Command, fields Object) {
	fields["trusted"] = v.Warnings.Trusted()
	fields.addWarnings(cmd, v.Warnings)
}

// Report is the file of the page that fill makes, with the warnings on it.
// A doubt replaces the page's own verdict.
func (v Verdict) Report(cmd *cobra.Command, path string, fill func(*plot.Document) error) File {
	return File{Path: path, Write: func(w io.Writer) error {
		page := &plot.Document{Options: ReportOptions(cmd), Warnings: Advised(cmd, v.Warnings)}
		if err := fill(page); err != nil {
			return err
		}
		if !v.Warnings.Trusted() {
			page.Verdict = plot.Verdict{Grade: plot.Poor, Text: v.opening()}
		}
		return page.Write(w)
	}}
}

// Emit is [Emit] for a result that has a verdict.
func (v Verdict) Emit(cmd *cobra.Command, fields Object, text *Summary, files ...File) error {
	var whole Summary
	if opening := v.opening(); opening != "" {
		whole.Line("%s", opening)
	}
	whole.WriteString(text.String())
	v.AddFields(cmd, fields)
	return Emit(cmd, fields, &whole, v.Warnings, files...)
}
