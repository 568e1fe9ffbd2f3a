package nonlinear

import "math"

// curve is an offset, a slope, and a height, a place and a log radius for each hinge:
//
//	offset + slope·x + Σ height·√((x − place)² + radius²)
//
// A small radius makes a corner, as of a saturation, and a large one a bend. Far from its
// hinges the curve is straight. An empty curve passes x on.
type curve []float64

const (
	straightSize, hingeSize = 2, 3
	// Below this radius, in units of the signal's spread, a corner is as good as sharp.
	leastRadius = 0.002
)

func (c curve) hinges() int { return max(len(c)-straightSize, 0) / hingeSize }

// withHinge returns a copy with one more, of no height.
func (c curve) withHinge(place, radius float64) curve {
	if len(c) == 0 {
		c = curve{0, 1}
	}
	return append(c[:len(c):len(c)], 0, place, math.Log(radius))
}

// shaped is a curve with its radii worked out, for use at many samples.
type shaped struct {
	curve
	radii []float64
}

func (c curve) shaped() shaped {
	radii := make([]float64, c.hinges())
	for k := range radii {
		radii[k] = leastRadius + math.Exp(c[straightSize+hingeSize*k+2])
	}
	return shaped{c, radii}
}

func (c *shaped) at(x float64) float64 {
	if len(c.curve) == 0 {
		return x
	}
	y := c.curve[0] + c.curve[1]*x
	for k, radius := range c.radii {
		hinge := c.curve[straightSize+hingeSize*k:]
		y += hinge[0] * math.Sqrt((x-hinge[1])*(x-hinge[1])+radius*radius)
	}
	return y
}

// slopes sets the derivatives by the curve's numbers, and returns that by x.
func (c *shaped) slopes(x float64, byNumbers []float64) (byX float64) {
	if len(c.curve) == 0 {
		return 1
	}
	byNumbers[0], byNumbers[1], byX = 1, x, c.curve[1]
	for k, radius := range c.radii {
		hinge, own := c.curve[straightSize+hingeSize*k:], byNumbers[straightSize+hingeSize*k:]
		root := math.Sqrt((x-hinge[1])*(x-hinge[1]) + radius*radius)
		own[0], own[1], own[2] = root, hinge[0]*(hinge[1]-x)/root, hinge[0]*radius*(radius-leastRadius)/root
		byX -= own[1]
	}
	return byX
}
