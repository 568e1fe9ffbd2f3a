package testplant

import (
	"math"
	"slices"
)

// Compressed returns y as a historian gives it back: straight lines that pass within a deviation of every sample.
func Compressed(y []float64, deviation float64) []float64 {
	drawn := slices.Clone(y)
	on := func(from, to, t int) float64 { return y[from] + (y[to]-y[from])*float64(t-from)/float64(to-from) }
	for from, to := 0, 1; from < len(y)-1; from, to = to, to+1 {
		strays := func(end int) bool {
			return slices.ContainsFunc(Signal(end-from, func(k int) float64 { return on(from, end, from+k) - y[from+k] }),
				func(miss float64) bool { return math.Abs(miss) > deviation })
		}
		for to+1 < len(y) && !strays(to+1) {
			to++
		}
		for t := from + 1; t < to; t++ {
			drawn[t] = on(from, to, t)
		}
	}
	return drawn
}

// Held returns y with each value kept until the signal has left it by a deviation.
func Held(y []float64, deviation float64) []float64 {
	last := y[0]
	return Signal(len(y), func(t int) float64 {
		if math.Abs(y[t]-last) > deviation {
			last = y[t]
		}
		return last
	})
}

// Scanned returns y as read once in a period, which need not be a whole number of samples.
func Scanned(y []float64, period float64) []float64 {
	return Signal(len(y), func(t int) float64 { return y[int(math.Ceil(period*math.Floor(float64(t)/period)))] })
}

// Frozen returns y with the value at one sample kept up to another.
func Frozen(y []float64, from, to int) []float64 {
	return slices.Concat(y[:from], slices.Repeat(y[from:from+1], to-from), y[to:])
}

// Rounded returns y in whole steps.
func Rounded(y []float64, step float64) []float64 {
	return Signal(len(y), func(t int) float64 { return step * math.Round(y[t]/step) })
}
