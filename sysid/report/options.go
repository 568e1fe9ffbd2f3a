package report

import (
	"io"

	"example.com/sysidkit"
	"example.com/sysidkit/sysid"
)

// Options say how a report is written. The zero value is the whole HTML page.
type Options struct {
	// Format is "html", "svg" or "png" for a figure, or "json" or "csv" for the data of the charts.
	Format string
	// Charts keeps only those that have these names, or these words in their names.
	// The error for one that matches nothing lists the names.
	Charts []string
	// Hz shows frequencies in Hz, and not in rad/s.
	Hz bool
}

// Fit is [Options.Fit] for the whole HTML page.
func Fit(w io.Writer, source string, result *sysid.Result) error {
	return Options{}.Fit(w, source, result)
}

// Compare is [Options.Compare] for the whole HTML page.
func Compare(w io.Writer, source string, data sysid.Data, models []NamedModel, warnings ...sysidkit.Warning) error {
	return Options{}.Compare(w, source, data, models, warnings...)
}
