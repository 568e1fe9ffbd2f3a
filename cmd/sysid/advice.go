package main

import (
	"fmt"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
)

// advice maps the code of a library's warning or error to the flags that act on it.
type advice map[string]string

// adviceFor returns what to add to a message with this code, or "".
func adviceFor(code string) string {
	for _, table := range []advice{fitAdvice, logAdvice, designAdvice, modelAdvice, solverAdvice, physicalAdvice} {
		if text, ok := table[code]; ok {
			return " (" + text + ")"
		}
	}
	return ""
}

// advised returns the warnings as the command shows them.
func advised(warnings sysidkit.Warnings) sysidkit.Warnings {
	warnings = slices.Clone(warnings)
	for i, warning := range warnings {
		warnings[i].Text += adviceFor(warning.Code)
	}
	return warnings
}

func advisedError(err error) error {
	if text := adviceFor(fault.Code(err)); text != "" {
		return fmt.Errorf("%w%s", err, text)
	}
	return err
}
