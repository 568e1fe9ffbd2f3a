package table

import (
	"math"
	"slices"
	"strings"

	"example.com/sysidkit/internal/dense"
)

// setting applies a key and its value if they declare the sample time, the
// sample rate or the start, and reports whether they did.
func (t *Table) setting(label, value string) bool {
	key, unit := SplitUnit(label)
	n, ok := parseNumber(trim([]byte(value)), 0)
	if n.unit != "" {
		unit = n.unit
	}
	if !ok {
		return false
	}
	if at := strings.LastIndexAny(key, "_ "); unit == "" && at > 0 && isUnit(key[at+1:]) {
		key, unit = key[:at], key[at+1:]
	}
	step := 0.0
	switch strings.Replace(squeeze(key), "sampling", "sample", 1) {
	case "start", "t0", "x0", "xstart", "hoffset":
		t.Start = n.value * secondsOr(unit)
		return true
	case "dt", "ts", "deltat", "deltax", "tinc", "tinterval", "increment", "xincrement", "xinc", "hresolution", "timestep", "interval",
		"sampleinterval", "sampletime", "sampleperiod", "timeinterval", "logginginterval", "scaninterval":
		step = n.value * secondsOr(unit)
	case "fs", "samplerate", "samplefrequency", "samplefreq", "scanrate":
		if scale, ok := convert(unit, "Hz"); ok {
			step = 1 / (n.value * scale)
		} else if unit == "" {
			step = 1 / n.value
		}
	}
	if step <= 0 || math.IsInf(step, 0) {
		return false
	}
	if t.Step == 0 {
		t.Step = step
		t.note("%q declares a sample time of %g s", label, step)
	}
	return true
}

// secondsOr is Seconds, except that no unit means seconds.
func secondsOr(unit string) float64 {
	if unit == "" {
		return 1
	}
	return Seconds(unit)
}

var sampleRates = strings.NewReplacer("Sa/s", "Hz", "S/s", "Hz", "SPS", "Hz", "sps", "Hz", "samples/s", "Hz")

// readSettings looks for the sample time wherever instruments put it: in the
// preamble, under a heading in the row of units, or alone in a column.
func (t *Table) readSettings(l *layout, preamble [][]string) {
	for _, cells := range preamble {
		if l.delimiter == ' ' {
			cells = []string{strings.Join(cells, " ")}
		}
		for j, cell := range cells {
			key, value, _ := strings.Cut(strings.Replace(cell, "=", ":", 1), ":")
			if strings.TrimSpace(value) == "" && j+1 < len(cells) {
				if value = cells[j+1]; j+2 < len(cells) && isUnit(cells[j+2]) {
					value += cells[j+2]
				}
			}
			if t.setting(key, sampleRates.Replace(value)) && j < len(t.Columns) && t.Columns[j].Label == cell && l.fields[j].sparse {
				t.Columns[j].Name = ""
			}
		}
	}
	for j := range t.Columns {
		c := &t.Columns[j]
		if j < len(l.units) && l.fields[j].sparse && t.setting(c.Label, l.units[j]) {
			c.Name = ""
		}
		if first := c.Values[0]; c.Kind == Number && c.Name != "" && t.Rows > 1 && dense.Known(first) &&
			!slices.ContainsFunc(c.Values, func(v float64) bool { return dense.Known(v) && v != first }) {
			t.setting(c.Label, string(AppendNumber(nil, first)))
		}
	}
}
