package plot

import (
	"cmp"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
)

func (d *Document) layOut() error {
	crowded := len(d.charts()) > FewCharts
	for _, s := range d.Sections {
		arrange(s.Figures, crowded)
	}
	for _, f := range d.charts() {
		if err := f.complete(); err != nil {
			return err
		}
	}
	return nil
}

// arrange sets planes, and the charts of a crowded page, two in a row. A plane is
// as high as two other charts, which go beside it if they follow it.
func arrange(figures []Figure, crowded bool) {
	flat := func(i int) bool { return i < len(figures) && !figures[i].Plane }
	for i, f := range figures {
		switch {
		case f.Size != "":
		case f.Plane && flat(i+1) && flat(i+2):
			figures[i].Size, figures[i+1].Size, figures[i+2].Size = Square+" "+Tall, Half, Half
		case f.Plane:
			figures[i].Size = Square + " " + Half
		case crowded && len(figures) > 1:
			figures[i].Size = Half
		default:
			figures[i].Size = Wide
		}
	}
}

// complete checks the traces, gives them the X and the colours that they lack, and sets the axes of a plane.
func (f *Figure) complete() error {
	var coloured []string
	for i, t := range f.Traces {
		if t.X != nil && len(t.X) != len(t.Y) {
			return fault.Input("series %q has %d values of X for %d of Y", t.Name, len(t.X), len(t.Y))
		}
		if t.Upper != nil && len(t.Upper) != len(t.Y) {
			return fault.Input("series %q has %d values of Upper for %d of Y", t.Name, len(t.Upper), len(t.Y))
		}
		if t.X == nil {
			f.Traces[i].X = pick(nil, list.Span(0, len(t.Y)))
		}
		color, earlier := SeriesColor(len(coloured)), slices.Index(coloured, t.Name)
		switch {
		case t.Upper != nil:
		case t.Style == Guide:
			color = Grey
		case t.Style == Faint:
			color = Pale
		case t.Name != "" && earlier >= 0:
			color = SeriesColor(earlier)
		default:
			coloured = append(coloured, t.Name)
		}
		f.Traces[i].Color = cmp.Or(t.Color, color)
	}
	if f.Plane {
		f.makeSquare()
	}
	return nil
}

// makeSquare gives both axes the same length, about the middle of what they show.
func (f *Figure) makeSquare() {
	const margin = 1.1
	var xs, ys []float64
	for _, t := range f.Traces {
		xs, ys = append(xs, t.X...), append(ys, t.Y...)
	}
	axes, values := []*Axis{&f.X, &f.Y}, [][]float64{xs, ys}
	length := 0.0
	for i, a := range axes {
		if a.limited() {
			length = max(length, a.High-a.Low)
		} else if a.Low, a.High = Extent(values[i]); dense.Finite(a.High - a.Low) {
			length = max(length, margin*(a.High-a.Low))
		} else {
			a.Low, a.High = 0, 0
		}
	}
	if length == 0 {
		length = 2
	}
	for _, a := range axes {
		middle := (a.Low + a.High) / 2
		a.Low, a.High = middle-length/2, middle+length/2
	}
	f.ZoomsAlone = true
}
