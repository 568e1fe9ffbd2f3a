// Package canvas collects lines, areas and text, and writes them as SVG or PNG.
// Lengths are in CSS pixels, and y runs downwards.
package canvas

import (
	"bytes"
	"math"
)

// Point is a place on the canvas.
type Point struct{ X, Y float64 }

// Pen draws lines with round ends and corners. Colours are written as #rrggbb.
type Pen struct {
	Color  string
	Width  float64
	Dashed bool
}

// The lengths of a dash and of the gap after it.
const dash, gap = 4.0, 3.5

// Canvas is a picture on white. Its size may be set last.
type Canvas struct {
	Title         string
	Width, Height float64
	shapes        []shape
}

// shape is a stroke, an area or a label.
type shape interface {
	svg(out *bytes.Buffer)
	paint(r *raster)
}

type stroke struct {
	Pen
	runs [][]Point
}

type area struct {
	color    string
	opacity  float64
	polygons [][]Point
}

type label struct {
	Font
	at   Point
	text string
}

// Stroke draws a line through each run of points. A run of one point is a dot.
func (c *Canvas) Stroke(pen Pen, runs ...[]Point) {
	if len(runs) > 0 {
		c.shapes = append(c.shapes, stroke{pen, runs})
	}
}

// Fill colours polygons.
func (c *Canvas) Fill(color string, opacity float64, polygons ...[]Point) {
	if len(polygons) > 0 {
		c.shapes = append(c.shapes, area{color, opacity, polygons})
	}
}

// Text writes one line, whose baseline passes through the point.
func (c *Canvas) Text(font Font, at Point, text string) {
	if text != "" {
		c.shapes = append(c.shapes, label{font, at, text})
	}
}

// Circle returns a closed run of points round the centre.
func Circle(centre Point, radius float64) []Point {
	sides := 8 + int(4*radius)
	points := make([]Point, sides+1)
	for k := range points {
		sin, cos := math.Sincos(2 * math.Pi * float64(k) / float64(sides))
		points[k] = Point{centre.X + radius*cos, centre.Y + radius*sin}
	}
	return points
}

func (p Point) distance(q Point) float64 { return math.Hypot(q.X-p.X, q.Y-p.Y) }

// towards returns the point at this share of the way to q.
func (p Point) towards(q Point, share float64) Point {
	return Point{p.X + share*(q.X-p.X), p.Y + share*(q.Y-p.Y)}
}
