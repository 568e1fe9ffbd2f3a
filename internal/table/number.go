package table

import (
	"bytes"
	"math"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/width"
)

var powersOfTen = [...]float64{
	1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11,
	1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
}

func isDigit(c byte) bool { return c-'0' <= 9 }

func isWordRune(r rune) bool { return unicode.IsLetter(r) && r != 'e' && r != 'E' }

// scanFloat reads the plain number at text[at:] and returns the index after it,
// or at when there is no finite number.
//
// A mantissa below 2⁵³ and a power of ten up to 10²² are both exact, so one
// division or product rounds correctly. All else goes to strconv.
func scanFloat(text []byte, at int, mark byte) (value float64, end int) {
	if at >= len(text) {
		return 0, at
	}
	// Signs alternate at random in measured data, so they are taken without a branch.
	var negative, positive uint64
	if text[at] == '-' {
		negative = 1
	}
	if text[at] == '+' {
		positive = 1
	}
	first := at + int(negative|positive)
	i, mantissa := first, uint64(0)
	for ; uint(i) < uint(len(text)) && isDigit(text[i]); i++ {
		mantissa = mantissa*10 + uint64(text[i]-'0')
	}
	digits, exponent := i-first, 0
	if uint(i) < uint(len(text)) && text[i] == mark {
		i++
		point := i
		for ; uint(i) < uint(len(text)) && isDigit(text[i]); i++ {
			mantissa = mantissa*10 + uint64(text[i]-'0')
		}
		digits, exponent = digits+i-point, point-i
	}
	if digits == 0 {
		return 0, at
	}
	if uint(i) < uint(len(text)) && text[i]|0x20 == 'e' {
		var power int
		power, i = scanExponent(text, i)
		exponent += power
	}
	switch {
	case digits > 19 || mantissa >= 1<<53 || exponent < -22 || exponent > 22:
		return longFloat(text, at, i, mark)
	case exponent <= 0:
		value = float64(int64(mantissa)) / powersOfTen[-exponent]
	default:
		value = float64(int64(mantissa)) * powersOfTen[exponent]
	}
	return math.Float64frombits(math.Float64bits(value) | negative<<63), i
}

// scanExponent reads the power after the letter at text[at], if there is one.
func scanExponent(text []byte, at int) (power, end int) {
	i, sign := at+1, 1
	if i < len(text) && (text[i] == '-' || text[i] == '+') {
		if text[i] == '-' {
			sign = -1
		}
		i++
	}
	first := i
	for ; i < len(text) && isDigit(text[i]); i++ {
		power = min(power*10+int(text[i]-'0'), 1e6)
	}
	if i == first {
		return 0, at
	}
	return sign * power, i
}

func longFloat(text []byte, at, end int, mark byte) (float64, int) {
	number := text[at:end]
	if mark != '.' {
		number = bytes.Replace(number, []byte{mark}, []byte("."), 1)
	}
	value, err := strconv.ParseFloat(string(number), 64)
	// SCPI instruments write these two for an overload and for "not a number".
	if size := math.Abs(value); err != nil || size == 9.9e37 || size == 9.91e37 {
		return 0, at
	}
	return value, end
}

// isMissing reports whether a cell is one of the usual marks of a missing value.
func isMissing(cell []byte) bool {
	if len(cell) > 12 {
		return false
	}
	switch string(bytes.ToLower(cell)) {
	case "", "nan", "-nan", "+nan", "nan(ind)", "-nan(ind)", "1.#qnan", "-1.#ind", "1.#ind", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nat",
		"null", "none", "nil", "missing", `\n`, "-", "--", "---", "----", "–", "—", "?", ".", "*":
		return true
	}
	return false
}

// isFailure reports whether a cell is what a program writes in place of a
// number that it could not compute or measure.
func isFailure(cell []byte) bool {
	if len(cell) > 16 {
		return false
	}
	word := string(bytes.ToLower(bytes.TrimLeft(cell, "+-")))
	switch word {
	case "inf", "infinity", "∞", "1.#inf", "ovf", "#name?":
		return true
	}
	size, _ := strconv.ParseFloat(word, 64)
	return size == 9.9e37 || size == 9.91e37 || len(word) > 3 && word[0] == '#' && strings.HasSuffix(word, "!")
}

