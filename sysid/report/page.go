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
	"slices"

	"example.com/sysidkit/internal/fault"
)

// Page is a report of any kind: a verdict, some facts and warnings, then tables
// and charts. What is left empty is not shown.
type Page struct {
	Title string
	// Verdict opens the page, in the colour of Grade.
	Verdict string
	Grade   Grade
	// Cards are the headline figures.
	Cards []Card
	// Facts and Warnings are shown a line each, above the charts.
	Facts, Warnings []string
	Tables          []Table
	Charts          []Chart
}

// Grade is how good a verdict is.
type Grade int

// The grades, in green, amber and red.
const (
	Good Grade = iota
	Fair
	Poor
)

// Card is a headline figure, with a line of detail under it.
type Card struct{ Label, Value, Detail string }

// Table is rows of text, of which the first is the header.
type Table struct {
	// Section is as in [Chart].
	Section string
	Rows    [][]string
}

// Chart is a line chart. Charts of a page that have the same XLabel zoom together.
type Chart struct {
	Title string
	// Section is a heading, under which the charts and tables that share it stand together.
	Section string
	// XLabel and YLabel name the axes, with their units.
	XLabel, YLabel string
	// LogX and LogY ask for logarithmic axes, which leave out values that are not positive.
	LogX, LogY bool
	// XRange and YRange are the limits of the axes. The default shows all points.
	XRange, YRange [2]float64
	// Plane gives both axes one scale, as for points of the complex plane. It
	// widens the narrower range to do so.
	Plane  bool
	Series []Series
}

// Series is one line of a chart, of any length. NaN and Inf leave a gap. Series
// of the same name share a colour and an entry in the legend.
type Series struct {
	Name string
	// X is as long as Y, or nil for 0, 1, 2 and so on.
	X, Y []float64
	// Upper, if given, makes the series a band from Y up to it, in the colour of the next line.
	Upper []float64
	Style Style
}

// Style is how a series is drawn.
type Style int

// The styles of a [Series].
const (
	Line Style = iota
	// Stairs holds each value until the next.
	Stairs
	// Guide is grey and dashed, for a limit or a reference.
	Guide
	// Faint is pale, for one of many lines behind the one that matters.
	Faint
	Dots
	// Crosses and Rings mark poles and zeros.
	Crosses
	Rings
)

// Write writes the page as HTML.
func Write(w io.Writer, page Page) error {
	doc := document{Title: page.Title, Facts: page.Facts, Warnings: page.Warnings}
	if page.Verdict != "" {
		doc.Verdict = &verdict{Grade: map[Grade]grade{Good: good, Fair: fair, Poor: poor}[page.Grade], Text: page.Verdict}
	}
	for _, c := range page.Cards {
		doc.Cards = append(doc.Cards, card(c))
	}
	titled := func(title string) *section {
		at := slices.IndexFunc(doc.Sections, func(s section) bool { return s.Title == title })
		if at < 0 {
			at, doc.Sections = len(doc.Sections), append(doc.Sections, section{Title: title})
		}
		return &doc.Sections[at]
	}
	for _, chart := range page.Charts {
		f, err := chart.figure()
		if err != nil {
			return err
		}
		s := titled(chart.Section)
		s.Figures = append(s.Figures, f)
	}
	for _, t := range page.Tables {
		if len(t.Rows) > 0 {
			s := titled(t.Section)
			s.Tables = append(s.Tables, t.table())
		}
	}
	for _, s := range doc.Sections {
		arrange(s.Figures, len(page.Charts) > fewCharts)
	}
	return doc.write(w)
}

// arrange sets planes, and the charts of a crowded page, two in a row. A plane is
// as high as two other charts, which go beside it if they follow it.
func arrange(figures []figure, crowded bool) {
	flat := func(f figure) bool { return f.Size == wide }
	for i := 0; i < len(figures); i++ {
		switch {
		case !flat(figures[i]) && i+2 < len(figures) && flat(figures[i+1]) && flat(figures[i+2]):
			figures[i].Size, figures[i+1].Size, figures[i+2].Size = square+" "+tall, half, half
			i += 2
		case !flat(figures[i]):
			figures[i].Size = square + " " + half
		case crowded && len(figures) > 1:
			figures[i].Size = half
		}
	}
}

func (t Table) table() table {
	converted := table{Header: t.Rows[0]}
	for _, row := range t.Rows[1:] {
		cells := make([]cell, len(row))
		for i, text := range row {
			cells[i].Text = text
		}
		converted.Rows = append(converted.Rows, cells)
	}
	return converted
}

func (c Chart) figure() (figure, error) {
	f := figure{
		Title: c.Title,
		Size:  wide,
		x:     axis{name: c.XLabel, log: c.LogX, low: c.XRange[0], high: c.XRange[1]},
		y:     axis{name: c.YLabel, log: c.LogY, low: c.YRange[0], high: c.YRange[1]},
	}
	styles := map[Style]style{Stairs: stairs, Guide: dashed, Dots: dots, Crosses: crosses, Rings: rings}
	var coloured []string
	for _, series := range c.Series {
		if series.X != nil && len(series.X) != len(series.Y) {
			return f, fault.Input("series %q has %d values of X for %d of Y", series.Name, len(series.X), len(series.Y))
		}
		if series.Upper != nil && len(series.Upper) != len(series.Y) {
			return f, fault.Input("series %q has %d values of Upper for %d of Y", series.Name, len(series.Upper), len(series.Y))
		}
		t := trace{name: series.Name, style: styles[series.Style], x: series.X, y: series.Y, upper: series.Upper}
		t.color = seriesColor(len(coloured))
		switch earlier := slices.Index(coloured, series.Name); {
		case series.Upper != nil:
			t.style = band
		case series.Style == Guide:
			t.color = grey
		case series.Style == Faint:
			t.color = pale
		case series.Name != "" && earlier >= 0:
			t.color = seriesColor(earlier)
		default:
			coloured = append(coloured, series.Name)
		}
		f.traces = append(f.traces, t)
	}
	if c.Plane {
		f.makeSquare()
	}
	return f, nil
}

// makeSquare gives both axes the same length, about the middle of what they show.
func (f *figure) makeSquare() {
	const margin = 1.1
	var xs, ys []float64
	for _, t := range f.traces {
		xs, ys = append(xs, t.x...), append(ys, t.y...)
	}
	axes, values := []*axis{&f.x, &f.y}, [][]float64{xs, ys}
	length := 0.0
	for i, a := range axes {
		if a.limited() {
			length = max(length, a.high-a.low)
		} else if a.low, a.high = extent(values[i]); finite(a.high - a.low) {
			length = max(length, margin*(a.high-a.low))
		} else {
			a.low, a.high = 0, 0
		}
	}
	if length == 0 {
		length = 2
	}
	for _, a := range axes {
		middle := (a.low + a.high) / 2
		a.low, a.high = middle-length/2, middle+length/2
	}
	f.Size, f.ZoomsAlone = square, true
}
