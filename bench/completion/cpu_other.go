//go:build !unix

package main

import "time"

// cpuSeconds falls back on the clock where processor time is not to be had.
func cpuSeconds() float64 { return float64(time.Now().UnixMicro()) / 1e6 }
