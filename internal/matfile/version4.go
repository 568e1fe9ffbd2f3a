package matfile

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"regexp"
)

// A file of version 4 has no header of its own. Each variable is five 32-bit
// words, its name, and its values column by column.
const v4HeaderSize, v4LongestName = 20, 100

// The digits of a variable's first word, from the thousands down, give its byte
// order, a zero, its type of number and its class.
var v4Types = [...]int{miDouble, miSingle, miInt32, miInt16, miUint16, miUint8}

const v4Text, v4Sparse = 1, 2

var v4Name = regexp.MustCompile(`^[^\x00-\x1f]+\x00+$`)

type v4Header struct {
	order                      binary.ByteOrder
	kind, class, rows, columns int
	complex                    bool
	name                       string
	size                       int
}

// parseV4Header reads the words and the name at the start of head. With no
// magic number to go by, it accepts only those that make sense together.
func parseV4Header(head []byte) (h v4Header, ok bool) {
	if len(head) < v4HeaderSize {
		return h, false
	}
	for machine, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		word := func(i int) int { return int(int32(order.Uint32(head[4*i:]))) }
		code, nameLength := word(0)-1000*machine, word(4)
		if code < 0 || code/10 >= len(v4Types) || code%10 > v4Sparse || word(1) < 0 || word(2) < 0 || word(3)&^1 != 0 {
			continue
		}
		if nameLength < 2 || nameLength > min(v4LongestName, len(head)-v4HeaderSize) {
			continue
		}
		name := head[v4HeaderSize : v4HeaderSize+nameLength]
		return v4Header{
			order: order, kind: v4Types[code/10], class: code % 10, rows: word(1), columns: word(2),
			complex: word(3) == 1, name: cString(name), size: v4HeaderSize + nameLength,
		}, v4Name.Match(name)
	}
	return h, false
}

// v4Variable reads the next variable of a file of version 4.
func (d *decoder) v4Variable(in *bufio.Reader) (*Array, error) {
	head, err := in.Peek(v4HeaderSize + v4LongestName)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	h, ok := parseV4Header(head)
	if !ok {
		return nil, errDamaged
	}
	if d.arrays++; d.arrays > MaxArrays {
		return nil, errManyArrays
	}
	_, _ = in.Discard(h.size) // It has been peeked.
	a := &Array{Name: h.name, Dims: []int{h.rows, h.columns}, Complex: h.complex}
	if float64(h.rows)*float64(h.columns) > MaxNumbers {
		return nil, errManyNumbers
	}
	size := int64(a.Len()) * widths[h.kind]
	part := func() *element { return &element{kind: h.kind, LimitedReader: io.LimitedReader{R: in, N: size}} }
	d.order, d.stored = h.order, d.stored+size
	if a.Real, err = d.content(part(), math.MaxInt32); err != nil {
		return nil, err
	}
	if h.complex {
		if err := part().close(); err != nil {
			return nil, err
		}
	}
	switch h.class {
	case v4Text:
		a.Kind, a.Text, a.Real = Char, textRows(toRunes(a.Real), h.rows), nil
	case v4Sparse:
		a.Kind, a.Text, a.Real = Object, []string{"sparse"}, nil
	}
	return a, nil
}
