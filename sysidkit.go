// Package sysidkit holds the few words that all packages of the toolkit share:
// the kinds of error, warnings, the status of an iterative solver and progress reports.
//
// The work is done by the packages below it. Start with
// [example.com/sysidkit/sysid], which turns a log into a model.
//
// # Conventions
//
// The zero value of a package's Options is its best default. Functions take
// any gonum mat.Matrix, return concrete gonum types and never change their
// arguments. Signals have a row for each sample and a column for each channel,
// and NaN marks a missing value. Tolerances are relative.
//
// A solver that runs out of iterations or stalls returns its best point, a
// [Status] that says so and no error. When its context ends it returns the
// context's error, together with its best point and [Canceled] if it has one.
package sysidkit

import "errors"

// Every error about a call or its data wraps one of these, so that
// [errors.Is] can tell who is at fault.
var (
	// ErrOption marks an option that no data could make valid, such as an
	// unknown method or a negative order.
	ErrOption = errors.New("invalid option")
	// ErrInput marks data, a file or a problem that cannot be used as it is.
	ErrInput = errors.New("invalid input")
	// ErrTooLarge marks input past a stated limit.
	ErrTooLarge = errors.New("too large")
)

// Status says why an iterative solver stopped.
type Status string

// The statuses that all solvers share. Package sdp adds its own.
const (
	// Converged means that the tolerance was met.
	Converged Status = "converged"
	// IterationLimit means that the iterations ran out first.
	IterationLimit Status = "iteration_limit"
	// Stalled means that no step made progress although the tolerance was not met.
	Stalled Status = "stalled"
	// Canceled means that the context ended.
	Canceled Status = "canceled"
)

// Progress is passed to the Progress callback of long work. Calls never
// overlap, and the work waits for each to return.
type Progress struct {
	// Stage names the current part of the work in a few words.
	Stage string
	// Done counts the finished steps of the stage, and Total is the most that
	// it can take, or 0 when that is not known.
	Done, Total int
	// Residual is the figure that the stage drives down, or 0 when it has none.
	Residual float64
}
