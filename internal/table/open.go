package table

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/matfile"
	"example.com/sysidkit/internal/table/npy"
)

// Measured data packs 3 to 50 times. A stream that has grown past
// freeExpansion and packs better than maxExpansion is refused early.
const (
	maxExpansion  = 150
	freeExpansion = 8 << 20
)

// Open reads the file at path, or standard input for "-".
func Open(ctx context.Context, path string, opts Options) (*Table, error) {
	if path == "-" {
		return Read(ctx, os.Stdin, "standard input", opts)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, blame(path, err)
	}
	defer func() { _ = file.Close() }() // It was only read.
	return Read(ctx, file, path, opts)
}

// Read reads a table, whose format it tells from the content. The table has at
// least one row and one column. Errors begin with name.
func Read(ctx context.Context, r io.Reader, name string, opts Options) (*Table, error) {
	if err := opts.check(); err != nil {
		return nil, err
	}
	t := &Table{Source: name}
	if err := t.read(ctx, r, opts); err != nil {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		return nil, blame(name, err)
	}
	return t, nil
}

func blame(name string, err error) error {
	if errors.Is(err, sysidkit.ErrOption) || errors.Is(err, ErrAbsent) {
		return err
	}
	if errors.Is(err, sysidkit.ErrInput) || errors.Is(err, sysidkit.ErrTooLarge) {
		return fmt.Errorf("%s: %w", name, err)
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fault.Input("cannot read %s: %w", name, err)
}

func (o Options) check() error {
	if _, ok := parseDelimiter(o.Delimiter); !ok {
		return fault.Option("the delimiter %q is not one punctuation mark, \"tab\" or \"space\"", o.Delimiter)
	}
	if o.Decimal != "" && o.Decimal != "." && o.Decimal != "," {
		return fault.Option("the decimal mark is \".\" or \",\", not %q", o.Decimal)
	}
	if o.DateOrder != "" && o.DateOrder != "dmy" && o.DateOrder != "mdy" {
		return fault.Option("the date order is dmy or mdy, not %q", o.DateOrder)
	}
	_, err := namedEncoding(o.Encoding)
	return err
}

// foreign lists, by their first bytes, formats that users bring and we cannot read.
var foreign = []struct{ magic, advice string }{
	{"\xd0\xcf\x11\xe0", "it is an old .xls workbook or one with a password: save it as .xlsx or CSV"},
	{"\x89HDF", "it is an HDF5 file: export the channels as CSV, or save them in MATLAB or Octave with save -v7"},
	{"# Created by Octave", "it is in Octave's own text format: save it again with save -v7"},
	{"TDSm", "it is a TDMS file: export it as .lvm or CSV"},
	{"ULog\x01", "it is a ULog file: convert it with ulog2csv"},
	{"PAR1", "it is a Parquet file: export it as CSV"},
	{"\x80\x04\x95", "it is a Python pickle: save the data as CSV or with numpy.savez"},
	{"\x80\x05\x95", "it is a Python pickle: save the data as CSV or with numpy.savez"},
	{"\xfd7zXZ", "it is packed with xz: unpack it first"},
	{"\x28\xb5\x2f\xfd", "it is packed with zstd: unpack it first"},
	{"\x1f\x8b", "it is packed with gzip twice: unpack it first"},
}

func (t *Table) read(ctx context.Context, r io.Reader, opts Options) error {
	var size int64
	if file, ok := r.(fs.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			size = info.Size()
		}
	}
	if size > MaxBytes {
		return errTooLong
	}
	stored := &meter{ctx: ctx, r: r}
	in := bufio.NewReader(stored)
	head, err := in.Peek(512)
	if bytes.HasPrefix(head, []byte("\x1f\x8b")) {
		var unpacked io.Reader
		if unpacked, err = newGunzipper(in); err != nil {
			return fault.Input("its gzip header is damaged: %w", err)
		}
		t.note("unpacked from gzip")
		size, in = 0, bufio.NewReader(&meter{ctx: ctx, r: unpacked, packed: stored})
		head, err = in.Peek(512)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	for _, format := range foreign {
		if bytes.HasPrefix(head, []byte(format.magic)) {
			return fault.Input("%s", format.advice)
		}
	}
	switch {
	case matfile.Is(head):
		t.Format = "mat"
		return t.readMAT(in, opts)
	case bytes.HasPrefix(head, []byte("PK\x03\x04")):
		return t.readArchive(ctx, in, size, opts)
	case bytes.HasPrefix(head, []byte(npy.Magic)):
		t.Format = "npy"
		return t.readNPY(in, opts)
	}
	return t.readCharacters(ctx, t.unicode(in, head), size, opts)
}

// readCharacters tells JSON from delimited text.
func (t *Table) readCharacters(ctx context.Context, r io.Reader, size int64, opts Options) error {
	const enough = 64 << 10
	in := bufio.NewReaderSize(r, enough)
	head, err := in.Peek(enough)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	isFlat := bytes.Count(head, []byte("[")) == 1 && !bytes.Contains(head, []byte("{"))
	switch layout := detectJSON(head); {
	case layout == jsonLines:
		t.Format = "json"
		return t.readJSONLines(ctx, in, opts)
	case layout == jsonDocument && (!opts.Matrix || !isFlat): // As a matrix, [1, 2, 3] is one row.
		t.Format = "json"
		return t.readJSON(ctx, in, size, opts)
	}
	t.Format = "text"
	return t.readText(in, size, opts)
}

var errTooLong = fault.TooLarge("it is larger than the limit of %d GiB", MaxBytes>>30)

// meter ends a stream at the size limits or with its context.
type meter struct {
	ctx    context.Context
	r      io.Reader
	count  int64
	packed *meter // the stream that this one is unpacked from
}

func (m *meter) Read(p []byte) (int, error) {
	if err := m.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := m.r.Read(p)
	m.count += int64(n)
	switch {
	case m.count > MaxBytes:
		return 0, errTooLong
	case m.packed == nil:
	case m.count > freeExpansion && m.count > maxExpansion*m.packed.count:
		return 0, fault.TooLarge("it unpacks to more than %d times its size, which is the limit: unpack it first", maxExpansion)
	case err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, sysidkit.ErrTooLarge):
		return n, fault.Input("its gzip stream is damaged or cut short (%s)", err.Error())
	}
	return n, err
}

// readWhole returns all of r, or tooLarge if that is more than limit bytes.
// The stated size allows an early refusal, but a pipe may hold more.
func readWhole(r io.Reader, size, limit int64, tooLarge error) ([]byte, error) {
	if size > limit {
		return nil, tooLarge
	}
	all, err := io.ReadAll(io.LimitReader(r, limit+1))
	if err == nil && int64(len(all)) > limit {
		return nil, tooLarge
	}
	return all, err
}
