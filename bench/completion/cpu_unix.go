//go:build unix

package main

import (
	"syscall"

	"example.com/sysidkit/bench/internal/harness"
)

// cpuSeconds is the processor time used so far, which other programs hardly disturb.
func cpuSeconds() float64 {
	var usage syscall.Rusage
	harness.Check(syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return float64(usage.Utime.Nano()+usage.Stime.Nano()) / 1e9
}
