package plaintext

import (
	"fmt"
	"math"
)

// Rounded formats a value to so many significant digits, without an exponent where that is short.
func Rounded(value float64, digits int) string {
	if value == 0 || math.IsInf(value, 0) || math.IsNaN(value) {
		return fmt.Sprint(value)
	}
	step := math.Pow(10, math.Floor(math.Log10(math.Abs(value)))-float64(digits-1))
	return fmt.Sprintf("%.*g", max(digits, 6), math.Round(value/step)*step)
}
