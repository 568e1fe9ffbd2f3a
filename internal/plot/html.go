package plot

import (
	"crypto/sha256"
	_ "embed" // For go:embed.
	"encoding/base64"
	"encoding/json"
	"html/template"
	"io"
	"strings"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/third_party/echarts"
)

const (
	// chartBytes is what is left of 3 MB beside ECharts and the text.
	chartBytes = 1_750_000
	// cellPoints is what the lines in all cells of a page's matrices share.
	cellPoints = 45_000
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

func (d *Document) writeHTML(w io.Writer) error {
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
	for _, f := range d.figures() {
		long += list.Count(f.Traces, func(t Series) bool { return len(t.Y) > MostPoints })
	}
	const bytesPerPoint = 12
	points := max(fewestPoints, min(MostPoints, chartBytes/bytesPerPoint/long))
	for {
		encoded, err := d.encode(points)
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

func (d *Document) encode(points int) ([]byte, error) {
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
	for _, f := range d.figures() {
		for _, cell := range f.cells() {
			count += len(cell.Traces)
		}
	}
	return count
}
