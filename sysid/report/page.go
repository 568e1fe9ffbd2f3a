// Package report writes results as one self-contained HTML page with
// interactive charts: [Fit] for an identified model, [Compare] for several
// models on the same data and [Write] for any other signals.
//
// A page loads nothing from the network. Long signals are thinned so that their
// peaks and gaps stay, which keeps a page under 3 MB. All names and messages are
// shown as text, whatever markup they contain.
package report

import (
	"io"

	"example.com/sysidkit/internal/fault"
)

// Page is a report of any kind: some facts and warnings, then line charts.
type Page struct {
	Title string
	// Facts and Warnings are shown a line each, above the charts.
	Facts, Warnings []string
	Charts          []Chart
}

// Chart is a line chart. Charts of a page that have the same XLabel zoom together.
type Chart struct {
	Title string
	// XLabel and YLabel name the axes, with their units.
	XLabel, YLabel string
	// LogX and LogY ask for logarithmic axes, which leave out values that are not positive.
	LogX, LogY bool
	Series     []Series
}

// Series is one line of a chart, of any length. NaN and Inf leave a gap.
type Series struct {
	Name string
	// X is as long as Y, or nil for 0, 1, 2 and so on.
	X, Y []float64
}

// Write writes the page as HTML.
func Write(w io.Writer, page Page) error {
	var figures []figure
	for _, chart := range page.Charts {
		f := figure{
			Title: chart.Title,
			Size:  wide,
			x:     axis{name: chart.XLabel, log: chart.LogX},
			y:     axis{name: chart.YLabel, log: chart.LogY},
		}
		if len(page.Charts) > fewCharts {
			f.Size = half
		}
		for i, series := range chart.Series {
			if series.X != nil && len(series.X) != len(series.Y) {
				return fault.Input("series %q has %d values of X for %d of Y", series.Name, len(series.X), len(series.Y))
			}
			f.traces = append(f.traces, trace{name: series.Name, color: seriesColor(i), x: series.X, y: series.Y})
		}
		figures = append(figures, f)
	}
	doc := document{Title: page.Title, Facts: page.Facts, Warnings: page.Warnings}
	doc.add(section{Figures: figures})
	return doc.write(w)
}
