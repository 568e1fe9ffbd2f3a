// Package matfile reads MAT files of version 5, which MATLAB and Octave write
// with save -v6 and -v7, and of version 4, which real-time targets write. It writes simple ones.
package matfile

import (
	"bytes"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/fault"
)

// The limits on one file.
const (
	MaxNumbers = 200_000_000
	MaxArrays  = 1_000_000 // counting every field and cell
	MaxDepth   = 32
	// Past freeNumbers, a file holds at most maxDensity numbers for each byte that it stores.
	freeNumbers, maxDensity = 16_000_000, 50
)

// Kind says what an array holds.
type Kind uint8

// The kinds of array.
const (
	Numeric Kind = iota // any integer, floating-point or logical class, dense or sparse
	Char
	Cell
	Struct
	Object // a class such as table, timeseries or ss, whose content is not read
)

// Array is a variable, or a part of one.
type Array struct {
	// Name is that of the variable or the field; it is empty for the content of a cell.
	Name string
	Kind Kind
	// Dims has at least two entries.
	Dims []int
	// Real holds a dense Numeric array's values, column by column. Of a Complex
	// array it is only the real part. It is nil for a sparse array: see Dense.
	Real    []float64
	Complex bool
	// Text holds the rows of a Char array, or the class name of an Object.
	Text []string
	// Cells holds the contents of a Cell array.
	Cells []*Array
	// Records holds the fields of each element of a Struct array.
	Records [][]*Array

	sparse *sparse
}

// sparse is a matrix in compressed columns.
type sparse struct {
	rows, starts, values []float64
}

// Len returns the number of elements.
func (a *Array) Len() int {
	n := 1
	for _, size := range a.Dims {
		n *= size
	}
	return n
}

// Find returns the array of that name, or nil.
func Find(arrays []*Array, name string) *Array {
	for _, a := range arrays {
		if a.Name == name {
			return a
		}
	}
	return nil
}

// Dense returns a real matrix, dense or sparse, as a new dense one. An array
// without elements gives an empty matrix, whose size only Dims tells.
func (a *Array) Dense() (*mat.Dense, error) {
	switch {
	case a.Kind != Numeric:
		return nil, fault.Input("%s is not a matrix of numbers", a.Name)
	case a.Complex:
		return nil, fault.Input("%s is complex", a.Name)
	case a.Len() == 0:
		return &mat.Dense{}, nil
	case a.Len() != a.Dims[0]*a.Dims[1]:
		return nil, fault.Input("%s has %d dimensions, not 2", a.Name, len(a.Dims))
	case a.Len() > MaxNumbers:
		return nil, fault.TooLarge("%s is %d×%d, past the limit of %d million numbers", a.Name, a.Dims[0], a.Dims[1], MaxNumbers/1_000_000)
	case a.sparse == nil:
		return mat.DenseCopyOf(mat.NewDense(a.Dims[1], a.Dims[0], a.Real).T()), nil
	}
	m, s := mat.NewDense(a.Dims[0], a.Dims[1], nil), a.sparse
	for j := range a.Dims[1] {
		for k := int(s.starts[j]); k < int(s.starts[j+1]); k++ {
			m.Set(int(s.rows[k]), j, s.values[k])
		}
	}
	return m, nil
}

const headerSize = 128

// Is reports whether a file that starts with head, of 128 bytes or all it has, claims to be a MAT file.
func Is(head []byte) bool {
	_, isV4 := parseV4Header(head)
	return isV4 || hasV5Header(head)
}

func hasV5Header(head []byte) bool {
	if len(head) >= headerSize {
		switch string(head[124:128]) {
		case "\x00\x01IM", "\x01\x00MI", "\x00\x02IM", "\x02\x00MI":
			return true
		}
	}
	return bytes.HasPrefix(head, []byte("MATLAB 5.0 MAT-file")) || bytes.HasPrefix(head, []byte("MATLAB 7.3 MAT-file"))
}

// The types of data element.
const (
	miInt8       = 1
	miUint8      = 2
	miInt16      = 3
	miUint16     = 4
	miInt32      = 5
	miUint32     = 6
	miSingle     = 7
	miDouble     = 9
	miInt64      = 12
	miUint64     = 13
	miMatrix     = 14
	miCompressed = 15
	miUTF8       = 16
	miUTF16      = 17
	miUTF32      = 18
)

// The classes of array; those from mxSparse to mxUint64 are numeric.
const (
	mxCell   = 1
	mxStruct = 2
	mxObject = 3
	mxChar   = 4
	mxSparse = 5
	mxDouble = 6
	mxUint64 = 15
	mxOpaque = 17

	logicalFlag = 0x0200
	complexFlag = 0x0800
)
