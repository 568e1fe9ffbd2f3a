// Package plot writes text, tables and charts as an interactive HTML page, as an SVG or
// PNG figure, or as the data of the charts in JSON or CSV.
//
// A page loads nothing from the network. Long signals are drawn thinned so that their
// peaks and gaps stay, which keeps a page under 3 MB. All names and messages are
// shown as text, whatever markup they contain.
package plot

import "example.com/sysidkit"

// FewCharts is the most of a kind that are not set side by side.
const FewCharts = 4

// Document is what every report is made of. The exported fields of it and of
// its parts are for the template and the script. What is left empty is not shown.
type Document struct {
	Options
	Title, Source string
	Verdict       Verdict
	// Opening has the tables that the reader came for.
	Opening  []Grid
	Cards    []Card
	Facts    []string
	Warnings sysidkit.Warnings
	// Advice says what to try next.
	Advice []string
	// Choices names the outputs of which the reader picks one to see in detail.
	// Without it all figures are shown.
	Choices  []string
	Sections []Section
}

// Verdict opens a page, unless it has no text.
type Verdict struct {
	Grade Grade
	Text  string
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

// Section is tables and figures under a heading.
type Section struct {
	Title, Note string
	Tables      []Grid
	Figures     []Figure
	// Beside sets the tables next to the figures instead of below them.
	Beside bool
}

// Grid is a table whose cells may have bars.
type Grid struct {
	Header []string
	Rows   [][]Cell
}

// Table returns the grid of rows of text, of which the first is the header.
func Table(rows [][]string) Grid {
	grid := Grid{Header: rows[0]}
	for _, row := range rows[1:] {
		cells := make([]Cell, len(row))
		for i, text := range row {
			cells[i].Text = text
		}
		grid.Rows = append(grid.Rows, cells)
	}
	return grid
}

// Cell is text, over a bar of Bar percent of its width if it has a Grade.
type Cell struct {
	Text  string
	Grade Grade
	Bar   int
}

// Add appends the sections that have something to show.
func (d *Document) Add(sections ...Section) {
	for _, s := range sections {
		if len(s.Figures)+len(s.Tables) > 0 {
			d.Sections = append(d.Sections, s)
		}
	}
}
