package logfile

import (
	"slices"
	"strings"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/table"
)

const (
	frequencyTableCode = "frequency_table"
	frequencyTableText = "it is a table of a frequency response, not a log in time"
)

// The words, in a heading or its unit, that mark the columns of a frequency response.
var (
	frequencyWords = []string{"f", "w", "ω", "omega", "freq", "frequency", "frequenz", "hz", "khz", "mhz", "ghz", "частота", "频率"}
	magnitudeWords = []string{"mag", "magnitude", "gain", "amp", "ampl", "amplitude", "abs", "modulus", "zmod", "db", "betrag"}
	phaseWords     = []string{"phase", "ph", "phi", "φ", "angle", "ang", "arg", "zphz", "deg", "degrees"}
	realWords      = []string{"re", "real", "zre", "zreal"}
	imaginaryWords = []string{"im", "imag", "imaginary", "zim", "zimag"}
)

// isFrequencyTable reports whether the rows are frequencies rather than times:
// one column sweeps a frequency, and two others give a complex response. Options
// that say how to time the rows overrule it.
func (l *Log) isFrequencyTable(opts Options) bool {
	if l.table == nil || opts.Time != "" || opts.Dt > 0 {
		return false
	}
	has := func(words []string, holds func(values []float64) bool) bool {
		return slices.ContainsFunc(l.table.Columns, func(c table.Column) bool {
			heading := slices.Concat(table.Words(c.Name), strings.Fields(strings.ToLower(c.Unit)))
			return slices.ContainsFunc(heading, func(word string) bool { return slices.Contains(words, word) }) && holds(c.Values)
		})
	}
	numeric := func(values []float64) bool { return slices.ContainsFunc(values, dense.Known) }
	sweeps := func(values []float64) bool {
		trend := trendOf(values)
		// An analyser may also note when it took each point, but a swept test logs many rows a frequency.
		return trend.advances() && trend.first >= 0 && (l.TimeChannel == "" || !trend.repeats && l.Samples <= 1000)
	}
	return has(frequencyWords, sweeps) &&
		(has(magnitudeWords, numeric) && has(phaseWords, numeric) || has(realWords, numeric) && has(imaginaryWords, numeric))
}
