package plot

import (
	"cmp"
	"math"
	"slices"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/plot/canvas"
)

const bandOpacity = 0.2

// joined reports whether a line runs through the points.
func (s Style) joined() bool { return s != Dots && s != Crosses && s != Rings }

func (a *axes) drawSeries(c *canvas.Canvas, t Series) {
	y, b := a.y, a.box()
	if t.OnRight {
		y = a.right
	}
	var lines, polygons [][]point
	var marks, lower, upper []point
	endRun := func() {
		if upper != nil {
			slices.Reverse(upper)
			polygons = append(polygons, list.Map(append(lower, upper...), b.Nearest))
		} else {
			lines = append(lines, b.Clip(lower)...)
		}
		lower, upper = nil, nil
	}
	for k := range t.Y {
		p := point{X: a.x.place(t.X[k]), Y: y.place(t.Y[k])}
		top := p
		if t.Upper != nil {
			top.Y = y.place(t.Upper[k])
		}
		switch {
		case math.IsNaN(p.X + p.Y + top.Y):
			endRun()
			continue
		case t.Upper != nil:
			upper = append(upper, top)
		case t.Style == Stairs && lower != nil:
			lower = append(lower, point{X: p.X, Y: lower[len(lower)-1].Y})
		case b.Nearest(p) == p:
			marks = append(marks, p)
		}
		lower = append(lower, p)
	}
	endRun()
	c.Fill(t.Color, bandOpacity, polygons...)
	drawLines(c, t, lines)
	drawMarks(c, t, marks)
}

func drawLines(c *canvas.Canvas, t Series, runs [][]point) {
	if !t.Style.joined() {
		return
	}
	width := map[Style]float64{Thick: 2.6, Guide: 1, Faint: 1}[t.Style]
	c.Stroke(canvas.Pen{Color: t.Color, Width: cmp.Or(width, 1.4), Dashed: t.Style == Guide}, runs...)
	// A value between two gaps has no line to show it.
	c.Stroke(canvas.Pen{Color: t.Color, Width: 3}, list.Filter(runs, func(run []point) bool { return len(run) == 1 })...)
}

func drawMarks(c *canvas.Canvas, t Series, points []point) {
	const arm = 4
	pen := canvas.Pen{Color: t.Color, Width: 1.5}
	var runs [][]point
	for _, p := range points {
		switch t.Style {
		case Dots, Linked:
			pen.Width, runs = 4, append(runs, []point{p})
		case Rings:
			runs = append(runs, canvas.Circle(p, arm+0.5))
		case Crosses:
			runs = append(runs, []point{{X: p.X - arm, Y: p.Y - arm}, {X: p.X + arm, Y: p.Y + arm}}, []point{{X: p.X - arm, Y: p.Y + arm}, {X: p.X + arm, Y: p.Y - arm}})
		}
	}
	c.Stroke(pen, runs...)
}
