package cli

import (
	"path/filepath"
	"strings"
	"unicode"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/modelfile"
	"example.com/sysidkit/internal/words"
)

// ReportSource leaves the folders out, since a report is often passed on.
func ReportSource(logs []string) string {
	const mostNamed = 4
	return strings.Join(words.Few(list.Map(logs, modelfile.Name), mostNamed, "…", filepath.Base), ", ")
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

// List formats the first few of a list, and counts the rest.
func List[T any](items []T, format func(T) string) string {
	const most = 8
	return strings.Join(words.Few(items, most, "and # more (see --json)", format), ", ")
}

// WithUnit adds the unit of a channel to its name, if it has one.
func WithUnit(name string, units []string, index int) string {
	if index < len(units) {
		return words.WithUnit(name, Printable(units[index]))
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
