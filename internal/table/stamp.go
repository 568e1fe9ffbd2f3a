package table

import (
	"bytes"
	"math"
	"strings"
	"time"
)

const secondsPerDay = 86400

// dateOrder is a set of facts about dates whose year comes last.
type dateOrder uint8

const (
	dayFirst   dateOrder = 1 << iota // a first field was above 12
	monthFirst                       // a second field was above 12
	eitherWay                        // both fields were at most 12; it was read month first
	dotted                           // the fields were separated by points
)

// stamp is a date, a time of day, or both.
type stamp struct {
	seconds float64
	kind    Kind
	order   dateOrder
}

// cursor walks over a cell.
type cursor struct {
	text []byte
	at   int
}

func (c *cursor) done() bool { return c.at == len(c.text) }

// take passes one of the given characters and returns it, or 0.
func (c *cursor) take(set string) byte {
	if c.done() || strings.IndexByte(set, c.text[c.at]) < 0 {
		return 0
	}
	c.at++
	return c.text[c.at-1]
}

func (c *cursor) skip(set string) {
	for c.take(set) != 0 {
		continue
	}
}

func (c *cursor) number() (value, digits int) {
	for ; !c.done() && isDigit(c.text[c.at]) && digits < 18; c.at++ {
		value, digits = value*10+int(c.text[c.at]-'0'), digits+1
	}
	return value, digits
}

func (c *cursor) word() string {
	from := c.at
	for !c.done() && c.text[c.at]|0x20-'a' < 26 {
		c.at++
	}
	return string(bytes.ToLower(c.text[from:c.at]))
}

// parseStamp reads a trimmed cell that holds a date or a time.
func parseStamp(cell []byte) (s stamp, ok bool) {
	if len(cell) < 4 || len(cell) > 48 {
		return s, false
	}
	if s, ok = parseRareStamp(cell); ok {
		return s, true
	}
	c := cursor{text: cell}
	days, digits := c.number()
	if digits > 0 && bytes.HasPrefix(cell[c.at:], []byte(" day")) { // A duration of Python or pandas.
		c.at += len(" day")
		c.skip("s, ")
		s.seconds, ok = c.clock()
		return stamp{seconds: s.seconds + float64(days)*secondsPerDay, kind: Clock}, ok && c.done()
	}
	if digits > 0 && c.take(":") != 0 {
		c.at = 0
		s.kind = Clock
		s.seconds, ok = c.clock()
		c.zone()
		return s, ok && c.done()
	}
	c.at = 0
	if s, ok = c.date(); !ok || c.done() {
		return s, ok
	}
	c.skip("T _,-")
	clock, ok := c.clock()
	s.seconds += clock
	// A date that may yet have its day and month swapped stays in local time.
	if offset := c.zone(); s.order == 0 {
		s.seconds -= offset
	}
	return s, ok && c.done()
}

// parseRareStamp reads ISO 8601 without punctuation, and dates that begin with the weekday.
func parseRareStamp(cell []byte) (stamp, bool) {
	var layouts []string
	switch {
	case len(cell) < 15:
	case isDigit(cell[4]) && isDigit(cell[7]) && !isDigit(cell[8]):
		layouts = []string{"20060102T150405", "20060102T150405Z0700", "20060102_150405", "20060102 15:04:05", "20060102-150405"}
	case !isDigit(cell[0]) && bytes.Contains([]byte("Mon Tue Wed Thu Fri Sat Sun"), cell[:3]):
		layouts = []string{time.ANSIC, "Mon Jan _2 15:04:05 UTC 2006", "Mon, _2 Jan 2006 15:04:05 GMT", "Mon, _2 Jan 2006 15:04:05 -0700"}
	}
	for _, layout := range layouts {
		if when, err := time.Parse(layout, string(cell)); err == nil {
			return stamp{seconds: float64(when.Unix()) + float64(when.Nanosecond())/1e9, kind: Date}, true
		}
	}
	return stamp{}, false
}

// field reads a part of a date. A month's name has -1 digits.
func (c *cursor) field() (value, digits int) {
	if value, digits = c.number(); digits > 0 {
		return value, digits
	}
	word := c.word()
	for month := time.January; len(word) >= 3 && month <= time.December; month++ {
		if len(word) <= len(month.String()) && strings.EqualFold(word, month.String()[:len(word)]) {
			return int(month), -1
		}
	}
	return 0, 0
}

