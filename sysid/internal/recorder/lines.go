package recorder

import (
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
)

// lines returns the insides of the straight pieces of the signal, and of those that
// slope and have a sharp corner at each end.
//
// A smooth curve is straight within its resolution too, piece by piece. But there, each
// corner stands only about four times that far off the line between its neighbours.
func (s signal) lines() (all, abrupt []stretch) {
	const sharp = 8 // times the resolution
	y := s.values
	// The piece from b to c lies between the corners a and d. A corner that is not there is −1.
	a, b, c := -1, -1, 0
	isSharp := func(before, at, after int) bool {
		if before < 0 || after < 0 || !dense.Known(y[before]+y[after]) {
			return true
		}
		chord := y[before] + (y[after]-y[before])*float64(at-before)/float64(after-before)
		return math.Abs(y[at]-chord) > sharp*s.resolution
	}
	for c >= 0 {
		d := s.nextCorner(c)
		if inside := (stretch{b + 1, c}); b >= 0 && inside.length() > 0 {
			all = append(all, inside)
			if y[b] != y[c] && isSharp(a, b, c) && isSharp(b, c, d) {
				abrupt = append(abrupt, inside)
			}
		}
		a, b, c = b, c, d
	}
	return all, abrupt
}

// bridges returns the sloping lines that stand out by their length in a signal whose noise otherwise keeps them short.
func (s signal) bridges(lines []stretch) []stretch {
	const noisy = 5 // samples in a line, on average
	long := list.Filter(outstanding(lines), func(f stretch) bool { return math.Abs(s.values[f.to]-s.values[f.from-1]) > 2*s.resolution })
	if total(lines)-total(long) > noisy*len(lines) {
		return nil
	}
	return long
}

// nextCorner returns the last sample to which a line from this one passes within the
// resolution of all between, or −1 at the end. This is the historian's own swinging door.
func (s signal) nextCorner(from int) int {
	y, tolerance := s.values, 1.01*s.resolution
	if from == len(y)-1 {
		return -1
	}
	low, high := y[from+1]-y[from]-tolerance, y[from+1]-y[from]+tolerance
	for t := from + 2; t < len(y); t++ {
		rise, run := y[t]-y[from], float64(t-from)
		if !(low*run <= rise && rise <= high*run) {
			return t - 1
		}
		low, high = max(low, (rise-tolerance)/run), min(high, (rise+tolerance)/run)
	}
	return len(y) - 1
}
