package report

import (
	"crypto/sha256"
	_ "embed" // For go:embed.
	"encoding/base64"
	"encoding/json"
	"html/template"
	"io"
	"strings"

	"example.com/sysidkit/third_party/echarts"
)

const (
	// chartBytes is what is left of 3 MB beside ECharts and the text.
	chartBytes = 1_750_000
	// A line keeps at most mostPoints, and is never thinned below fewestPoints.
	mostPoints, fewestPoints = 6000, 60
	// More charts of a kind than fewCharts are set side by side.
	fewCharts = 4
)

var (
	//go:embed assets/page.html
	pageHTML string
	//go:embed assets/page.css
	pageCSS string
	//go:embed assets/page.js
	pageJS string
)

// document is what every report is made of. The exported fields of it and of
// its parts are for the template and the script.
type document struct {
	Title, Source string
	Verdict       *verdict
	Cards         []card
	Facts         []string
	// Advice says what to try next.
	Warnings, Advice []string
	// Choices names the outputs of which the reader picks one to see in detail.
	// Without it all figures are shown.
	Choices  []string
	Sections []section
}

// grade is the CSS class that colours a judgement.
type grade string

const (
	good grade = "good"
	fair grade = "fair"
	poor grade = "poor"
)

type verdict struct {
	Grade grade
	Text  string
}

// card is one headline figure.
type card struct{ Label, Value, Detail string }

type section struct {
	Title, Note string
	Tables      []table
	Figures     []figure
	// Beside sets the tables next to the figures instead of below them.
	Beside bool
}

type table struct {
	Header []string
	Rows   [][]cell
}

// cell is text, over a bar of Bar percent of its width if it has a Grade.
type cell struct {
	Text  string
	Grade grade
	Bar   int
}

// add appends the sections that have something to show.
func (d *document) add(sections ...section) {
	for _, s := range sections {
		if len(s.Figures)+len(s.Tables) > 0 {
			d.Sections = append(d.Sections, s)
		}
	}
}

func (d *document) write(w io.Writer) error {
	page, err := template.New("page").Parse(pageHTML)
	if err != nil {
		return err
	}
	charts, err := d.chartsWithinBudget()
	if err != nil {
		return err
	}
	// Browsers hash a script after turning CRLF, which a checkout may add, into LF.
	script := strings.ReplaceAll(echarts.Script()+"\n"+pageJS, "\r\n", "\n")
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
func (d *document) chartsWithinBudget() ([]byte, error) {
	// Starting near the answer saves passes over long signals.
	long := 1
	for _, s := range d.Sections {
		for _, f := range s.Figures {
			for _, t := range f.traces {
				if len(t.y) > mostPoints {
					long++
				}
			}
		}
	}
	const bytesPerPoint = 12
	points := max(fewestPoints, min(mostPoints, chartBytes/bytesPerPoint/long))
	for {
		encoded, err := d.charts(points)
		if err != nil || len(encoded) <= chartBytes || points == fewestPoints {
			return encoded, err
		}
		points = max(fewestPoints, points*3/4)
	}
}

func (d *document) charts(points int) ([]byte, error) {
	type drawn struct {
		figure
		Option map[string]any
	}
	var pool columnPool
	sections := make([][]drawn, len(d.Sections))
	for i, s := range d.Sections {
		sections[i] = make([]drawn, len(s.Figures))
		for j, f := range s.Figures {
			sections[i][j] = drawn{f, f.option(&pool, points)}
		}
	}
	return json.Marshal(map[string]any{"sections": sections, "columns": pool.columns})
}
