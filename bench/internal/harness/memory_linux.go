package harness

import (
	"fmt"
	"os"
	"syscall"
)

// PeakMemory formats the largest resident size of a process that has ended.
// It is never below that of the caller, which a child inherits.
func PeakMemory(process *os.ProcessState) string {
	usage, _ := process.SysUsage().(*syscall.Rusage)
	return fmt.Sprint(usage.Maxrss/1024, " MB")
}
