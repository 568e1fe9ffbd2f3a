package table

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/matfile"
)

func (t *Table) readMAT(r io.Reader, opts Options) error {
	variables, err := matfile.Read(r)
	if err != nil {
		return err
	}
	const remedy = "save the data as real vectors, such as y = ts.Data, or as a structure"
	return t.takeVariables(variables, make([]string, len(variables)), remedy, opts)
}

// takeVariables makes the table of arrays, each with its unit. The remedy is for those that cannot be read.
func (t *Table) takeVariables(variables []*matfile.Array, units []string, remedy string, opts Options) error {
	if opts.Matrix {
		return t.takeMatrix(variables, opts)
	}
	var w workspace
	for i, variable := range variables {
		like := Column{Name: variable.Name, Unit: units[i], Group: OuterGroup(variable.Name)}
		like.Unnamed = strings.HasPrefix(like.Name, "arr_") // numpy.savez made the name up.
		if err := w.add(variable, like); err != nil {
			return err
		}
	}
	unread := ""
	if len(w.unread) > 0 {
		unread = fmt.Sprintf("%s cannot be read: %s", printable(strings.Join(w.unread[:min(len(w.unread), 5)], ", ")), remedy)
	}
	if len(w.columns) == 0 {
		return fault.Input("%s", cmp.Or(unread, "it has no vector or matrix of numbers"))
	}
	if t.takeWorkspace(&w); unread != "" {
		t.note("%s", unread)
	}
	return nil
}

// add takes the signals in an array. They inherit the name, unit and group of like.
func (w *workspace) add(a *matfile.Array, like Column) error {
	switch a.Kind {
	case matfile.Numeric:
		return w.addNumbers(a, like)
	case matfile.Cell:
		for i, cell := range a.Cells {
			inner := like
			inner.Name = indexed(like.Name, i, len(a.Cells))
			if err := w.add(cell, inner); err != nil {
				return err
			}
		}
	case matfile.Struct:
		if columns := transposeRecords(a.Records); columns != nil {
			return w.addRecord(columns, like.Name)
		}
		for i, record := range a.Records {
			if err := w.addRecord(record, indexed(like.Name, i, len(a.Records))); err != nil {
				return err
			}
		}
	case matfile.Object:
		w.unread = append(w.unread, fmt.Sprintf("%s (%s)", cmp.Or(like.Name, "the array"), a.Text[0]))
	}
	return nil
}

func indexed(name string, i, count int) string {
	if count == 1 || name == "" {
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
		like := Column{Name: path + "." + field.Name, Group: path}
		switch strings.ToLower(field.Name) {
		case "values", "data":
			like.Name, like.Unit = cmp.Or(text("label", "name"), text("title"), path), text("unit", "units")
			// dSPACE's X is the time of the signals beside it.
			if outer, index, found := strings.Cut(like.Name, ".X"); found && (index == "" || index[0] == '[') {
				like.Name, like.Group = outer+".time"+index, outer
			}
		case "signals":
			like.Name = path
		}
		if err := w.add(field, like); err != nil {
			return err
		}
	}
	return nil
}

// addNumbers takes an array's longest dimension for the samples.
func (w *workspace) addNumbers(a *matfile.Array, like Column) error {
	switch {
	case a.Len() == 0:
		return nil
	case a.Complex || a.Real == nil:
		w.unread = append(w.unread, like.Name+" (complex or sparse)")
		return nil
	case a.Len() == 1:
		w.declare(like.Group, like.Name, string(AppendNumber(nil, a.Real[0])))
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
		c := like
		c.Name, c.Values, c.Unnamed = indexed(like.Name, j, width), values, like.Unnamed || width > 1
		if c.Label = c.Name; width > 1 && len(like.Name) > len(like.Group) && strings.HasPrefix(like.Name, like.Group) {
			c.Group = like.Name // A matrix may have its time in its first column.
		}
		w.columns = append(w.columns, c)
	}
	return nil
}
