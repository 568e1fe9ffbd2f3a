package report

import (
	"slices"

	"github.com/go-echarts/go-echarts/v2/charts"
	"github.com/go-echarts/go-echarts/v2/opts"
)

// size is the CSS class that gives a figure its place in the grid.
type size string

const (
	wide  size = "wide"
	half  size = "half"
	third size = "third"
	tall  size = "half tall"
	// square keeps the two axes at one scale.
	square size = "square"
	// low is added to another size.
	low size = " low"
)

const (
	ink    = "#3d4653"
	grey   = "#98a2b0"
	pale   = "#b4bcc7"
	blue   = "#0072b2"
	orange = "#d55e00"
	green  = "#009e73"
	violet = "#6a4cb8"
	amber  = "#e69f00"
)

// seriesColors begins with colours that colour-blind readers can tell apart.
var seriesColors = [...]string{blue, orange, green, "#cc79a7", amber, "#56b4e9", "#8c6d31", violet}

func seriesColor(i int) string { return seriesColors[i%len(seriesColors)] }

type figure struct {
	Title string
	// Remark follows the title in lighter type.
	Remark string `json:",omitempty"`
	Size   size
	// Output is 1 + the index of the output whose details this is, or 0.
	Output int `json:",omitempty"`
	// Other figures zoom together when their x axes have the same name.
	ZoomsAlone bool `json:",omitempty"`

	x, y axis
	// right is the axis of the traces that ask for it.
	right  axis
	traces []trace
	shades []shade
}

type axis struct {
	name string
	log  bool
	// whole keeps the ticks on whole numbers.
	whole bool
	// The limits are automatic when they are equal.
	low, high float64
	// tick is the distance between ticks, or 0 for automatic.
	tick float64
}

type style int

const (
	line style = iota
	// thick stays visible under a line that follows it closely.
	thick
	dashed
	stairs
	dots
	linked // Dots joined by a line.
	crosses
	rings
	band // The area between y and upper.
)

type trace struct {
	name, color string
	style       style
	onRight     bool
	// x may be nil for 0, 1, 2 and so on.
	x, y, upper []float64
}

// shade marks a stretch of the x axis.
type shade struct {
	name     string
	from, to float64
}

// extent returns the lowest and highest value on the left axis.
func (f *figure) extent() (lowest, highest float64) {
	var values []float64
	for _, t := range f.traces {
		if !t.onRight {
			values = slices.Concat(values, t.y, t.upper)
		}
	}
	return extent(values)
}

// confine fixes the y axis at these limits if a line on it goes beyond them.
func (f *figure) confine(lowest, highest float64) {
	if from, to := f.extent(); from < lowest || to > highest {
		margin := (highest - lowest) / 30
		f.y.low, f.y.high = max(from-margin, lowest), min(to+margin, highest)
	}
}

// option returns the ECharts option of the figure. What all charts share is in
// the theme in page.js, which also replaces each series' data, a list of
// indices into the pool, by those columns.
func (f *figure) option(pool *columnPool, points int) map[string]any {
	chart := charts.NewLine()
	x, y := f.x.option(), f.y.option()
	chart.XAxisList = []opts.XAxis{{Name: x.Name, Type: x.Type, Min: x.Min, Max: x.Max, MinInterval: x.MinInterval}}
	if !f.x.limited() && !f.x.whole {
		chart.XAxisList[0].Min, chart.XAxisList[0].Max = "dataMin", "dataMax"
	}
	chart.YAxisList = []opts.YAxis{y}
	if f.right.name != "" {
		chart.ExtendYAxis(f.right.option())
	}
	for _, t := range f.traces {
		series := t.series()
		series.Data = f.store(pool, t, points)
		chart.MultiSeries = append(chart.MultiSeries, series)
	}
	if len(f.shades) > 0 {
		// A series of its own keeps the shades when the reader hides a line.
		areas := &opts.MarkAreas{}
		for _, s := range f.shades {
			areas.Data = append(areas.Data, []opts.MarkLineNameXAxisItem{{Name: s.name, XAxis: s.from}, {XAxis: s.to}})
		}
		chart.MultiSeries = append(chart.MultiSeries, charts.SingleSeries{Type: "line", MarkAreas: areas})
	}
	all := chart.JSON()
	return map[string]any{"xAxis": all["xAxis"], "yAxis": all["yAxis"], "series": all["series"]}
}

// store puts the points of a trace into the pool and returns their columns.
func (f *figure) store(pool *columnPool, t trace, points int) []int {
	if t.style == crosses || t.style == rings {
		points = len(t.y)
	}
	kept := thin(t.y, points)
	y := f.y
	if t.onRight {
		y = f.right
	}
	columns := []int{pool.add(pick(t.x, kept), f.x, xResolution), pool.add(pick(t.y, kept), y, yResolution)}
	if t.style == band {
		columns = append(columns, pool.add(pick(t.upper, kept), y, yResolution))
	}
	return columns
}

func (a axis) option() opts.YAxis {
	option := opts.YAxis{Name: a.name, Type: "value"}
	if a.log {
		option.Type = "log"
	}
	if a.whole {
		option.MinInterval = 1
	}
	if a.tick > 0 {
		option.MinInterval, option.MaxInterval = a.tick, a.tick
	}
	if a.limited() {
		option.Min, option.Max = a.low, a.high
	}
	return option
}

func (a axis) limited() bool { return a.low < a.high && finite(a.high-a.low) }

func (t trace) series() charts.SingleSeries {
	series := charts.SingleSeries{Name: t.name, Type: "line", Color: t.color}
	if t.onRight {
		series.YAxisIndex = 1
	}
	switch t.style {
	case line:
	case thick:
		series.LineStyle = &opts.LineStyle{Width: 2.6}
	case dashed:
		series.LineStyle = &opts.LineStyle{Type: "dashed", Width: 1}
	case stairs:
		series.Step = "end"
	case linked:
		series.ShowSymbol = opts.Bool(true)
	case dots:
		series.Type, series.SymbolSize = "scatter", 4
	case crosses:
		series.Type, series.SymbolSize = "scatter", 11
		series.Symbol = "path://M0 1L1 0L5 4L9 0L10 1L6 5L10 9L9 10L5 6L1 10L0 9L4 5Z"
	case rings:
		series.Type, series.SymbolSize = "scatter", 10
		series.ItemStyle = &opts.ItemStyle{Color: "transparent", BorderColor: t.color, BorderWidth: 1.5}
	case band:
		series.Type = "custom"
	}
	return series
}
