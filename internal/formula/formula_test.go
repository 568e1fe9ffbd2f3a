package formula

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"example.com/sysidkit/internal/testtool"
)

var scope = Scope{
	Signals: []string{"a", "b"}, Constants: map[string]float64{"ω": 4},
	Tables: map[string]func(float64) float64{"twice": func(v float64) float64 { return 2 * v }},
}

// known has values for a = 3 and b = −2.
var known = map[string]float64{
	"-a^2": -9, "1/2": 0.5, "2^-1": 0.5, "2^3^2": 512, "a - ω - 1": -2, "a/ω*2": 1.5, "sqrt(ω)*cos(pi)": -2, "1e-1*+a": 0.3, "010": 10, "2*'a'": 6,
	"a - (b - a)": 8, "a/(b*a)": -0.5, "(a + b)*(a + b) - -b": -1, "b^3": -8, "sqrt(b) + b^0.5": 0, "pow(a, b)": 1.0 / 9,
	"min(a, b) + max(a, b)*abs(b)": 4, "sign(b) + sign(a - 3)": -1, "twice(twice(a) + b)": 8, "log(exp(a))": 3, "a - (1 - ω)": 6,
	"tan(atan(b))": -2, "sin(a)^2 + cos(a)^2": 1, "tanh(1e3*b)": -1,
}

func bound(text string) (*Expr, error) {
	e, err := Parse(text)
	if err != nil {
		return nil, err
	}
	return scope.Bind(e)
}

func value(e *Expr, signals ...float64) float64 {
	result := []float64{0}
	Compile([]*Expr{e}, len(signals)).Run(result, signals)
	return result[0]
}

func TestValues(t *testing.T) {
	for text, want := range known {
		e, err := bound(text)
		if err != nil || !(math.Abs(value(e, 3, -2)-want) < 1e-12) {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func TestMistakesHaveTheirCause(t *testing.T) {
	for text, cause := range map[string]string{
		"": "cannot be read", "2a": "cannot be read", "a > 1": "only numbers", "len(a, b)": "only numbers", "a.b": "only numbers", "a % 2": "only numbers",
		"a ? 1 : 2": "only numbers", "a // 2": "only numbers", "[1]": "only numbers", "!a": "only numbers", "1..9": "only numbers",
		"sqrt(1, 2)": "takes one", "max(a)": "takes two", "floor(a)": "floor is no table", "twice": "needs an argument", "a*log(0)": "not finite",
		"c": "which are a, b, ω", strings.Repeat("a+", longest) + "a": "longer than",
	} {
		if _, err := bound(text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%.20q: %v", text, err)
		}
	}
}

func TestEqualSignsAreHeldAsOne(t *testing.T) {
	e, _ := bound("sign(a - b) + 10*sign(a) + 100*sign(a - b)")
	held, switches := HoldSigns([]*Expr{e}, 2)
	if len(switches) != 2 || value(switches[0], 3, -2) != 5 || value(held[0], 3, -2, 2, 3) != 232 {
		t.Errorf("%d switches", len(switches))
	}
}

func TestPrintedCodeGivesTheSameValues(t *testing.T) {
	names := Names{
		Signal: func(k int) string { return fmt.Sprintf("x[%d]", k) }, Table: func(_, argument string) string { return "lookup(" + argument + ")" }, Sign: "sgn",
	}
	c := "#include <math.h>\n#include <stdio.h>\ndouble x[] = {3, -2};\ndouble lookup(double v) { return 2*v; }\n" +
		"double sgn(double v) { return (v > 0) - (v < 0); }\nint main(void) {\n"
	python := "import math\nx = [3.0, -2.0]\nlookup = lambda v: 2*v\nsgn = lambda v: (v > 0) - (v < 0)\n"
	var texts []string
	for text := range known {
		e, _ := bound(text)
		texts, c, python = append(texts, text), c+`printf("%.17g\n", `+e.C(names)+");\n", python+"print("+e.Python(names)+")\n"
	}
	compare := func(t *testing.T, printed string) {
		for k, text := range texts {
			got, err := strconv.ParseFloat(strings.Fields(printed)[k], 64)
			if err != nil || !(math.Abs(got-known[text]) < 1e-12) {
				t.Errorf("%s is %v: %v", text, got, err)
			}
		}
	}
	t.Run("Python", func(t *testing.T) { compare(t, testtool.Run(t, t.TempDir(), testtool.Python(t), "-c", python)) })
	t.Run("C", func(t *testing.T) {
		dir := t.TempDir()
		if err := os.WriteFile(filepath.Join(dir, "main.c"), []byte(c+"}\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		testtool.Run(t, dir, testtool.Program(t, "cc", "gcc"), "main.c", "-o", "main", "-lm")
		compare(t, testtool.Run(t, dir, filepath.Join(dir, "main")))
	})
}

// FuzzParse reads back the printed form of whatever is accepted.
func FuzzParse(f *testing.F) {
	for text := range known {
		f.Add(text)
	}
	names := Names{Signal: func(k int) string { return scope.Signals[k] }, Table: func(name, argument string) string { return name + "(" + argument + ")" }, Sign: "sign"}
	f.Fuzz(func(t *testing.T, text string) {
		e, err := bound(text)
		if err != nil || len(text) > 100 {
			return
		}
		printed := strings.ReplaceAll(e.Python(names), "math.", "")
		again, err := bound(printed)
		if err != nil || math.Abs(value(e, 3, -2)-value(again, 3, -2)) > 0 && !strings.Contains(printed, "-0.0") {
			t.Errorf("%q became %q: %v", text, printed, err)
		}
	})
}