func (c *cursor) date() (s stamp, ok bool) {
	a, aDigits := c.field()
	separator := c.take("-/. ")
	b, bDigits := c.field()
	if aDigits < 0 {
		c.take(",")
	}
	if aDigits == 0 || bDigits == 0 || separator == 0 || c.take("-/. ") != separator || separator == ' ' && aDigits > 0 && bDigits > 0 {
		return s, false
	}
	last, lastDigits := c.number()
	year, month, day := last, a, b
	switch {
	case aDigits == 4 && lastDigits > 0:
		year, month, day = a, b, last
	case lastDigits != 2 && lastDigits != 4:
		return s, false
	case aDigits < 0:
	case bDigits < 0:
		month, day = b, a
	case a > 12:
		month, day, s.order = b, a, dayFirst
	case b > 12:
		s.order = monthFirst
	case separator == '.':
		s.order = eitherWay | dotted
	default:
		s.order = eitherWay
	}
	if year < 100 {
		year = 1970 + (year+30)%100
	}
	date := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	s.kind, s.seconds = Date, float64(date.Unix())
	return s, month >= 1 && month <= 12 && day <= 31 && date.Day() == day
}

// clock reads h:m, h:m:s, h:m:s.f, h:m:s:ms or m:s.f, and AM or PM.
func (c *cursor) clock() (float64, bool) {
	hour, digits := c.number()
	if digits == 0 || digits > 6 || c.take(":") == 0 {
		return 0, false
	}
	minute, digits := c.number()
	second, marks := 0, ".,"
	if c.take(":") != 0 {
		second, digits = c.number()
		marks = ".,:"
	} else if !c.done() && (c.text[c.at] == '.' || c.text[c.at] == ',') {
		hour, minute, second = hour/60, hour%60, minute
	}
	if digits == 0 || digits > 2 || minute > 59 || second > 60 {
		return 0, false
	}
	fraction := 0.0
	if mark := c.take(marks); mark != 0 {
		value, digits := c.number()
		if c.skip("0123456789"); mark == ':' {
			digits = max(digits, 3)
		}
		fraction = float64(value) / powersOfTen[digits]
	}
	before := c.at
	c.skip(" ")
	switch c.word() {
	case "am":
		hour %= 12
	case "pm":
		hour = hour%12 + 12
	default:
		c.at = before
	}
	return float64(hour*3600+minute*60+second) + fraction, true
}

// zone reads Z, UTC or an offset, and returns the seconds east of Greenwich.
func (c *cursor) zone() float64 {
	c.skip(" ")
	before := c.at
	if word := c.word(); word != "z" && word != "utc" && word != "gmt" {
		c.at = before
	}
	sign := c.take("+-")
	if sign == 0 {
		return 0
	}
	hours, digits := c.number()
	minutes := 0
	if digits == 4 {
		hours, minutes = hours/100, hours%100
	} else if c.take(":") != 0 {
		minutes, _ = c.number()
	}
	if sign == '-' {
		hours, minutes = -hours, -minutes
	}
	return float64(hours*3600 + minutes*60)
}

// settleDates decides between 01/02 as January and as February for a column
// whose doubtful dates were read month first.
func (t *Table) settleDates(column *Column, seen dateOrder, asked string) {
	if seen&dayFirst != 0 && seen&monthFirst != 0 {
		t.warn("mixed_date_order", "column %s mixes dates with the day first and dates with the month first", column.Name)
	}
	if seen&eitherWay == 0 || asked == "mdy" || asked == "" && seen&monthFirst != 0 {
		return
	}
	swapped := make([]float64, len(column.Values))
	for i, seconds := range column.Values {
		swapped[i] = swapDayAndMonth(seconds)
	}
	if asked == "" && seen&(dayFirst|dotted) == 0 {
		asRead, asSwapped := travel(column.Values), travel(swapped)
		if asRead < asSwapped-1 {
			t.warn("guessed_date_order", "the dates of column %s were read month first, which keeps them closest together", column.Name)
		} else if asSwapped < asRead-1 {
			t.warn("guessed_date_order", "the dates of column %s were read day first, which keeps them closest together", column.Name)
		}
		if asRead <= asSwapped+1 {
			return
		}
	}
	column.Values = swapped
}

func swapDayAndMonth(seconds float64) float64 {
	if math.IsNaN(seconds) {
		return seconds
	}
	midnight := math.Floor(seconds/secondsPerDay) * secondsPerDay
	year, month, day := time.Unix(int64(midnight), 0).UTC().Date()
	if day > 12 {
		return seconds
	}
	return seconds - midnight + float64(time.Date(year, time.Month(day), int(month), 0, 0, 0, 0, time.UTC).Unix())
}

// travel sums the sizes of the steps between known values.
func travel(values []float64) float64 {
	sum, last := 0.0, math.NaN()
	for _, v := range values {
		if step := math.Abs(v - last); step > 0 {
			sum += step
		}
		if !math.IsNaN(v) {
			last = v
		}
	}
	return sum
}
