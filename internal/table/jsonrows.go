package table

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/matfile"
)

// indexPath stands for the keys of a list that is written as an object. It is
// unlike the path of any cell, which starts with a point or a bracket.
const indexPath = "index"

// jsonRows gathers the rows of one list.
type jsonRows struct {
	reader  *jsonReader
	columns []jsonColumn
	// places finds a column by its path within a row, such as ".pose.x" or "[2]".
	places map[string]int
	// count counts the rows, and given the cells that they hold.
	count, given int
	path         []byte
}

type jsonColumn struct {
	Column
	path          string
	order         dateOrder
	values, texts int
}

func (s *jsonRows) add(row jsonValue) error {
	if s.count%4096 == 0 && s.reader.ctx.Err() != nil {
		return s.reader.ctx.Err()
	}
	err := s.flatten(row, 0)
	s.count++
	return err
}

func (s *jsonRows) flatten(v jsonValue, depth int) error {
	if !v.isContainer() {
		return s.set(s.path, v.text())
	}
	if depth > matfile.MaxDepth {
		return errDeepJSON
	}
	base, i := len(s.path), int64(0)
	for key, member := range v.members() {
		if i++; v.isObject() {
			s.path = append(append(s.path, '.'), key...)
		} else {
			s.path = append(strconv.AppendInt(append(s.path, '['), i, 10), ']')
		}
		if err := s.flatten(member, depth+1); err != nil {
			return err
		}
		s.path = s.path[:base]
	}
	return nil
}

// set reads a cell of the current row.
func (s *jsonRows) set(path, cell []byte) error {
	j, known := s.places[string(path)]
	if !known {
		j = len(s.columns)
		s.places[string(path)], s.columns = j, append(s.columns, jsonColumn{path: string(path)})
	}
	cells := (s.count + 1) * len(s.columns)
	if err := cmp.Or(checkSize(0, len(s.reader.columns)+len(s.columns)), checkSize(s.reader.cells+cells, 1)); err != nil {
		return err
	}
	// Keys that differ from row to row would make a huge table of a small file.
	const sparsest, free = 100, 1 << 20
	if s.given++; cells > free+sparsest*s.given {
		return fault.Input("its JSON records have few keys in common, so they are not the rows of a table")
	}
	c := &s.columns[j]
	c.padTo(s.count + 1)
	c.Values[s.count] = c.read(cell, s.count+1)
	return nil
}

func (c *jsonColumn) padTo(rows int) {
	for len(c.Values) < rows {
		c.Values = append(c.Values, math.NaN())
	}
}

// read returns the value of a cell. The first value settles the column's kind and unit.
func (c *jsonColumn) read(cell []byte, row int) float64 {
	value, end := scanFloat(cell, 0, '.')
	kind, ok := Number, end == len(cell) && end > 0
	if !ok {
		if len(cell) == 0 || isMissing(cell) {
			return math.NaN()
		}
		if s, isStamp := parseStamp(cell); isStamp {
			value, kind, ok, c.order = s.seconds, s.kind, true, c.order|s.order
		} else if n, isNumber := parseNumber(cell, 0); isNumber && n.doubt != ',' && (c.values == 0 || n.unit == c.Unit) {
			value, ok, c.Unit = n.value, true, n.unit
		}
	}
	if ok && (c.values == 0 || kind == c.Kind) {
		c.Kind, c.values = kind, c.values+1
		return value
	}
	if !isFailure(cell) {
		c.texts++
	}
	c.Unreadable.add(row, cell)
	c.Unreadable.rows = true
	return math.NaN()
}

// finish hands the columns to the workspace, unless they hold nothing but text.
func (s *jsonRows) finish(at jsonPlace) {
	r := s.reader
	if !slices.ContainsFunc(s.columns, func(c jsonColumn) bool { return c.values > 0 && c.path != indexPath }) {
		return
	}
	r.lists, r.cells = r.lists+1, r.cells+s.count*len(s.columns)
	for j := range s.columns {
		s.columns[j].settle(s.count, r.table, r.opts)
	}
	columns, group := s.columns, at.path
	if columns[len(columns)-1].path == "" {
		group = at.group // A list of plain numbers is one column among those beside it.
	}
	if index := columns[0]; index.path == indexPath {
		columns = columns[1:]
		switch {
		case CountsRows(index.Values), slices.Equal(index.Values, r.index):
		case r.index == nil:
			r.index = index.Values
			r.add(index.Column, joinPath(group, indexPath), group, true)
		default:
			group = at.path
			r.add(index.Column, joinPath(group, indexPath), group, true)
		}
	}
	for j, c := range columns {
		inMatrix := strings.HasPrefix(c.path, "[")
		switch {
		case inMatrix && len(at.names) == len(columns):
			r.add(c.Column, at.names[j], at.group, false)
		case inMatrix:
			r.add(c.Column, indexed(at.path, j, len(columns)), group, true)
		default:
			r.add(c.Column, strings.TrimPrefix(at.path+c.path, "."), group, at.path+c.path == indexPath)
		}
	}
}

// settle completes a column once all its cells are read.
func (c *jsonColumn) settle(rows int, t *Table, opts Options) {
	c.padTo(rows)
	c.Name = strings.TrimPrefix(c.path, ".")
	switch {
	case c.texts > c.values:
		c.takeAsText()
	case c.Kind == Date:
		t.settleDates(&c.Column, c.order, opts.DateOrder)
	}
}

func (r *jsonReader) add(c Column, label, group string, unnamed bool) {
	name, unit := SplitUnit(label)
	c.Name, c.Unit, c.Label, c.Group, c.Unnamed = name, cmp.Or(c.Unit, unit), label, group, unnamed
	r.table.unpackDates(&c)
	r.columns = append(r.columns, c)
}
