package main

import (
	"fmt"
	"os"
	"syscall"
)

func peakMemory(process *os.ProcessState) string {
	usage, _ := process.SysUsage().(*syscall.Rusage)
	return fmt.Sprint(usage.Maxrss/1024, " MB")
}
