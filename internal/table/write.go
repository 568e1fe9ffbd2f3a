package table

import (
	"encoding/csv"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
)

// WriteCSV writes a header, unless it is nil, and the rows of the blocks side
// by side. Nil blocks are skipped, and the others have the same number of rows.
// Numbers survive a round trip exactly, and a missing one is written as NaN.
// A name that a spreadsheet would run as a formula gets an apostrophe in
// front, which [Read] takes off again.
func WriteCSV(w io.Writer, header []string, blocks ...mat.Matrix) error {
	return WriteLabelledCSV(w, nil, header, blocks...)
}

// WriteLabelledCSV is [WriteCSV] with the label columns in front.
func WriteLabelledCSV(w io.Writer, labels []Column, header []string, blocks ...mat.Matrix) error {
	if header != nil {
		names := list.Map(slices.Concat(labelsOf(labels), header), guard)
		if err := csv.NewWriter(w).WriteAll([][]string{names}); err != nil {
			return err
		}
	}
	var present []mat.Matrix
	rows, width := 0, 0
	for _, block := range blocks {
		if dense, ok := block.(*mat.Dense); block != nil && (!ok || dense != nil) {
			r, c := block.Dims()
			present, rows, width = append(present, block), r, width+c
		}
	}
	if width == 0 {
		return nil
	}
	share := max(1, (1<<14)/width)
	texts := make([][]byte, 16)
	for top := 0; top < rows; top += share * len(texts) {
		parts := min(len(texts), (rows-top+share-1)/share)
		parallel.For(parts, func(k int) {
			texts[k] = appendRows(texts[k][:0], labels, present, top+k*share, min(rows, top+(k+1)*share))
		})
		for _, text := range texts[:parts] {
			if _, err := w.Write(text); err != nil {
				return err
			}
		}
	}
	return nil
}

func appendRows(text []byte, labels []Column, blocks []mat.Matrix, from, to int) []byte {
	for i := from; i < to; i++ {
		for _, label := range labels {
			text = append(label.appendCell(text, i), ',')
		}
		for _, block := range blocks {
			_, width := block.Dims()
			for j := range width {
				text = append(AppendNumber(text, block.At(i, j)), ',')
			}
		}
		text[len(text)-1] = '\n'
	}
	return text
}

func (c Column) appendCell(text []byte, row int) []byte {
	if c.Cells == nil {
		return AppendNumber(text, c.Values[row])
	}
	return AppendText(text, unguard(c.Cells[row]))
}

// AppendText adds a cell of CSV that no spreadsheet takes for a formula.
func AppendText(text []byte, cell string) []byte {
	cell = guard(cell)
	if strings.ContainsAny(cell, ",\"\r\n") {
		cell = `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
	}
	return append(text, cell...)
}

// AppendNumber adds the shortest text that reads back as v.
func AppendNumber(text []byte, v float64) []byte {
	if size := math.Abs(v); size >= 1e-5 && size < 1e16 {
		return strconv.AppendFloat(text, v, 'f', -1, 64)
	}
	return strconv.AppendFloat(text, v, 'g', -1, 64)
}

func isFormula(name string) bool {
	name = strings.TrimLeft(name, "' \t\r\n")
	return name != "" && strings.Contains("=+-@", name[:1])
}

func guard(text string) string {
	if isFormula(text) {
		return "'" + text
	}
	return text
}

// unguard undoes WriteCSV's protection of a name.
func unguard(name string) string {
	if isFormula(name) {
		return strings.TrimPrefix(name, "'")
	}
	return name
}
