package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
)

const (
	exitData        = 1
	exitUsage       = 2
	exitInterrupted = 130
)

// classify returns the kind of a failure and its exit code.
func classify(err error) (kind string, exit int) {
	switch {
	case errors.Is(err, context.Canceled):
		return "interrupted", exitInterrupted
	case errors.Is(err, sysidkit.ErrOption):
		return "usage", exitUsage
	case errors.Is(err, sysidkit.ErrTooLarge):
		return "too_large", exitData
	}
	return "data", exitData
}

// ErrorFields is the field "error" of a command that fails.
func ErrorFields(err error) Object {
	kind, exit := classify(err)
	return Object{"message": err.Error(), "kind": kind, "code": cmp.Or(fault.Code(err), kind), "exit_code": exit}
}

// fail reports the error of the named command, and returns the exit code.
func fail(ctx context.Context, err error, command string) int {
	_, exit := classify(err)
	fmt.Fprintln(os.Stderr, "sysid:", err)
	if exit == exitUsage {
		fmt.Fprintf(os.Stderr, "Run '%s --help' for usage.\n", command)
	}
	if asksForJSON(os.Args[1:]) {
		_ = Object{"error": ErrorFields(err)}.answer(ctx, os.Stdout) // Standard error has it too.
	}
	return exit
}

// asksForJSON looks at the words of the call, as the parser stops at the first wrong flag.
func asksForJSON(words []string) (asked bool) {
	for _, word := range words {
		name, value, _ := strings.Cut(word, "=")
		switch name {
		case "--":
			return asked
		case "--json":
			asked, _ = strconv.ParseBool(cmp.Or(value, "true"))
		}
	}
	return asked
}
