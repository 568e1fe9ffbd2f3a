package canvas

// Box is an upright rectangle.
type Box struct{ Left, Top, Right, Bottom float64 }

// Outline returns the closed run of its corners.
func (b Box) Outline() []Point {
	return []Point{{b.Left, b.Top}, {b.Right, b.Top}, {b.Right, b.Bottom}, {b.Left, b.Bottom}, {b.Left, b.Top}}
}

// Nearest returns the point of the box that is nearest to p.
func (b Box) Nearest(p Point) Point {
	return Point{min(max(p.X, b.Left), b.Right), min(max(p.Y, b.Top), b.Bottom)}
}

// Clip returns the parts of a line that lie in the box. An SVG then needs no
// clip paths, whose ids would clash between the figures of a notebook.
func (b Box) Clip(run []Point) (parts [][]Point) {
	inside := false
	for k, q := range run {
		p := run[max(k-1, 0)]
		from, to := b.crossing(p, q)
		switch {
		case from > to:
		case inside:
			parts[len(parts)-1] = append(parts[len(parts)-1], p.towards(q, to))
		case k == 0:
			parts = append(parts, []Point{q})
		default:
			parts = append(parts, []Point{p.towards(q, from), p.towards(q, to)})
		}
		inside = from <= to && to == 1
	}
	return parts
}

// crossing returns the shares of the way from p to q between which it is in the box, by Liang and Barsky's method.
func (b Box) crossing(p, q Point) (from, to float64) {
	from, to = 0, 1
	for _, side := range [][2]float64{{p.X - q.X, p.X - b.Left}, {q.X - p.X, b.Right - p.X}, {p.Y - q.Y, p.Y - b.Top}, {q.Y - p.Y, b.Bottom - p.Y}} {
		switch outwards, room := side[0], side[1]; {
		case outwards > 0:
			to = min(to, room/outwards)
		case outwards < 0:
			from = max(from, room/outwards)
		case room < 0:
			return 1, 0
		}
	}
	return from, to
}
