package rpca

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
)

// deviation estimates the standard deviation of x about zero from the median
// magnitude, skipping NaN. It overwrites x.
func deviation(x []float64) float64 {
	const normalMedian = 0.6745
	x = slices.DeleteFunc(x, math.IsNaN)
	for i, v := range x {
		x[i] = math.Abs(v)
	}
	return median(x) / normalMedian
}

// median returns the upper median by quickselect, reordering x.
func median(x []float64) float64 {
	if len(x) == 0 {
		return 0
	}
	k := len(x) / 2
	for lo, hi := 0, len(x)-1; lo < hi; {
		pivot, i, j := x[k], lo, hi
		for i <= j {
			for x[i] < pivot {
				i++
			}
			for x[j] > pivot {
				j--
			}
			if i <= j {
				x[i], x[j] = x[j], x[i]
				i, j = i+1, j-1
			}
		}
		if j < k {
			lo = i
		}
		if k < i {
			hi = j
		}
	}
	return x[k]
}

// columnScales returns what to divide each column by: its robust spread if each
// may have its own and the units seem to differ, or else one size for all that
// keeps squares in range.
func columnScales(data dense.Mat, each bool) []float64 {
	scales := make([]float64, data.Cols)
	var spreads []float64
	overall := 0.0
	for j := range scales {
		column := slices.DeleteFunc(data.Col(j), math.IsNaN)
		largest := max(dense.Wrap(1, len(column), column).MaxAbs(), 1e-300)
		if scales[j], overall = largest, max(overall, largest); !each {
			continue
		}
		centre := median(column)
		for i := range column {
			column[i] -= centre
		}
		// A column that is mostly constant has no spread to go by.
		if spread := deviation(column); spread > 1e-12*largest {
			scales[j], spreads = spread, append(spreads, spread)
		}
	}
	if !unlike(spreads) {
		return slices.Repeat([]float64{overall}, len(scales))
	}
	return scales
}

// unlike reports whether spreads differ more than those of columns in one unit
// tend to. Scaling such columns would only magnify the noise of the quiet ones.
func unlike(spreads []float64) bool {
	n := len(spreads)
	if n < 2 {
		return false
	}
	slices.Sort(spreads)
	return spreads[n-1] > 10*spreads[n/2] || spreads[n-1-n/10] > 20*spreads[n/10]
}
