package modelplot

import (
	"math"
	"math/cmplx"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/plot"
)

// Unwrapped returns phases in degrees that start between −270° and 90°, and each lie within half a turn of
// the last ones. Values count less for that as their errors grow, which may be nil.
func Unwrapped(values []complex128, errors []float64) []float64 {
	const sure = 0.15
	angles, last := make([]float64, len(values)), -90.0
	for k, value := range values {
		step, weight := math.Remainder(cmplx.Phase(value)*Degrees-last, 360), 1.0
		if errors != nil && k > 0 {
			weight = min(math.Pow(sure*cmplx.Abs(value)/errors[k], 2), 1)
		}
		angles[k] = last + step
		if !math.IsNaN(weight * step) {
			last += weight * step
		}
	}
	return angles
}

// Measured returns the Bode lines of a measured response, in decibels and degrees. If it has
// circular standard errors, each follows its 95% band.
func Measured(name string, omega []float64, values []complex128, errors []float64) (gains, phases []plot.Series) {
	gain := plot.Series{Name: name, X: omega, Y: list.Map(values, func(value complex128) float64 { return Decibels(cmplx.Abs(value)) })}
	phase := plot.Series{Name: name, X: omega, Y: Unwrapped(values, errors)}
	if errors == nil {
		return []plot.Series{gain}, []plot.Series{phase}
	}
	// Half of the variance lies along the value, and half across it.
	share := func(k int) float64 { return min(plot.Z95*errors[k]/math.Sqrt2/cmplx.Abs(values[k]), 0.9) }
	gainBand := gain.Band("95% band", func(k int, y float64) (low, high float64) { return y + Decibels(1-share(k)), y + Decibels(1+share(k)) })
	phaseBand := phase.Band("95% band", func(k int, y float64) (low, high float64) {
		return y - math.Asin(share(k))*Degrees, y + math.Asin(share(k))*Degrees
	})
	return []plot.Series{gainBand, gain}, []plot.Series{phaseBand, phase}
}
