package cli

import (
	"fmt"
	"math"
	"path/filepath"
	"strings"
	"unicode"
)

// ReportSource leaves the folders out, since a report is often passed on.
func ReportSource(logs []string) string {
	const mostNamed = 4
	var names []string
	for _, log := range logs[:min(len(logs), mostNamed)] {
		names = append(names, filepath.Base(log))
	}
	if len(logs) > mostNamed {
		names = append(names, "…")
	}
	return strings.Join(names, ", ")
}

// Printable replaces what a terminal would not show as text.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return ' '
		}
		return r
	}, text)
}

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

// List formats the first few of a list, and counts the rest.
func List[T any](items []T, format func(T) string) string {
	const most = 8
	var parts []string
	for _, item := range items[:min(most, len(items))] {
		parts = append(parts, format(item))
	}
	if len(items) > most {
		parts = append(parts, fmt.Sprintf("and %d more (see --json)", len(items)-most))
	}
	return strings.Join(parts, ", ")
}

// WithUnit adds the unit of a channel to its name, if it has one.
func WithUnit(name string, units []string, index int) string {
	if index < len(units) && units[index] != "" {
		return name + " (" + Printable(units[index]) + ")"
	}
	return name
}

// ShellWord quotes a word for a command line that is advised, if it needs that.
func ShellWord(word string) string {
	special := func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("-_./,:+", r)
	}
	if word != "" && !strings.ContainsFunc(word, special) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}

// WithUnits is [WithUnit] for all channels.
func WithUnits(names, units []string) (labels []string) {
	for i, name := range names {
		labels = append(labels, WithUnit(name, units, i))
	}
	return labels
}
