package dense

import "math"

// Known reports whether a value is not missing. NaN marks one that is.
func Known(v float64) bool { return !math.IsNaN(v) }

// ZeroFilled returns a copy of m with zeros for its missing values.
func (m Mat) ZeroFilled() Mat {
	filled := m.Clone()
	for i, v := range filled.Data {
		if !Known(v) {
			filled.Data[i] = 0
		}
	}
	return filled
}

// Interpolate replaces the NaNs in each column of w, in place, by a straight
// line between the known values on either side. The ends take the nearest
// known value, and a column without any becomes zero.
func Interpolate(w Mat) {
	for j := range w.Cols {
		last, level := -1, 0.0
		for t := range w.Rows {
			next := w.At(t, j)
			if math.IsNaN(next) {
				continue
			}
			if last < 0 {
				level = next
			}
			for k := last + 1; k < t; k++ {
				w.Set(k, j, level+(next-level)*float64(k-last)/float64(t-last))
			}
			last, level = t, next
		}
		for k := last + 1; k < w.Rows; k++ {
			w.Set(k, j, level)
		}
	}
}
