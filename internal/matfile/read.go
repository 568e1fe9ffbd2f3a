package matfile

import (
	"bufio"
	"bytes"
	"cmp"
	"compress/flate"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"unicode/utf16"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
)

// Read returns the variables of a MAT file in their order. Its errors do not name the file.
func Read(r io.Reader) ([]*Array, error) {
	in := bufio.NewReaderSize(r, 1<<16)
	header, err := in.Peek(headerSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	d := &decoder{order: binary.LittleEndian, buffer: make([]byte, 1<<15)}
	next := d.v4Variable
	if _, isV4 := parseV4Header(header); !isV4 {
		if err := d.readV5Header(header); err != nil {
			return nil, err
		}
		_, _ = in.Discard(headerSize) // It has been peeked.
		next = d.variable
	}
	var variables []*Array
	for {
		if _, err := in.Peek(1); errors.Is(err, io.EOF) {
			return variables, nil
		}
		variable, err := next(in)
		if err != nil {
			return nil, explain(err, variables)
		}
		// The one without a name is MATLAB's private store for objects.
		if variable.Name != "" {
			variables = append(variables, variable)
		}
	}
}

// convertHDF5 says how to turn a file of version 7.3 into one that can be read.
const convertHDF5 = `convert it with octave --eval "load log.mat; save -v7 new.mat", ` +
	`or in Python with scipy.io.savemat("new.mat", mat73.loadmat("log.mat")), or save it in MATLAB with '-v7'`

func (d *decoder) readV5Header(header []byte) error {
	switch {
	case !hasV5Header(header):
		return fault.Input("it is not a MAT file of version 4 or 5: save it again with save -v7")
	case len(header) < headerSize:
		return errDamaged
	}
	if string(header[126:]) == "MI" {
		d.order = binary.BigEndian
	}
	if d.order.Uint16(header[124:]) == 0x0200 || bytes.HasPrefix(header, []byte("MATLAB 7.3")) {
		return fault.Input("it is a MAT file of version 7.3, which is HDF5: %s", convertHDF5)
	}
	return nil
}

func explain(err error, before []*Array) error {
	_, corrupt := errors.AsType[flate.CorruptInputError](err)
	for _, sign := range []error{io.EOF, io.ErrUnexpectedEOF, zlib.ErrChecksum, zlib.ErrHeader, zlib.ErrDictionary} {
		corrupt = corrupt || errors.Is(err, sign)
	}
	if corrupt {
		err = errDamaged
	}
	if errors.Is(err, errDamaged) && len(before) > 0 {
		return fmt.Errorf("%w after variable %q", err, before[len(before)-1].Name)
	}
	return err
}

// variable reads a top-level array, which may be compressed.
func (d *decoder) variable(r *bufio.Reader) (*Array, error) {
	e, err := d.next(r)
	if err != nil {
		return nil, err
	}
	if d.stored += e.N; e.kind != miCompressed {
		return d.array(e, 0)
	}
	unpacked, err := zlib.NewReader(e)
	if err != nil {
		return nil, err
	}
	in := bufio.NewReader(unpacked)
	a, err := d.child(in, 0)
	if err != nil {
		return nil, err
	}
	// The checksum is tested at the end of the stream.
	if _, err := io.CopyN(io.Discard, in, 64); !errors.Is(err, io.EOF) {
		return nil, errDamaged
	}
	return a, e.close()
}

func (d *decoder) child(r io.Reader, depth int) (*Array, error) {
	e, err := d.next(r)
	if err != nil {
		return nil, err
	}
	return d.array(e, depth)
}

func (d *decoder) array(e *element, depth int) (*Array, error) {
	d.arrays++
	switch {
	case e.kind != miMatrix:
		return nil, errDamaged
	case depth > MaxDepth:
		return nil, fault.TooLarge("its structures are nested deeper than the limit of %d", MaxDepth)
	case d.arrays > MaxArrays:
		return nil, errManyArrays
	case e.N == 0:
		return &Array{Dims: []int{0, 0}}, nil
	}
	a, flags, err := d.arrayHeader(e)
	if err != nil {
		return nil, err
	}
	switch class := flags & 0xff; {
	case class >= mxSparse && class <= mxUint64:
		err = d.readNumbers(e, a, class == mxSparse, flags&logicalFlag != 0)
	case class == mxChar:
		err = d.readChar(e, a)
	case class == mxCell:
		a.Kind = Cell
		for i := 0; i < a.Len() && err == nil; i++ {
			var cell *Array
			cell, err = d.child(e, depth+1)
			a.Cells = append(a.Cells, cell)
		}
	case class == mxStruct:
		err = d.readStruct(e, a, depth)
	default:
		err = d.readClassName(e, a, class)
	}
	if err != nil {
		return nil, err
	}
	return a, e.close()
}

func (d *decoder) arrayHeader(r io.Reader) (a *Array, flags int, err error) {
	words, _, err := d.values(r, 2)
	if err != nil || len(words) != 2 {
		return nil, 0, cmp.Or(err, errDamaged)
	}
	flags = int(int64(words[0]))
	a = &Array{Dims: []int{1, 1}, Complex: flags&complexFlag != 0}
	if flags&0xff != mxOpaque {
		sizes, _, err := d.values(r, 64)
		if err != nil || len(sizes) < 2 {
			return nil, 0, cmp.Or(err, errDamaged)
		}
		a.Dims = nil
		elements := 1.0
		for _, size := range sizes {
			if elements *= max(size, 1); !isIndex(size, math.MaxInt32) || elements > 1<<53 {
				return nil, 0, errDamaged
			}
			a.Dims = append(a.Dims, int(size))
		}
	}
	name, err := d.bytes(r)
	a.Name = cString(name)
	return a, flags, err
}

// isIndex reports whether v is a whole number from 0 to most.
func isIndex(v float64, most int) bool { return v >= 0 && v <= float64(most) && v == math.Trunc(v) }

func cString(text []byte) string {
	text, _, _ = bytes.Cut(text, []byte{0})
	return strings.ToValidUTF8(string(text), "?")
}

func (d *decoder) readNumbers(r io.Reader, a *Array, isSparse, logical bool) error {
	e, err := d.next(r)
	if err != nil {
		return err
	}
	// Octave gives a sparse logical matrix the class of a dense one; its row indices give it away.
	if isSparse || logical && e.kind == miInt32 {
		return d.readSparse(r, e, a, logical)
	}
	if a.Real, err = d.content(e, a.Len()); err == nil && len(a.Real) != a.Len() {
		return errDamaged
	}
	return err
}

func (d *decoder) readSparse(r io.Reader, rows *element, a *Array, logical bool) (err error) {
	s := &sparse{}
	if s.rows, err = d.content(rows, math.MaxInt32); err != nil {
		return err
	}
	if s.starts, _, err = d.values(r, a.Dims[1]+1); err != nil {
		return err
	}
	if len(a.Dims) != 2 || len(s.starts) != a.Dims[1]+1 || s.starts[0] != 0 {
		return errDamaged
	}
	// MATLAB mislabels the type of a logical matrix's values, which are all 1 anyway.
	if logical {
		s.values = slices.Repeat([]float64{1}, len(s.rows))
	} else if s.values, _, err = d.values(r, math.MaxInt32); err != nil {
		return err
	}
	for j, start := range s.starts[1:] {
		if start < s.starts[j] || !isIndex(start, min(len(s.rows), len(s.values))) {
			return errDamaged
		}
	}
	for _, row := range s.rows[:int(s.starts[a.Dims[1]])] {
		if !isIndex(row, a.Dims[0]-1) {
			return errDamaged
		}
	}
	a.sparse = s
	return nil
}

func (d *decoder) readChar(e *element, a *Array) error {
	if a.Kind = Char; a.Len() == 0 || e.N == 0 {
		return nil
	}
	values, kind, err := d.values(e, 4*a.Len())
	if err != nil {
		return err
	}
	runes := toRunes(values)
	if kind == miUTF8 {
		runes = []rune(string(toBytes(values)))
	}
	a.Text = textRows(runes, a.Dims[0])
	return nil
}

func toRunes(values []float64) []rune {
	return list.Map(values, func(v float64) rune { return rune(v) })
}

// textRows returns the rows of characters that are stored column by column.
func textRows(runes []rune, rows int) (text []string) {
	rows = min(rows, len(runes))
	for i := range rows {
		var units []uint16
		for k := i; k < len(runes); k += rows {
			if utf16.IsSurrogate(runes[k]) {
				units = append(units, uint16(runes[k]))
			} else {
				units = utf16.AppendRune(units, runes[k])
			}
		}
		row := string(utf16.Decode(units))
		if rows > 1 {
			row = strings.TrimRight(row, " ")
		}
		text = append(text, row)
	}
	return text
}

func (d *decoder) readStruct(r io.Reader, a *Array, depth int) error {
	a.Kind = Struct
	length, _, err := d.values(r, 1)
	if err != nil || len(length) != 1 || !isIndex(length[0], 1<<16) {
		return cmp.Or(err, errDamaged)
	}
	packed, err := d.bytes(r)
	if err != nil {
		return err
	}
	var names []string
	for width := int(length[0]); width > 0 && len(packed) >= width; packed = packed[width:] {
		names = append(names, cString(packed[:width]))
	}
	for i := 0; i < a.Len() && len(names) > 0; i++ {
		var record []*Array
		for _, name := range names {
			field, err := d.child(r, depth+1)
			if err != nil {
				return err
			}
			field.Name, record = name, append(record, field)
		}
		a.Records = append(a.Records, record)
	}
	return nil
}

func (d *decoder) readClassName(r io.Reader, a *Array, class int) (err error) {
	name := []byte("function")
	if class == mxOpaque {
		_, err = d.bytes(r) // the type system, "MCOS"
	}
	if err == nil && (class == mxOpaque || class == mxObject) {
		name, err = d.bytes(r)
	}
	a.Kind, a.Text = Object, []string{cString(name)}
	return err
}
