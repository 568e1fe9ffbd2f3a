package logfile

import (
	"math"

	"example.com/sysidkit/internal/dense"
)

// clipped counts the samples at which a signal is cut off at either end of its range.
func clipped(values []float64) int {
	low, high, atLow, atHigh := math.Inf(1), math.Inf(-1), 0, 0
	for _, v := range values {
		if v <= low {
			if v < low {
				low, atLow = v, 0
			}
			atLow++
		}
		if v >= high {
			if v > high {
				high, atHigh = v, 0
			}
			atHigh++
		}
	}
	total := 0
	if !isFew(atLow, len(values)) {
		total += clippedAt(values, low, high)
	}
	if !isFew(atHigh, len(values)) {
		total += clippedAt(values, high, low)
	}
	return total
}

func isFew(samples, of int) bool { return samples < 8 || 200*samples < of }

// clippedAt counts the samples at one end of the range if the signal runs into
// that end and stays. A signal that rests there from the start, switches between
// a few levels, or merely settles there is not clipped.
func clippedAt(values []float64, limit, opposite float64) int {
	const leastLevels, leastStay = 16, 3
	levels := map[float64]bool{}
	var atLimit, nearLimit, lessNear, stay, stays int
	started := false
	for _, v := range values {
		if v == limit {
			if started {
				stay++
			}
			continue
		}
		if !dense.Known(v) {
			continue
		}
		if stay >= leastStay {
			atLimit, stays = atLimit+stay, stays+1
		}
		if started, stay = true, 0; len(levels) < leastLevels {
			levels[v] = true
		}
		if distance := (v - limit) / (opposite - limit); distance <= 0.03 {
			nearLimit++
		} else if distance <= 0.06 {
			lessNear++
		}
	}
	if nearLimit > 2*lessNear+4 {
		return 0 // It slows down before it gets there.
	}
	if len(levels) < leastLevels || isFew(atLimit, len(values)) || 2*atLimit < nearLimit || nearLimit == 0 && stays < 3 {
		return 0
	}
	return atLimit
}
