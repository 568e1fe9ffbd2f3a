package table

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"example.com/sysidkit/internal/dense"
)

var timeWords = []string{
	"time", "times", "timestamp", "timestamps", "datetime", "date", "stamp", "elapsed", "uptime", "runtime", "epoch", "unixtime", "tout", "clock", "when",
	"zeit", "zeitstempel", "temps", "tiempo", "tempo", "tijd", "tid", "czas", "время", "时间", "時間", "时刻", "時刻", "시간",
}

// Words splits a name at punctuation and at changes to upper case.
func Words(name string) []string {
	var spaced []rune
	for i, r := range []rune(name) {
		if i > 0 && unicode.IsUpper(r) && unicode.IsLower(spaced[len(spaced)-1]) {
			spaced = append(spaced, ' ')
		}
		spaced = append(spaced, r)
	}
	return strings.FieldsFunc(strings.ToLower(string(spaced)), func(r rune) bool { return !unicode.IsLetter(r) })
}

// TimeWords returns the words of a name, or of its last field, and those among
// them that are neither a word for time nor a unit of it. Named reports whether
// there is a word for time.
func TimeWords(name string) (all, others []string, named bool) {
	name = strings.TrimRight(name, ".0123456789") // pandas numbers a repeated name as Time.1.
	all = Words(name[strings.LastIndexByte(name, '.')+1:])
	for _, word := range all {
		if slices.Contains(timeWords, word) {
			named = true
		} else if Seconds(word) == 0 {
			others = append(others, word)
		}
	}
	return all, others, named
}

// CountsRows reports whether the values count up from 0 or 1.
func CountsRows(values []float64) bool {
	for i, v := range values {
		if v != values[0]+float64(i) {
			return false
		}
	}
	return values[0] == 0 || values[0] == 1
}

// unpackDates reads a column named as a time whose numbers all spell
// YYYYMMDDhhmmss, YYYYMMDDhhmm or, if it is named as a date, YYYYMMDD. Taken as
// numbers, they would jump at every full minute.
func (t *Table) unpackDates(c *Column) {
	words, _, named := TimeWords(c.Name)
	first := slices.IndexFunc(c.Values, dense.Known)
	if c.Kind != Number || !named || Seconds(c.Unit) > 0 || first < 0 {
		return
	}
	for _, scale := range []float64{1, 1e2, 1e6} {
		if _, ok := unpackDate(c.Values[first] * scale); !ok || scale == 1e6 && !slices.Contains(words, "date") {
			continue
		}
		seconds := slices.Clone(c.Values)
		for i, v := range seconds {
			var ok bool
			if seconds[i], ok = unpackDate(v * scale); !ok && dense.Known(v) {
				return
			}
		}
		t.note("the numbers of column %q spell dates, year first", c.Name)
		c.Kind, c.Values = Date, seconds
		return
	}
}

// unpackDate returns the seconds since 1970 of a number YYYYMMDDhhmmss, or NaN.
func unpackDate(v float64) (seconds float64, ok bool) {
	if !(v > 1970e10 && v < 2100e10) || v != math.Trunc(v) {
		return math.NaN(), false
	}
	when, err := time.Parse("20060102150405", strconv.FormatInt(int64(v), 10))
	if err != nil {
		return math.NaN(), false
	}
	return float64(when.Unix()), true
}
