package plaintext

import (
	"regexp"
	"strconv"
)

// ScanLines is a [bufio.SplitFunc] that splits at LF, CR LF and CR.
func ScanLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	for i, b := range data {
		switch {
		case b > '\r':
		case b == '\r' && i+1 == len(data) && !atEOF:
			return 0, nil, nil
		case b == '\r' && i+1 < len(data) && data[i+1] == '\n':
			return i + 2, data[:i], nil
		case b == '\r' || b == '\n':
			return i + 1, data[:i], nil
		}
	}
	if atEOF && len(data) > 0 {
		return len(data), data, nil
	}
	return 0, nil, nil
}

// fortranNumber has D or Q for its E, or no letter before an exponent of three digits.
var fortranNumber = regexp.MustCompile(`^([-+]?[0-9.]+)[dDqQ]([-+]?[0-9]+)$|^([-+]?[0-9]*\.[0-9]+)([-+][0-9]{3})$`)

// ParseFloat reads a number as C or as Fortran writes it.
func ParseFloat(word []byte) (float64, error) {
	value, err := strconv.ParseFloat(string(word), 64)
	if err != nil {
		return strconv.ParseFloat(string(fortranNumber.ReplaceAll(word, []byte("${1}${3}e${2}${4}"))), 64)
	}
	return value, nil
}
