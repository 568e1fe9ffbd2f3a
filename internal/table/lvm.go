package table

import (
	"bytes"
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
)

// A LabVIEW measurement file is delimited text whose rows are interrupted by
// segment headers: lines of a key and a value for each channel.
const lvmMagic = "LabVIEW Measurement"

// The headings that are not channels.
const lvmX, lvmComment = "X_Value", "Comment"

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
	var header lvmSegment
	for _, line := range above {
		header.read(toStrings(l.split(nil, line)))
	}
	l.names, l.units = header.names, header.units
}

var lvmEscape = regexp.MustCompile(`\\[0-9A-Fa-f]{2}`)

// unescapeLVM undoes the \2C with which LabVIEW writes a separator, a line end or a backslash in text.
func unescapeLVM(cells []string) []string {
	unescape := func(escape string) string {
		code, _ := strconv.ParseUint(escape[1:], 16, 8) // The pattern has checked it.
		return string(max(rune(code), ' '))
	}
	return list.Map(cells, func(cell string) string { return lvmEscape.ReplaceAllStringFunc(cell, unescape) })
}

// lvmSegment is a segment's header. Each list is a line, with a cell for each column.
type lvmSegment struct {
	row                                 int
	names, units, x0, step, date, clock []string
	dimension                           string
	// places holds the table's column for each cell of a row, or is nil if they are the same.
	places []int
}

func (s *lvmSegment) read(cells []string) {
	if len(cells) < 2 {
		return
	}
	switch cells[0] {
	case lvmX:
		s.names = unescapeLVM(cells)
	case "Y_Unit_Label":
		s.units = append([]string{""}, unescapeLVM(cells[1:])...)
	case "X0":
		s.x0 = cells
	case "Delta_X":
		s.step = cells
	case "Date":
		s.date = cells
	case "Time":
		s.clock = cells
	case "X_Dimension":
		s.dimension = cells[1]
	}
}

// channels returns the names up to the last channel's.
func (s *lvmSegment) channels() []string {
	names := s.names[:filled(s.names)]
	if len(names) > 0 && names[len(names)-1] == lvmComment {
		return names[:len(names)-1]
	}
	return names
}

// lvmTiming is when one channel's samples in a segment were taken: from x0 on,
// step apart, after a trigger at the time stamp.
type lvmTiming struct{ x0, step, stamp float64 }

// timing returns that of a column, which is the first channel's where it has none.
func (s *lvmSegment) timing(column int) lvmTiming {
	cell := func(line []string) []byte {
		if column < len(line) && line[column] != "" {
			return []byte(line[column])
		} else if len(line) > 1 {
			return []byte(line[1])
		}
		return nil
	}
	x0, _ := parseNumber(cell(s.x0), 0)
	step, _ := parseNumber(cell(s.step), 0)
	date, _ := parseStamp(cell(s.date))
	clock, _ := parseStamp(cell(s.clock))
	return lvmTiming{x0: x0.value, step: step.value, stamp: date.seconds + clock.seconds}
}

// since returns how much later a segment or a channel starts than another.
func (t lvmTiming) since(other lvmTiming) float64 {
	return cmp.Or(t.x0-other.x0, t.stamp-other.stamp)
}

func (l *layout) decodeAll(cells []string) []string {
	return list.Map(cells, func(cell string) string { return string(l.decode([]byte(cell))) })
}

func (t *Table) lvmSegments(b *body, preamble [][]string) []lvmSegment {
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
			segments[len(segments)-1].read(b.decodeAll(line.cells))
		}
	}
	return segments
}

// readLVMSegments matches the channels of the segments by name, and gives each its time.
func (t *Table) readLVMSegments(b *body, preamble [][]string) error {
	segments := t.lvmSegments(b, preamble)
	if len(segments) > 1 {
		t.note("%d segments", len(segments))
	}
	if err := t.matchLVMChannels(b, segments); err != nil {
		return err
	}
	dimension := cmp.Or(segments[0].dimension, "time")
	isTime, group := strings.EqualFold(dimension, "time"), ""
	for j := range t.Columns[1:] {
		c := &t.Columns[j+1]
		if c.Name == lvmComment && !slices.ContainsFunc(c.Values, dense.Known) {
			c.Name, b.fields[j+1].sparse = "", true
		}
		if c.Name == lvmX && isTime && !slices.EqualFunc(c.Values, t.Columns[0].Values, func(a, b float64) bool { return a == b || !dense.Known(a) }) {
			group, c.Unit = fmt.Sprint("from column ", j+2), "s"
		} else if c.Name == lvmX {
			group = ""
		}
		c.Group = group
	}
	x := &t.Columns[0]
	if !isTime {
		t.warn("axis_not_time", "its X axis is %q, not time", dimension)
		x.Name = dimension
		return nil
	}
	x.Unit = "s"
	if severalX := slices.Contains(b.names[min(1, len(b.names)):], lvmX); !severalX && segments[0].timing(1).step > 0 {
		t.timeLVMChannels(segments)
	}
	return nil
}
