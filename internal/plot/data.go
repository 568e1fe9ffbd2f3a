package plot

import (
	"bufio"
	"cmp"
	"encoding/json"
	"io"
	"strconv"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/internal/words"
)

// kind names how a series is drawn, for those who draw it again.
func (t Series) kind() string {
	if t.Upper != nil {
		return "band"
	}
	return [...]string{
		Line: "line", Thick: "line", Stairs: "stairs", Dots: "dots", Linked: "linked_dots",
		Crosses: "crosses", Rings: "rings", Guide: "guide", Faint: "line",
	}[t.Style]
}

// numbers is JSON at full precision, with null for what is not finite.
type numbers []float64

func (n numbers) MarshalJSON() ([]byte, error) {
	text := []byte{'['}
	for i, v := range n {
		if i > 0 {
			text = append(text, ',')
		}
		text = appendExact(text, v, "null")
	}
	return append(text, ']'), nil
}

func appendExact(text []byte, v float64, missing string) []byte {
	if !dense.Finite(v) {
		return append(text, missing...)
	}
	return table.AppendNumber(text, v)
}

type object = map[string]any

func (d *Document) writeJSON(w io.Writer) error {
	charts := []object{}
	for _, f := range d.charts() {
		series, shades := []object{}, []object{}
		for _, t := range f.Traces {
			line := object{"name": t.Name, "style": t.kind(), "y_label": f.axisOf(t).Name, "x": numbers(t.X), "y": numbers(t.Y)}
			if t.Upper != nil {
				line["upper"] = numbers(t.Upper)
			}
			series = append(series, line)
		}
		for _, s := range f.Shades {
			shades = append(shades, object{"name": cmp.Or(s.Name, f.Shades[0].Name), "x": numbers{s.From, s.To}})
		}
		charts = append(charts, object{
			"name": f.name, "title": f.Title, "remark": f.Remark, "series": series, "shades": shades,
			"x_label": f.X.Name, "y_label": f.Y.Name, "x_log": f.X.Log, "y_log": f.Y.Log,
		})
	}
	return json.NewEncoder(w).Encode(object{
		"title": d.Title, "source": d.Source, "verdict": d.Verdict.Text, "trusted": d.Warnings.Trusted(), "charts": charts,
		"warnings": append([]string{}, d.Warnings.Texts()...), "warning_codes": append([]string{}, d.Warnings.Codes()...),
	})
}

// writeCSV writes a row for each point. Each says whether it is trusted, as rows are often taken out of the file.
func (d *Document) writeCSV(w io.Writer) error {
	out := bufio.NewWriter(w) // It keeps the first error for Flush.
	_, _ = out.WriteString("chart,title,series,name,style,x_label,y_label,trusted,x,y,upper\n")
	trusted := strconv.FormatBool(d.Warnings.Trusted())
	for _, f := range d.charts() {
		for number, t := range f.Traces {
			var row []byte
			for _, cell := range []string{f.name, f.caption(), strconv.Itoa(number + 1), t.Name, t.kind(), f.X.Name, f.axisOf(t).Name, trusted} {
				row = append(table.AppendText(row, cell), ',')
			}
			shared := len(row)
			for k, y := range t.Y {
				row = append(appendExact(row[:shared], t.X[k], ""), ',')
				row = append(appendExact(row, y, ""), ',')
				if t.Upper != nil {
					row = appendExact(row, t.Upper[k], "")
				}
				row = append(row, '\n')
				_, _ = out.Write(row)
			}
		}
	}
	return out.Flush()
}

func (f *Figure) caption() string { return words.WithUnit(f.Title, f.Remark) }
