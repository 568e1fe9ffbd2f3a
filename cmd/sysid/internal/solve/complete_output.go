package solve

import (
	"math"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/rankopt/complete"
	"example.com/sysidkit/rankopt/matrixfile"
)

// completeOutputs writes a low-rank result: whole, at chosen places or as factors.
type completeOutputs struct {
	matrix, at, left, right string

	// known holds the entries to write in place of the fit, and NaN elsewhere.
	known *mat.Dense
	// places has a row, a column (both from 1) and such an entry for each place of --at.
	places *mat.Dense
}

func (o *completeOutputs) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	cli.OutputFlag(cmd, &o.matrix, "output", "write the matrix to this `CSV` file")
	flags.StringVar(&o.at, "at", "", "write only the entries listed in `FILE`: a table of rows and columns counted from 1, or Matrix Market coordinates")
	cli.OutputFlag(cmd, &o.left, "left", "write the factor L of L·Rᵀ to this `CSV` file")
	cli.OutputFlag(cmd, &o.right, "right", "write the factor R, which has orthonormal columns, to this `CSV` file")
}

func (o *completeOutputs) check(cmd *cobra.Command) error {
	if o.at != "" && o.matrix == "" {
		return fault.Option("--at needs -o, the file for the entries")
	}
	return cli.CheckOutputs(cmd, []string{o.at})
}

// prepare does what can fail before the work, and takes from the file what the output needs.
func (o *completeOutputs) prepare(cmd *cobra.Command, file *matrixFile, keepKnown bool) (err error) {
	switch {
	case o.at != "":
		if o.places, err = completePlaces(cmd, o.at, file); err == nil && keepKnown {
			err = o.lookUpKnown(file)
		}
	case o.matrix == "":
	case int64(file.Rows)*int64(file.Cols) > table.MaxCells:
		err = fault.TooLarge("%s is %d×%d, past the limit of %d cells for a CSV file: write its factors with --left and --right, or chosen entries with --at",
			file.Name, file.Rows, file.Cols, table.MaxCells)
	case keepKnown:
		o.known, err = file.Dense()
	}
	return err
}

func completePlaces(cmd *cobra.Command, path string, within *matrixFile) (*mat.Dense, error) {
	list, err := (&matrixFlags{opts: matrixfile.Options{Labels: []string{"none"}, KeepTotals: true}}).read(cmd, path)
	if err != nil {
		return nil, err
	}
	var places []float64
	if list.Entries != nil {
		for k, i := range list.Entries.Row {
			places = append(places, float64(i+1), float64(list.Entries.Col[k]+1), math.NaN())
		}
	} else if cells, err := list.Dense(); err == nil && list.Cols == 2 {
		for k := range list.Rows {
			places = append(places, cells.At(k, 0), cells.At(k, 1), math.NaN())
		}
	}
	if len(places) == 0 {
		return nil, fault.Input("%s must list at least one place, in two columns: the row and the column", path)
	}
	valid := func(at float64, size int) bool { return at >= 1 && at <= float64(size) && at == math.Trunc(at) }
	for k := 0; k < len(places); k += 3 {
		if i, j := places[k], places[k+1]; !valid(i, within.Rows) || !valid(j, within.Cols) {
			return nil, fault.Input("%s: place %d (row %v, column %v) is not in the %d×%d matrix; coordinates count from 1", path, k/3+1, i, j, within.Rows, within.Cols)
		}
	}
	return mat.NewDense(len(places)/3, 3, places), nil
}

func (o *completeOutputs) place(k int) (i, j int) {
	return int(o.places.At(k, 0)) - 1, int(o.places.At(k, 1)) - 1
}

// lookUpKnown notes the known entries among the places.
func (o *completeOutputs) lookUpKnown(file *matrixFile) error {
	count, _ := o.places.Dims()
	var at func(i, j int) float64
	if file.Entries == nil {
		cells, err := file.Dense()
		if err != nil {
			return err
		}
		at = cells.At
	} else {
		wanted := make(map[[2]int32]float64, count)
		for k := range count {
			i, j := o.place(k)
			wanted[[2]int32{int32(i), int32(j)}] = math.NaN()
		}
		for k, value := range file.Entries.Values {
			place := [2]int32{file.Entries.Row[k], file.Entries.Col[k]}
			if _, ok := wanted[place]; ok {
				wanted[place] = value
			}
		}
		at = func(i, j int) float64 { return wanted[[2]int32{int32(i), int32(j)}] }
	}
	for k := range count {
		o.places.Set(k, 2, at(o.place(k)))
	}
	return nil
}

func (o *completeOutputs) files(file *matrixFile, result *complete.Result) []cli.File {
	matrix := file.rowOutput(o.matrix, file.Header, completeFilled{result, o.known})
	if o.places != nil {
		for k := range o.places.RawMatrix().Rows {
			if math.IsNaN(o.places.At(k, 2)) {
				o.places.Set(k, 2, result.At(o.place(k)))
			}
		}
		matrix = matrixOutput(o.matrix, []string{"row", "column", "value"}, o.places)
	}

	rows, cols := result.Dims()
	left, right := mat.NewDense(rows, 1, nil), mat.NewDense(cols, 1, nil) // Those of the zero matrix.
	if result.Rank > 0 {
		left, right = mat.DenseCopyOf(result.U), result.V
		left.Apply(func(_, j int, u float64) float64 { return u * result.Values[j] }, left)
	}
	return []cli.File{matrix, file.rowOutput(o.left, nil, left), matrixOutput(o.right, nil, right)}
}

// completeFilled is a fit with the known entries, unless nil, laid over it.
type completeFilled struct {
	*complete.Result
	known *mat.Dense
}

func (m completeFilled) At(i, j int) float64 {
	if m.known != nil && !math.IsNaN(m.known.At(i, j)) {
		return m.known.At(i, j)
	}
	return m.Result.At(i, j)
}

func (m completeFilled) T() mat.Matrix { return mat.Transpose{Matrix: m} }
