package modelplot

import (
	"fmt"
	"math"
	"slices"
	"sort"
	"strings"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
)

// cells is the number of even steps in which a curve is read and drawn.
const cells = 400

// sampled is a curve at even steps, with the slope of each.
type sampled struct {
	x, y, slopes []float64
	// atOutput says that places on it are named by y, since x is then no logged signal.
	atOutput bool
}

// sample reads a curve over a range, or over all of its points if that is empty.
func sample(curve lti.Curve, over [2]float64, atOutput bool) sampled {
	if over[0] == over[1] {
		over = [2]float64{curve.X[0], curve.X[len(curve.X)-1]}
	}
	s := sampled{x: floats.Span(make([]float64, cells+1), over[0], over[1]), atOutput: atOutput}
	s.y = list.Map(s.x, curve.At)
	for k := range cells {
		s.slopes = append(s.slopes, (s.y[k+1]-s.y[k])*cells/(over[1]-over[0]))
	}
	return s
}

// flats returns the first and last point of each flat stretch, if the curve is
// close to one that has a single slope between them.
func (s sampled) flats() (flats [][2]int) {
	const flatSlope, tolerance = 0.1, 0.05
	// Weighted by the rise, the mean slope is that of the parts that move.
	rise := floats.Sum(s.slopes)
	moving := floats.Dot(s.slopes, s.slopes) / rise
	shares := list.Map(s.slopes, func(slope float64) float64 { return math.Abs(slope / moving) })
	ideal := make([]float64, cells)
	for k, share := range shares {
		switch last := len(flats) - 1; {
		case share > 0.5:
			ideal[k] = 1
		case last >= 0 && flats[last][1] == k:
			flats[last][1]++
		default:
			flats = append(flats, [2]int{k, k + 1})
		}
	}
	// Both curves rise from 0 to 1.
	floats.Scale(1/floats.Sum(ideal), ideal)
	floats.AddScaled(ideal, -1/rise, s.slopes)
	misses := floats.CumSum(ideal, ideal)
	fits := (floats.Max(misses)-floats.Min(misses))/2 <= tolerance
	sloped := func(flat [2]int) bool { return floats.Min(shares[flat[0]:flat[1]]) > flatSlope }
	if !fits || slices.ContainsFunc(flats, sloped) {
		return nil
	}
	return flats
}

// place names a point in the units of the logged signal, to within one of so many parts of its range.
func (s sampled) place(k int, parts float64) string {
	values := s.x
	if s.atOutput {
		values = s.y
	}
	return level(values[k], (floats.Max(values)-floats.Min(values))/parts)
}

// level rounds a value to the greatest power of ten within the resolution.
func level(value, resolution float64) string {
	step := math.Pow(10, math.Floor(math.Log10(resolution)))
	if !(step > 0) || !dense.Finite(value/step) {
		return words.Number(value)
	}
	return fmt.Sprintf("%.12g", math.Round(value/step)*step+0)
}

// String names the curve's shape.
func (s sampled) String() string {
	const mostFlats, nearZero, parts = 3, 0.03, 50
	flats := s.flats()
	if len(flats) == 0 || len(flats) > mostFlats {
		return s.slopesWithinLimits()
	}
	var limits, bands []string
	for _, flat := range flats {
		from, to := flat[0], flat[1]
		// The height of a flat is best read away from its rounded corners.
		if s.atOutput {
			from, to = (from+to)/2, (from+to)/2
		}
		switch {
		case flat[0] == 0:
			limits = append(limits, s.place(to, parts))
		case flat[1] == cells:
			limits = append(limits, s.place(from, parts))
		case s.atOutput:
			bands = append(bands, "a dead band at "+s.place(from, parts))
		default:
			bands = append(bands, "a dead band from "+s.place(from, parts)+" to "+s.place(to, parts))
		}
	}
	low := flats[0][0] == 0
	rectifies := low && len(flats) == 1 && !s.atOutput && math.Abs(s.x[flats[0][1]]) < nearZero*(s.x[cells]-s.x[0])
	switch {
	case rectifies:
		return "a rectifier, which passes only what is above " + limits[0]
	case len(limits) == 2:
		bands = append(bands, "a saturation at "+limits[0]+" and "+limits[1])
	case len(limits) == 1:
		// A falling curve turns the side over for whoever reads its output.
		if s.atOutput && s.y[cells] < s.y[0] {
			low = !low
		}
		bands = append(bands, "a saturation "+map[bool]string{true: "below ", false: "above "}[low]+limits[0])
	}
	return strings.Join(bands, ", and ")
}

// slopesWithinLimits describes a curve that is not straight between its flats: its slopes, and then any flat end.
func (s sampled) slopesWithinLimits() string {
	const parts = 50
	low, high := lti.Curve{X: s.x, Y: s.y}.Limits(s.x[0], s.x[cells])
	from, to := sort.SearchFloat64s(s.x, low), min(sort.SearchFloat64s(s.x, high), cells)
	if to-from <= 2*cells/parts {
		return s.extremeSlopes()
	}
	// The corners themselves are rounded.
	first, last := min(2*from, from+cells/parts), max(2*to-cells, to-cells/parts)
	text := sampled{s.x[first : last+1], s.y[first : last+1], s.slopes[first:last], s.atOutput}.extremeSlopes()
	if from > 0 {
		text += ", flat up to " + s.place(from, parts)
	}
	if to < cells {
		text += ", flat from " + s.place(to, parts) + " on"
	}
	return text
}

// extremeSlopes gives the least and the greatest slope, in the order in which they come.
func (s sampled) extremeSlopes() string {
	first, second := floats.MinIdx(s.slopes), floats.MaxIdx(s.slopes)
	if first > second {
		first, second = second, first
	}
	steepest := floats.Norm(s.slopes, math.Inf(1))
	from, to := level(s.slopes[first], steepest/100), level(s.slopes[second], steepest/100)
	if from == to {
		return "a straight line with a slope of " + from
	}
	return fmt.Sprintf("a curve whose slope goes from %s near %s to %s near %s", from, s.place(first, 10), to, s.place(second+1, 10))
}

// describeActuator is empty for one that changes nothing.
func describeActuator(a lti.Actuator) string {
	var parts []string
	if a.Friction > 0 {
		parts = append(parts, "friction of width "+words.Number(a.Friction))
	}
	switch low, high := a.Bounds(); {
	case dense.Finite(low) && dense.Finite(high):
		parts = append(parts, "a saturation at "+words.Number(low)+" and "+words.Number(high))
	case dense.Finite(low):
		parts = append(parts, "a saturation below "+words.Number(low))
	case dense.Finite(high):
		parts = append(parts, "a saturation above "+words.Number(high))
	}
	if a.DeadBand[0] < a.DeadBand[1] {
		parts = append(parts, "a dead band from "+words.Number(a.DeadBand[0])+" to "+words.Number(a.DeadBand[1]))
	}
	return strings.Join(parts, ", then ")
}
