package plot

import (
	"errors"
	"strings"
	"testing"

	"example.com/sysidkit"
)

func TestPageOpensWithItsVerdictAndLeavesOutEmptySections(t *testing.T) {
	doc := Document{Verdict: Verdict{Grade: Poor, Text: "Not <trusted>"}, Cards: []Card{{Label: "Gain margin", Value: "2.7"}}}
	doc.Add(Section{Title: "Steps", Figures: []Figure{{Traces: []Series{{Y: []float64{1, 2}}}}}}, Section{Title: "Search"},
		Section{Title: "Margins", Tables: []Grid{Table([][]string{{"Channel"}, {"valve"}})}})
	var written strings.Builder
	if err := doc.Write(&written); err != nil {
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
	if strings.Contains(page, "<h2>Search") {
		t.Error("an empty section is shown")
	}
}

func TestPlaneHasOneScaleAndBandsTakeTheNextColour(t *testing.T) {
	x := []float64{-10, 0}
	f := Figure{Plane: true, Traces: []Series{
		{X: x, Y: []float64{0, 1}, Style: Guide}, {X: x, Y: []float64{0, 1}, Upper: []float64{1, 2}},
		{Name: "a", X: x, Y: []float64{0, 1}}, {Name: "b", X: x, Y: []float64{0, 1}}, {Name: "a", X: x, Y: []float64{1, 0}},
	}}
	err := f.complete()
	if err != nil || f.X.High-f.X.Low != f.Y.High-f.Y.Low || f.X.Low > -10 || f.Y.High < 1 {
		t.Errorf("axes %+v and %+v, error %v", f.X, f.Y, err)
	}
	for i, want := range []string{Grey, Blue, Blue, Orange, Blue} {
		if f.Traces[i].Color != want {
			t.Errorf("series %d is %s, want %s", i, f.Traces[i].Color, want)
		}
	}
	for _, ragged := range []Series{{Y: x, Upper: x[:1]}, {Y: x, X: x[:1]}} {
		if err := (&Figure{Traces: []Series{ragged}}).complete(); !errors.Is(err, sysidkit.ErrInput) {
			t.Errorf("%+v: got %v", ragged, err)
		}
	}
}
