package fault

import (
	"errors"
	"fmt"
	"io"
	"testing"

	"example.com/sysidkit"
)

func TestErrorMatchesItsKindAndCauseOnly(t *testing.T) {
	err := Input("log.csv: %w", io.ErrUnexpectedEOF)
	if !errors.Is(err, sysidkit.ErrInput) || !errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, sysidkit.ErrOption) {
		t.Errorf("wrong kinds for %v", err)
	}
	if got, want := err.Error(), "log.csv: unexpected EOF"; got != want {
		t.Errorf("text is %q, want %q", got, want)
	}
}

func TestUnknownMethodListsTheChoices(t *testing.T) {
	if got, want := UnknownMethod("x", "a", "b").Error(), `unknown method "x": choose one of a, b`; got != want {
		t.Errorf("text is %q, want %q", got, want)
	}
}

func TestCodesSurviveWrapping(t *testing.T) {
	err := fmt.Errorf("log.csv: %w", WithCode("no_time", Input("the log has no time")))
	if Code(err) != "no_time" || !errors.Is(err, sysidkit.ErrInput) || err.Error() != "log.csv: the log has no time" {
		t.Errorf("got %q with code %q", err, Code(err))
	}
}
