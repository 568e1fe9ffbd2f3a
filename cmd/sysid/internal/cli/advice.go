package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/sysidkit"
)

// Advice maps the code of a library's warning or error to the flags that act on it.
// Every command knows all of it, as a model carries the warnings of its fit.
type Advice map[string]string

// adviceFor returns what to add to a message with this code, or "".
func adviceFor(cmd *cobra.Command, code string) string {
	text, ok := cmd.Root().Annotations[code]
	if !ok {
		return ""
	}
	return " (" + text + ")"
}

// Advised returns the warnings as the command shows them.
func Advised(cmd *cobra.Command, warnings sysidkit.Warnings) sysidkit.Warnings {
	warnings = slices.Clone(warnings)
	for i, warning := range warnings {
		warnings[i].Text += adviceFor(cmd, warning.Code)
	}
	return warnings
}

// Blame names the files in an error about their contents.
func Blame(err error, paths ...string) error {
	if err == nil || errors.Is(err, sysidkit.ErrOption) || errors.Is(err, context.Canceled) {
		return err
	}
	return fmt.Errorf("%s: %w", strings.Join(paths, ", "), err)
}
