package logfile

import (
	"cmp"
	"math"
	"strings"

	"example.com/sysidkit/internal/table"
)

// timeUnit returns the seconds in one unit of the time column.
func (l *Log) timeUnit(c *table.Column, opts Options) float64 {
	if c.Kind != table.Number {
		l.note("the time is column %q, as text", c.Name)
		return 1
	}
	if unit := statedUnit(c, opts); unit > 0 {
		l.note("the time is column %q, in %s", c.Name, unitNames[unit])
		return unit
	}
	unit, reason, sure := guessUnit(c.Name, trendOf(c.Values))
	if c.Unit != "" && reason == "" {
		sure = false
	}
	l.note("the time is column %q, taken as %s%s", c.Name, unitNames[unit], reason)
	if !sure {
		l.warn("guessed_time_unit", "the unit of time column %q is not stated and was guessed to be %s", c.Name, unitNames[unit])
	}
	return unit
}

func statedUnit(c *table.Column, opts Options) float64 {
	return cmp.Or(table.Seconds(opts.TimeUnit), table.Seconds(c.Unit), unitInName(c.Name))
}

// secondsIn is [Log.timeUnit] without the notes and warnings.
func secondsIn(c *table.Column, opts Options) float64 {
	if c.Kind != table.Number {
		return 1
	}
	unit := statedUnit(c, opts)
	if unit == 0 {
		unit, _, _ = guessUnit(c.Name, trendOf(c.Values))
	}
	return unit
}

var unitNames = map[float64]string{
	1e-9: "nanoseconds", 1e-6: "microseconds", 1e-3: "milliseconds", 1: "seconds", 60: "minutes", 3600: "hours", 86400: "days",
}

// isEpoch reports whether a count of seconds since 1970 falls between 2000 and 2100.
func isEpoch(seconds float64) bool { return seconds > 0.946e9 && seconds < 4.1e9 }

// isDateSerial reports whether days count up to about now, as spreadsheets or MATLAB number them.
func isDateSerial(days float64) bool {
	return days > 32000 && days < 73000 || days > 726000 && days < 767000
}

// guessUnit judges by the size of the values and their steps. A count of ticks
// is whole, and seldom starts at zero and steps evenly as planned seconds do.
func guessUnit(name string, t trend) (unit float64, reason string, sure bool) {
	step := math.Abs(t.step)
	// A microsecond timer passes a billion after 17 minutes, but no log of epoch seconds steps by thousands.
	timer := t.whole && step >= 500 && !t.even && t.first < 1e10
	for _, unit := range []float64{1, 1e-3, 1e-6, 1e-9} {
		if isEpoch(t.first*unit) && !timer {
			return unit, " since 1970", true
		}
	}
	seconds := step * 86400
	if isDateSerial(t.first) && (strings.Contains(strings.ToLower(name), "date") ||
		step < 0.05 && math.Abs(seconds-math.Round(seconds)) < 0.01 && math.Abs(step*1e4-math.Round(step*1e4)) > 1e-3 || step < 5e-5) {
		return 86400, " of a spreadsheet's date", false
	}
	planned := t.even && (t.first == 0 || t.first == step)
	perMinute := 1 / (step * 1440)
	switch {
	case perMinute > 0.99 && perMinute < 1000 && math.Abs(perMinute-math.Round(perMinute)) < 1e-6:
		return 1, "", false // As days, a whole number of steps makes a minute: a spreadsheet's duration without its format.
	case !t.whole && step < 100 || step <= 1:
		return 1, "", planned || step < 5 && (!t.whole || t.first < 100)
	case planned && (step < 100 || math.Mod(step, 60) == 0 && step <= 3600 || step == 86400):
		return 1, "", false
	case step >= 2e6:
		return 1e-9, "", false
	case step > 2100, step > 900 && t.first >= 1e6 && strings.EqualFold(name, "timestamp"):
		return 1e-6, "", false
	}
	return 1e-3, "", false
}
