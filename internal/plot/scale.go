package plot

import (
	"cmp"
	"math"
	"strconv"
	"strings"
)

// scale lays the values of an axis out on a canvas.
type scale struct {
	Axis
	// from and to are the places of Low and High.
	from, to float64
}

// newScale gives an axis without limits those of its values, widened by a share of their range.
func newScale(axis Axis, low, high, margin float64) scale {
	if axis.limited() {
		return scale{Axis: axis}
	}
	s := scale{Axis: axis}
	if !axis.shows(low) || !axis.shows(high) {
		low, high = 1, 1
	}
	low, high = s.warp(low), s.warp(high)
	margin *= high - low
	if size := max(-low, high); high-low <= 1e-12*size { // A constant, but for rounding.
		margin = cmp.Or(size/10, 1)
	}
	s.Low, s.High = low-margin, high+margin
	if s.Log {
		s.Low, s.High = math.Pow(10, max(s.Low, -307)), math.Pow(10, min(s.High, 308))
	}
	return s
}

func (s scale) warp(v float64) float64 {
	if s.Log {
		return math.Log10(v)
	}
	return v
}

// place is NaN for a value that the axis cannot show.
func (s scale) place(v float64) float64 {
	const farOut = 1e6
	if !s.shows(v) {
		return math.NaN()
	}
	share := (s.warp(v) - s.warp(s.Low)) / (s.warp(s.High) - s.warp(s.Low))
	return s.from + (s.to-s.from)*min(max(share, -farOut), farOut)
}

// tick is a line of the grid. A minor one has no label.
type tick struct {
	value float64
	label string
}

// ticks returns round values whose labels are at least so far apart on the canvas.
func (s scale) ticks(apart float64) []tick {
	parts := min(max(2.5, math.Abs(s.to-s.from)/apart), 12)
	if s.Log && s.High > 5*s.Low {
		return s.logTicks(parts)
	}
	// One tick alone gives no scale.
	ticks := s.evenTicks(parts)
	if len(ticks) < 2 {
		return s.evenTicks(2 * parts)
	}
	return ticks
}

func (s scale) evenTicks(parts float64) (ticks []tick) {
	least := (s.High - s.Low) / parts
	step := math.Pow(10, math.Floor(math.Log10(least)))
	if s.Whole {
		step = max(step, 1)
	}
	for _, factor := range []float64{2, 2.5, 2} {
		if step < least {
			step *= factor
		}
	}
	step = cmp.Or(s.Tick, step)
	decimals := max(0, -int(math.Floor(math.Log10(step)+1e-9)))
	for k := math.Ceil(s.Low/step - 1e-9); k <= s.High/step+1e-9 && len(ticks) < 100; k++ {
		ticks = append(ticks, tick{k * step, strings.Replace(strconv.FormatFloat(k*step+0, 'f', decimals, 64), "-", "−", 1)})
	}
	return ticks
}

func (s scale) logTicks(parts float64) (ticks []tick) {
	const slack, mostWithMinor = 1 + 1e-9, 9
	low, high := math.Log10(s.Low), math.Log10(s.High)
	every, plain := int(math.Ceil((high-low)/parts)), low > -4 && high < 5
	for power := int(math.Floor(low)); power <= int(math.Ceil(high)); power++ {
		for digit := 1; digit < 10; digit++ {
			t := tick{value: float64(digit) * math.Pow10(power)}
			labelled := digit == 1 && power%every == 0 || (digit == 2 || digit == 5) && high-low < 2
			switch {
			case t.value*slack < s.Low || t.value > s.High*slack || !labelled && high-low > mostWithMinor:
				continue
			case !labelled:
			case plain:
				t.label = strconv.FormatFloat(t.value, 'f', max(0, -power), 64)
			default:
				t.label = strings.TrimPrefix(strconv.Itoa(digit)+"×", "1×") + powerOfTen(power)
			}
			ticks = append(ticks, t)
		}
	}
	return ticks
}

func widest(ticks []tick) (width float64) {
	for _, t := range ticks {
		width = max(width, tickFont.Width(t.label))
	}
	return width
}

// ticksAcross are those of an x axis, whose labels must not touch.
func (s scale) ticksAcross() []tick {
	const apart = 44
	return s.ticks(max(apart, widest(s.ticks(apart))+12))
}

func (s scale) ticksUp() []tick { return s.ticks(24) }
