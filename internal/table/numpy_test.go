package table

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"example.com/sysidkit"
)

const numpyScript = `
import numpy as np, scipy.io
u, y = np.array([1.5, 2, 3]), np.array([-2, 30, 4])
both = np.column_stack([u, y])
np.save("rows.npy", both)
np.save("fortran.npy", np.asfortranarray(both).astype(">f4"))
np.save("channels.npy", both.T.copy().astype("f2"))
np.save("cube.npy", np.arange(12, dtype="u1").reshape(2, 3, 2))
np.savez_compressed("named.npz", u=u, y=y.astype(">i2"), dt=0.5, note="text", z=u * 1j, config=np.array({"a": 1}))
np.savez("times.npz", when=np.array([1500, "NaT"], "M8[ms]"), took=np.array([-2, 3], "m8[m]"), on=np.array([True, False]))
records = np.zeros(3, np.dtype([("u", "f8"), ("mode", "U3"), ("y", "i1"), ("\u03b8", "f4", (2,))], align=True))
records["u"], records["y"], records["\u03b8"] = u, y, both
np.save("records.npy", records)
scipy.io.savemat("version4.mat", {"log": both.T, "note": "text", "Ts": 0.5}, format="4")
`

func TestFilesOfNumPy(t *testing.T) {
	folder, made := t.TempDir(), false
	for _, python := range []string{"python3", "/usr/bin/python3"} {
		cmd := exec.Command(python, "-c", numpyScript)
		cmd.Dir = folder
		output, err := cmd.CombinedOutput()
		if made = err == nil; made {
			break
		} else if len(output) > 0 && !bytes.Contains(output, []byte("ModuleNotFoundError")) {
			t.Fatalf("%s", output)
		}
	}
	if !made {
		t.Skip("no Python with SciPy")
	}
	for name, want := range map[string]string{
		"rows.npy": unnamed, "fortran.npy": unnamed, "channels.npy": unnamed, "named.npz": plain + " step 0.5",
		"times.npz":    "when|s=[1.5 NaN] took|s=[-120 180] on=[1 0]",
		"records.npy":  plain + " θ[1]=[1.5 2 3] θ[2]=[-2 30 4]",
		"version4.mat": "log[1]=[1.5 2 3] log[2]=[-2 30 4] step 0.5",
		"cube.npy":     "column1=[0 2 4 6 8 10] column2=[1 3 5 7 9 11]",
	} {
		table, err := Open(t.Context(), filepath.Join(folder, name), Options{Matrix: name == "cube.npy"})
		if err != nil {
			t.Error(err)
		} else if got := describe(table); got != want {
			t.Errorf("%s gives %s", name, got)
		}
	}
}

func npyOf(descr, shape, data string) string {
	header := fmt.Sprintf("{'descr': %s, 'fortran_order': False, 'shape': %s, }\n", descr, shape)
	return string(binary.LittleEndian.AppendUint16([]byte("\x93NUMPY\x01\x00"), uint16(len(header)))) + header + data
}

func TestNumPyRefusals(t *testing.T) {
	good := zipped("u.npy", npyOf("'|u1'", "(3,)", "abc"))
	for _, c := range []struct {
		file, want string
		kind       error
	}{
		{npyOf("'<f8'", "(100000000,)", "12345678"), "cut short", sysidkit.ErrInput},
		{npyOf("'<f8'", "(100000, 100000)", ""), "200 million", sysidkit.ErrTooLarge},
		{npyOf("'|u1'", "(2, 2, 300000)", strings.Repeat("a", 100)), "cut short", sysidkit.ErrInput},
		{npyOf("'|O'", "(3,)", ""), "pickled", sysidkit.ErrInput},
		{npyOf("[('a', '<f8', (9999999,))]", "(1,)", ""), "record", sysidkit.ErrTooLarge},
		{"\x93NUMPY\x02\x00\xff\xff\xff\xff", "header", sysidkit.ErrTooLarge},
		{strings.Replace(good, "abc", "abd", 1), "checksum", sysidkit.ErrInput},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := Read(t.Context(), strings.NewReader(c.file), "log", Options{})
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.want) || used > 2<<20 {
			t.Errorf("%.60q gives %v after %d bytes", c.file, err, used)
		}
	}
}

func FuzzNumPy(f *testing.F) {
	f.Add([]byte(npyOf("'<f2'", "(3, 2)", "abcdefghijkl")), false)
	f.Add([]byte(npyOf("'|b1'", "(1, 2, 2)", "abcd")), true)
	f.Add([]byte(npyOf("[('t', '>m8[10ms]'), ('', '|V1'), ('q', '|i1', (2,))]", "(2,)", strings.Repeat("a", 22))), false)
	f.Fuzz(func(t *testing.T, data []byte, matrix bool) {
		checkAnyFile(t, data, matrix)
		checkAnyFile(t, []byte(zipped("a.npy", string(data), "b.npy", string(data))), matrix)
	})
}
