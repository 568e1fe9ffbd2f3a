package plot

import (
	"fmt"
	"math"
	"slices"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/plot/canvas"
)

type (
	point = canvas.Point
	box   = canvas.Box
)

const black, soft, shadeColor = "#1d2530", "#5b6675", "#f2cb74"

var (
	textFont = canvas.Font{Size: 12, Color: black}
	boldFont = canvas.Font{Size: 13, Color: black, Bold: true}
	softFont = canvas.Font{Size: 12, Color: soft}
	tickFont = canvas.Font{Size: 11, Color: Ink}
)

// lineHeight is that of all these fonts.
const lineHeight = 16

func anchored(font canvas.Font, anchor float64) canvas.Font {
	font.Anchor = anchor
	return font
}

// drawFigure fills the box with a figure's title, legend and chart. RoomRight
// keeps the margin for a right axis, so that charts above each other line up.
func drawFigure(c *canvas.Canvas, f *Figure, b box, roomRight bool) {
	title := boldFont.Fit(f.Title, b.Right-b.Left)
	c.Text(boldFont, point{X: b.Left, Y: b.Top + 13}, title)
	remark := point{X: b.Left + boldFont.Width(title) + 10, Y: b.Top + 13}
	if remark.X+softFont.Width(f.Remark) > b.Right && f.Remark != "" {
		b.Top += lineHeight
		remark = point{X: b.Left, Y: b.Top + 13}
	}
	c.Text(softFont, remark, softFont.Fit(f.Remark, b.Right-remark.X))
	b.Top = drawLegend(c, f, box{Left: b.Left, Top: b.Top + lineHeight + 2, Right: b.Right}) + 6
	b.Bottom -= 2*lineHeight + 4 // for the x axis
	if f.Matrix != nil {
		drawMatrix(c, f.Matrix, b)
	} else {
		drawChart(c, f, b, roomRight)
	}
}

// drawLegend writes it from the top of the box down, and returns where it ends.
func drawLegend(c *canvas.Canvas, f *Figure, b box) float64 {
	const sample, mostLines = 18, 4
	var keys []Series
	for _, chart := range f.charts() {
		for _, t := range chart.Traces {
			if t.Name != "" && !slices.ContainsFunc(keys, func(key Series) bool { return key.Name == t.Name }) {
				keys = append(keys, t)
			}
		}
	}
	if len(keys) == 1 {
		keys = nil
	}
	if len(f.Shades) > 0 && f.Shades[0].Name != "" {
		keys = append(keys, Series{Name: f.Shades[0].Name, Color: shadeColor, Upper: []float64{}})
	}
	if keys == nil {
		return b.Top
	}
	x, y := b.Left, b.Top+lineHeight/2
	for k, key := range keys {
		name := tickFont.Fit(key.Name, b.Right-b.Left-2*sample)
		width := sample + 5 + tickFont.Width(name)
		if x+width > b.Right {
			x, y = b.Left, y+lineHeight
		}
		if y > b.Top+mostLines*lineHeight {
			c.Text(tickFont, point{X: x, Y: y + 4}, fmt.Sprintf("and %d more", len(keys)-k))
			break
		}
		if key.Upper != nil {
			c.Fill(key.Color, bandOpacity, box{Left: x, Top: y - 5, Right: x + sample, Bottom: y + 5}.Outline())
		} else {
			drawLines(c, key, [][]point{{{X: x, Y: y}, {X: x + sample, Y: y}}})
			drawMarks(c, key, []point{{X: x + sample/2, Y: y}})
		}
		c.Text(tickFont, point{X: x + sample + 5, Y: y + 4}, name)
		x += width + 14
	}
	return y + lineHeight/2
}

// axes are the scales of one chart. The right one is there only if it has a name.
type axes struct{ x, y, right scale }

func (a *axes) setBox(b box) {
	a.x.from, a.x.to, a.y.from, a.y.to, a.right.from, a.right.to = b.Left, b.Right, b.Bottom, b.Top, b.Bottom, b.Top
}

func (a *axes) box() box { return box{Left: a.x.from, Top: a.y.to, Right: a.x.to, Bottom: a.y.from} }

func (f *Figure) scale(on *Axis, margin float64) scale {
	low, high := f.span(on)
	return newScale(*on, low, high, margin)
}

func drawChart(c *canvas.Canvas, f *Figure, b box, roomRight bool) {
	const margin, leastLabels, nameRoom = 0.05, 32, 26
	a := axes{f.scale(&f.X, 0), f.scale(&f.Y, margin), f.scale(&f.Right, margin)}
	if f.X.Whole || !slices.ContainsFunc(f.Traces, func(t Series) bool { return t.Style.joined() }) {
		a.x = f.scale(&f.X, margin)
	}
	a.setBox(b)
	left, right := nameRoom+max(leastLabels, widest(a.y.ticksUp())), 12.0
	if roomRight {
		right = nameRoom + max(leastLabels, widest(a.right.ticksUp()))
	}
	b.Left, b.Right = b.Left+left, b.Right-right
	if f.Plane {
		side := min(b.Right-b.Left, b.Bottom-b.Top)
		b.Left = (b.Left + b.Right - side) / 2
		b.Right, b.Bottom = b.Left+side, b.Top+side
	}
	a.setBox(b)
	across, up := a.x.ticksAcross(), a.y.ticksUp()
	if f.Plane {
		up = a.y.ticksAcross()
	}
	a.draw(c, f, across, up)
	a.labelAcross(c, across)
	labelUp(c, a.y, up, b.Left-5, 1)
	c.Text(anchored(textFont, 0.5), point{X: (b.Left + b.Right) / 2, Y: b.Bottom + 2*lineHeight}, textFont.Fit(f.X.Name, b.Right-b.Left))
	name := func(x float64, text string) {
		font := anchored(textFont, 0.5)
		font.Upwards = true
		room := b.Bottom - b.Top + 2*lineHeight
		font.Size = max(9, min(font.Size, math.Floor(font.Size*room/font.Width(text))))
		c.Text(font, point{X: x, Y: (b.Top + b.Bottom) / 2}, shortened(font, text, room))
	}
	name(b.Left-left+12, f.Y.Name)
	if f.Right.Name != "" {
		ticks := a.right.ticksUp()
		labelUp(c, a.right, ticks, b.Right+5, 0)
		name(b.Right+widest(ticks)+nameRoom-4, f.Right.Name)
	}
}

