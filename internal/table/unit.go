package table

import (
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// Seconds returns the length of a unit of time, or 0 if it is not one.
func Seconds(unit string) float64 {
	if unit == "S" || unit == "H" || unit == "D" || unit == "mS" || unit == "uS" {
		unit = strings.ToLower(unit) // Instruments shout; siemens and henries do not count time up.
	}
	switch strings.TrimSuffix(strings.ToLower(unit), ".") {
	case "s", "sec", "secs", "second", "seconds", "sek", "sekunden", "seg", "с", "сек", "秒":
		return 1
	case "ms", "msec", "msecs", "millis", "millisec", "millisecond", "milliseconds", "мс", "毫秒":
		return 1e-3
	case "us", "µs", "μs", "usec", "usecs", "µsec", "micros", "microsecond", "microseconds", "мкс":
		return 1e-6
	case "ns", "nsec", "nanos", "nanosecond", "nanoseconds":
		return 1e-9
	case "min", "mins", "minute", "minutes", "мин":
		return 60
	case "h", "hr", "hrs", "hour", "hours", "ч":
		return 3600
	case "d", "day", "days":
		return secondsPerDay
	}
	return 0
}

const (
	// unitSymbols take a prefix; unitWords are compared in lower case.
	unitSymbols = " V A W J N Pa Hz g m l L K C F T Ω Ohm ohm bar rad Nm Wh Ah VA mol S В А Вт м "
	unitWords   = " % ‰ ° °c °f ºc ℃ degc degf deg degree degrees celsius kelvin volt volts vdc vac vpp amp amps ampere amperes watt watts" +
		" rpm rps rev psi atm torr mmhg db dbm dbv ppm ppb lux lx count counts cnt tick ticks pulses step steps lsb adc pwm raw bit bits" +
		" percent pct %rh rh inch ft lb lbf lbs gal gpm lpm sccm slm mph kph pu a.u. au meter meters metre radians newton newtons "
)

// isUnit reports whether text is a common unit, or a product or ratio of them.
func isUnit(text string) bool {
	factors := strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune("/*·^ ", r) })
	known := 0
	for _, factor := range factors {
		if factor = strings.TrimRight(factor, "-123²³"); factor == "" {
			continue
		}
		if _, _, ok := cutPrefix(factor); !ok && Seconds(factor) == 0 && !strings.Contains(unitWords, " "+strings.ToLower(factor)+" ") {
			return false
		}
		known++
	}
	return known > 0
}

// cutPrefix splits a unit such as mV into its scale and its symbol.
func cutPrefix(unit string) (scale float64, symbol string, ok bool) {
	prefixes := [...]string{"", "m", "k", "u", "µ", "μ", "n", "p", "M", "G", "c", "h"}
	scales := [...]float64{1, 1e-3, 1e3, 1e-6, 1e-6, 1e-6, 1e-9, 1e-12, 1e6, 1e9, 1e-2, 1e2}
	for i, prefix := range prefixes {
		if symbol, ok = strings.CutPrefix(unit, prefix); ok && symbol != "" && (symbol == "s" || strings.Contains(unitSymbols, " "+symbol+" ")) {
			return scales[i], symbol, true
		}
	}
	return 0, "", false
}

// convert returns the factor from one unit to another that differs at most in its prefix.
func convert(from, to string) (float64, bool) {
	if from == to {
		return 1, true
	}
	fromScale, fromSymbol, fromOK := cutPrefix(from)
	toScale, toSymbol, toOK := cutPrefix(to)
	return fromScale / toScale, fromOK && toOK && fromSymbol == toSymbol
}

// unbracket returns the text inside (), [] or {}, if that is all there is.
func unbracket(text string) (string, bool) {
	if len(text) < 2 || !strings.Contains("() [] {}", text[:1]+text[len(text)-1:]) || !strings.Contains("([{", text[:1]) {
		return text, false
	}
	return strings.TrimSpace(text[1 : len(text)-1]), true
}

// SplitUnit splits a heading such as "Speed (rpm)", "Speed [rpm]", "Speed / rpm"
// or "Speed in rpm". An index, as in "control[0]", stays with the name.
func SplitUnit(label string) (name, unit string) {
	label = strings.Join(strings.Fields(width.Fold.String(label)), " ")
	if before, after, found := strings.Cut(" "+label, " in "); found && isUnit(after) {
		return strings.TrimSpace(before), after
	}
	for at := 1; at < len(label); at++ {
		before := strings.TrimRight(label[:at], " _")
		inside, bracketed := unbracket(label[at:])
		switch {
		case before == "":
		case bracketed && isBalanced(inside) && strings.ContainsFunc(inside, func(r rune) bool { return !unicode.IsDigit(r) }):
			// In SPICE's V(out) and in y(t) the brackets are part of the name.
			if len(before) > 1 || label[at-1] == ' ' || isUnit(inside) {
				return before, inside
			}
		case label[at] == '/' || label[at] == ',':
			if after := strings.TrimSpace(label[at+1:]); isUnit(after) && !isUnit(before) {
				return before, after
			}
		}
	}
	return label, ""
}

func isBalanced(text string) bool {
	closing := strings.IndexAny(text, ")]}")
	return closing < 0 || strings.ContainsAny(text[:closing], "([{")
}
