package fault

import (
	"errors"
	"fmt"

	"example.com/sysidkit"
)

// Warnings collects the warnings of one result.
type Warnings []sysidkit.Warning

// Paired joins a result's Warnings and WarningCodes. A text without a code gets "other".
func Paired(texts, codes []string) Warnings {
	var all Warnings
	for i, text := range texts {
		code := "other"
		if i < len(codes) {
			code = codes[i]
		}
		all = append(all, sysidkit.Warning{Code: code, Text: text})
	}
	return all
}

// Add formats a warning as [fmt.Sprintf] does and appends it.
func (w *Warnings) Add(code, format string, args ...any) {
	*w = append(*w, sysidkit.Warning{Code: code, Text: fmt.Sprintf(format, args...)})
}

// Split returns a result's Warnings and WarningCodes.
func (w Warnings) Split() (texts, codes []string) {
	for _, warning := range w {
		texts, codes = append(texts, warning.Text), append(codes, warning.Code)
	}
	return texts, codes
}

type coded struct {
	error
	code string
}

func (e *coded) Unwrap() error { return e.error }

// WithCode marks err, so that a command can add the flag that mends it. The
// libraries themselves name no flags.
func WithCode(code string, err error) error { return &coded{err, code} }

// Code returns the outermost mark of [WithCode] in err, or "".
func Code(err error) string {
	if marked, ok := errors.AsType[*coded](err); ok {
		return marked.code
	}
	return ""
}
