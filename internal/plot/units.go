package plot

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/words"
)

// FrequencyUnit is one in which angular frequencies are shown.
type FrequencyUnit struct {
	Name    string
	radians float64
}

// Of converts an angular frequency.
func (u FrequencyUnit) Of(omega float64) float64 { return omega / u.radians }

// FrequencyUnit returns the one for radians per timeUnit, which is "s" or "sample".
func (o Options) FrequencyUnit(timeUnit string) FrequencyUnit {
	switch {
	case !o.Hz:
		return FrequencyUnit{"rad/" + timeUnit, 1}
	case timeUnit == "s":
		return FrequencyUnit{"Hz", 2 * math.Pi}
	}
	return FrequencyUnit{"cycles/" + timeUnit, 2 * math.Pi}
}

// FrequencyAxis is a logarithmic x axis for values in radians per timeUnit, which the document
// shows in the unit of its options. For Hz whatever the flags say, set the document's Hz.
func FrequencyAxis(timeUnit string) Axis { return Axis{Log: true, timeUnit: timeUnit} }

func (f *Figure) convertFrequencies(opts Options) {
	if f.X.timeUnit != "" {
		unit := opts.FrequencyUnit(f.X.timeUnit)
		f.divide(&f.X, unit.radians)
		f.X.Name = words.WithUnit("frequency", unit.Name)
	}
}

// columns returns the places of the values on one of the figure's axes.
func (f *Figure) columns(on *Axis) (columns []*[]float64) {
	for i := range f.Traces {
		switch t := &f.Traces[i]; on {
		case &f.X:
			columns = append(columns, &t.X)
		case f.axisOf(*t):
			columns = append(columns, &t.Y, &t.Upper)
		}
	}
	return columns
}

// axisOf returns the axis of a trace's Y.
func (f *Figure) axisOf(t Series) *Axis {
	if t.OnRight {
		return &f.Right
	}
	return &f.Y
}

// span returns the limits of one of the figure's axes, or else the extent of what it can show.
func (f *Figure) span(on *Axis) (low, high float64) {
	if on.limited() {
		return on.Low, on.High
	}
	low, high = math.Inf(1), math.Inf(-1)
	for _, column := range f.columns(on) {
		for _, v := range *column {
			if on.shows(v) {
				low, high = min(low, v), max(high, v)
			}
		}
	}
	return low, high
}

// divide changes the unit of an axis. It makes copies, as figures share their values.
func (f *Figure) divide(on *Axis, by float64) {
	f.Traces = slices.Clone(f.Traces)
	for _, column := range f.columns(on) {
		*column = slices.Clone(*column)
		for k := range *column {
			(*column)[k] /= by
		}
	}
	on.Low, on.High, on.Tick = on.Low/by, on.High/by, on.Tick/by
	if on == &f.X {
		f.Shades = list.Map(f.Shades, func(s Shade) Shade { return Shade{s.Name, s.From / by, s.To / by} })
	}
}

// rescale moves a power of ten from the values of an axis into its name, where they are too small or too large to read.
func (d *Document) rescale() {
	x := func(f *Figure) *Axis { return &f.X }
	y := func(f *Figure) *Axis { return &f.Y }
	for _, f := range d.figures() {
		rescale(f.charts(), x)
		rescale(f.charts(), func(f *Figure) *Axis { return &f.Right })
		if f.Matrix == nil {
			rescale(f.charts(), y)
			continue
		}
		rows := slices.Clone(f.Matrix.Rows)
		for i := range rows {
			rows[i] = withPower(rows[i], rescale(pointers(f.Matrix.row(i)), y))
		}
		f.Matrix.Rows = rows
	}
}

// rescale gives an axis of each chart one power of ten, and returns it.
func rescale(charts []*Figure, axisOf func(*Figure) *Axis) int {
	const tiny, wide, huge, farthest = 1e-3, 1e7, 1e12, 306
	low, high := math.Inf(1), math.Inf(-1)
	for _, f := range charts {
		from, to := f.span(axisOf(f))
		low, high = min(low, from), max(high, to)
	}
	size := max(-low, high)
	small, large := size > 0 && size < tiny, low <= high && max(low, -high) > huge
	spread := high-low > wide && !axisOf(charts[0]).Log
	if !small && !large && !spread {
		return 0
	}
	power := min(max(3*int(math.Floor(math.Log10(size)/3)), -farthest), farthest)
	for _, f := range charts {
		axis := axisOf(f)
		f.divide(axis, math.Pow10(power))
		axis.Name, axis.power = withPower(axis.Name, power), power
	}
	return power
}

// withPower turns "level (V)" into "level (×10⁻¹² V)".
func withPower(name string, power int) string {
	if power == 0 {
		return name
	}
	factor := "×" + powerOfTen(power)
	name, unit := cutUnit(name)
	if unit == "" {
		return words.WithUnit(name, factor)
	}
	return name + strings.Replace(unit, "(", "("+factor+" ", 1)
}

// cutUnit splits "level (V)" into "level" and " (V)".
func cutUnit(label string) (name, unit string) {
	open := strings.LastIndex(label, " (")
	if open < 0 || !strings.HasSuffix(label, ")") {
		return label, ""
	}
	return label[:open], label[open:]
}

func powerOfTen(power int) string {
	raised := []rune("⁻  ⁰¹²³⁴⁵⁶⁷⁸⁹") // in the order of ASCII
	return "10" + strings.Map(func(r rune) rune { return raised[r-'-'] }, strconv.Itoa(power))
}
