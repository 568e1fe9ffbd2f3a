package matfile

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"slices"
	"unicode/utf8"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
)

// Matrix returns a variable that holds m. A nil m gives the empty matrix.
func Matrix(name string, m mat.Matrix) *Array {
	columns := dense.Of(m).Transposed()
	return &Array{Name: name, Dims: []int{columns.Cols, columns.Rows}, Real: columns.Data}
}

// Zeros returns a variable of zeros. Unlike a gonum matrix, it can be 0×3.
func Zeros(name string, rows, columns int) *Array {
	return &Array{Name: name, Dims: []int{rows, columns}, Real: make([]float64, rows*columns)}
}

// Vector returns a variable that holds a column of values; one value is a scalar.
func Vector(name string, values ...float64) *Array {
	return &Array{Name: name, Dims: []int{len(values), 1}, Real: values}
}

// String returns a variable that holds one row of characters.
func String(name, text string) *Array {
	return &Array{Name: name, Kind: Char, Dims: []int{min(1, len(text)), utf8.RuneCountInString(text)}, Text: []string{text}}
}

// Strings returns a variable that holds a column of cells with a string each.
func Strings(name string, texts []string) *Array {
	cells := list.Map(texts, func(text string) *Array { return String("", text) })
	return &Array{Name: name, Kind: Cell, Dims: []int{len(texts), 1}, Cells: cells}
}

// Write writes an uncompressed MAT file of variables made by this package's
// constructors. The same variables always give the same bytes.
func Write(w io.Writer, variables ...*Array) error {
	if _, err := fmt.Fprintf(w, "%-116s\x00\x00\x00\x00\x00\x00\x00\x00\x00\x01IM", "MATLAB 5.0 MAT-file, written by sysid"); err != nil {
		return err
	}
	for _, a := range variables {
		encoded := appendArray(nil, a)
		if len(encoded) > math.MaxInt32 {
			return fault.TooLarge("%s is past the 2 GiB that a variable of a MAT file can hold", a.Name)
		}
		if _, err := w.Write(encoded); err != nil {
			return err
		}
	}
	return nil
}

func appendArray(file []byte, a *Array) []byte {
	order := binary.LittleEndian
	class := map[Kind]uint64{Numeric: mxDouble, Char: mxChar, Cell: mxCell}[a.Kind]
	var dims, data []byte
	for _, size := range a.Dims {
		dims = order.AppendUint32(dims, uint32(size))
	}
	body := appendElement(nil, miUint32, order.AppendUint64(nil, class))
	body = appendElement(body, miInt32, dims)
	body = appendElement(body, miInt8, []byte(a.Name))
	switch a.Kind {
	case Char:
		body = appendText(body, []rune(a.Text[0]))
	case Cell:
		for _, cell := range a.Cells {
			body = appendArray(body, cell)
		}
	default:
		for _, v := range a.Real {
			data = order.AppendUint64(data, math.Float64bits(v))
		}
		body = appendElement(body, miDouble, data)
	}
	return appendElement(file, miMatrix, body)
}

// appendText writes one unit a character, because readers disagree on whether
// a surrogate pair of UTF-16 counts as one character or as two.
func appendText(file []byte, text []rune) []byte {
	var data []byte
	if slices.ContainsFunc(text, func(r rune) bool { return r > math.MaxUint16 }) {
		for _, r := range text {
			data = binary.LittleEndian.AppendUint32(data, uint32(r))
		}
		return appendElement(file, miUTF32, data)
	}
	for _, r := range text {
		data = binary.LittleEndian.AppendUint16(data, uint16(r))
	}
	return appendElement(file, miUTF16, data)
}

func appendElement(file []byte, kind uint32, content []byte) []byte {
	file = binary.LittleEndian.AppendUint32(file, kind)
	file = binary.LittleEndian.AppendUint32(file, uint32(len(content)))
	return append(append(file, content...), make([]byte, -len(content)&7)...)
}
