// Package plot writes text, tables and interactive charts as one self-contained HTML page.
//
// A page loads nothing from the network. Long signals are thinned so that their
// peaks and gaps stay, which keeps a page under 3 MB. All names and messages are
// shown as text, whatever markup they contain.
package plot

import (
	"crypto/sha256"
	_ "embed" // For go:embed.
	"encoding/base64"
	"encoding/json"
	"html/template"
	"io"
	"strings"

	"example.com/sysidkit"
	"example.com/sysidkit/third_party/echarts"
)

const (
	// chartBytes is what is left of 3 MB beside ECharts and the text.
	chartBytes = 1_750_000
	// MostPoints is the most that a line keeps. It is never thinned below fewestPoints.
	MostPoints, fewestPoints = 6000, 60
	// cellPoints is what the lines in all cells of a page's matrices share.
	cellPoints = 45_000
	// FewCharts is the most of a kind that are not set side by side.
	FewCharts = 4
)

var (
	//go:embed assets/page.html
	pageHTML string
	//go:embed assets/page.css
	pageCSS string
	//go:embed assets/page.js
	pageJS string
	//go:embed assets/matrix.js
	matrixJS string
)

// Document is what every report is made of. The exported fields of it and of
// its parts are for the template and the script. What is left empty is not shown.
type Document struct {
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

// Write gives the figures the colours and sizes that they lack, and writes the document as HTML.
func (d *Document) Write(w io.Writer) error {
	if err := d.layOut(); err != nil {
		return err
	}
	page, err := template.New("page").Parse(pageHTML)
	if err != nil {
		return err
	}
	charts, err := d.chartsWithinBudget()
	if err != nil {
		return err
	}
	// Browsers hash a script after turning CRLF, which a checkout may add, into LF.
	script := strings.ReplaceAll(echarts.Script()+"\n"+matrixJS+pageJS, "\r\n", "\n")
	hash := sha256.Sum256([]byte(script))
	return page.Execute(w, map[string]any{
		"Doc":    d,
		"Style":  template.CSS(pageCSS),
		"Script": template.JS(script),
		"Hash":   base64.StdEncoding.EncodeToString(hash[:]),
		// encoding/json escapes <, > and &, so no name can end the element.
		"Charts": template.JS(charts),
	})
}

// chartsWithinBudget encodes the figures with as many points a line as fit.
func (d *Document) chartsWithinBudget() ([]byte, error) {
	// Starting near the answer saves passes over long signals.
	long := 1
	for _, s := range d.Sections {
		for _, f := range s.Figures {
			for _, t := range f.Traces {
				if len(t.Y) > MostPoints {
					long++
				}
			}
		}
	}
	const bytesPerPoint = 12
	points := max(fewestPoints, min(MostPoints, chartBytes/bytesPerPoint/long))
	for {
		encoded, err := d.charts(points)
		if err != nil || len(encoded) <= chartBytes || points == fewestPoints {
			return encoded, err
		}
		points = max(fewestPoints, points*3/4)
	}
}

// drawn is a figure as the script gets it: with an option, or with the cells of a matrix.
type drawn struct {
	Figure
	Option map[string]any `json:",omitempty"`
	Cells  []drawn        `json:",omitempty"`
}

func (d *Document) charts(points int) ([]byte, error) {
	var pool columnPool
	inCell := min(points, max(fewestPoints, cellPoints/max(1, d.cellTraces())))
	sections := make([][]drawn, len(d.Sections))
	for i, s := range d.Sections {
		sections[i] = make([]drawn, len(s.Figures))
		for j, f := range s.Figures {
			chart := drawn{Figure: f}
			if f.Matrix == nil {
				chart.Option = f.option(&pool, points)
			}
			for _, cell := range f.cells() {
				chart.Cells = append(chart.Cells, drawn{Figure: cell, Option: cell.option(&pool, inCell)})
			}
			sections[i][j] = chart
		}
	}
	return json.Marshal(map[string]any{"sections": sections, "columns": pool.columns})
}

// cellTraces counts the lines and bands in all matrices.
func (d *Document) cellTraces() (count int) {
	for _, s := range d.Sections {
		for _, f := range s.Figures {
			for _, cell := range f.cells() {
				count += len(cell.Traces)
			}
		}
	}
	return count
}
