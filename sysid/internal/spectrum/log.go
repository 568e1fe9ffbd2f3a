package spectrum

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/cmat"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/sysid/internal/dataset"
)

// fine is the step between the points of a response that is to be worked with.
var fine = Spacing{Share: 0.05, Most: 0.001}

// Signals is a log as records.
type Signals struct {
	Layout
	Records []Record
	// Sizes has that of each column: its largest change from sample to sample.
	Sizes []float64
	// Guessed is the share of the samples in which a missing value was interpolated.
	Guessed float64

	log dataset.Log
}

// Of cuts a log at its holes. It refuses references that are too few to tell the inputs apart, and channels that stand still.
func Of(log dataset.Log) (s Signals, err error) {
	s = Signals{Layout: Layout{References: len(log.References), Inputs: len(log.Inputs), Outputs: len(log.Outputs)}, log: log}
	s.Records, s.Guessed = recordsOf(log)
	s.Sizes, err = sizesOf(log, s.Layout, s.Records)
	return s, err
}

func recordsOf(log dataset.Log) (records []Record, guessed float64) {
	for i, y := range log.Y {
		blocks := []dense.Mat{log.U[i], y}
		if log.References != nil {
			blocks = slices.Insert(blocks, 0, log.R[i])
		}
		if !slices.ContainsFunc(blocks, func(block dense.Mat) bool { return !block.Finite() }) {
			records = append(records, Record{Blocks: blocks})
			continue
		}
		all := dense.Beside(blocks...)
		filled, stretches := dataset.Bridged(all)
		for _, stretch := range stretches {
			records = append(records, Record{Blocks: []dense.Mat{filled}}.Slice(stretch[0], stretch[1]-stretch[0]))
			guessed += float64(list.Count(list.Span(stretch[0], stretch[1]), func(t int) bool { return slices.ContainsFunc(all.Row(t), math.IsNaN) }))
		}
	}
	return records, guessed / float64(log.Samples())
}

func sizesOf(log dataset.Log, layout Layout, records []Record) ([]float64, error) {
	switch {
	case layout.References > 0 && layout.Inputs == 0:
		return nil, fault.Input("a reference needs an input that follows it")
	case layout.References > 0 && layout.References < layout.Inputs:
		return nil, fault.WithCode("few_references", fault.Input("%s cannot tell the effects of %d inputs apart: each needs one, "+
			"and an input that no controller drives is its own", table.Count(layout.References, "reference"), layout.Inputs))
	case len(Pieces(records, longestPiece)) == 0:
		return nil, fault.Input("too few samples: a spectrum needs over %d in a row", shortestRecord)
	}
	names := slices.Concat(log.References, log.Inputs, log.Outputs)
	sizes, bends := make([]float64, len(names)), make([]float64, len(names))
	for _, r := range records {
		for c, column := range r.Columns() {
			low, high := changes(column)
			sizes[c], bends[c] = max(sizes[c], high, -low), max(bends[c], high-low)
		}
	}
	roles := slices.Concat(slices.Repeat([]string{"reference"}, layout.References), slices.Repeat([]string{"input"}, layout.Inputs), slices.Repeat([]string{"output"}, layout.Outputs))
	for c, name := range names {
		switch {
		case !dense.Finite(bends[c]):
			return nil, fault.Input("the %s %q has infinite values: mark them as missing", roles[c], name)
		case sizes[c] == 0:
			return nil, fault.Input("the %s %q does not move", roles[c], name)
		case bends[c] < 1e-4*sizes[c]:
			return nil, fault.Input("the %s %q does not move, apart from a steady ramp", roles[c], name)
		}
	}
	return sizes, nil
}

// changes returns the least and the greatest of a column from one sample to the next.
func changes(column dense.Mat) (low, high float64) {
	low, high = math.MaxFloat64, -math.MaxFloat64
	for k := column.Stride; k < column.Rows*column.Stride; k += column.Stride {
		change := column.Data[k] - column.Data[k-column.Stride]
		if change < low {
			low = change
		}
		if !(change <= high) {
			high = change
		}
	}
	return min(low, high), high
}

// Response returns the points at which the drivers move the plant, and an error if there are none.
func (s Signals) Response() ([]Point, error) {
	points := New(s.Records, s.Layout, s.Sizes).Estimate(fine)
	if err := followed(s.log, points); err != nil {
		return nil, err
	}
	points = list.Filter(points, func(p Point) bool { return p.Excited })
	// Of hundreds of points a few stand out by chance, but none by far.
	const few, byFar = 6, 2 * convincing
	if len(points) <= few && !slices.ContainsFunc(points, func(p Point) bool { return p.evidence > byFar }) {
		return nil, fault.Input("no output responds at any frequency, as far as the noise shows: the test needs a larger or a longer signal, " +
			"several inputs need signals that differ, and a single step or blow needs a log that begins and ends at rest")
	}
	return points, nil
}

// followed returns an error unless each reference moves some input, and each input is moved by some reference.
func followed(log dataset.Log, points []Point) error {
	follows := func(inputs, references []int) bool {
		// A few points may stand out by chance, as their errors are estimates themselves.
		const enough, plain, certain = 4, 25, 1000
		count := 0
		for _, p := range points {
			most := 0.0
			for _, i := range inputs {
				for _, j := range references {
					most = max(most, cmat.Squared(p.Follows.Value.At(i, j))/math.Pow(p.Follows.Error.At(i, j), 2))
				}
			}
			if most > plain {
				count++
			}
			if most > certain || count == enough {
				return true
			}
		}
		return false
	}
	for j, name := range log.References {
		if !follows(list.Span(0, len(log.Inputs)), []int{j}) {
			return fault.WithCode("reference_not_followed", fault.Input("no input follows the reference %q, as far as the noise shows: "+
				"it must be a setpoint or a signal that was injected into the loop, and move more than the noise does", name))
		}
	}
	for i, name := range log.Inputs {
		if log.References != nil && !follows([]int{i}, list.Span(0, len(log.References))) {
			return fault.WithCode("reference_not_followed", fault.Input("the input %q follows no reference, as far as the noise shows: "+
				"if no controller drives it, it is its own", name))
		}
	}
	return nil
}
