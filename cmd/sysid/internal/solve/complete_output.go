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

// prepare does what can fail before the work, and takes from the file what the output needs.
func (job *completeJob) prepare(cmd *cobra.Command) (err error) {
	switch {
	case job.at != "":
		if job.places, err = completePlaces(cmd, job.at, job.Matrix); err == nil && job.keepKnown {
			err = job.lookUpKnown()
		}
	case job.output == "":
	case int64(job.Rows)*int64(job.Cols) > table.MaxCells:
		err = fault.TooLarge("%s is %d×%d, past the limit of %d cells for a CSV file: write its factors with --left and --right, or chosen entries with --at",
			job.Name, job.Rows, job.Cols, table.MaxCells)
	case job.keepKnown:
		job.known, err = job.Dense()
	}
	return err
}

func completePlaces(cmd *cobra.Command, path string, within *matrixfile.Matrix) (*mat.Dense, error) {
	list := matrixJob{opts: matrixfile.Options{Labels: []string{"none"}, KeepTotals: true}}
	if err := list.read(cmd, path); err != nil {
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

func (job *completeJob) place(k int) (i, j int) {
	return int(job.places.At(k, 0)) - 1, int(job.places.At(k, 1)) - 1
}

// lookUpKnown notes the known entries among the places.
func (job *completeJob) lookUpKnown() error {
	count, _ := job.places.Dims()
	var at func(i, j int) float64
	if job.Entries == nil {
		cells, err := job.Dense()
		if err != nil {
			return err
		}
		at = cells.At
	} else {
		wanted := make(map[[2]int32]float64, count)
		for k := range count {
			i, j := job.place(k)
			wanted[[2]int32{int32(i), int32(j)}] = math.NaN()
		}
		for k, value := range job.Entries.Values {
			place := [2]int32{job.Entries.Row[k], job.Entries.Col[k]}
			if _, ok := wanted[place]; ok {
				wanted[place] = value
			}
		}
		at = func(i, j int) float64 { return wanted[[2]int32{int32(i), int32(j)}] }
	}
	for k := range count {
		job.places.Set(k, 2, at(job.place(k)))
	}
	return nil
}

func (job *completeJob) files(result *complete.Result) []cli.File {
	matrix := job.rowOutput(job.output, job.Header, completeFilled{result, job.known})
	if job.places != nil {
		for k := range job.places.RawMatrix().Rows {
			if math.IsNaN(job.places.At(k, 2)) {
				job.places.Set(k, 2, result.At(job.place(k)))
			}
		}
		matrix = matrixOutput(job.output, []string{"row", "column", "value"}, job.places)
	}

	rows, cols := result.Dims()
	left, right := mat.NewDense(rows, 1, nil), mat.NewDense(cols, 1, nil) // Those of the zero matrix.
	if result.Rank > 0 {
		left, right = mat.DenseCopyOf(result.U), result.V
		left.Apply(func(_, j int, u float64) float64 { return u * result.Values[j] }, left)
	}
	return []cli.File{matrix, job.rowOutput(job.left, nil, left), matrixOutput(job.right, nil, right)}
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
