//go:build !linux

package harness

import "os"

// PeakMemory returns a dash: other systems report it in other units, or not at all.
func PeakMemory(*os.ProcessState) string { return "–" }
