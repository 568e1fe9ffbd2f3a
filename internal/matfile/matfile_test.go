package matfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os/exec"
	"reflect"
	"runtime"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
)

func sampleFile(t testing.TB) ([]*Array, []byte) {
	variables := []*Array{
		Matrix("A", mat.NewDense(2, 3, []float64{1, 2, 3, 4, 5, 0.1})), Zeros("B", 0, 3), Vector("Ts", 0.5),
		String("unit", "°C 🌡"), Strings("names", []string{"температура", "y"}),
	}
	var file bytes.Buffer
	if err := Write(&file, variables...); err != nil {
		t.Fatal(err)
	}
	return variables, file.Bytes()
}

func TestRoundTrip(t *testing.T) {
	want, file := sampleFile(t)
	got, err := Read(bytes.NewReader(file))
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("got %+v, %v", got, err)
	}
}

// scipyScript rewrites the file on its input, adding what our writer cannot make.
const scipyScript = `
import io, sys, numpy as np, scipy.io, scipy.sparse
given = scipy.io.loadmat(io.BytesIO(sys.stdin.buffer.read()))
assert given["unit"][0] == "\u00b0C \U0001f321"
out = {"A": given["A"], "name": given["names"][0, 0][0], "S": scipy.sparse.csc_matrix(np.array([[0, 2.5], [3, 0], [0, 0]])),
       "z": np.array([1j, 2]), "s": {"inner": {"x": 4.0}}, "rows": np.array(["ab", "cd"])}
for kind in "i1 u1 i2 u2 i4 u4 i8 u8 f4 ?".split():
    out["k" + kind.replace("?", "b")] = np.array([[1, 0]], kind) * np.array(-1 if kind[0] in "if" else 1, kind)
file = io.BytesIO()
scipy.io.savemat(file, out, do_compression=True)
sys.stdout.buffer.write(file.getvalue())
`

func TestAgainstSciPy(t *testing.T) {
	_, file := sampleFile(t)
	var rewritten []byte
	for _, python := range []string{"python3", "/usr/bin/python3"} {
		cmd := exec.Command(python, "-c", scipyScript)
		cmd.Stdin = bytes.NewReader(file)
		output, err := cmd.Output()
		if exit, failed := errors.AsType[*exec.ExitError](err); failed && !bytes.Contains(exit.Stderr, []byte("ModuleNotFoundError")) {
			t.Fatalf("%s", exit.Stderr)
		} else if rewritten = output; err == nil {
			break
		}
	}
	if len(rewritten) == 0 {
		t.Skip("no Python with SciPy")
	}
	variables, err := Read(bytes.NewReader(rewritten))
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]string{
		"A": "[1 2 3 4 5 0.1]", "S": "[0 2.5 3 0 0 0]", "kb": "[1 0]", "kf4": "[-1 -0]", "ki1": "[-1 0]", "ki2": "[-1 0]", "ki4": "[-1 0]",
		"ki8": "[-1 0]", "ku1": "[1 0]", "ku2": "[1 0]", "ku4": "[1 0]", "ku8": "[1 0]",
	} {
		if m, err := Find(variables, name).Dense(); err != nil || fmt.Sprint(m.RawMatrix().Data) != want {
			t.Errorf("%s is %v, %v", name, m, err)
		}
	}
	if _, err := Find(variables, "z").Dense(); !errors.Is(err, sysidkit.ErrInput) {
		t.Errorf("a complex matrix gives %v", err)
	}
	inner := Find(Find(variables, "s").Records[0], "inner")
	if got := fmt.Sprint(Find(variables, "name").Text, Find(variables, "rows").Text, inner.Records[0][0].Real); got != "[температура] [ab cd] [4]" {
		t.Error(got)
	}
}

// bigEndianFile holds x, of class double, with one value -2 stored as a short element of int16.
func bigEndianFile(rows, dataTag uint32) []byte {
	file := fmt.Appendf(nil, "%-124s\x01\x00MI", "MATLAB 5.0 MAT-file")
	for _, word := range []uint32{miMatrix, 48, miUint32, 8, mxDouble, 0, miInt32, 8, rows, 1, 1<<16 | miInt8, 'x' << 24, dataTag, 0xfffe << 16} {
		file = binary.BigEndian.AppendUint32(file, word)
	}
	return file
}

func TestBigEndian(t *testing.T) {
	got, err := Read(bytes.NewReader(bigEndianFile(1, 2<<16|miInt16)))
	if err != nil || !reflect.DeepEqual(got, []*Array{Vector("x", -2)}) {
		t.Fatalf("got %+v, %v", got, err)
	}
}

