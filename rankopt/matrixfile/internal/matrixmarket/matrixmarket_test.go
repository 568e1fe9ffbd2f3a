package matrixmarket

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"example.com/sysidkit"
)

const banner = "%%MatrixMarket matrix "

var valid = map[string]string{
	banner + "coordinate real general\n% note\n\n2 3 2\n1 3 1.5\n2 1 -2e3":           "&{2 3 [0 1] [2 0] [1.5 -2000]}",
	"\ufeff%%matrixmarket MATRIX Coordinate Integer General\r\n1 1 1\r\n 1\t1 7\r\n": "&{1 1 [0] [0] [7]}",
	banner + "coordinate real symmetric\n2 2 2\n1 1 4\n2 1 5\n":                      "&{2 2 [0 1 0] [0 0 1] [4 5 5]}",
	banner + "coordinate pattern general\n2 2 1\n2 1\n":                              "&{2 2 [1] [0] []}",
	banner + "array real general\n2 2\n1\n2\n3\n4\n":                                 "&{2 2 [0 1 0 1] [0 0 1 1] [1 2 3 4]}",
	banner + "array real symmetric\n2 2\n1\n2\n3\n":                                  "&{2 2 [0 1 0 1] [0 0 1 1] [1 2 2 3]}",
	banner + "array real skew-symmetric\n2 2\n3\n":                                   "&{2 2 [0 1 1 0] [0 1 0 1] [0 0 3 -3]}",
}

func TestReadsEveryLayout(t *testing.T) {
	for text, want := range valid {
		m, err := Read(t.Context(), strings.NewReader(text))
		if got := fmt.Sprint(m); err != nil || got != want || !Detect([]byte(text)) {
			t.Errorf("%q: got %s, %v; want %s", text, got, err, want)
		}
	}
}

func TestErrorsNameTheCause(t *testing.T) {
	const general = banner + "coordinate real general\n"
	for text, want := range map[string]string{
		"2 2 1\n1 1 1\n":                            "begins with a line like",
		banner + "coordinate complex general\n":     `type "complex"`,
		banner + "coordinate real symmetric\n2 3 0": "cannot be symmetric",
		general:                                    "before the line with its size",
		general + "2 2\n":                          "line 2: expected the numbers",
		general + "2 2 1\n0 1 1\n":                 "line 3: row 0, column 1 is out of range",
		general + "2 2 1\n1 3 1\n":                 "line 3: row 1, column 3 is out of range",
		general + "2 2 1\n1 1 1,5\n":               `line 3: "1,5" is not a finite number`,
		general + "2 2 1\n1 1 nan\n":               "not a finite number",
		general + "2 2 1\n1 1\n":                   "has no value",
		general + "2 2 1\n1 1 1 2\n":               `unexpected "2"`,
		general + "2 2 1\n1 1 1\n2 2 1\n":          "line 4: there are more",
		general + "99999 99999 100000000\n1 1 1\n": "ends after 1 of the 100000000",
		general + strings.Repeat("1", 2*maxLine):   "line 2 is longer",
	} {
		if _, err := Read(t.Context(), strings.NewReader(text)); !errors.Is(err, sysidkit.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("%.80q: got %v, want %q", text, err, want)
		}
	}
	for _, size := range []string{"99999999999 2 1", "99999 99999 999999999999"} {
		if _, err := Read(t.Context(), strings.NewReader(general+size)); !errors.Is(err, sysidkit.ErrTooLarge) {
			t.Errorf("%s: got %v", size, err)
		}
	}
}

func FuzzRead(f *testing.F) {
	for text := range valid {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		m, err := Read(t.Context(), strings.NewReader(text))
		if err != nil {
			if !errors.Is(err, sysidkit.ErrInput) && !errors.Is(err, sysidkit.ErrTooLarge) {
				t.Fatalf("error of no kind: %v", err)
			}
			return
		}
		for k, i := range m.Row {
			if j := m.Col[k]; i < 0 || int(i) >= m.Rows || j < 0 || int(j) >= m.Cols || m.Values != nil && math.IsNaN(m.Values[k]*0) {
				t.Fatalf("entry %d of %v is invalid", k, m)
			}
		}
	})
}
