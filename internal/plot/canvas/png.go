package canvas

import (
	"cmp"
	"image"
	"image/color"
	"image/draw"
	"image/png"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/image/font/sfnt"
	"golang.org/x/image/vector"
)

// raster paints shapes on an image that has scale pixels for each of the canvas.
type raster struct {
	image    *image.RGBA
	scale    float64
	outlines vector.Rasterizer
	borrowed map[rune]glyph
}

// WritePNG writes the picture at least 2400 pixels wide, unless it is too long for that.
func (c *Canvas) WritePNG(w io.Writer) error {
	const width, mostPixels = 2400, 40e6
	r := &raster{scale: min(math.Ceil(width/c.Width), math.Sqrt(mostPixels/(c.Width*c.Height))), borrowed: installedGlyphs(c.missingLetters())}
	r.image = image.NewRGBA(image.Rect(0, 0, int(r.scale*c.Width), int(r.scale*c.Height)))
	draw.Draw(r.image, r.image.Rect, image.White, image.Point{}, draw.Src)
	for _, s := range c.shapes {
		s.paint(r)
	}
	return png.Encode(w, r.image)
}

func (c *Canvas) missingLetters() (missing []rune) {
	for _, s := range c.shapes {
		if text, ok := s.(label); ok {
			missing = append(missing, text.missing()...)
		}
	}
	slices.Sort(missing)
	return slices.Compact(missing)
}

// paint fills the polygons. Where they overlap they must turn the same way, or they cancel.
func (a area) paint(r *raster) {
	var bounds image.Rectangle
	for _, polygon := range a.polygons {
		for _, p := range polygon {
			x, y := int(r.scale*p.X), int(r.scale*p.Y)
			bounds = bounds.Union(image.Rect(x, y, x+2, y+2))
		}
	}
	bounds = bounds.Intersect(r.image.Rect)
	if bounds.Empty() {
		return
	}
	r.outlines.Reset(bounds.Dx(), bounds.Dy())
	for _, polygon := range a.polygons {
		to := r.outlines.MoveTo
		for _, p := range polygon {
			to(float32(r.scale*p.X-float64(bounds.Min.X)), float32(r.scale*p.Y-float64(bounds.Min.Y)))
			to = r.outlines.LineTo
		}
		r.outlines.ClosePath()
	}
	rgb, _ := strconv.ParseUint(strings.TrimPrefix(a.color, "#"), 16, 32)
	ink := color.NRGBA{uint8(rgb >> 16), uint8(rgb >> 8), uint8(rgb), uint8(255 * a.opacity)}
	r.outlines.Draw(r.image, bounds, image.NewUniform(ink), image.Point{})
}

// paint fills a bar along each piece of the line, and a disc at its ends and corners.
func (s stroke) paint(r *raster) {
	const straight = 0.97 // The cosine of a bend that needs no disc.
	runs, radius := s.runs, s.Width/2
	if s.Dashed {
		runs = dashes(runs)
	}
	var polygons [][]Point
	for _, run := range runs {
		var heading Point
		for k, q := range run[1:] {
			p := run[k]
			length := p.distance(q)
			if length == 0 {
				continue
			}
			next := Point{(q.X - p.X) / length, (q.Y - p.Y) / length}
			if heading.X*next.X+heading.Y*next.Y < straight {
				polygons = append(polygons, Circle(p, radius))
			}
			heading = next
			dx, dy := radius*heading.Y, -radius*heading.X
			polygons = append(polygons, []Point{{p.X + dx, p.Y + dy}, {q.X + dx, q.Y + dy}, {q.X - dx, q.Y - dy}, {p.X - dx, p.Y - dy}})
		}
		polygons = append(polygons, Circle(run[len(run)-1], radius))
	}
	area{s.Color, 1, polygons}.paint(r)
}

func dashes(runs [][]Point) (pieces [][]Point) {
	for _, run := range runs {
		done := 0.0 // The length of the run so far.
		for k, q := range run[1:] {
			p, length := run[k], run[k].distance(q)
			for start := -math.Mod(done, dash+gap); start < length; start += dash + gap {
				if from, to := max(start, 0), min(start+dash, length); from < to {
					pieces = append(pieces, []Point{p.towards(q, from/length), p.towards(q, to/length)})
				}
			}
			done += length
		}
	}
	return pieces
}

func (l label) paint(r *raster) {
	var polygons [][]Point
	width := 0.0
	for _, letter := range letters(l.text) {
		g, size, origin := cmp.Or(r.borrowed[letter.rune], glyphOf(l.face(), letter.rune)), l.sizeOf(letter), Point{X: width}
		if letter.raised {
			origin.Y = -raisedBy * l.Size
		}
		polygons, width = append(polygons, g.contours(origin, size)...), width+size*g.advance()
	}
	for _, polygon := range polygons {
		for k, p := range polygon {
			p.X -= l.Anchor * width
			if l.Upwards {
				p = Point{p.Y, -p.X}
			}
			polygon[k] = Point{l.at.X + p.X, l.at.Y + p.Y}
		}
	}
	area{l.Color, 1, polygons}.paint(r)
}

// contours returns the outline of the glyph, with each curve as a few straight pieces.
func (g glyph) contours(origin Point, size float64) (polygons [][]Point) {
	const pieces = 4
	segments, _ := g.face.LoadGlyph(nil, g.index, em, nil) // Without an outline it stays blank.
	for _, segment := range segments {
		var controls []Point
		for _, p := range segment.Args[:max(1, segment.Op)] {
			controls = append(controls, Point{origin.X + size*float64(p.X)/float64(em), origin.Y + size*float64(p.Y)/float64(em)})
		}
		if segment.Op == sfnt.SegmentOpMoveTo || polygons == nil {
			polygons = append(polygons, controls)
			continue
		}
		contour := &polygons[len(polygons)-1]
		controls = slices.Insert(controls, 0, (*contour)[len(*contour)-1])
		for k := 1.0; k <= pieces; k++ {
			*contour = append(*contour, bezier(slices.Clone(controls), k/pieces))
		}
	}
	return polygons
}

// bezier returns a point of the curve by de Casteljau's method, which overwrites the controls.
func bezier(controls []Point, t float64) Point {
	for n := len(controls) - 1; n > 0; n-- {
		for k := range n {
			controls[k] = controls[k].towards(controls[k+1], t)
		}
	}
	return controls[0]
}
