package table

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/matfile"
)

// workspace gathers the signals of a MAT file, however deeply they are nested.
type workspace struct {
	columns []Column
	// settings receives the scalars, which may declare the sample time.
	settings Table
	unread   []string
}

func (t *Table) readMAT(r io.Reader, opts Options) error {
	variables, err := matfile.Read(r)
	if err != nil {
		return err
	}
	if opts.Matrix {
		return t.takeMatrix(variables, opts)
	}
	var w workspace
	for _, variable := range variables {
		if err := w.add(variable, variable.Name, ""); err != nil {
			return err
		}
	}
	unread := ""
	if len(w.unread) > 0 {
		unread = fmt.Sprintf("%s cannot be read: save the data as real vectors, such as y = ts.Data, or as a structure",
			printable(strings.Join(w.unread[:min(len(w.unread), 5)], ", ")))
	}
	if len(w.columns) == 0 {
		return fault.Input("%s", cmp.Or(unread, "it has no vector or matrix of numbers"))
	}
	groups := groupByLength(w.columns)
	for i, columns := range groups {
		part := t
		if i > 0 {
			part = &Table{Source: fmt.Sprintf("%s (its variables of length %d)", t.Source, len(columns[0].Values)), Format: t.Format}
			t.Others = append(t.Others, part)
		}
		part.Columns, part.Rows, part.Step, part.Start = columns, len(columns[0].Values), w.settings.Step, w.settings.Start
		part.nameColumns()
		part.blankInfinities()
		if i > 0 && i <= 10 {
			t.note("%s of length %d, apart from the rest, from %q on", Count(len(columns), "column"), part.Rows, part.Columns[0].Name)
		}
	}
	if t.Notes = append(t.Notes, w.settings.Notes...); unread != "" {
		t.note("%s", unread)
	}
	return nil
}

// groupByLength puts first the length that holds the most numbers, counting a lone column for less.
func groupByLength(columns []Column) [][]Column {
	var groups [][]Column
	index := map[int]int{}
	for _, c := range columns {
		i, ok := index[len(c.Values)]
		if !ok {
			i, index[len(c.Values)], groups = len(groups), len(groups), append(groups, nil)
		}
		groups[i] = append(groups[i], c)
	}
	weight := func(group []Column) int { return len(group[0].Values) * (4*len(group) - 3) }
	slices.SortStableFunc(groups, func(a, b []Column) int { return weight(b) - weight(a) })
	return groups
}

func (w *workspace) add(a *matfile.Array, name, unit string) error {
	switch a.Kind {
	case matfile.Numeric:
		return w.addNumbers(a, name, unit)
	case matfile.Cell:
		for i, cell := range a.Cells {
			if err := w.add(cell, indexed(name, i, len(a.Cells)), unit); err != nil {
				return err
			}
		}
	case matfile.Struct:
		if columns := transposeRecords(a.Records); columns != nil {
			return w.addRecord(columns, name)
		}
		for i, record := range a.Records {
			if err := w.addRecord(record, indexed(name, i, len(a.Records))); err != nil {
				return err
			}
		}
	case matfile.Object:
		w.unread = append(w.unread, fmt.Sprintf("%s (%s)", name, a.Text[0]))
	}
	return nil
}

func indexed(name string, i, count int) string {
	if count == 1 {
		return name
	}
	return fmt.Sprintf("%s[%d]", name, i+1)
}

// transposeRecords turns a structure array with an element for each sample
// into one vector for each field. It returns nil for any other array.
func transposeRecords(records [][]*matfile.Array) []*matfile.Array {
	if len(records) < 2 {
		return nil
	}
	var vectors []*matfile.Array
	for j, field := range records[0] {
		if len(field.Real) > len(records) {
			return nil
		}
		var values []float64
		for _, record := range records {
			if len(record[j].Real) == 1 && !record[j].Complex {
				values = append(values, record[j].Real[0])
			}
		}
		if len(values) == len(records) {
			vectors = append(vectors, matfile.Vector(field.Name, values...))
		}
	}
	return vectors
}

// addRecord adds the fields of a structure. Simulink and dSPACE keep a signal's
// values in one field, and its name and unit in others.
func (w *workspace) addRecord(record []*matfile.Array, path string) error {
	text := func(names ...string) string {
		for _, field := range record {
			if field.Kind == matfile.Char && len(field.Text) == 1 && slices.Contains(names, strings.ToLower(field.Name)) {
				return field.Text[0]
			}
		}
		return ""
	}
	for _, field := range record {
		name, unit := path+"."+field.Name, ""
		switch strings.ToLower(field.Name) {
		case "values", "data":
			name, unit = cmp.Or(text("label", "name"), text("title"), path), text("unit", "units")
			if strings.HasSuffix(name, ".X") {
				name = strings.TrimSuffix(name, "X") + "time"
			}
		case "signals":
			name = path
		}
		if err := w.add(field, name, unit); err != nil {
			return err
		}
	}
	return nil
}

// addNumbers takes an array's longest dimension for the samples.
func (w *workspace) addNumbers(a *matfile.Array, name, unit string) error {
	switch {
	case a.Len() == 0:
		return nil
	case a.Complex || a.Real == nil:
		w.unread = append(w.unread, name+" (complex or sparse)")
		return nil
	case a.Len() == 1:
		w.settings.setting(name[strings.LastIndexByte(name, '.')+1:], string(appendNumber(nil, a.Real[0])))
		return nil
	}
	samples, stride := slices.Max(a.Dims), 1
	for _, size := range a.Dims[:slices.Index(a.Dims, samples)] {
		stride *= size
	}
	width := a.Len() / samples
	if err := checkSize(0, len(w.columns)+width); err != nil {
		return err
	}
	for j := range width {
		first := j%stride + j/stride*stride*samples
		values := a.Real[first : first+samples : first+samples]
		if stride > 1 {
			values = make([]float64, samples)
			for i := range values {
				values[i] = a.Real[first+i*stride]
			}
		}
		label := indexed(name, j, width)
		w.columns = append(w.columns, Column{Name: label, Label: label, Unit: unit, Values: values, Unnamed: width > 1})
	}
	return nil
}

func (t *Table) blankInfinities() {
	for j := range t.Columns {
		c := &t.Columns[j]
		for i, v := range c.Values {
			if math.IsInf(v, 0) {
				c.Unreadable.add(i+1, appendNumber(nil, v))
				c.Values[i], c.Unreadable.rows = math.NaN(), true
			}
		}
	}
}
