package table

import (
	"archive/zip"
	"context"
	"fmt"
	"io"
	"strings"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/matfile"
	"example.com/sysidkit/internal/table/npy"
)

const numpyRemedy = "save the channels as arrays of real numbers, as in numpy.savez(file, t=t, u=u, y=y)"

// numpyArrays gathers NumPy's arrays in the form of a MAT file's variables.
type numpyArrays struct {
	variables []*matfile.Array
	// units has an entry for each variable.
	units   []string
	numbers int
}

func (t *Table) readNPY(r io.Reader, opts Options) error {
	var arrays numpyArrays
	if err := arrays.read(r, ""); err != nil {
		return err
	}
	// numpy.save can be called again on an open file.
	if n, _ := io.ReadFull(r, make([]byte, 1)); n > 0 {
		t.warn("variables_not_read", "only the first array was read, and more follows it")
	}
	return t.takeVariables(arrays.variables, arrays.units, numpyRemedy, opts)
}

func isNPY(file *zip.File) bool { return strings.HasSuffix(file.Name, ".npy") }

func (t *Table) readNPZ(ctx context.Context, archive *zip.Reader, opts Options) error {
	if len(archive.File) > MaxColumns {
		return fault.TooLarge("it holds more than the limit of %d arrays", MaxColumns)
	}
	var arrays numpyArrays
	for _, file := range list.Filter(archive.File, isNPY) {
		name := strings.ReplaceAll(strings.TrimSuffix(file.Name, ".npy"), "/", ".")
		content, err := file.Open()
		if err == nil {
			err = arrays.read(&meter{ctx: ctx, r: content}, name)
		}
		if err == nil {
			_, err = io.Copy(io.Discard, content) // The checksum is tested at the end.
		}
		if err != nil {
			return fmt.Errorf("array %q: %w", name, err)
		}
	}
	return t.takeVariables(arrays.variables, arrays.units, numpyRemedy, opts)
}

func (n *numpyArrays) read(r io.Reader, name string) error {
	arrays, err := npy.Read(r, n.numbers, MaxCells)
	if err != nil {
		return err
	}
	for _, a := range arrays {
		variable := &matfile.Array{Name: joinPath(name, a.Field), Dims: a.Shape, Real: a.Values}
		for len(variable.Dims) < 2 {
			variable.Dims = append(variable.Dims, 1)
		}
		if a.Unread != "" {
			variable.Kind, variable.Text = matfile.Object, []string{a.Unread}
		}
		unit := ""
		if a.Seconds {
			unit = "s"
		}
		n.variables, n.units, n.numbers = append(n.variables, variable), append(n.units, unit), n.numbers+len(a.Values)
	}
	return nil
}
