package lti

import (
	"bytes"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/matfile"
)

const fixture = "testdata/version1.json"

func TestVersion1File(t *testing.T) {
	m := must(ReadFile(fixture))
	near(t, "simulation", must(m.Simulate(matrix(6, 41, 41, 41, 41, 41, 41), nil)), matrix(6, 21.5, 21.5, 21.5, 21.5, 21.6, 21.7), 1e-15)
	var written bytes.Buffer
	if err := m.WriteJSON(&written); err != nil || written.String() != string(must(os.ReadFile(fixture))) {
		t.Errorf("written again as %s (%v)", &written, err)
	}
	for _, encoded := range [][]byte{
		must(unicode.UTF8BOM.NewEncoder().Bytes(written.Bytes())),
		must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(written.Bytes())),
	} {
		if !reflect.DeepEqual(must(ReadFile(saved(t, encoded))), m) {
			t.Error("the encoding changed the model")
		}
	}
}

func TestNamesInAnotherCodePage(t *testing.T) {
	for _, mark := range []string{"", "\ufeff"} {
		_, err := ReadFile(saved(t, []byte(mark+`{"format": "sysid-model", "version": 1, "dt": 1, "D": [[1]], "output_units": ["`+"\xb0"+`C"]}`)))
		if !errors.Is(err, sysidkit.ErrInput) || !strings.Contains(err.Error(), "output_units holds text that is not UTF-8") {
			t.Errorf("got %v", err)
		}
	}
}

func TestRoundTripIsExact(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n, inputs := rapid.IntRange(0, 2).Draw(t, "n"), rapid.IntRange(0, 2).Draw(t, "inputs")
		inputs = max(inputs, 1-n)
		draw := func(rows, cols int) dense.Mat {
			return dense.Wrap(rows, cols, rapid.SliceOfN(rapid.Float64Range(-1e300, 1e300), rows*cols, rows*cols).Draw(t, "entries"))
		}
		size := (n + 1) * (n + inputs)
		m := &Model{
			A: draw(n, n).Dense(), B: draw(n, inputs).Dense(), C: draw(1, n).Dense(), D: draw(1, inputs).Dense(), K: draw(n, 1).Dense(),
			Dt: 0.1, Y0: draw(1, 1).Data, Outputs: []string{rapid.String().Draw(t, "name")}, Covariance: draw(size, size).Sym(),
		}
		var back Model
		if err := json.Unmarshal(must(json.Marshal(m)), &back); err != nil {
			t.Fatal(err)
		}
		back.Inputs, back.U0, back.Delay = nil, nil, nil
		if !reflect.DeepEqual(back.Clone(), m.Clone()) {
			t.Errorf("got %+v, want %+v", back, *m)
		}
	})
}

func TestFileErrorsNameTheCause(t *testing.T) {
	good := string(must(os.ReadFile(fixture)))
	for _, c := range [][3]string{
		{`"version": 1`, `"version": 3`, "has version 3"},
		{`sysid-model`, `other`, `"format" must be`},
		{`"dt": 0.1,`, ``, "dt is missing"},
		{`"dt": 0.1`, `"dt": "0.1"`, `dt is "0.1"`},
		{`"dt": 0.1`, `"dt": -1`, "dt is -1"},
		{`[0, 0.5]`, `[0]`, "A, row 2 has length 1"},
		{`[0, 0.5]`, `[0, null]`, "A, row 2, entry 2 is null"},
		{`[0, 0.5]`, `[0, 1e999]`, "A, row 2, entry 2 is 1e999"},
		{`[0, 0.5]`, `[0, NaN]`, "line 11"},
		{`[[1, 0]]`, `[1, 0]`, "C, row 1 is 1"},
		{`[[1, 0]]`, `[[1, 0, 0]]`, "C is 1×3 but must be 1×2"},
		{`"B"`, `"b"`, "B is missing"},
		{`"delay"`, `"Delay"`, `delay is missing, but there is a field "Delay"`},
		{`"dt": 0.1,`, `"dt": 0.1, "dt": 1,`, "dt is given twice"},
		{`[3]`, `[2.5]`, "whole number of samples"},
		{`[40]`, `[40, 1]`, "u0 has length 2"},
		{`["heater"]`, `"heater"`, "list of strings"},
		{good, "t,u,y\n", "not a model"},
		{good, "", "empty"},
	} {
		_, err := Decode([]byte(strings.Replace(good, c[0], c[1], 1)))
		if !errors.Is(err, sysidkit.ErrInput) || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%s: got %v, want %q", c[1], err, c[2])
		}
	}
	if _, err := ReadFile("absent.json"); !errors.Is(err, fs.ErrNotExist) || !strings.HasPrefix(err.Error(), "absent.json: ") {
		t.Errorf("got %v", err)
	}
}

// matBytes returns a MAT file of a small model, with some variables put first.
func matBytes(first ...*matfile.Array) []byte {
	var file bytes.Buffer
	for _, variable := range []*matfile.Array{
		matfile.Matrix("A", matrix(2, -1, 2, 0, -3)), matfile.Matrix("B", matrix(2, 1, 0, 0, 1)), matfile.Matrix("C", matrix(1, 1, 0)),
	} {
		if matfile.Find(first, variable.Name) == nil {
			first = append(first, variable)
		}
	}
	if err := matfile.Write(&file, first...); err != nil {
		panic(err)
	}
	return file.Bytes()
}

func TestMATFile(t *testing.T) {
	plain := must(Decode(matBytes(matfile.Vector("D", 0), matfile.Vector("K", 1, 2, 3))))
	near(t, "A", plain.A, matrix(2, -1, 2, 0, -3), 0)
	if plain.Dt != 0 || plain.K != nil {
		t.Errorf("got %+v", plain)
	}
	descriptor := must(Decode(matBytes(matfile.Matrix("E", matrix(2, 2, 0, 0, 1)), matfile.Vector("Ts", 0.5), matfile.Vector("delay", 0, 3))))
	near(t, "A", descriptor.A, matrix(2, -0.5, 1, 0, -3), 0)
	nearValue(t, "dead time", descriptor.delaySeconds(1), 1.5, 0)
	for want, variable := range map[string]*matfile.Array{
		"B is 3×1":      matfile.Vector("B", 1, 2, 3),
		"Ts must be":    matfile.Vector("Ts", -2),
		"E is singular": matfile.Zeros("E", 2, 2),
		"at most 5000":  matfile.Zeros("A", 6000, 1),
		"C":             matfile.String("C", "text"),
	} {
		if _, err := Decode(matBytes(variable)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(matBytes(matfile.Vector("Ts", 1)))
	f.Add(must(os.ReadFile(fixture)))
	f.Add(must(os.ReadFile(nonlinearFixture)))
	f.Add([]byte(`{"format":"sysid-model","version":1,"dt":0,"D":[[1]],"covariance":[[2]]}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := Decode(data)
		if err != nil {
			return
		}
		written := must(m.MarshalJSON())
		if again := must(must(Decode(written)).MarshalJSON()); !bytes.Equal(again, written) {
			t.Errorf("%s became %s", written, again)
		}
	})
}

// saved returns the path of a new file that holds the data.
func saved(t *testing.T, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "model.json")
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}
