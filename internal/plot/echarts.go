package plot

import (
	"github.com/go-echarts/go-echarts/v2/charts"
	"github.com/go-echarts/go-echarts/v2/opts"
)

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
	return map[string]any{"xAxis": all["xAxis"], "yAxis": all["yAxis"], "series": all["series"], "powers": []int{f.X.power, f.Y.power, f.Right.power}}
}

// store puts the points of a trace into the pool and returns their columns.
func (f *Figure) store(pool *columnPool, t Series, points int) []int {
	t, y := t.Thinned(points), *f.axisOf(t)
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
