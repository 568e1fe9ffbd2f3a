package table

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"example.com/sysidkit"
)

var jsonForms = []struct{ name, text, want, warning string }{
	{"records", `[{"u": 1.5, "y": -2}, {"y": 30, "u": 2}, {"u": 3, "y": 4e0}]`, plain, ""},
	{"indented records", "\ufeff[\r\n {\r\n  \"u\": 1.5,\r\n  \"y\": -2\r\n },\n {\"u\": 2, \"y\": 30},\n {\"u\": 3, \"y\": 4}\n]\n", plain, ""},
	{"a record a line in a list", "[\n{\"u\": 1.5, \"y\": -2},\n{\"u\": 2, \"y\": 30},\n{\"u\": 3, \"y\": 4}\n]", plain, ""},
	{"columns", `{"u (V)": [1.5, 2, 3], "y [\u00b0C]": [-2, 30, 4], "note": "a \"b\" ]", "dt": 0.5}`, withUnits + " step 0.5", ""},
	{"records under a key", `{"meta": {"fs": 4, "tags": ["a", "b"]}, "data": [{"u": 1.5, "y": -2}, {"u": 2, "y": 30}, {"u": 3, "y": 4}]}`, plain + " step 0.25", ""},
	{"columns of pandas", `{"u": {"0": 1.5, "1": 2, "2": 3}, "y": {"0": -2, "1": 30, "2": 4}}`, plain, ""},
	{"columns of pandas with a time", `{"u": {"0.5": 1.5, "1.0": 2, "1.5": 3}, "y": {"0.5": -2, "1.0": 30, "1.5": 4}}`, "index=[0.5 1 1.5] " + plain, ""},
	{"index of pandas", `{"0": {"u": 1.5, "y": -2}, "1": {"u": 2, "y": 30}, "2": {"u": 3, "y": 4}}`, plain, ""},
	{"split of pandas", `{"columns": ["u", "y"], "index": [0, 1, 2], "data": [[1.5, -2], [2, 30], [3, 4]]}`, "index=[0 1 2] " + plain, ""},
	{"rows", `[[1.5, -2], [2, 30], [3, 4]]`, unnamed, ""},
	{"rows below their names", `[["u", "y"], [1.5, -2], [2, 30], [3, 4]]`, plain, ""},
	{"channels in rows", `[[1.5, 2, 3], [-2, 30, 4]]`, unnamed, ""},
	{"named channels", `[{"name": "u", "unit": "V", "values": [1.5, 2, 3]}, {"name": "y", "unit": "°C", "values": [-2, 30, 4]}]`, withUnits, ""},
	{"missing values", `[{"u": NaN, "y": true}, {"y": "2.5"}, {"u": 1, "y": null}, {"u": -Infinity}]`, "u=[NaN NaN 1 NaN] y=[1 2.5 NaN NaN]", ""},
	{"nested lines", `{"at": "1970-01-01T00:00:01Z", "pose": {"x": 1, "q": [2, 3]}}` + "\n" + `{"at": "1970-01-01T00:00:02Z", "pose": {"x": 4, "q": [5, 6]}}`,
		"at=[1 2] pose.x=[1 4] pose.q[1]=[2 5] pose.q[2]=[3 6]", ""},
	{"lines that end in returns", "{\"u\": 1}\r{\"u\": 2}\r", "u=[1 2]", ""},
	{"a value a line", strings.Repeat("{\"u\": 1}\n{\"y\": 2}\n", 2), "u=[1 1] y=[2 2]", ""},
	{"noise among the lines", "{\"u\": 1.5, \"y\": -2}\nreset\n{\"u\": 2, \"y\": 30}\n{\"u\": 3, \"y\": 4}\n{\"u\": 3", plain, "line 2"},
	{"lines after a banner", "ready\n{\"u\": 1.5, \"y\": -2}\n{\"u\": 2, \"y\": 30}\n{\"u\": 3, \"y\": 4}\n", plain, "line 1"},
	{"JSON above delimited text", `{"operator": "A"}` + "\n" + clean, plain, ""},
	{"cut JSON", "[\n{\"u\": 1},\n{\"u\": ", "", "line 3"},
	{"JSON without a list", `{"gain": 2}`, "", "neither a list"},
}

func TestJSONMatrix(t *testing.T) {
	for text, want := range map[string]string{
		`[[1, 2, 3], [4, null, 6]]`: "column1=[1 4] column2=[2 NaN] column3=[3 6]",
		`[1, 2]`:                    "column1=[1] column2=[2]",
	} {
		if got := describe(mustRead(t, text, Options{Matrix: true})); got != want {
			t.Errorf("%s gives %s", text, got)
		}
	}
}

func TestJSONLimits(t *testing.T) {
	var scattered strings.Builder
	for i := range 3000 {
		fmt.Fprintf(&scattered, "{\"k%d\": 1}\n", i)
	}
	for text, kind := range map[string]error{
		strings.Repeat(`{"a":`, 40) + "1" + strings.Repeat("}", 40): sysidkit.ErrTooLarge,
		strings.Repeat(`[`, 40) + "1" + strings.Repeat("]", 40):     sysidkit.ErrTooLarge,
		scattered.String(): sysidkit.ErrInput,
	} {
		if _, err := Read(t.Context(), strings.NewReader(text), "log", Options{}); !errors.Is(err, kind) {
			t.Errorf("%.20q gives %v", text, err)
		}
	}
}

func FuzzJSON(f *testing.F) {
	for _, c := range jsonForms {
		f.Add([]byte(c.text), false)
	}
	f.Fuzz(checkAnyFile)
}
