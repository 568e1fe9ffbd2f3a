//go:build !linux

package main

import "os"

// peakMemory is reported in other units, or not at all, on other systems.
func peakMemory(*os.ProcessState) string { return "–" }
