package report

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"

	"example.com/sysidkit/internal/table"
)

const absent = "–"

func finite(v float64) bool { return v-v == 0 }

func percent(fit float64) string {
	switch {
	case math.IsNaN(fit):
		return "undefined"
	case fit < -999:
		return "below −999%"
	}
	return fmt.Sprintf("%.1f%%", fit)
}

func number(v float64) string  { return significant(v, 4) }
func roughly(v float64) string { return significant(v, 2) }

// significant keeps an exponent for the very large and the very small.
func significant(v float64, digits int) string {
	if !finite(v) {
		return absent
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'g', digits, 64), 64)
	if size := math.Abs(rounded); size >= 1e-5 && size < 1e7 {
		return strconv.FormatFloat(rounded, 'f', -1, 64)
	}
	return strconv.FormatFloat(rounded, 'g', -1, 64)
}

// plusMinus adds a standard error, if it is known.
func plusMinus(value string, standardError float64) string {
	if value == absent || !(standardError > 0 && finite(standardError)) {
		return value
	}
	return value + " ± " + roughly(standardError)
}

// listed names up to three channels, and counts more.
func listed(all []channel, plural string) string {
	if len(all) > 3 {
		return fmt.Sprint(len(all), " ", plural)
	}
	var names []string
	for _, c := range all {
		names = append(names, c.name)
	}
	if last := len(names) - 1; last > 0 {
		return strings.Join(names[:last], ", ") + " and " + names[last]
	}
	return strings.Join(names, "")
}

// relation names the outputs and the inputs.
func (l *timeline) relation() string {
	if len(l.inputs) == 0 {
		return listed(l.outputs, "outputs")
	}
	return listed(l.outputs, "outputs") + " from " + listed(l.inputs, "inputs")
}

func (l *timeline) description() string {
	text := "The data has " + table.Count(l.samples, "sample")
	if l.timeUnit == "s" {
		text += " " + l.duration(l.dt) + " apart"
	}
	if held := l.count(true); held > 0 {
		text += fmt.Sprintf(", %d of them for validation", held)
	}
	if len(l.runs()) > 1 {
		text += "; its experiments are drawn end to end"
	}
	return text + "."
}

func (l *timeline) duration(time float64) string {
	if l.timeUnit == "sample" && time != 1 {
		return number(time) + " samples"
	}
	return number(time) + " " + l.timeUnit
}

// gainUnit is that of an output over that of an input.
func (l *timeline) gainUnit(output, input int) string {
	above, below := l.outputs[output].unit, l.inputs[input].unit
	if below == "" {
		return above
	}
	if strings.ContainsAny(below, "/ ") {
		below = "(" + below + ")"
	}
	return cmp.Or(above, "1") + "/" + below
}
