package table

import (
	"cmp"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
)

// finish turns what the lines held into the table.
func (t *Table) finish(b *body, preamble [][]string, opts Options) error {
	if b.rows == 0 {
		return errNoData
	}
	if b.labels != nil {
		if rows := mergeLabelledRows(b.columns, len(b.columns)-len(b.labels), b.rows); rows < b.rows {
			b.rows, b.anchors, b.blanks = rows, nil, nil
		}
	}
	t.Rows, t.anchors = b.rows, b.anchors
	for j := range t.Columns {
		c := &t.Columns[j]
		c.Values, c.Unreadable, c.Unit = b.columns[j][:b.rows:b.rows], b.unreadable[j], cmp.Or(b.fields[j].unit, c.Unit)
		if b.names != nil {
			t.Header = append(t.Header, c.Label)
		}
	}
	if opts.Matrix {
		return t.finishMatrix(b, opts)
	}
	if b.outgrowsSample() {
		return errLongPreamble
	}
	t.warnOfLines(b)
	if b.keyed {
		if err := t.readLVMSegments(b, preamble); err != nil {
			return err
		}
	} else {
		t.readSettings(b.layout, preamble)
		t.breakAtHeaders(b.asides)
	}
	for j := range t.Columns {
		if t.Columns[j].Kind == Date {
			t.Columns[j].Name = cmp.Or(t.Columns[j].Name, "date")
			t.settleDates(&t.Columns[j], b.orders[j], opts.DateOrder)
		}
		t.unpackDates(&t.Columns[j])
	}
	t.dropMargins(b.fields)
	t.addDatesToClocks()
	if !slices.ContainsFunc(t.Columns, func(c Column) bool { return slices.ContainsFunc(c.Values, dense.Known) }) {
		return errNoData
	}
	t.dropTotals()
	if len(t.Columns) >= max(50, 5*t.Rows) {
		t.warn("wide_table", "it has %s and %d columns: if the channels lie in rows, transpose it", Count(t.Rows, "row"), len(t.Columns))
	}
	t.nameColumns()
	return nil
}

// dropTotals leaves out a last row that holds the sums of the rows above it,
// wherever its label stands and whether or not it has one.
func (t *Table) dropTotals() {
	const leastRows = 10
	last, sums := t.Rows-1, 0
	if last < leastRows {
		return
	}
	for _, c := range t.Columns {
		total := c.Values[last]
		if !dense.Known(total) || total == 0 {
			continue
		}
		sum, terms := 0.0, 0
		for _, v := range c.Values[:last] {
			if dense.Known(v) && v != 0 {
				sum, terms = sum+v, terms+1
			}
		}
		if math.Abs(sum-total) > 1e-6*math.Abs(total) {
			return
		}
		// A switch between -1 and 1 can equal its own sum by chance.
		if terms >= leastRows && !slices.Contains(c.Values[:last], total) {
			sums++
		}
	}
	if sums == 0 {
		return
	}
	t.warn("totals_row", "%s holds the sums of the rows above it and was left out", t.Place(last))
	t.Rows = last
	for j := range t.Columns {
		t.Columns[j].Values = t.Columns[j].Values[:last]
	}
}

// outgrowsSample reports whether hardly any line after those that told the
// layout fits it, as when those were all preamble.
func (b *body) outgrowsSample() bool {
	const least = 10
	later := b.line - 1 - b.sampled
	return !b.keyed && later > least && b.lateMisfits > later*9/10
}

func (t *Table) warnOfLines(b *body) {
	if b.skipped.Count > 0 {
		t.warn("skipped_text", "text that is not a row of data was left out at %v", b.skipped)
	}
	if b.short.Count > 0 {
		t.warn("short_rows", "a row has too few cells at %v: the last columns count as missing there", b.short)
	}
	if b.extra.Count > 0 {
		t.warn("long_rows", "a row has too many cells at %v: all its values count as missing", b.extra)
	}
	t.BlankRows = list.Count(b.blanks, func(row int) bool { return row > 0 && row < t.Rows })
}

func (t *Table) breakAtHeaders(headers []aside) {
	for _, header := range headers {
		t.addBreak(header.row)
	}
	if len(t.Breaks) > 0 {
		t.note("the header is repeated before %s", t.Place(t.Breaks[0]))
	}
}

func (t *Table) addBreak(row int) {
	if row > 0 && row < t.Rows && (len(t.Breaks) == 0 || t.Breaks[len(t.Breaks)-1] < row) {
		t.Breaks = append(t.Breaks, row)
	}
}

// dropMargins removes the columns that have no name and hold nothing, or
// nothing but a list of settings beside the first rows.
func (t *Table) dropMargins(fields []field) {
	var kept []Column
	for j, c := range t.Columns {
		known := list.Count(c.Values[:min(t.Rows, 4096)], dense.Known)
		if c.Unreadable.Count > known && fields[j].sparse {
			c.takeAsText()
		}
		besideKeys := j > 0 && fields[j-1].sparse && fields[j-1].kind == Text
		empty := known == 0 && !slices.ContainsFunc(c.Values, dense.Known)
		if c.Name != "" || !fields[j].sparse || !empty && !besideKeys {
			kept = append(kept, c)
		}
	}
	t.Columns = kept
}

// addDatesToClocks completes a time of day with the date in the column beside it.
func (t *Table) addDatesToClocks() {
	for j := 0; j < len(t.Columns); j++ {
		for _, k := range []int{j - 1, j + 1} {
			if k < 0 || k >= len(t.Columns) || t.Columns[j].Kind != Clock || t.Columns[k].Kind != Date {
				continue
			}
			clock, date := &t.Columns[j], &t.Columns[k]
			if slices.ContainsFunc(date.Values, func(v float64) bool { return dense.Known(v) && math.Mod(v, secondsPerDay) != 0 }) {
				continue
			}
			day := math.NaN()
			for i, v := range date.Values {
				if dense.Known(v) { // Some loggers write the date only when it changes.
					day = v
				}
				clock.Values[i] += day
			}
			clock.Kind = Date
			if date.Label == "" {
				t.Columns = slices.Delete(t.Columns, k, k+1)
				return
			}
		}
	}
}
