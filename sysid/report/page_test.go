package report

import (
	"io"
	"strings"
	"testing"
)

func TestPageOpensWithItsVerdictAndGroupsItsSections(t *testing.T) {
	line := []Series{{Y: []float64{1, 2}}}
	page := html(t, func(w io.Writer) error {
		return Write(w, Page{
			Verdict: "Not <trusted>", Grade: Poor, Cards: []Card{{Label: "Gain margin", Value: "2.7"}},
			Charts: []Chart{{Section: "Steps", Series: line}, {Section: "Margins", Series: line}, {Section: "Steps", Series: line}},
			Tables: []Table{{Section: "Margins", Rows: [][]string{{"Channel"}, {"valve"}}}},
		})
	})
	_, rest, _ := strings.Cut(page, "<body>")
	for _, want := range []string{`verdict poor">Not &lt;trusted&gt;`, "2.7", "<h2>Steps", "<h2>Margins", "<td>valve"} {
		var found bool
		if _, rest, found = strings.Cut(rest, want); !found {
			t.Fatalf("%q is missing or out of order", want)
		}
	}
	if count := strings.Count(page, "<h2>Steps"); count != 1 {
		t.Errorf("the section stands %d times", count)
	}
}

func TestPlaneHasOneScaleAndBandsTakeTheNextColour(t *testing.T) {
	x := []float64{-10, 0}
	f, err := Chart{Plane: true, Series: []Series{
		{X: x, Y: []float64{0, 1}, Style: Guide}, {X: x, Y: []float64{0, 1}, Upper: []float64{1, 2}},
		{Name: "a", X: x, Y: []float64{0, 1}}, {Name: "b", X: x, Y: []float64{0, 1}}, {Name: "a", X: x, Y: []float64{1, 0}},
	}}.figure()
	if err != nil || f.x.high-f.x.low != f.y.high-f.y.low || f.x.low > -10 || f.y.high < 1 {
		t.Errorf("axes %+v and %+v, error %v", f.x, f.y, err)
	}
	for i, want := range []string{grey, blue, blue, orange, blue} {
		if f.traces[i].color != want {
			t.Errorf("series %d is %s, want %s", i, f.traces[i].color, want)
		}
	}
	if _, err := (Chart{Series: []Series{{Y: x, Upper: x[:1]}}}).figure(); err == nil {
		t.Error("a short Upper was accepted")
	}
}
