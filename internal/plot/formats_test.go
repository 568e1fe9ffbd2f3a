package plot

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"image/png"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/list"
)

func written(t testing.TB, opts Options, figures ...Figure) []byte {
	t.Helper()
	doc := Document{Options: opts, Verdict: Verdict{Grade: Poor, Text: "Not trusted"}}
	doc.Warnings.Doubt("poor_fit", "the fit is poor")
	doc.Add(Section{Figures: figures})
	var out bytes.Buffer
	if err := doc.Write(&out); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

type svgFile struct {
	Width float64 `xml:"width,attr"`
	Paths []struct {
		Stroke string `xml:"stroke,attr"`
		D      string `xml:"d,attr"`
	} `xml:"path"`
	Texts []svgText `xml:"text"`
}

type svgText struct {
	X     float64  `xml:"x,attr"`
	Y     float64  `xml:"y,attr"`
	Text  string   `xml:",chardata"`
	Spans []string `xml:"tspan"`
}

func parseSVG(t testing.TB, data []byte) (texts map[string]svgText, file svgFile) {
	t.Helper()
	if err := xml.Unmarshal(data, &file); err != nil {
		t.Fatal(err)
	}
	texts = map[string]svgText{}
	for _, text := range file.Texts {
		texts[text.Text+strings.Join(text.Spans, "")] = text
	}
	return texts, file
}

// The line has a corner at 10 Hz and 2 pA, and leaves the chart at the top.
func TestPicturesPutAPointWhereItsTicksAre(t *testing.T) {
	const name = "<a>&\"я\x00"
	chart := func() Figure {
		line := Series{X: []float64{2 * math.Pi, 20 * math.Pi, 2000 * math.Pi}, Y: []float64{2e-12, 2e-12, 9e-12}}
		return Figure{Title: name, X: FrequencyAxis("s"), Y: Axis{Name: "current (A)", High: 5e-12}, Traces: []Series{line}}
	}
	opts := Options{Format: "svg", Hz: true, Charts: []string{"я"}}
	texts, file := parseSVG(t, written(t, opts, chart()))
	for _, want := range []string{"<a>&\"я ", "frequency (Hz)", "current (×10−12 A)"} {
		if texts[want].Y == 0 {
			t.Errorf("%q is not among %v", want, texts)
		}
	}
	var start, corner, end point
	for _, path := range file.Paths {
		if path.Stroke == Blue {
			_, _ = fmt.Sscanf(path.D, "M%f %fL%f %fL%f %f", &start.X, &start.Y, &corner.X, &corner.Y, &end.X, &end.Y)
		}
	}
	const baseline = 4
	if math.Abs(corner.X-texts["10"].X) > 0.1 || math.Abs(corner.Y+baseline-texts["2"].Y) > 0.1 || math.Abs(end.Y+baseline-texts["5"].Y) > 0.1 {
		t.Errorf("the corner is at %v and the end at %v, but the labels at %v", corner, end, texts)
	}

	opts.Format = "png"
	picture, err := png.Decode(bytes.NewReader(written(t, opts, chart())))
	if err != nil {
		t.Fatal(err)
	}
	scale := float64(picture.Bounds().Dx()) / file.Width
	for below, want := range map[float64]string{0: Blue, 3: "#ffffff"} {
		r, g, b, _ := picture.At(int(scale*(corner.X-2)), int(scale*(corner.Y+below))).RGBA()
		if got := fmt.Sprintf("#%02x%02x%02x", r>>8, g>>8, b>>8); got != want {
			t.Errorf("%g below the line the colour is %s, want %s", below, got, want)
		}
	}
}

func TestEveryFormatKeepsTheVerdict(t *testing.T) {
	for format, want := range map[string]string{"html": "Not trusted", "svg": "Not trusted", "json": `"trusted":false`, "csv": ",false,"} {
		if data := written(t, Options{Format: format}, OverTime("y", "y", Series{Y: []float64{1}})); !bytes.Contains(data, []byte(want)) {
			t.Errorf("%s lacks %s", format, want)
		}
	}
}

func TestCSVIsExactAndHoldsNoFormula(t *testing.T) {
	band := Series{Name: `=1+1,"a"`, Y: []float64{1e-12 / 3, math.NaN()}, Upper: []float64{1e-12, 2e-12}}
	rows, err := csv.NewReader(bytes.NewReader(written(t, Options{Format: "csv"}, OverTime("Level", "@y (V)", band)))).ReadAll()
	want := []string{"level", "Level", "1", `'=1+1,"a"`, "band", "time (s)", "'@y (V)", "false", "1", "", "2e-12"}
	if err != nil || len(rows) != 3 || !slices.Equal(rows[2], want) {
		t.Fatalf("got %q, %v", rows, err)
	}
	if y, _ := strconv.ParseFloat(rows[1][9], 64); y != band.Y[0] {
		t.Errorf("%g came back as %g", band.Y[0], y)
	}
}

func TestChartsArePickedByNameOrByWords(t *testing.T) {
	for wanted, names := range map[string]string{
		"y":                 "y",
		"Bode,y":            "bode-gain-u-y bode-gain-v-y y",
		"gain v,bode":       "bode-gain-v-y bode-gain-u-y",
		"steps":             "steps-u-y steps-v-y",
		"steps-v":           "steps-v-y",
		"nothing like this": "",
	} {
		doc := Document{Options: Options{Format: "json", Charts: strings.Split(wanted, ",")}}
		doc.Add(Section{Figures: []Figure{
			{Title: "y"}, {Title: "Bode: gain", Remark: "u → y"}, {Title: "Bode: gain", Remark: "v → y"},
			NewMatrix("Steps", []string{"y"}, []string{"u", "v"}, Axis{}).Figure(),
		}})
		var out bytes.Buffer
		err := doc.Write(&out)
		if names == "" {
			if !errors.Is(err, sysidkit.ErrOption) || !strings.Contains(err.Error(), "bode-gain-v-y") {
				t.Errorf("%s: the error is %v", wanted, err)
			}
			continue
		}
		type named struct{ Name string }
		var data struct{ Charts []named }
		err = errors.Join(err, json.Unmarshal(out.Bytes(), &data))
		if got := strings.Join(list.Map(data.Charts, func(c named) string { return c.Name }), " "); err != nil || got != names {
			t.Errorf("%s: got %s, want %s (%v)", wanted, got, names, err)
		}
	}
}

func TestAnyValuesAreDrawnOnTheSheet(t *testing.T) {
	value := rapid.OneOf(rapid.Float64(), rapid.SampledFrom([]float64{0, 1, math.NaN(), math.Inf(1), math.MaxFloat64, -math.MaxFloat64, 5e-324}))
	rapid.Check(t, func(r *rapid.T) {
		values := rapid.SliceOfN(value, 3, 3)
		series := Series{X: values.Draw(r, "x"), Y: values.Draw(r, "y"), Style: Style(rapid.IntRange(0, int(Faint)).Draw(r, "style"))}
		if rapid.Bool().Draw(r, "band") {
			series.Upper = values.Draw(r, "upper")
		}
		f := Figure{Traces: []Series{series}, Plane: rapid.Bool().Draw(r, "plane"), Shades: []Shade{{From: series.X[0], To: series.X[1]}}}
		f.X.Log, f.Y.Log = rapid.Bool().Draw(r, "log x"), rapid.Bool().Draw(r, "log y")
		_, file := parseSVG(t, written(t, Options{Format: "svg"}, f))
		for _, path := range file.Paths {
			for _, number := range strings.FieldsFunc(path.D, func(r rune) bool { return strings.ContainsRune("MLh ", r) }) {
				if v, _ := strconv.ParseFloat(number, 64); !(v >= 0 && v <= file.Width) {
					r.Fatalf("%s is off the sheet", path.D)
				}
			}
		}
	})
}
