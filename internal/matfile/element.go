package matfile

import (
	"encoding/binary"
	"io"
	"math"
	"slices"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
)

// decoder reads the elements of one file and keeps it within the limits.
type decoder struct {
	order           binary.ByteOrder
	numbers, arrays int
	// stored counts the bytes of the variables so far, as they are in the file.
	stored int64
	buffer []byte
}

// element is a tag, and the stream of the content that it announces.
type element struct {
	kind int
	io.LimitedReader
	padding int64
}

// next reads a tag. It returns io.EOF at the clean end of r.
func (d *decoder) next(r io.Reader) (*element, error) {
	tag := d.buffer[:4]
	if _, err := io.ReadFull(r, tag); err != nil {
		return nil, err
	}
	word := d.order.Uint32(tag)
	if size := int64(word >> 16); size > 4 {
		return nil, errDamaged
	} else if size > 0 { // Up to four bytes share a word with their type.
		return &element{int(word & 0xffff), io.LimitedReader{R: r, N: size}, 4 - size}, nil
	}
	if _, err := io.ReadFull(r, tag); err != nil {
		return nil, errDamaged
	}
	e := &element{kind: int(word), LimitedReader: io.LimitedReader{R: r, N: int64(d.order.Uint32(tag))}}
	if e.kind != miCompressed {
		e.padding = -e.N & 7
	}
	return e, nil
}

// close skips what is left of the element. Some writers omit the last padding.
func (e *element) close() error {
	if _, err := io.Copy(io.Discard, e); err != nil {
		return err
	}
	if e.N > 0 {
		return errDamaged
	}
	_, err := io.Copy(io.Discard, io.LimitReader(e.R, e.padding))
	return err
}

var (
	errDamaged     = fault.Input("it is damaged or cut short")
	errManyNumbers = fault.TooLarge("it holds more than the limit of %d million numbers", MaxNumbers/1_000_000)
	errManyArrays  = fault.TooLarge("it holds more than the limit of %d arrays", MaxArrays)
)

var widths = [...]int64{
	miInt8: 1, miUint8: 1, miInt16: 2, miUint16: 2, miInt32: 4, miUint32: 4, miSingle: 4, miDouble: 8,
	miInt64: 8, miUint64: 8, miUTF8: 1, miUTF16: 2, miUTF32: 4,
}

// values reads the next element as at most most numbers.
func (d *decoder) values(r io.Reader, most int) (values []float64, kind int, err error) {
	e, err := d.next(r)
	if err != nil {
		return nil, 0, err
	}
	values, err = d.content(e, most)
	return values, e.kind, err
}

func (d *decoder) content(e *element, most int) ([]float64, error) {
	if e.kind >= len(widths) || widths[e.kind] == 0 || e.N%widths[e.kind] != 0 || e.N/widths[e.kind] > int64(most) {
		return nil, errDamaged
	}
	width := int(widths[e.kind])
	count := int(e.N) / width
	if d.numbers += count; d.numbers > MaxNumbers {
		return nil, errManyNumbers
	}
	if d.numbers > freeNumbers && int64(d.numbers) > maxDensity*d.stored {
		return nil, fault.TooLarge("it unpacks to more than the limit of %d numbers a byte: save it without compression, with save -v6", maxDensity)
	}
	// Memory follows the bytes that arrive, not the size that the tag claims.
	values := make([]float64, 0, min(count, 1<<16))
	for e.N > 0 {
		chunk := d.buffer[:min(int64(len(d.buffer)), e.N)]
		if _, err := io.ReadFull(e, chunk); err != nil {
			return nil, err
		}
		if len(values)+len(chunk)/width > cap(values) {
			values = slices.Grow(values, min(count-len(values), 7*len(values)))
		}
		for ; len(chunk) > 0; chunk = chunk[width:] {
			values = append(values, d.number(e.kind, chunk))
		}
	}
	return values, e.close()
}

func (d *decoder) number(kind int, b []byte) float64 {
	switch kind {
	case miDouble:
		return math.Float64frombits(d.order.Uint64(b))
	case miSingle:
		return float64(math.Float32frombits(d.order.Uint32(b)))
	case miInt8:
		return float64(int8(b[0]))
	case miInt16:
		return float64(int16(d.order.Uint16(b)))
	case miUint16, miUTF16:
		return float64(d.order.Uint16(b))
	case miInt32:
		return float64(int32(d.order.Uint32(b)))
	case miUint32, miUTF32:
		return float64(d.order.Uint32(b))
	case miInt64:
		return float64(int64(d.order.Uint64(b)))
	case miUint64:
		return float64(d.order.Uint64(b))
	}
	return float64(b[0])
}

// bytes reads the next element as a name or a list of names.
func (d *decoder) bytes(r io.Reader) ([]byte, error) {
	const longest = 1 << 22
	values, _, err := d.values(r, longest)
	return toBytes(values), err
}

func toBytes(values []float64) []byte {
	return list.Map(values, func(v float64) byte { return byte(int64(v)) })
}
