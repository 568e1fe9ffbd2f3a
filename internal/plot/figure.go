package plot

import (
	"math"
	"slices"

	"github.com/go-echarts/go-echarts/v2/charts"
	"github.com/go-echarts/go-echarts/v2/opts"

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
}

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

// picked returns a copy with only the points at the indices.
func (t Series) picked(indices []int) Series {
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

// option returns the ECharts option of the figure. What all charts share is in
// the theme in page.js, which also replaces each series' data, a list of
// indices into the pool, by those columns.
func (f *Figure) option(pool *columnPool, points int) map[string]any {
	chart := charts.NewLine()
	x, y := f.X.option(), f.Y.option()
	chart.XAxisList = []opts.XAxis{{Name: x.Name, Type: x.Type, Min: x.Min, Max: x.Max, MinInterval: x.MinInterval}}
	if !f.X.limited() && !f.X.Whole {
		chart.XAxisList[0].Min, chart.XAxisList[0].Max = "dataMin", "dataMax"
	}
	chart.YAxisList = []opts.YAxis{y}
	if f.Right.Name != "" {
		chart.ExtendYAxis(f.Right.option())
	}
	for _, t := range f.Traces {
		series := t.series()
		series.Data = f.store(pool, t, points)
		chart.MultiSeries = append(chart.MultiSeries, series)
	}
	if len(f.Shades) > 0 {
		// A series of its own keeps the shades when the reader hides a line.
		areas := &opts.MarkAreas{}
		for _, s := range f.Shades {
			areas.Data = append(areas.Data, []opts.MarkLineNameXAxisItem{{Name: s.Name, XAxis: s.From}, {XAxis: s.To}})
		}
		chart.MultiSeries = append(chart.MultiSeries, charts.SingleSeries{Type: "line", MarkAreas: areas})
	}
	all := chart.JSON()
	return map[string]any{"xAxis": all["xAxis"], "yAxis": all["yAxis"], "series": all["series"]}
}

// store puts the points of a trace into the pool and returns their columns.
func (f *Figure) store(pool *columnPool, t Series, points int) []int {
	if t.Style == Crosses || t.Style == Rings {
		points = len(t.Y)
	}
	t = t.picked(Thin(t.Y, points))
	y := f.Y
	if t.OnRight {
		y = f.Right
	}
	columns := []int{pool.add(t.X, f.X, xResolution), pool.add(t.Y, y, yResolution)}
	if t.Upper != nil {
		columns = append(columns, pool.add(t.Upper, y, yResolution))
	}
	return columns
}

func (a Axis) option() opts.YAxis {
	option := opts.YAxis{Name: a.Name, Type: "value"}
	if a.Log {
		option.Type = "log"
	}
	if a.Whole {
		option.MinInterval = 1
	}
	if a.Tick > 0 {
		option.MinInterval, option.MaxInterval = a.Tick, a.Tick
	}
	if a.limited() {
		option.Min, option.Max = a.Low, a.High
	}
	return option
}

func (a Axis) limited() bool { return a.Low < a.High && dense.Finite(a.High-a.Low) }

func (t Series) series() charts.SingleSeries {
	series := charts.SingleSeries{Name: t.Name, Type: "line", Color: t.Color}
	if t.OnRight {
		series.YAxisIndex = 1
	}
	switch t.Style {
	case Thick:
		series.LineStyle = &opts.LineStyle{Width: 2.6}
	case Guide:
		series.LineStyle = &opts.LineStyle{Type: "dashed", Width: 1}
	case Stairs:
		series.Step = "end"
	case Linked:
		series.ShowSymbol = opts.Bool(true)
	case Dots:
		series.Type, series.SymbolSize = "scatter", 4
	case Crosses:
		series.Type, series.SymbolSize = "scatter", 11
		series.Symbol = "path://M0 1L1 0L5 4L9 0L10 1L6 5L10 9L9 10L5 6L1 10L0 9L4 5Z"
	case Rings:
		series.Type, series.SymbolSize = "scatter", 10
		series.ItemStyle = &opts.ItemStyle{Color: "transparent", BorderColor: t.Color, BorderWidth: 1.5}
	}
	if t.Upper != nil {
		series.Type = "custom"
	}
	return series
}
