// Package words formats figures and lists the same way in every summary and report.
package words

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Number formats a figure with five digits, or more if it is close to 1.
func Number(v float64) string {
	if math.IsInf(v, 0) {
		return strings.Replace(fmt.Sprint(v), "+", "", 1)
	}
	// A discrete pole's distance from 1 is what matters about it.
	if gap := math.Abs(math.Abs(v) - 1); gap > 1e-12 && gap < 1e-3 {
		return fmt.Sprintf("%.*g", 3-int(math.Log10(gap)), v)
	}
	return fmt.Sprintf("%.5g", v+0) // Adding 0 turns −0 into 0.
}

// Estimate formats a figure, with its standard error if that is known.
func Estimate(value, standardError float64) string {
	if !(standardError > 0) || math.IsInf(value, 0) {
		return Number(value)
	}
	return Number(value) + " ± " + Rounded(standardError, 2)
}

// Root formats a pole or a zero with its conjugate, and the standard errors of its parts.
func Root(root, standardError complex128) string {
	re, im := Estimate(real(root), real(standardError)), Estimate(imag(root), imag(standardError))
	if re == "1" { // A slow stable pole must not look like an integrator.
		re = fmt.Sprintf("%.12g", real(root))
	}
	switch {
	case imag(root) == 0:
		return re
	case standardError != 0:
		return fmt.Sprintf("(%s) ± (%s)i", re, im)
	}
	return fmt.Sprintf("%s ± %si", re, im)
}

// Roots formats poles or zeros, a conjugate pair as one.
func Roots(roots []complex128) (texts []string) {
	for _, root := range roots {
		if imag(root) >= 0 {
			texts = append(texts, Root(root, 0))
		}
	}
	return texts
}

// Percent formats a fit.
func Percent(fit float64) string {
	switch {
	case math.IsNaN(fit):
		return "n/a"
	case fit < -999:
		return "below -999%"
	}
	return fmt.Sprintf("%.1f%%", fit)
}

// WithUnit adds a unit to a name, unless it is empty.
func WithUnit(name, unit string) string {
	if unit == "" {
		return name
	}
	return name + " (" + unit + ")"
}

// Few formats the first most items. Any others become the one entry rest, in which # stands for their count.
func Few[T any](items []T, most int, rest string, format func(T) string) (texts []string) {
	for _, item := range items[:min(len(items), most)] {
		texts = append(texts, format(item))
	}
	if len(items) > most {
		texts = append(texts, strings.Replace(rest, "#", strconv.Itoa(len(items)-most), 1))
	}
	return texts
}

// Rounded formats a value to so many significant digits, without an exponent where that is short.
func Rounded(value float64, digits int) string {
	if value == 0 || math.IsInf(value, 0) || math.IsNaN(value) {
		return fmt.Sprint(value)
	}
	step := math.Pow(10, math.Floor(math.Log10(math.Abs(value)))-float64(digits-1))
	return fmt.Sprintf("%.*g", max(digits, 6), math.Round(value/step)*step)
}

// Hertz formats a frequency in radians a second as a number of Hz, with three digits.
func Hertz(omega float64) string { return Rounded(omega/(2*math.Pi), 3) }

// Frequency formats one in radians a second, in Hz and as it is.
func Frequency(omega float64, digits int) string {
	return fmt.Sprintf("%s Hz (%s rad/s)", Rounded(omega/(2*math.Pi), digits), Rounded(omega, digits))
}
