package design

import (
	"fmt"
	"math"
	"slices"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/table"
)

// weight is a flag that takes a number, a diagonal or a matrix file.
type weight struct {
	flag, path string
	matrix     mat.Matrix
}

func (r *job) weightFlag(cmd *cobra.Command, name, usage string) *weight {
	w := &weight{flag: name}
	cmd.Flags().Var(w, name, usage)
	cli.MarkInputs(cmd, name)
	r.weights = append(r.weights, w)
	return w
}

func (w *weight) String() string { return w.path }

func (w *weight) Type() string { return "MATRIX" }

// Set takes anything that is not a list of numbers for a file name.
func (w *weight) Set(text string) error {
	diagonal, ok := cli.NumberList(text)
	switch {
	case text == "":
		return fault.Option("give a number, a list of numbers or a file")
	case !ok:
		w.path, w.matrix = text, nil
	case !(slices.Min(diagonal) >= 0) || math.IsInf(slices.Max(diagonal), 0):
		return fault.Option("it must be finite and not negative")
	default:
		w.path, w.matrix = "", mat.NewVecDense(len(diagonal), diagonal)
	}
	return nil
}

func (w *weight) load(cmd *cobra.Command) error {
	if w.path == "" {
		return nil
	}
	file, err := table.Open(cmd.Context(), w.path, table.Options{Matrix: true})
	if err != nil {
		return fmt.Errorf("--%s takes a number, a list of numbers or a file: %w", w.flag, err)
	}
	// Spreadsheets leave rows and columns of bare separators. In a diagonal they would be gaps.
	known := func(value float64) bool { return !math.IsNaN(value) }
	cells := file.Dense()
	var values []float64
	rows := 0
	for i := range file.Rows {
		if len(file.Columns) > 1 && !slices.ContainsFunc(cells.RawRowView(i), known) {
			continue
		}
		rows++
		for j, value := range cells.RawRowView(i) {
			if known(value) {
				values = append(values, value)
			} else if file.Rows == 1 || slices.ContainsFunc(file.Columns[j].Values, known) {
				return fault.Input("--%s: %s: %s has no number in column %d", w.flag, w.path, file.Place(i), j+1)
			}
		}
	}
	if rows == 0 {
		return fault.Input("--%s: %s holds no numbers", w.flag, w.path)
	}
	w.matrix = mat.NewDense(rows, len(values)/rows, values)
	return nil
}
