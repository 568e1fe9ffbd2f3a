// Package npy reads the .npy files of NumPy: arrays of real numbers, Booleans
// and times, and arrays of records with such fields. It never runs a pickle.
package npy

import (
	"encoding/binary"
	"errors"
	"io"
	"math"
	"slices"

	"example.com/sysidkit/internal/fault"
)

// Magic starts every file.
const Magic = "\x93NUMPY"

// The limits on one file. NumPy's own limit on a header is 10,000 bytes.
const maxHeader, maxRecord = 1 << 20, 1 << 20

var errDamaged = fault.Input("it is damaged or cut short")

// Array is a whole plain array, or one field of an array of records.
type Array struct {
	// Field is the name of the field, or empty.
	Field string
	// Shape is empty for a scalar. Values has the first index running fastest.
	Shape  []int
	Values []float64
	// Seconds marks times, which count seconds; dates count them from 1970.
	Seconds bool
	// Unread says what the array holds if that is not real numbers. It then has no Values.
	Unread string
}

// Read returns the arrays of one file, and refuses it before reading them if its
// numbers and those already taken pass the limit. Its errors do not name the file.
func Read(r io.Reader, taken, limit int) ([]Array, error) {
	h, err := readHeader(r)
	if err != nil {
		return nil, orDamaged(err)
	}
	records, numbers := product(h.shape), 0.0
	arrays := make([]Array, len(h.fields))
	for j, f := range h.fields {
		if f.kind == 'O' {
			return []Array{{Unread: "pickled Python objects"}}, nil
		}
		arrays[j] = Array{Field: f.name, Shape: slices.Concat(h.shape, f.shape), Seconds: f.seconds > 0, Unread: f.unread()}
		numbers += records * product(f.shape)
	}
	if max(records, numbers) > float64(limit-taken) {
		return nil, fault.TooLarge("it holds more than the limit of %d million numbers", limit/1_000_000)
	}
	if err := h.readRecords(r, int(records), arrays); err != nil {
		return nil, orDamaged(err)
	}
	for j, f := range h.fields {
		if !h.fortran {
			arrays[j].Values = FirstIndexFastest(arrays[j].Values, arrays[j].Shape)
		} else if len(f.shape) > 0 {
			arrays[j].Values, arrays[j].Unread = nil, "nested arrays in Fortran order"
		}
	}
	return arrays, nil
}

func orDamaged(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errDamaged
	}
	return err
}

// product is a float so that it cannot overflow.
func product(shape []int) float64 {
	n := 1.0
	for _, size := range shape {
		n *= float64(size)
	}
	return n
}

// readRecords appends the values in the order in which they are stored. Memory
// follows the bytes that arrive, not the size that the header claims.
func (h *header) readRecords(r io.Reader, records int, arrays []Array) error {
	if h.size == 0 {
		return nil
	}
	buffer := make([]byte, h.size*max(1, 1<<16/h.size))
	for left := records; left > 0; left -= len(buffer) / h.size {
		buffer = buffer[:min(len(buffer), left*h.size)]
		if _, err := io.ReadFull(r, buffer); err != nil {
			return err
		}
		for j, f := range h.fields {
			if arrays[j].Unread != "" {
				continue
			}
			end := f.offset + f.width*int(product(f.shape))
			for record := range slices.Chunk(buffer, h.size) {
				for at := f.offset; at < end; at += f.width {
					arrays[j].Values = append(arrays[j].Values, f.number(record[at:at+f.width]))
				}
			}
		}
	}
	return nil
}

func (f *field) number(stored []byte) float64 {
	var word [8]byte
	if copy(word[:], stored); f.bigEndian {
		slices.Reverse(word[:f.width])
	}
	bits, spare := binary.LittleEndian.Uint64(word[:]), 64-8*f.width
	signed := int64(bits<<spare) >> spare
	switch {
	case f.kind == 'f' && f.width == 8:
		return math.Float64frombits(bits)
	case f.kind == 'f' && f.width == 4:
		return float64(math.Float32frombits(uint32(bits)))
	case f.kind == 'f':
		return halfFloat(uint16(bits))
	case f.kind == 'i':
		return float64(signed)
	case f.seconds == 0:
		return float64(bits)
	case signed == math.MinInt64: // "not a time"
		return math.NaN()
	case f.seconds < 1: // Dividing by a thousand is exact where multiplying by a thousandth is not.
		return float64(signed) / math.Round(1/f.seconds)
	}
	return float64(signed) * f.seconds
}

// halfFloat decodes IEEE 754's 16-bit format: a sign, five bits of exponent and ten of fraction.
func halfFloat(bits uint16) float64 {
	sign, exponent, fraction := 1-2*float64(bits>>15), int(bits>>10&31), float64(bits&1023)
	switch {
	case exponent == 0:
		return sign * math.Ldexp(fraction, -24)
	case exponent < 31:
		return sign * math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		return math.Inf(int(sign))
	}
	return math.NaN()
}

// FirstIndexFastest reorders values that are stored with the last index running fastest.
func FirstIndexFastest(values []float64, shape []int) []float64 {
	if len(shape) < 2 || len(values) == 0 {
		return values
	}
	ordered := make([]float64, len(values))
	for at, v := range values {
		to := 0
		for _, size := range slices.Backward(shape) {
			to, at = to*size+at%size, at/size
		}
		ordered[to] = v
	}
	return ordered
}
