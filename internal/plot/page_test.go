package plot

import (
	"errors"
	"strings"
	"testing"

	"example.com/sysidkit"
)

func TestPageOpensWithItsVerdictAndGroupsItsSections(t *testing.T) {
	line := []Series{{Y: []float64{1, 2}}}
	var written strings.Builder
	err := Write(&written, Page{
		Verdict: "Not <trusted>", Grade: Poor, Cards: []Card{{Label: "Gain margin", Value: "2.7"}},
		Charts: []Chart{{Section: "Steps", Series: line}, {Section: "Margins", Series: line}, {Section: "Steps", Series: line}},
		Tables: []Table{{Section: "Margins", Rows: [][]string{{"Channel"}, {"valve"}}}},
	})
	if err != nil {
		t.Fatal(err)
	}
	page := written.String()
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
	if err != nil || f.X.High-f.X.Low != f.Y.High-f.Y.Low || f.X.Low > -10 || f.Y.High < 1 {
		t.Errorf("axes %+v and %+v, error %v", f.X, f.Y, err)
	}
	for i, want := range []string{Grey, Blue, Blue, Orange, Blue} {
		if f.Traces[i].Color != want {
			t.Errorf("series %d is %s, want %s", i, f.Traces[i].Color, want)
		}
	}
	for _, ragged := range []Series{{Y: x, Upper: x[:1]}, {Y: x, X: x[:1]}} {
		if _, err := (Chart{Series: []Series{ragged}}).figure(); !errors.Is(err, sysidkit.ErrInput) {
			t.Errorf("%+v: got %v", ragged, err)
		}
	}
}
