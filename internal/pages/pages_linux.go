package pages

import (
	"os"
	"syscall"
	"unsafe"
)

func adviseHuge(values []float64) {
	start := unsafe.Pointer(unsafe.SliceData(values))
	memory := unsafe.Slice((*byte)(start), 8*len(values))
	toPageStart := -uintptr(start) % uintptr(os.Getpagesize())
	_ = syscall.Madvise(memory[toPageStart:], syscall.MADV_HUGEPAGE) // It is only advice.
}
