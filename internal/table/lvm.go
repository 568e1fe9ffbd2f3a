package table

import (
	"bytes"
	"math"
	"slices"
	"strings"
)

// A LabVIEW measurement file is delimited text whose rows are interrupted by
// segment headers: lines of a key and a value for each channel.
const lvmMagic = "LabVIEW Measurement"

func lvmDelimiter(lines [][]byte) byte {
	for _, line := range lines {
		if rest, ok := bytes.CutPrefix(line, []byte("Separator")); ok && len(rest) > 0 {
			return rest[0]
		}
	}
	return '\t'
}

// blankSettings hides the headers from the search for the data.
func blankSettings(rows []sampleRow) {
	special := false
	for i, row := range rows {
		if len(row.cells) == 0 {
			continue
		}
		key := string(row.cells[0])
		if special = key == "***Start_Special***" || special && key != "***End_Special***"; special || row.classes[0] == textCell {
			rows[i] = sampleRow{}
		}
	}
}

func (l *layout) findLVMHeadings(above [][]byte) {
	for _, line := range above {
		switch cells := toStrings(l.split(nil, line)); cells[0] {
		case "X_Value":
			l.names = cells
		case "Y_Unit_Label":
			l.units = append([]string{""}, cells[1:]...)
		}
	}
}

// lvmSegment is what a segment's header says about its first channel.
type lvmSegment struct {
	row                   int
	x0, step, date, clock float64
	dimension             string
}

func (s *lvmSegment) read(cells []string) {
	if len(cells) < 2 {
		return
	}
	number, _ := parseNumber([]byte(cells[1]), 0)
	when, _ := parseStamp([]byte(cells[1]))
	switch cells[0] {
	case "X0":
		s.x0 = number.value
	case "Delta_X":
		s.step = number.value
	case "Date":
		s.date = when.seconds
	case "Time":
		s.clock = when.seconds
	case "X_Dimension":
		s.dimension = cells[1]
	}
}

// readLVMSegments fills an empty X column from the segments' headers.
func (t *Table) readLVMSegments(b *body, preamble [][]string) {
	segments := []lvmSegment{{}}
	for _, cells := range preamble {
		segments[0].read(cells)
	}
	for _, line := range b.asides {
		if last := segments[len(segments)-1]; line.row > last.row && line.row < t.Rows {
			last.row = line.row
			segments = append(segments, last)
		}
		if line.row < t.Rows {
			segments[len(segments)-1].read(line.cells)
		}
	}
	if len(segments) > 1 {
		t.note("%d segments", len(segments))
	}
	x := &t.Columns[0]
	for j := range t.Columns[1:] {
		c := &t.Columns[j+1]
		if c.Name == "Comment" && !slices.ContainsFunc(c.Values, isKnown) {
			c.Name, b.fields[j+1].sparse = "", true
		}
		if c.Name == "X_Value" && !slices.EqualFunc(c.Values, x.Values, func(a, b float64) bool { return a == b || !isKnown(a) }) {
			t.warn("rival_clock", "the X values in column %d differ from those in column 1", j+2)
		}
	}
	if dimension := segments[0].dimension; dimension != "" && !strings.EqualFold(dimension, "time") {
		t.warn("axis_not_time", "its X axis is %q, not time", dimension)
		x.Name = dimension
		return
	}
	if x.Unit = "s"; !slices.ContainsFunc(x.Values, isKnown) && segments[0].step > 0 {
		t.note("the time comes from X0 and Delta_X")
		t.fillLVMTime(x.Values, segments)
	}
}

func (t *Table) fillLVMTime(x []float64, segments []lvmSegment) {
	const rounding = 5e-7 // Delta_X is written with six decimals.
	start := segments[0].x0
	for k, s := range segments {
		if k > 0 {
			before := segments[k-1]
			rows, elapsed := float64(s.row-before.row), s.x0-before.x0
			if elapsed <= 0 {
				elapsed = s.date - before.date + s.clock - before.clock
			}
			if math.Abs(elapsed-rows*before.step) <= before.step/2+rows*rounding {
				elapsed = rows * before.step
			} else if elapsed < rows*before.step {
				t.addBreak(s.row)
			}
			start += elapsed
		}
		end := len(x)
		if k+1 < len(segments) {
			end = segments[k+1].row
		}
		for i := range x[s.row:end] {
			x[s.row+i] = start + float64(i)*s.step
		}
	}
}
