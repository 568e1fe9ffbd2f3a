package table

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/matfile"
)

func TestWorkbook(t *testing.T) {
	book := excelize.NewFile()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	must(book.SetCellValue("Sheet1", "A1", "Cover"))
	_, err := book.NewSheet("Run")
	must(err)
	start := time.Date(2024, 3, 1, 10, 0, 0, 0, time.UTC)
	for cell, row := range map[string][]any{
		"B1": {"Step test"},
		"B3": {"When", "Heater\n(%)", "y"},
		"B4": {start, 1.234, 0.123456789012345},
		"B5": {start.Add(1500 * time.Millisecond), "2,5"},
		"B6": {start.Add(3 * time.Second), true, "#N/A"},
	} {
		must(book.SetSheetRow("Run", cell, &row))
	}
	file, err := book.WriteToBuffer()
	must(err)
	table := mustRead(t, file.String(), Options{})
	want := "When=[1.7092872e+09 1.7092872015e+09 1.709287203e+09] Heater|%=[1.234 2.5 1] y=[0.123456789012345 NaN NaN]"
	if got := describe(table); got != want || table.Place(2) != "line 6" || !strings.Contains(strings.Join(table.Warnings.Codes(), ""), "chosen_sheet") {
		t.Errorf("got %s to %s with %q", got, table.Place(2), table.Warnings)
	}
	if _, err := Read(t.Context(), file, "log", Options{Sheet: "3"}); err == nil || !strings.Contains(err.Error(), `"Run"`) {
		t.Errorf("a missing sheet gives %v", err)
	}
}

func TestMATVariables(t *testing.T) {
	var file bytes.Buffer
	err := matfile.Write(&file,
		matfile.Vector("gain", 7), matfile.Vector("Ts", 0.25), matfile.String("note", "run 2"), matfile.Vector("num", 1, 2),
		matfile.Vector("u", 1, 2, 3), matfile.Matrix("y", mat.NewDense(2, 3, []float64{4, 5, 6, 7, 8, 9})))
	if err != nil {
		t.Fatal(err)
	}
	table := mustRead(t, gzipped(file.String()), Options{})
	if got := describe(table); got != "u=[1 2 3] y[1]=[4 5 6] y[2]=[7 8 9] step 0.25" || len(table.Others) != 1 || table.Others[0].Rows != 2 {
		t.Errorf("got %s and %d others", got, len(table.Others))
	}
}

func TestSimulinkStructure(t *testing.T) {
	record := func(name string, records ...[]*matfile.Array) *matfile.Array {
		return &matfile.Array{Name: name, Kind: matfile.Struct, Dims: []int{1, len(records)}, Records: records}
	}
	signal := func(label string, dims []int, values ...float64) []*matfile.Array {
		return []*matfile.Array{{Name: "values", Dims: dims, Real: values}, matfile.Vector("dimensions", 1), matfile.String("label", label)}
	}
	scope := record("Scope", []*matfile.Array{
		matfile.Vector("time", 0, 1, 2),
		record("signals", signal("valve", []int{3, 1}, 1, 2, 3), signal("", []int{2, 1, 3}, 4, 7, 5, 8, 6, 9)),
	})
	samples := record("log", []*matfile.Array{matfile.Vector("v", 5)}, []*matfile.Array{matfile.Vector("v", 6)}, []*matfile.Array{matfile.Vector("v", 7)})
	var w workspace
	for _, a := range []*matfile.Array{scope, samples} {
		if err := w.add(a, Column{Name: a.Name}); err != nil {
			t.Fatal(err)
		}
	}
	if got := describe(&Table{Columns: w.columns}); got != "Scope.time=[0 1 2] valve=[1 2 3] Scope[2][1]=[4 5 6] Scope[2][2]=[7 8 9] log.v=[5 6 7]" {
		t.Error(got)
	}
}
