// Package plot writes text, tables and interactive charts as one self-contained HTML page.
// A [Page] is enough for line charts. A [Document] gives control over each figure.
//
// A page loads nothing from the network. Long signals are thinned so that their
// peaks and gaps stay, which keeps a page under 3 MB. All names and messages are
// shown as text, whatever markup they contain.
package plot

import (
	"cmp"
	"io"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
)

// Page is a report of any kind: a verdict, some facts and warnings, then tables
// and charts. What is left empty is not shown.
type Page struct {
	Title string
	// Verdict opens the page, in the colour of Grade, by default Good.
	Verdict string
	Grade   Grade
	// Cards are the headline figures.
	Cards []Card
	// Facts and Warnings are shown a line each, above the charts.
	Facts    []string
	Warnings sysidkit.Warnings
	Tables   []Table
	Charts   []Chart
}

// Grade is how good a verdict is, and the CSS class that colours it.
type Grade string

// The grades, in green, amber and red.
const (
	Good Grade = "good"
	Fair Grade = "fair"
	Poor Grade = "poor"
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

// Write writes the page as HTML.
func Write(w io.Writer, page Page) error {
	doc := Document{Title: page.Title, Cards: page.Cards, Facts: page.Facts, Warnings: page.Warnings}
	if page.Verdict != "" {
		doc.Verdict = &Verdict{Grade: cmp.Or(page.Grade, Good), Text: page.Verdict}
	}
	titled := func(title string) *Section {
		at := slices.IndexFunc(doc.Sections, func(s Section) bool { return s.Title == title })
		if at < 0 {
			at, doc.Sections = len(doc.Sections), append(doc.Sections, Section{Title: title})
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
		arrange(s.Figures, len(page.Charts) > FewCharts)
	}
	return doc.Write(w)
}

// arrange sets planes, and the charts of a crowded page, two in a row. A plane is
// as high as two other charts, which go beside it if they follow it.
func arrange(figures []Figure, crowded bool) {
	flat := func(f Figure) bool { return f.Size == Wide }
	for i := 0; i < len(figures); i++ {
		switch {
		case !flat(figures[i]) && i+2 < len(figures) && flat(figures[i+1]) && flat(figures[i+2]):
			figures[i].Size, figures[i+1].Size, figures[i+2].Size = Square+" "+Tall, Half, Half
			i += 2
		case !flat(figures[i]):
			figures[i].Size = Square + " " + Half
		case crowded && len(figures) > 1:
			figures[i].Size = Half
		}
	}
}

func (t Table) table() Grid {
	converted := Grid{Header: t.Rows[0]}
	for _, row := range t.Rows[1:] {
		cells := make([]Cell, len(row))
		for i, text := range row {
			cells[i].Text = text
		}
		converted.Rows = append(converted.Rows, cells)
	}
	return converted
}

func (c Chart) figure() (Figure, error) {
	f := Figure{
		Title: c.Title,
		Size:  Wide,
		X:     Axis{Name: c.XLabel, Log: c.LogX, Low: c.XRange[0], High: c.XRange[1]},
		Y:     Axis{Name: c.YLabel, Log: c.LogY, Low: c.YRange[0], High: c.YRange[1]},
	}
	var coloured []string
	for _, series := range c.Series {
		if series.X != nil && len(series.X) != len(series.Y) {
			return f, fault.Input("series %q has %d values of X for %d of Y", series.Name, len(series.X), len(series.Y))
		}
		if series.Upper != nil && len(series.Upper) != len(series.Y) {
			return f, fault.Input("series %q has %d values of Upper for %d of Y", series.Name, len(series.Upper), len(series.Y))
		}
		series.Color = SeriesColor(len(coloured))
		switch earlier := slices.Index(coloured, series.Name); {
		case series.Upper != nil:
			series.Style = Band
		case series.Style == Guide:
			series.Color = Grey
		case series.Style == Faint:
			series.Color = Pale
		case series.Name != "" && earlier >= 0:
			series.Color = SeriesColor(earlier)
		default:
			coloured = append(coloured, series.Name)
		}
		f.Traces = append(f.Traces, series)
	}
	if c.Plane {
		f.makeSquare()
	}
	return f, nil
}

// makeSquare gives both axes the same length, about the middle of what they show.
func (f *Figure) makeSquare() {
	const margin = 1.1
	var xs, ys []float64
	for _, t := range f.Traces {
		xs, ys = append(xs, t.X...), append(ys, t.Y...)
	}
	axes, values := []*Axis{&f.X, &f.Y}, [][]float64{xs, ys}
	length := 0.0
	for i, a := range axes {
		if a.limited() {
			length = max(length, a.High-a.Low)
		} else if a.Low, a.High = Extent(values[i]); finite(a.High - a.Low) {
			length = max(length, margin*(a.High-a.Low))
		} else {
			a.Low, a.High = 0, 0
		}
	}
	if length == 0 {
		length = 2
	}
	for _, a := range axes {
		middle := (a.Low + a.High) / 2
		a.Low, a.High = middle-length/2, middle+length/2
	}
	f.Size, f.ZoomsAlone = Square, true
}
