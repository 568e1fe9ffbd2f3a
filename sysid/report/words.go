package report

import (
	"cmp"
	"fmt"
	"strings"

	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/internal/words"
)

func number(v float64) string  { return words.Rounded(v, 4) }
func roughly(v float64) string { return words.Rounded(v, 2) }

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
