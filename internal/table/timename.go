package table

import (
	"slices"
	"strings"
	"unicode"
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
