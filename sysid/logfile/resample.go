package logfile

import (
	"math"
	"slices"
	"sort"
	"strconv"

	"example.com/sysidkit/internal/dense"
)

// grid is evenly spaced times.
type grid struct {
	start, dt float64
	length    int
}

func (g grid) at(k int) float64 { return g.start + float64(k)*g.dt }

// within returns the part of the grid from one time to another, and the index at which it starts.
func (g grid) within(from, to float64) (part grid, first int) {
	end := sort.Search(g.length, func(k int) bool { return g.at(k) > to+onGrid*g.dt })
	first = sort.Search(end, func(k int) bool { return g.at(k) >= from-onGrid*g.dt })
	return grid{g.at(first), g.dt, end - first}, first
}

// gridOver returns a grid over the given times, and whether they are on it one for one.
func gridOver(times []float64, dt float64) (g grid, same bool) {
	g, same = grid{times[0], dt, len(times)}, true
	for k := 0; same && k < len(times); k++ {
		same = math.Abs(times[k]-g.at(k)) <= onGrid*dt
	}
	if same {
		return g, true
	}
	// The grid is shifted to meet most samples, since interpolation blurs the others.
	if shift, agreement := gridPhase(times, dt); agreement > inPhase && math.Abs(shift) > 0.1 {
		g.start += shift * dt
	}
	g.length = max(1, int(min((times[len(times)-1]-g.start)/dt+1.3, 1e15)))
	return g, false
}

// Samples keep to a grid when their phases agree better than inPhase.
const inPhase = 0.5

// gridPhase returns the share of a step by which the times lag a grid from the
// first one on, and how well they agree on that, from 0 to 1.
func gridPhase(times []float64, dt float64) (shift, agreement float64) {
	var sines, cosines, visited float64
	for i := 0; i < len(times); i += len(times)/4096 + 1 {
		sin, cos := math.Sincos(2 * math.Pi * (times[i] - times[0]) / dt)
		sines, cosines, visited = sines+sin, cosines+cos, visited+1
	}
	return math.Atan2(sines, cosines) / (2 * math.Pi), math.Hypot(sines, cosines) / visited
}

// series is the samples of one channel over one run.
type series struct {
	times, values  []float64
	step, gapAbove float64
}

// before returns the last sample at or before a time, or 0, searching onwards from i.
func (s series) before(time float64, i int) int {
	for i+1 < len(s.times) && s.times[i+1] <= time {
		i++
	}
	return i
}

func (s series) seek(time float64) int {
	i, _ := slices.BinarySearch(s.times, time)
	return max(0, i-1)
}

func (s series) gapAfter(i int) bool {
	return i+1 < len(s.times) && s.times[i+1]-s.times[i] > s.gapAbove
}

// interpolate samples an output. It invents nothing across a gap or a missing value.
func (s series) interpolate(g grid) []float64 {
	const near = 0.35 // of a step
	values := make([]float64, g.length)
	i := s.seek(g.start)
	for k := range values {
		time := g.at(k)
		i = s.before(time, i)
		next := min(i+1, len(s.times)-1)
		nearest := i
		if s.times[next]-time < time-s.times[i] {
			nearest = next
		}
		distance := math.Abs(time - s.times[nearest])
		share := (time - s.times[i]) / (s.times[next] - s.times[i])
		values[k] = s.values[i] + share*(s.values[next]-s.values[i])
		switch {
		case distance <= onGrid*min(g.dt, s.step) || share < 0 || next == i:
			values[k] = s.values[nearest]
		case !s.gapAfter(i) && dense.Known(values[k]):
		case distance <= near*s.step:
			values[k] = s.values[nearest]
		default:
			values[k] = math.NaN()
		}
	}
	return values
}

// hold samples an input: each step gets the value that was held over most of
// it, or with mean the average of those. With unknownInGaps, an input that
// differs on the two sides of a gap is missing there.
func (s series) hold(g grid, mean, unknownInGaps bool) []float64 {
	values := make([]float64, g.length)
	i := s.seek(g.start)
	for k := range values {
		time := g.at(k)
		i = s.before(time+g.dt/2, i)
		switch {
		case unknownInGaps && s.gapAfter(i) && time > s.times[i]+s.step/2 && s.values[i] != s.values[i+1]:
			values[k] = math.NaN()
		case mean:
			values[k] = s.mean(time, time+g.dt, i)
		default:
			values[k] = s.values[i]
		}
	}
	return values
}

// mean averages the held value between two times, around sample middle. It
// sums differences from that sample, so that a constant stays exact.
func (s series) mean(from, to float64, middle int) float64 {
	first := middle
	for first > 0 && s.times[first] > from {
		first--
	}
	sum := 0.0
	for i := first; i < len(s.times) && s.times[i] < to; i++ {
		end := to
		if i+1 < len(s.times) {
			end = min(to, s.times[i+1])
		}
		overlap := end - max(from, s.times[i])
		if change := s.values[i] - s.values[middle]; dense.Known(change) && overlap > onGrid*min(s.step, to-from) {
			sum += change * overlap
		}
	}
	return s.values[middle] + sum/(to-from)
}

// tidy returns the number with the fewest digits within slack of v.
func tidy(v, slack float64) float64 {
	for digits := range 16 {
		rounded, err := strconv.ParseFloat(strconv.FormatFloat(v, 'e', digits, 64), 64)
		if err == nil && math.Abs(rounded-v) <= slack {
			return rounded
		}
	}
	return v
}
