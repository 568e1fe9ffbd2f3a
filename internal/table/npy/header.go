package npy

import (
	"encoding/binary"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"example.com/sysidkit/internal/fault"
)

// header is the Python dictionary at the start of a file.
type header struct {
	shape   []int
	fortran bool
	// fields has one entry, without a name, for a plain array. A record takes size bytes.
	fields []field
	size   int
}

type field struct {
	name string
	// kind is NumPy's letter for the type, such as f for floating point.
	kind          byte
	bigEndian     bool
	offset, width int
	shape         []int
	// seconds is the tick of a time, or 0 for other types.
	seconds float64
}

const shapePattern = `\(((?:\d+L?,? ?)*)\)`

var (
	shapeEntry = regexp.MustCompile(`'shape': ?` + shapePattern)
	orderEntry = regexp.MustCompile(`'fortran_order': ?(True|False)`)
	typeEntry  = regexp.MustCompile(`'descr': ?(?:'([^']*)'|\[)`)
	// recordField matches ('name', '<f8') or ('name', '<f8', (3,)).
	recordField = regexp.MustCompile(`^\((?:'([^']*)'|"([^"]*)"), ?'([^']*)'(?:, ?` + shapePattern + `)?\),? ?`)
	typeString  = regexp.MustCompile(`^([<>|=]?)([a-zA-Z])(\d{0,7})(?:\[(\d{0,9})(\w+)\])?$`)

	ticks = map[string]float64{"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1, "m": 60, "h": 3600, "D": 86400, "W": 604800}
)

func readHeader(r io.Reader) (*header, error) {
	text, err := readHeaderText(r)
	if err != nil {
		return nil, err
	}
	shape, order, at := shapeEntry.FindStringSubmatch(text), orderEntry.FindStringSubmatch(text), typeEntry.FindStringSubmatchIndex(text)
	if shape == nil || order == nil || at == nil {
		return nil, errDamaged
	}
	h := &header{fortran: order[1] == "True"}
	if h.shape, err = parseShape(shape[1]); err != nil {
		return nil, err
	}
	if at[2] >= 0 {
		return h, h.addField("", text[at[2]:at[3]], "")
	}
	for list := text[at[1]:]; !strings.HasPrefix(list, "]"); {
		match := recordField.FindStringSubmatch(list)
		if match == nil {
			return nil, fault.Input("its records are nested or damaged: save each channel as an array of its own with numpy.savez")
		}
		if err := h.addField(match[1]+match[2], match[3], match[4]); err != nil {
			return nil, err
		}
		list = list[len(match[0]):]
	}
	return h, nil
}

func readHeaderText(r io.Reader) (string, error) {
	var start [len(Magic) + 2]byte
	if _, err := io.ReadFull(r, start[:]); err != nil {
		return "", err
	}
	version := start[len(Magic)]
	if string(start[:len(Magic)]) != Magic || version < 1 || version > 3 {
		return "", fault.Input("it is not a NumPy file of version 1, 2 or 3")
	}
	var word [4]byte // Version 1 gives the length in two bytes, and later ones in four.
	if _, err := io.ReadFull(r, word[:min(4, 2*version)]); err != nil {
		return "", err
	}
	length := binary.LittleEndian.Uint32(word[:])
	if length > maxHeader {
		return "", fault.TooLarge("its header is longer than the limit of %d MiB", maxHeader>>20)
	}
	text := make([]byte, length)
	if _, err := io.ReadFull(r, text); err != nil {
		return "", err
	}
	if !utf8.Valid(text) {
		text, _ = charmap.ISO8859_1.NewDecoder().Bytes(text) // Every byte has a character.
	}
	return string(text), nil
}

func parseShape(list string) (shape []int, err error) {
	const mostDimensions = 16 // more would let a product of sizes overflow even a float
	for word := range strings.FieldsFuncSeq(list, func(r rune) bool { return r < '0' || r > '9' }) {
		size, err := strconv.Atoi(word)
		if err != nil || len(shape) == mostDimensions {
			return nil, errDamaged
		}
		shape = append(shape, size)
	}
	return shape, nil
}

func (h *header) addField(name, typeName, shape string) (err error) {
	match := typeString.FindStringSubmatch(typeName)
	if match == nil {
		return fault.Input("its type %.20q is not known", typeName)
	}
	f := field{name: name, kind: match[2][0], bigEndian: match[1] == ">", offset: h.size}
	f.width, _ = strconv.Atoi(match[3]) // Objects have none.
	if f.kind == 'U' {
		f.width *= 4
	}
	if f.kind == 'M' || f.kind == 'm' {
		multiple, _ := strconv.Atoi(match[4]) // It is usually left out.
		f.seconds = ticks[match[5]] * float64(max(1, multiple))
	}
	if f.shape, err = parseShape(shape); err != nil {
		return err
	}
	size := float64(f.width) * product(f.shape)
	if float64(h.size)+size > maxRecord {
		return fault.TooLarge("a record is longer than the limit of %d MiB", maxRecord>>20)
	}
	h.size += int(size)
	if isPadding := f.kind == 'V' && name == ""; !isPadding {
		h.fields = append(h.fields, f)
	}
	return nil
}

// unread names the content of a field that holds no real numbers, or is empty.
func (f *field) unread() string {
	whole := slices.Contains([]int{1, 2, 4, 8}, f.width)
	switch {
	case whole && (strings.IndexByte("biu", f.kind) >= 0 || f.kind == 'f' && f.width > 1 || f.seconds > 0):
		return ""
	case f.kind == 'c':
		return "complex"
	case f.kind == 'U' || f.kind == 'S':
		return "text"
	}
	return "type " + string(f.kind) + strconv.Itoa(f.width)
}
