package plot

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
)

// Size is the CSS class that gives a figure its place in the grid.
type Size string

// The sizes.
const (
	Wide  Size = "wide"
	Half  Size = "half"
	Third Size = "third"
	Tall  Size = "half tall"
	// Square keeps the two axes at one scale.
	Square Size = "square"
	// Low is added to another size.
	Low Size = " low"
)

// The colours.
const (
	Ink    = "#3d4653"
	Grey   = "#98a2b0"
	Pale   = "#b4bcc7"
	Blue   = "#0072b2"
	Orange = "#d55e00"
	Green  = "#009e73"
	Violet = "#6a4cb8"
	Amber  = "#e69f00"
)

// SeriesColors begins with colours that colour-blind readers can tell apart.
var SeriesColors = [...]string{Blue, Orange, Green, "#cc79a7", Amber, "#56b4e9", "#8c6d31", Violet}

// SeriesColor returns the colour of the ith line.
func SeriesColor(i int) string { return SeriesColors[i%len(SeriesColors)] }

// Figure is one chart. Its fields with names in the JSON are for the script.
type Figure struct {
	Title string
	// Remark follows the title in lighter type.
	Remark string `json:",omitempty"`
	// Size is chosen by the document if it is empty.
	Size Size
	// Output is 1 + the index of the output whose details this is, or 0.
	Output int `json:",omitempty"`
	// Other figures zoom together when their x axes have the same name.
	ZoomsAlone bool `json:",omitempty"`
	// Matrix stands in for the axes and the traces: see [Matrix.Figure].
	Matrix *Matrix `json:",omitempty"`

	X, Y Axis `json:"-"`
	// Plane gives both axes one scale, as for points of the complex plane. It
	// widens the narrower range to do so.
	Plane bool `json:"-"`
	// Right is the axis of the traces that ask for it.
	Right  Axis     `json:"-"`
	Traces []Series `json:"-"`
	Shades []Shade  `json:"-"`

	// name is that by which a user picks it.
	name string
}

// OverTime returns a figure whose x axis is in seconds.
func OverTime(title, yName string, traces ...Series) Figure {
	return Figure{Title: title, X: Axis{Name: "time (s)"}, Y: Axis{Name: yName}, Traces: traces}
}

// Axis is one of a figure.
type Axis struct {
	Name string
	// Log leaves out the values that are not positive.
	Log bool
	// Whole keeps the ticks on whole numbers.
	Whole bool
	// The limits are automatic when they are equal.
	Low, High float64
	// Tick is the distance between ticks, or 0 for automatic.
	Tick float64

	// timeUnit marks a [FrequencyAxis].
	timeUnit string
	// power is that of ten by which the values have been divided.
	power int
}

func (a Axis) limited() bool { return a.Low < a.High && a.shows(a.Low) && dense.Finite(a.High-a.Low) }

func (a Axis) shows(v float64) bool { return dense.Finite(v) && (v > 0 || !a.Log) }

// Style is how a line is drawn.
type Style int

// The styles.
const (
	Line Style = iota
	// Thick stays visible under a line that follows it closely.
	Thick
	// Stairs holds each value until the next.
	Stairs
	Dots
	// Linked is dots joined by a line.
	Linked
	// Crosses and Rings mark poles and zeros.
	Crosses
	Rings
	// Guide makes a [Series] grey and dashed, for a limit or a reference.
	Guide
	// Faint makes a [Series] pale, for one of many lines behind the one that matters.
	Faint
)

// Series is one line of a chart, of any length. NaN and Inf leave a gap.
type Series struct {
	// Series of the same name share an entry in the legend and, if it is left to the figure, a colour.
	Name, Color string
	Style       Style
	OnRight     bool
	// X is as long as Y, or nil for 0, 1, 2 and so on.
	X, Y []float64
	// Upper makes the series a band from Y up to it, by default in the colour of the next line.
	Upper []float64
}

// Add appends a point.
func (t *Series) Add(x, y float64) { t.X, t.Y = append(t.X, x), append(t.Y, y) }

// Thinned returns a copy with at most so many points, as [Thin] picks them. Poles and zeros are all kept.
func (t Series) Thinned(points int) Series {
	if t.Style == Crosses || t.Style == Rings {
		points = len(t.Y)
	}
	indices := Thin(t.Y, points)
	t.X, t.Y = pick(t.X, indices), pick(t.Y, indices)
	if t.Upper != nil {
		t.Upper = pick(t.Upper, indices)
	}
	return t
}

// Z95 standard deviations to each side hold 95% of a normal distribution.
const Z95 = 1.96

// Band returns the band about a line, whose edges follow from each of its values.
func (t Series) Band(name string, edges func(k int, y float64) (low, high float64)) Series {
	band := Series{Name: name, Color: t.Color, X: t.X}
	for k, y := range t.Y {
		low, high := edges(k, y)
		band.Y, band.Upper = append(band.Y, low), append(band.Upper, high)
	}
	return band
}

// Circle returns a guide round a point on the real axis.
func Circle(name string, centre, radius float64) Series {
	const points = 120
	circle := Series{Name: name, Style: Guide}
	for k := range points + 1 {
		sin, cos := math.Sincos(2 * math.Pi * float64(k) / points)
		circle.Add(centre+radius*cos, radius*sin)
	}
	return circle
}

// Shade marks a stretch of the x axis.
type Shade struct {
	Name     string
	From, To float64
}

// Extent returns the lowest and highest value on the left axis.
func (f *Figure) Extent() (lowest, highest float64) {
	var values []float64
	for _, t := range f.Traces {
		if !t.OnRight {
			values = slices.Concat(values, t.Y, t.Upper)
		}
	}
	return Extent(values)
}

// LineExtent is [Figure.Extent] without the bands.
func (f *Figure) LineExtent() (lowest, highest float64) {
	lines := Figure{Traces: slices.DeleteFunc(slices.Clone(f.Traces), func(t Series) bool { return t.Upper != nil })}
	return lines.Extent()
}

// Confine fixes the y axis at these limits if a line on it goes beyond them.
func (f *Figure) Confine(lowest, highest float64) {
	if from, to := f.Extent(); from < lowest || to > highest {
		margin := (highest - lowest) / 30
		f.Y.Low, f.Y.High = max(from-margin, lowest), min(to+margin, highest)
	}
}
