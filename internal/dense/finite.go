package dense

import (
	"math"

	"example.com/sysidkit/internal/fault"
)

// Finite reports whether v is neither NaN nor infinite.
func Finite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }

// CheckFinite returns an input error that places the first element of m that
// is infinite, or NaN unless missing values are allowed.
func (m Mat) CheckFinite(allowMissing bool) error {
	if m.Finite() {
		return nil
	}
	for i := range m.Rows {
		for j, v := range m.Row(i) {
			if math.IsInf(v, 0) {
				return fault.Input("row %d, column %d is infinite", i+1, j+1)
			}
			if math.IsNaN(v) && !allowMissing {
				return fault.Input("row %d, column %d is missing", i+1, j+1)
			}
		}
	}
	return nil
}
