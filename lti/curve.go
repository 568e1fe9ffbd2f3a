package lti

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
)

// Curve is the function that joins the points (X, Y) by straight lines, and goes on along
// the first and the last of them. X rises. The zero value passes its argument on unchanged.
type Curve struct{ X, Y []float64 }

// IsZero reports whether the curve has no points.
func (c Curve) IsZero() bool { return len(c.X) == 0 }

// Validate says what is wrong with the points. The error matches [sysidkit.ErrInput].
func (c Curve) Validate() error {
	switch {
	case len(c.X) != len(c.Y):
		return fault.Input("x has %d points but y has %d", len(c.X), len(c.Y))
	case len(c.X) == 1:
		return fault.Input("a curve needs at least two points")
	case !allFinite(c.X) || !allFinite(c.Y):
		return fault.Input("a point holds NaN or infinity")
	}
	for k := 1; k < len(c.X); k++ {
		if c.X[k] <= c.X[k-1] {
			return fault.Input("x must rise, but point %d is at %g and the one before it at %g", k+1, c.X[k], c.X[k-1])
		}
	}
	return nil
}

// At returns the curve's value.
func (c Curve) At(x float64) float64 {
	if c.IsZero() {
		return x
	}
	k, _ := c.piece(x)
	return c.Y[k] + c.slopeOf(k)*(x-c.X[k])
}

// Slope returns the curve's derivative. At a point it is the mean of those on either side.
func (c Curve) Slope(x float64) float64 {
	if c.IsZero() {
		return 1
	}
	k, atEnd := c.piece(x)
	if atEnd {
		return (c.slopeOf(k) + c.slopeOf(k+1)) / 2
	}
	return c.slopeOf(k)
}

// piece returns the index of the line that holds x, and whether the next one begins there.
func (c Curve) piece(x float64) (index int, atEnd bool) {
	return slices.BinarySearch(c.X[1:len(c.X)-1], x)
}

func (c Curve) slopeOf(piece int) float64 {
	return (c.Y[piece+1] - c.Y[piece]) / (c.X[piece+1] - c.X[piece])
}

func (c Curve) clone() Curve { return Curve{slices.Clone(c.X), slices.Clone(c.Y)} }

func allFinite(values []float64) bool { return dense.Wrap(1, len(values), values).Finite() }

// Actuator is what is known to happen to an input on its way to the plant, in the
// order of the fields and in the input's units. The zero value changes nothing.
type Actuator struct {
	// Friction is how far the input has to turn back before the actuator follows.
	Friction float64
	// Limits, unless both are 0, are the least and the most that it passes. Either may be infinite.
	Limits [2]float64
	// DeadBand is the interval in which it does not move. It gives the middle of
	// the band there, and so much less than the input beyond.
	DeadBand [2]float64
}

// Validate says which field has an impossible value. The error matches [sysidkit.ErrInput].
func (a Actuator) Validate() error {
	switch width := a.DeadBand[1] - a.DeadBand[0]; {
	case !(a.Friction >= 0) || math.IsInf(a.Friction, 0):
		return fault.Input("the friction is %v: it must be finite and not negative", a.Friction)
	case a.Limits != [2]float64{} && !(a.Limits[0] < a.Limits[1]):
		return fault.Input("the limits are %v and %v: the first must be the lower", a.Limits[0], a.Limits[1])
	case !(width >= 0) || math.IsInf(width, 0):
		return fault.Input("the dead band is from %v to %v: it must be finite, with the lower end first", a.DeadBand[0], a.DeadBand[1])
	}
	return nil
}

// Bounds returns the limits, which are infinite where there are none.
func (a Actuator) Bounds() (low, high float64) {
	if a.Limits == [2]float64{} {
		return math.Inf(-1), math.Inf(1)
	}
	return a.Limits[0], a.Limits[1]
}

// Apply returns what the actuator passes on of a signal. It starts at the first value, and a missing one stays missing.
func (a Actuator) Apply(u []float64) []float64 {
	passed, position := slices.Clone(u), math.NaN()
	for t, command := range u {
		if math.IsNaN(command) {
			continue
		}
		if math.IsNaN(position) {
			position = command
		}
		position = a.dragged(position, command)
		passed[t] = a.passes(position)
	}
	return passed
}

// dragged returns where friction leaves the actuator after a command.
func (a Actuator) dragged(position, command float64) float64 {
	return min(max(position, command-a.Friction/2), command+a.Friction/2)
}

// passes returns what the limits and the dead band make of a position.
func (a Actuator) passes(position float64) float64 {
	low, high := a.Bounds()
	v := min(max(position, low), high)
	return v - min(max(v, a.DeadBand[0]), a.DeadBand[1]) + (a.DeadBand[0]+a.DeadBand[1])/2
}

// slope is that of passes. On an edge it is that of the side that moves.
func (a Actuator) slope(position float64) float64 {
	low, high := a.Bounds()
	if position < low || position > high || position > a.DeadBand[0] && position < a.DeadBand[1] {
		return 0
	}
	return 1
}

// Limits returns the levels of x below and above which the curve is flat all the way to from
// and to, as that of a saturated actuator is. They are −Inf and +Inf where it has no such end.
func (c Curve) Limits(from, to float64) (low, high float64) {
	// A fitted flat has ripples, but leads nowhere. Both are shares of what the mean slope would give.
	const cells, shortest, rise, ripple = 128, 8, 0.03, 0.2
	x := floats.Span(make([]float64, cells+1), from, to)
	y := list.Map(x, c.At)
	usual := floats.Distance(y[1:], y[:cells], 1) / cells
	flat := func(y []float64) bool {
		steps := len(y) - 1
		return math.Abs(y[steps]-y[0]) < rise*usual*float64(steps) && slices.Max(y)-slices.Min(y) < ripple*usual*float64(steps)
	}
	low, high = math.Inf(-1), math.Inf(1)
	for k := shortest; k < cells; k++ {
		if flat(y[:k+1]) {
			low = x[k]
		}
		if flat(y[cells-k:]) {
			high = x[cells-k]
		}
	}
	return low, high
}