// version4File holds a variable of each class, in both byte orders, laid out as the format's specification says.
func version4File() (file []byte) {
	add := func(order binary.ByteOrder, code, rows, columns, imaginary int32, name string, values any) {
		file, _ = binary.Append(file, order, []int32{code, rows, columns, imaginary, int32(len(name) + 1)})
		file, _ = binary.Append(append(file, name+"\x00"...), order, values)
	}
	add(binary.LittleEndian, 0, 2, 3, 0, "log", []float64{0, 4, 0.5, 5, 1, 6})
	add(binary.LittleEndian, 10, 1, 1, 1, "z", []float32{1, 2})
	add(binary.LittleEndian, 51, 2, 2, 0, "names", []byte("ucv "))
	add(binary.LittleEndian, 2, 1, 3, 0, "S", []float64{2, 2, 0})
	add(binary.BigEndian, 1030, 1, 1, 0, "x", []int16{-2})
	return file
}

func TestVersion4(t *testing.T) {
	file := version4File()
	got, err := Read(bytes.NewReader(file))
	want := []*Array{
		Matrix("log", mat.NewDense(2, 3, []float64{0, 0.5, 1, 4, 5, 6})),
		{Name: "z", Dims: []int{1, 1}, Real: []float64{1}, Complex: true},
		{Name: "names", Kind: Char, Dims: []int{2, 2}, Text: []string{"uv", "c"}},
		{Name: "S", Kind: Object, Dims: []int{1, 3}, Text: []string{"sparse"}},
		Vector("x", -2),
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("got %+v, %v", got, err)
	}
	if _, err := Read(bytes.NewReader(file[:len(file)-1])); !errors.Is(err, sysidkit.ErrInput) || !strings.Contains(err.Error(), `"S"`) {
		t.Errorf("a cut file gives %v", err)
	}
	binary.LittleEndian.PutUint32(file[8:], 1<<30)
	if _, err := Read(bytes.NewReader(file)); !errors.Is(err, sysidkit.ErrTooLarge) {
		t.Errorf("a huge variable gives %v", err)
	}
}

func TestClaimedSizeCostsNothing(t *testing.T) {
	file := bigEndianFile(1e7, miDouble)
	binary.BigEndian.PutUint32(file[len(file)-4:], 8e7)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := Read(bytes.NewReader(file))
	runtime.ReadMemStats(&after)
	if !errors.Is(err, sysidkit.ErrInput) || after.TotalAlloc-before.TotalAlloc > 2<<20 {
		t.Errorf("%v after %d bytes", err, after.TotalAlloc-before.TotalAlloc)
	}
}

func TestCutFilesAreRefused(t *testing.T) {
	_, file := sampleFile(t)
	whole := 0
	for length := range file {
		if _, err := Read(bytes.NewReader(file[:length])); err == nil {
			whole++
		} else if !errors.Is(err, sysidkit.ErrInput) {
			t.Fatalf("%d bytes: %v", length, err)
		}
	}
	if whole != 5 {
		t.Errorf("%d cuts pass, want only the 5 between variables", whole)
	}
}

func TestDeepNestingIsRefused(t *testing.T) {
	a := Vector("", 1)
	for range MaxDepth + 1 {
		a = &Array{Name: "c", Kind: Cell, Dims: []int{1, 1}, Cells: []*Array{a}}
	}
	var file bytes.Buffer
	if err := Write(&file, a); err != nil {
		t.Fatal(err)
	}
	if _, err := Read(&file); !errors.Is(err, sysidkit.ErrTooLarge) || !strings.Contains(err.Error(), "nested") {
		t.Error(err)
	}
}

func FuzzRead(f *testing.F) {
	_, file := sampleFile(f)
	f.Add(file)
	f.Add(bigEndianFile(1, 2<<16|miInt16))
	f.Add(version4File())
	for _, class := range []byte{mxStruct, mxSparse, mxObject, mxOpaque} {
		changed := bytes.Clone(file)
		changed[headerSize+16] = class
		f.Add(changed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		variables, err := Read(bytes.NewReader(data))
		if err != nil && !errors.Is(err, sysidkit.ErrInput) && !errors.Is(err, sysidkit.ErrTooLarge) {
			t.Fatalf("error of no kind: %v", err)
		}
		for _, a := range variables {
			if a.Len() > 1e6 {
				continue
			}
			if m, err := a.Dense(); err == nil && len(m.RawMatrix().Data) != a.Len() {
				t.Fatalf("%v has %d values", a.Dims, len(m.RawMatrix().Data))
			}
		}
	})
}
