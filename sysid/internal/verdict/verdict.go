// Package verdict collects the warnings of a fit, and which of them are doubts.
package verdict

import "example.com/sysidkit/internal/fault"

// Findings are a fit's warnings. The doubts are those that its model carries.
type Findings struct{ All, Doubts fault.Warnings }

// Warn adds a warning that leaves the model trusted.
func (f *Findings) Warn(code, format string, args ...any) { f.All.Add(code, format, args...) }

// Doubt adds a reason not to trust the model.
func (f *Findings) Doubt(code, format string, args ...any) {
	f.All.Add(code, format, args...)
	f.Doubts.Add(code, format, args...)
}