// shortened fits a name to the width, and keeps its unit, which may hold a power of ten.
func shortened(font canvas.Font, name string, width float64) string {
	name, unit := cutUnit(name)
	unit = font.Fit(unit, max(width/2, width-font.Width(name)))
	return font.Fit(name, width-font.Width(unit)) + unit
}

func (a *axes) labelAcross(c *canvas.Canvas, ticks []tick) {
	for _, t := range ticks {
		c.Text(anchored(tickFont, 0.5), point{X: a.x.place(t.value), Y: a.y.from + lineHeight - 1}, t.label)
	}
}

func labelUp(c *canvas.Canvas, s scale, ticks []tick, x, anchor float64) {
	for _, t := range ticks {
		c.Text(anchored(tickFont, anchor), point{X: x, Y: s.place(t.value) + 4}, t.label)
	}
}

// draw makes the grid, the shades, the bands, the lines and the frame.
func (a *axes) draw(c *canvas.Canvas, f *Figure, across, up []tick) {
	b := a.box()
	rule := func(t tick, from, to point) {
		pen := canvas.Pen{Color: "#dde2e8", Width: 0.75}
		if t.label == "" {
			pen = canvas.Pen{Color: "#edf0f4", Width: 0.5}
		}
		c.Stroke(pen, []point{from, to})
	}
	for _, t := range across {
		rule(t, point{X: a.x.place(t.value), Y: b.Top}, point{X: a.x.place(t.value), Y: b.Bottom})
	}
	for _, t := range up {
		rule(t, point{X: b.Left, Y: a.y.place(t.value)}, point{X: b.Right, Y: a.y.place(t.value)})
	}
	shaded := func(s Shade) box {
		return box{Left: max(b.Left, a.x.place(s.From)), Top: b.Top, Right: min(b.Right, a.x.place(s.To)), Bottom: b.Bottom}
	}
	shades := list.Filter(f.Shades, func(s Shade) bool { return shaded(s).Left < shaded(s).Right })
	c.Fill(shadeColor, bandOpacity, list.Map(shades, func(s Shade) []point { return shaded(s).Outline() })...)
	// Finer than this cannot be seen. The curve of a plane is no function of x, and keeps more.
	points := max(fewestPoints, int(6*(b.Right-b.Left)))
	if f.Plane {
		points = MostPoints
	}
	for _, bands := range []bool{true, false} {
		for _, t := range f.Traces {
			if (t.Upper != nil) == bands {
				a.drawSeries(c, t.Thinned(points))
			}
		}
	}
	c.Stroke(canvas.Pen{Color: soft, Width: 0.75}, b.Outline())
}

// drawMatrix sets the cells side by side. A row shares its y axis, and a column its x axis.
func drawMatrix(c *canvas.Canvas, m *Matrix, b box) {
	const gap, mostLabel = 8, 110
	b.Top += lineHeight + 2
	height := (b.Bottom - b.Top + gap) / float64(len(m.Rows))
	rows, labels, ticks := make([]axes, len(m.Rows)), 0.0, 0.0
	for i := range rows {
		low, high := 0.0, 0.0
		for _, cell := range m.row(i) {
			from, to := cell.span(&cell.Y)
			low, high = min(low, from), max(high, to)
		}
		rows[i].y = newScale(Axis{}, low, high, 0.12)
		rows[i].setBox(box{Bottom: height - gap})
		labels, ticks = max(labels, min(mostLabel, textFont.Width(m.Rows[i])+1)), max(ticks, widest(rows[i].y.ticksUp()))
	}
	left := b.Left + labels + ticks + 2*gap
	width := (b.Right - left) / float64(len(m.Columns))
	for i, a := range rows {
		top := b.Top + float64(i)*height
		lines := textFont.Wrap(shortened(textFont, m.Rows[i], 2*mostLabel), labels, 4)
		for k, line := range lines {
			c.Text(textFont, point{X: b.Left, Y: top + (height-gap)/2 + 4 + lineHeight*(float64(k)-float64(len(lines)-1)/2)}, line)
		}
		for j, cell := range pointers(m.row(i)) {
			place := box{Left: left + float64(j)*width, Top: top, Right: left + float64(j+1)*width - gap, Bottom: top + height - gap}
			a.x = cell.scale(&cell.X, 0)
			a.setBox(place)
			across, up := a.x.ticksAcross(), a.y.ticksUp()
			a.draw(c, cell, across, up)
			if i == 0 {
				c.Text(anchored(textFont, 0.5), point{X: (place.Left + place.Right) / 2, Y: top - 6}, shortened(textFont, m.Columns[j], width-gap))
			}
			if j == 0 {
				labelUp(c, a.y, up, left-5, 1)
			}
			if i == len(rows)-1 {
				a.labelAcross(c, list.Filter(across, func(t tick) bool { return a.x.place(t.value)+tickFont.Width(t.label)/2 < place.Right }))
			}
		}
	}
	c.Text(anchored(textFont, 0.5), point{X: (left + b.Right) / 2, Y: b.Bottom + 2*lineHeight}, m.cells[0].X.Name)
}
