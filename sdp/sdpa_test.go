package sdp_test

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"example.com/sysidkit"
	"example.com/sysidkit/sdp"
)

const (
	header    = "2\n2\n2 -2 \n1 0.5 \n"
	plainFile = header + "0 1 1 2 -1\n1 1 1 1 1\n2 1 2 2 1\n0 2 2 2 0.25\n1 2 1 1 1\n2 2 2 2 1\n"
	fancyFile = `" A title
* and a comment

   2 = mDIM
   2   nBLOCK
(2, -2) = bLOCKsTRUCT
{+1.0,
 5D-1}
2,2,2,2,1
* Entries come in any order, and from either triangle.
{0, 1, 2, 1, -1e0}
1	1	1	1	1 * remark
2.0 1 2 2 1.
1 1 1 2 0
0 2 2 2 .25
1 2 1 1 1`
)

func written(t testing.TB, p *sdp.Problem) string {
	var text strings.Builder
	if err := p.WriteSDPA(&text); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func read(t testing.TB, text string) *sdp.Problem {
	p, err := sdp.ReadSDPA(strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestReadsEverySpelling(t *testing.T) {
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(fancyFile)
	if err != nil {
		t.Fatal(err)
	}
	for _, text := range []string{
		plainFile, fancyFile, "\ufeff" + fancyFile, utf16,
		strings.ReplaceAll(fancyFile, "\n", "\r\n"), strings.ReplaceAll(fancyFile, "\n", "\r"),
	} {
		if got := written(t, read(t, text)); got != plainFile {
			t.Errorf("read %q\nas %q", text, got)
		}
	}
}

func TestMalformedFilesNameTheLine(t *testing.T) {
	for text, want := range map[string]string{
		"":                                "line 1: the number of variables is missing",
		"* title\nm\n":                    `line 2: the number of variables must be a whole number, not "m"`,
		"1\n1\n2 2\n":                     `line 3: "2" is one number too many`,
		"2\n1\n2\n1\n":                    "line 4: objective coefficient 2 is missing",
		"2\n1\n2\n1\n0 1 1 1 1\n":         `line 5: "1" is one number too many for an objective of 2`,
		header + "3 1 1 1 1":              "line 5: the matrix number must be from 0 to 2",
		header + "1 3 1 1 1":              "line 5: the block number must be from 1 to 2",
		header + "\n1 1 1 3 1":            "line 6: the column must be from 1 to 2",
		header + "1 2 1 2 1":              "line 5: block 2 is diagonal",
		header + "1 1 1 1\n1 1 1 2 1":     "line 5: the value is missing",
		header + "1 1 1 1 NaN":            "line 5: the value must be a number",
		header + "1 1 1 1 1,5":            "line 5: \"5\" follows the five fields",
		header + "1 1 1 2 1\n1 1 2 1 1\n": "line 6: this entry was already given on line 5",
	} {
		if _, err := sdp.ReadSDPA(strings.NewReader(text)); !errors.Is(err, sysidkit.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
	for _, text := range []string{"2000000000\n", "1\n1\n9000000\n", "1\n1\n-99999999999\n", "1\n1\n1e30\n"} {
		if _, err := sdp.ReadSDPA(strings.NewReader(text)); !errors.Is(err, sysidkit.ErrTooLarge) {
			t.Errorf("%q: got %v, want a refusal for size", text, err)
		}
	}
}

// entries reads lines of "matrix block row column value" into full symmetric matrices.
func entries(t *testing.T, lines []string) map[int]map[[3]int]float64 {
	matrices := make(map[int]map[[3]int]float64)
	for _, line := range lines {
		var matrix, block, i, j int
		var v float64
		if _, err := fmt.Sscan(line, &matrix, &block, &i, &j, &v); err != nil || i > j {
			t.Fatalf("line %q: %v", line, err)
		}
		if matrices[matrix] == nil {
			matrices[matrix] = make(map[[3]int]float64)
		}
		matrices[matrix][[3]int{block, i, j}], matrices[matrix][[3]int{block, j, i}] = v, v
	}
	return matrices
}

func TestWrittenSolutionSolvesTheWrittenProblem(t *testing.T) {
	lines := func(text string) []string { return strings.Split(strings.TrimSuffix(text, "\n"), "\n") }
	for seed := range uint64(20) {
		p := plant(rand.New(rand.NewPCG(seed, 5)), 0)
		problem := p.model()
		result, file := solve(t, problem), written(t, problem)
		if again := solve(t, read(t, file)); math.Abs(again.Objective-result.Objective) > 1e-4*(1+math.Abs(result.Objective)) {
			t.Errorf("seed %d: the file has the optimum %g, the model %g", seed, again.Objective, result.Objective)
		}
		var text strings.Builder
		if err := result.WriteSolution(&text); err != nil {
			t.Fatal(err)
		}
		f, solution := entries(t, lines(file)[4:]), entries(t, lines(text.String())[1:])
		for at, v := range f[0] {
			if solution[1] == nil {
				break
			}
			solution[1][at] += v
		}
		for i, c := range p.c {
			for at, v := range f[i+1] {
				c -= v * solution[2][at]
				if solution[1] != nil {
					solution[1][at] -= result.X[i] * v
				}
			}
			if math.Abs(c) > 1e-5 {
				t.Errorf("seed %d: F%d•Y is off by %g", seed, i+1, c)
			}
		}
		for at, v := range solution[1] {
			if math.Abs(v) > 1e-5 {
				t.Errorf("seed %d: S is off by %g at %v", seed, v, at)
			}
		}
	}
}

// The optima are those that CSDP 6.2.0 finds for these problems of SDPLIB 1.2 (B. Borchers, 1999).
func TestSDPLIB(t *testing.T) {
	folder := filepath.Join(cmp.Or(os.Getenv("SYSID_DATA"), "../../shared/data"), "sdplib")
	if _, err := os.Stat(folder); err != nil {
		t.Skip("the public data is not there: set SYSID_DATA")
	}
	for name, want := range map[string]float64{
		"control2": 8.3, "gpp100": -44.943551, "hinf9": 236.24926, "theta1": 23, "truss4": -9.0099963,
		"infp1": math.Inf(1), "infd1": math.Inf(-1),
	} {
		text, err := os.ReadFile(filepath.Join(folder, name+".dat-s"))
		if err != nil {
			t.Fatal(err)
		}
		r := solve(t, read(t, string(text)))
		if r.Objective != want && (r.Status != sdp.Optimal || !(math.Abs(r.Objective/want-1) < 2e-6)) {
			t.Errorf("%s: %s with %g, want %g", name, r.Status, r.Objective, want)
		}
	}
}

func FuzzReadSDPA(f *testing.F) {
	for _, seed := range []string{plainFile, fancyFile, "0\n0\n", "1\n2\n0 1\n1\n1 2 1 1 1e99\n0 2 1 1 1e-300"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		p, err := sdp.ReadSDPA(bytes.NewReader(data))
		if err != nil {
			if !errors.Is(err, sysidkit.ErrInput) && !errors.Is(err, sysidkit.ErrTooLarge) {
				t.Fatalf("an error of no kind: %v", err)
			}
			return
		}
		if text := written(t, p); written(t, read(t, text)) != text {
			t.Fatalf("%q changes in a round trip", text)
		}
		r, err := sdp.Solve(context.Background(), p, sdp.Options{MaxBytes: 1e5})
		if err == nil && r.Status == sdp.Optimal && !(r.Residual <= 1e-7) {
			t.Fatalf("optimal with errors %v", r.DIMACS)
		}
	})
}
