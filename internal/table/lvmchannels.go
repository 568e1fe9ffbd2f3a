package table

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
)

// end returns the row after the last one of a segment.
func (t *Table) end(segments []lvmSegment, k int) int {
	if k+1 < len(segments) {
		return segments[k+1].row
	}
	return t.Rows
}

// matchLVMChannels moves the values of segments with other channels, or with the
// same in another order, to the columns of their names.
func (t *Table) matchLVMChannels(b *body, segments []lvmSegment) error {
	first := segments[0].channels()
	other := slices.IndexFunc(segments, func(s lvmSegment) bool { return !slices.Equal(s.channels(), first) || len(first) > len(t.Columns) })
	if other < 0 {
		units := func(s lvmSegment) []string { return s.units[:filled(s.units)] }
		if k := slices.IndexFunc(segments, func(s lvmSegment) bool { return !slices.Equal(units(s), units(segments[0])) }); k >= 0 {
			t.warn("column_units_differ", "the units change at %s, and the values are not converted", t.Place(segments[k].row))
		}
		return nil
	}
	var columns []Column
	places := map[string]int{}
	for k := range segments {
		s := &segments[k]
		names := s.channels()
		if len(names) == 0 || len(names) > len(t.Columns) || !distinct(names) {
			return fault.Input("its channels change at %s and cannot be matched by name: save the segments in files of their own", t.Place(segments[other].row))
		}
		for j, name := range names {
			if _, known := places[name]; !known {
				if err := checkSize(t.Rows, len(columns)+1); err != nil {
					return err
				}
				c := (&layout{names: s.names, units: s.units, fields: make([]field, len(names)), keyed: true}).heading(j)
				c.Values = slices.Repeat([]float64{math.NaN()}, t.Rows)
				if k == 0 {
					c.Unreadable = t.Columns[j].Unreadable
				}
				places[name], columns = len(columns), append(columns, c)
			}
			s.places = append(s.places, places[name])
			copy(columns[places[name]].Values[s.row:], t.Columns[j].Values[s.row:t.end(segments, k)])
		}
	}
	t.Columns, b.fields = columns, make([]field, len(columns))
	t.warn("channels_change", "the channels change at %s: they are matched by name, and are missing in the segments that lack them", t.Place(segments[other].row))
	return nil
}

// timeLVMChannels fills an empty X column from the segments' headers. That column
// is the first channel's, so a channel with another start or step gets its own times.
func (t *Table) timeLVMChannels(segments []lvmSegment) {
	x := t.Columns[0].Values
	apart := map[int]bool{}
	for _, s := range segments {
		for j := 2; j < len(s.channels()); j++ {
			if s.timing(j) != s.timing(1) {
				apart[s.place(j)] = true
			}
		}
	}
	// A slower channel leaves the last rows of a segment blank.
	fill := func(times []float64, k, cell int, start float64) {
		s := &segments[k]
		end, step := t.end(segments, k), s.timing(cell).step
		for len(apart) > 0 && end > s.row+1 && !dense.Known(t.Columns[s.place(cell)].Values[end-1]) {
			end--
		}
		for i := range times[s.row:end] {
			times[s.row+i] = start + float64(i)*step
		}
	}
	if len(t.Columns) > 1 && !slices.ContainsFunc(x, dense.Known) {
		t.note("the time comes from X0 and Delta_X")
		start := segments[0].timing(1).x0
		for k := range segments {
			if k > 0 {
				start += t.lvmElapsed(&segments[k-1], &segments[k], x)
			}
			fill(x, k, 1, start)
		}
	}
	for k, s := range segments {
		for j := 1; j < len(s.channels()); j++ {
			if c := &t.Columns[s.place(j)]; apart[s.place(j)] {
				if c.Times == nil {
					c.Times = slices.Repeat([]float64{math.NaN()}, t.Rows)
				}
				fill(c.Times, k, j, x[s.row]+s.timing(j).since(s.timing(1)))
			}
		}
	}
}

// lvmElapsed returns the time from the start of one segment, whose times are in x, to the start of the next.
func (t *Table) lvmElapsed(before, next *lvmSegment, x []float64) float64 {
	const rounding = 5e-7 // Delta_X is written with six decimals.
	from, to := before.timing(1), next.timing(1)
	rows := float64(list.Count(x[before.row:next.row], dense.Known))
	elapsed := to.x0 - from.x0
	if elapsed <= 0 {
		elapsed = to.stamp - from.stamp
	}
	if math.Abs(elapsed-rows*from.step) <= from.step/2+rows*rounding {
		return rows * from.step
	}
	if elapsed < rows*from.step {
		t.addBreak(next.row)
	}
	return elapsed
}

// place returns the table's column for a cell of the segment's rows.
func (s *lvmSegment) place(cell int) int {
	if cell < len(s.places) {
		return s.places[cell]
	}
	return cell
}
