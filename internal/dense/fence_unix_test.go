//go:build linux || darwin

package dense

import (
	"os"
	"syscall"
	"testing"
	"unsafe"
)

// fencedMemory returns at least n elements between two pages that fault when touched.
func fencedMemory(t *testing.T, n int) []float64 {
	t.Helper()
	page := os.Getpagesize()
	size := roundUp(8*n, page)
	mapping, err := syscall.Mmap(-1, 0, size+2*page, syscall.PROT_NONE, syscall.MAP_ANON|syscall.MAP_PRIVATE)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := syscall.Munmap(mapping); err != nil {
			t.Error(err)
		}
	})
	if err := syscall.Mprotect(mapping[page:page+size], syscall.PROT_READ|syscall.PROT_WRITE); err != nil {
		t.Fatal(err)
	}
	return unsafe.Slice((*float64)(unsafe.Pointer(&mapping[page])), size/8)
}
