package sysidkit

import (
	"fmt"
	"slices"
)

// Warning is something to mind about a result.
type Warning struct {
	// Code names the kind in snake case, such as "poor_fit". It stays the same
	// in all releases, while the text may change.
	Code string
	// Text says what is wrong and what to do, in plain words.
	Text string
	// Doubt marks a warning that withdraws trust from the result.
	Doubt bool
}

// String returns the text.
func (w Warning) String() string { return w.Text }

// Warnings is the verdict on a result: it is trusted unless one of them is a doubt.
type Warnings []Warning

// Add appends a warning that leaves the result trusted, formatted as by [fmt.Sprintf].
func (w *Warnings) Add(code, format string, args ...any) {
	*w = append(*w, Warning{Code: code, Text: fmt.Sprintf(format, args...)})
}

// Doubt appends a warning that withdraws trust, formatted as by [fmt.Sprintf].
func (w *Warnings) Doubt(code, format string, args ...any) {
	*w = append(*w, Warning{Code: code, Text: fmt.Sprintf(format, args...), Doubt: true})
}

// Trusted reports whether none of the warnings is a doubt.
func (w Warnings) Trusted() bool { return len(w.Doubts()) == 0 }

// Doubts returns a copy of the warnings that withdraw trust, or nil.
func (w Warnings) Doubts() Warnings {
	var doubts Warnings
	for _, warning := range w {
		if warning.Doubt {
			doubts = append(doubts, warning)
		}
	}
	return doubts
}

// Has reports whether a warning has this code.
func (w Warnings) Has(code string) bool { return slices.Contains(w.Codes(), code) }

// Codes returns the code of each warning.
func (w Warnings) Codes() []string {
	var codes []string
	for _, warning := range w {
		codes = append(codes, warning.Code)
	}
	return codes
}

// Texts returns the text of each warning.
func (w Warnings) Texts() []string {
	var texts []string
	for _, warning := range w {
		texts = append(texts, warning.Text)
	}
	return texts
}