// spelled is a number as people write it.
type spelled struct {
	value float64
	// unit is the text after the number.
	unit string
	// mark is the decimal mark that the spelling proves, or 0.
	mark byte
	// doubt is the mark of a spelling such as 1,234 that can be read both ways, or 0.
	doubt byte
}

var typography = strings.NewReplacer("−", "-", "–", "-", "\u00a0", " ", "\u202f", " ", "\u2009", " ", "’", "'")

// parseNumber reads a trimmed cell. Where its one mark may be decimal or group
// thousands, it is decimal unless the given decimal mark is the other one.
func parseNumber(cell []byte, decimal byte) (n spelled, ok bool) {
	if value, end := scanFloat(cell, 0, '.'); end == len(cell) && end > 0 && bytes.IndexByte(cell, '.') < 0 {
		return spelled{value: value}, true
	}
	if len(cell) == 0 || len(cell) > 400 {
		return n, false
	}
	text := foldToASCII(cell)
	switch lower := strings.ToLower(text); {
	case lower == "true" || lower == "on":
		return spelled{value: 1}, true
	case lower == "false" || lower == "off":
		return spelled{}, true
	case strings.HasPrefix(lower, "0x"):
		whole, err := strconv.ParseUint(lower[2:], 16, 53)
		return spelled{value: float64(whole)}, err == nil
	}
	sign, text := cutSign(text)
	length := len(text) - len(strings.TrimLeft(text, "0123456789.,' "))
	digits := strings.TrimRight(text[:length], " ")
	rest, exponent := text[len(digits):], ""
	if rest != "" && strings.IndexByte("eEdD", rest[0]) >= 0 {
		if _, end := scanExponent([]byte(rest), 0); end > 0 {
			exponent, rest = "e"+rest[1:end], rest[end:]
		}
	}
	if digits, ok = n.ungroup(digits, decimal, exponent != ""); !ok {
		return n, false
	}
	plain := []byte(sign + digits + exponent)
	value, end := scanFloat(plain, 0, '.')
	n.value, n.unit = value, strings.TrimSpace(rest)
	return n, end > 0 && end == len(plain) && (n.unit == "" || isUnit(n.unit))
}

func foldToASCII(cell []byte) string {
	if !bytes.ContainsFunc(cell, func(r rune) bool { return r >= utf8.RuneSelf }) {
		return string(cell)
	}
	if !utf8.Valid(cell) {
		// The signs that go with numbers (°, µ, no-break space) are Latin-1 in most code pages.
		cell, _ = charmap.ISO8859_1.NewDecoder().Bytes(cell) // Every byte has a character.
	}
	return typography.Replace(width.Fold.String(string(cell)))
}

// cutSign takes off a sign, be it in front, behind or a pair of brackets.
func cutSign(text string) (sign, rest string) {
	last := len(text) - 1
	switch {
	case last < 1:
		return "", text
	case text[0] == '-' || text[0] == '+':
		return text[:1], strings.TrimLeft(text[1:], " ")
	case text[0] == '(' && text[last] == ')':
		return "-", text[1:last]
	case text[last] == '-':
		return "-", text[:last]
	}
	return "", text
}

// ungroup rewrites digits with a decimal point and without thousands marks.
func (n *spelled) ungroup(digits string, decimal byte, scientific bool) (string, bool) {
	whole, fraction := digits, ""
	if at := strings.LastIndexAny(digits, ".,"); at >= 0 {
		mark := digits[at]
		switch {
		case strings.IndexByte(digits, mark) < at:
			n.mark = '.' + ',' - mark
		case mark == ',' && at == len(digits)-1:
			return "", false
		case !scientific && len(digits)-at == 4 && at >= 1 && at <= 3 && digits[0] != '0':
			if n.doubt = mark; decimal == 0 || decimal == mark {
				whole, fraction = digits[:at], digits[at+1:]
			}
		default:
			n.mark, whole, fraction = mark, digits[:at], digits[at+1:]
		}
	}
	if at := strings.IndexAny(whole, ".,' "); at >= 0 {
		groups := strings.Split(whole, whole[at:at+1])
		for i, group := range groups {
			if len(group) != 3 && (i > 0 || group == "" || len(group) > 3) {
				return "", false
			}
		}
		whole = strings.Join(groups, "")
	}
	return whole + "." + fraction, true
}
