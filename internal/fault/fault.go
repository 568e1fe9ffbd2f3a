// Package fault builds errors that wrap the kinds of package sysidkit without
// repeating the kind in their text.
package fault

import (
	"fmt"

	"example.com/sysidkit"
)

type kinded struct{ kind, cause error }

func (e *kinded) Error() string   { return e.cause.Error() }
func (e *kinded) Unwrap() []error { return []error{e.kind, e.cause} }

// Of formats an error as [fmt.Errorf] does and makes it match kind.
func Of(kind error, format string, args ...any) error {
	return &kinded{kind, fmt.Errorf(format, args...)}
}

// Option formats an error that matches [sysidkit.ErrOption].
func Option(format string, args ...any) error { return Of(sysidkit.ErrOption, format, args...) }

// Input formats an error that matches [sysidkit.ErrInput].
func Input(format string, args ...any) error { return Of(sysidkit.ErrInput, format, args...) }

// TooLarge formats an error that matches [sysidkit.ErrTooLarge].
func TooLarge(format string, args ...any) error { return Of(sysidkit.ErrTooLarge, format, args...) }

// UnknownMethod is the error for a method that is not among known.
func UnknownMethod[M ~string](method M, known ...M) error {
	list := ""
	for i, name := range known {
		if i > 0 {
			list += ", "
		}
		list += string(name)
	}
	return Option("unknown method %q: choose one of %s", method, list)
}
