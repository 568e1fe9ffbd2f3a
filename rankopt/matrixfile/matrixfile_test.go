package matrixfile_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/rankopt/complete"
	"example.com/sysidkit/rankopt/matrixfile"
)

// Read a table with a gap, fill it, and write it with its labels.
func Example() {
	const sales = "shop,tea,coffee,cocoa\nnorth,1,2,4\nsouth,2,,8\neast,3,6,12\nTotal,6,8,24\n"
	ctx := context.Background()
	m, err := matrixfile.Read(ctx, strings.NewReader(sales), "sales.csv", matrixfile.Options{})
	if err != nil {
		log.Fatal(err)
	}
	cells, err := m.Dense()
	if err != nil {
		log.Fatal(err)
	}
	problem, err := complete.FromMatrix(cells)
	if err != nil {
		log.Fatal(err)
	}
	result, err := complete.Solve(ctx, problem, complete.Options{})
	if err != nil {
		log.Fatal(err)
	}
	cells.Set(1, 1, math.Round(result.At(1, 1)))
	if err := m.WriteCSV(os.Stdout, m.Header, cells); err != nil {
		log.Fatal(err)
	}
	fmt.Println(m.Warnings.Codes())
	// Output:
	// shop,tea,coffee,cocoa
	// north,1,2,4
	// south,2,4,8
	// east,3,6,12
	// [label_columns totals_left_out]
}

func TestTotals(t *testing.T) {
	const left, doubted = "totals_left_out", "possible_totals"
	const body = "n,a,b\np,1,2\nq,3,\nr,5,7\n"
	for name, c := range map[string]struct {
		text       string
		opts       matrixfile.Options
		rows, cols int
		code       string
	}{
		"last row":         {text: body + "Grand Total:,9,9\n", rows: 3, cols: 2, code: left},
		"rounded mean":     {text: body + "sum,9,9\nMittelwert,3.0,4.51\n", rows: 3, cols: 2, code: left},
		"first row":        {text: "n,a,b\nTOTAL,4,2\np,1,2\nq,3,\n", rows: 2, cols: 2, code: left},
		"subtotals":        {text: body + "Total A,9,9\ns,1,1\nt,2,5\nTotal B,3,6\nTotal,12,15\n", rows: 5, cols: 2, code: left},
		"both margins":     {text: "n,a,b,total\np,1,2,3\nq,3,,3\nr,5,7,12\ntotal,9,9,18\n", rows: 3, cols: 2, code: left},
		"kept":             {text: body + "Total,9,9\n", opts: matrixfile.Options{KeepTotals: true}, rows: 4, cols: 2},
		"chosen column":    {text: "a,b,total\n1,2,3\n3,1,4\n", opts: matrixfile.Options{Columns: []string{"1-3"}}, rows: 2, cols: 3},
		"name alone":       {text: body + "Total,20,9\n", rows: 4, cols: 2, code: doubted},
		"numbers alone":    {text: "1,2,3,4\n2,,1,1\n5,1,1,2\n1,1,7,1\n9,4,12,8\n", rows: 5, cols: 4, code: doubted},
		"measured channel": {text: "a,b,total pressure\n1,2,7\n3,1,5\n", rows: 2, cols: 3},
		"covariance":       {text: "a,b,total\n1,0,1\n0,2,2\n1,2,3\n", rows: 3, cols: 3},
	} {
		m, err := matrixfile.Read(t.Context(), strings.NewReader(c.text), name, c.opts)
		if err != nil {
			t.Fatal(err)
		}
		cells, _ := m.Dense()
		rows, cols := cells.Dims()
		codes := slices.Compact(slices.DeleteFunc(m.Warnings.Codes(), func(code string) bool { return code != left && code != doubted }))
		if rows != c.rows || cols != c.cols || m.Rows != rows || m.Cols != cols || strings.Join(codes, " ") != c.code {
			t.Errorf("%s: %d×%d with %q", name, rows, cols, m.Warnings)
		}
		var out strings.Builder
		if err := m.WriteCSV(&out, m.Header, cells); err != nil || c.code == left && strings.Contains(strings.ToLower(out.String()), "total") {
			t.Errorf("%s: wrote %q, %v", name, out.String(), err)
		}
	}
}

func TestMatrixMarketDialects(t *testing.T) {
	nan := math.NaN()
	for content, want := range map[string][]float64{
		"%%MatrixMarket matrix coordinate unsigned-integer general\n2 2 2\n1 1 14\n2 1 3\n": {14, nan, 3, nan},
		"%%MatrixMarket matrix array real general\n2 2\n1.5D-01\n2d0\n-.5Q+1\n1.0-100\n":    {0.15, -5, 2, 1e-100},
		"%%MatrixMarket matrix coordinate real hermitian\r2 2 1\r2 1 4\r":                   {nan, 4, 4, nan},
	} {
		path := filepath.Join(t.TempDir(), "matrix")
		if err := os.WriteFile(path, []byte(content), 0o666); err != nil {
			t.Fatal(err)
		}
		m, err := matrixfile.Open(t.Context(), path, matrixfile.Options{})
		if err != nil {
			t.Fatal(err)
		}
		cells, err := m.Dense()
		known := m.Known()
		if err != nil || !floats.Same(cells.RawMatrix().Data, want) || known[0]+known[1] != len(m.Entries.Values) {
			t.Errorf("%q: got %v with %v known, %v", content, cells, known, err)
		}
	}
}

func TestErrorsNameTheFile(t *testing.T) {
	for name, content := range map[string]string{"headless.mtx": "2 2 1\n1 1 5\n", "ragged.csv": "1,2\n3\n4,5\n"} {
		_, err := matrixfile.Read(t.Context(), strings.NewReader(content), name, matrixfile.Options{})
		if !errors.Is(err, sysidkit.ErrInput) || !strings.Contains(err.Error(), name) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add("n,a,total\np,1,1\nq,2,\nsum,3,1\n")
	f.Add("%%MatrixMarket matrix array real symmetric\n2 2\n1D0\n2\n3\n")
	f.Fuzz(func(t *testing.T, content string) {
		m, err := matrixfile.Read(t.Context(), strings.NewReader(content), "fuzz", matrixfile.Options{})
		if err != nil || m.Rows*m.Cols > 1e4 {
			return
		}
		if cells, err := m.Dense(); err == nil {
			if err := m.WriteCSV(new(strings.Builder), m.Header, cells); err != nil {
				t.Fatal(err)
			}
		}
	})
}
