// Package records reads the measured public records, and scores a model on the
// part of one that it was not fitted to. The tests and the benchmarks share it.
package records

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/mat"
)

// Record is one measured experiment, with a row of U and Y for each sample.
type Record struct {
	Name string
	U, Y *mat.Dense
	// BestPeer is the highest score of any other tool, at any setting that was tried.
	BestPeer float64
}

// split is the number of samples to fit to.
func (r Record) split() int {
	const share = 0.7
	samples, _ := r.Y.Dims()
	return int(share * float64(samples))
}

// Training returns the first 70% of the samples.
func (r Record) Training() (u, y mat.Matrix) {
	return r.U.Slice(0, r.split(), 0, r.U.RawMatrix().Cols), r.Y.Slice(0, r.split(), 0, r.Y.RawMatrix().Cols)
}

// Read returns the records in daisy/ and records/ under a folder. If one of
// their files is absent, the error matches [os.ErrNotExist].
func Read(root string) ([]Record, error) {
	var all []Record
	for _, set := range []string{"daisy", "records"} {
		var index map[string]struct{ Inputs, Outputs []string }
		if err := readJSON(filepath.Join(root, set, "index.json"), &index); err != nil {
			return nil, err
		}
		var peers map[string]map[string]float64
		if err := readJSON(filepath.Join(root, set, "peers.json"), &peers); err != nil {
			return nil, err
		}
		for _, name := range slices.Sorted(maps.Keys(index)) {
			inputs, channels := len(index[name].Inputs), len(index[name].Inputs)+len(index[name].Outputs)
			path := filepath.Join(root, set, name+".csv")
			table, err := ReadTable(path, channels)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", path, err)
			}
			samples, _ := table.Dims()
			r := Record{Name: name, U: mat.DenseCopyOf(table.Slice(0, samples, 0, inputs)), Y: mat.DenseCopyOf(table.Slice(0, samples, inputs, channels))}
			for _, score := range peers[name] {
				r.BestPeer = max(r.BestPeer, score)
			}
			all = append(all, r)
		}
	}
	return all, nil
}

func readJSON(path string, into any) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(text, into); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// ReadTable returns the numbers below the header of a CSV file.
func ReadTable(path string, columns int) (*mat.Dense, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	reader := csv.NewReader(file)
	reader.FieldsPerRecord = columns
	rows, err := reader.ReadAll()
	if err != nil {
		return nil, err
	}
	if len(rows) < 2 {
		return nil, fmt.Errorf("%d lines hold no samples", len(rows))
	}
	table := mat.NewDense(len(rows)-1, columns, nil)
	for t, row := range rows[1:] {
		for j, cell := range row {
			if table.RawRowView(t)[j], err = strconv.ParseFloat(cell, 64); err != nil {
				return nil, fmt.Errorf("line %d: %w", t+2, err)
			}
		}
	}
	return table, nil
}
