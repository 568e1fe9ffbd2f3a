package main

import (
	"bytes"
	"fmt"
	"log"
	"math/bits"
	"slices"
	"strings"
)

// writer collects the output, and holds the state of the function being written.
type writer struct {
	assembly, stubs bytes.Buffer
	frame           []string // the arguments and then the result, eight bytes each
	taken           int      // general registers in use
	labels          int
}

// function starts a kernel. Its signature is in Go's syntax, with every
// argument eight bytes long and at most one result, which has a name.
func (w *writer) function(name, signature string) {
	w.frame, w.taken, w.labels = nil, 0, 0
	for _, field := range strings.FieldsFunc(signature, func(r rune) bool { return strings.ContainsRune("(),", r) }) {
		if words := strings.Fields(field); len(words) > 0 {
			w.frame = append(w.frame, words[0])
		}
	}
	fmt.Fprintf(&w.stubs, "\n//go:noescape\nfunc %sNEON%s\n", name, signature)
	fmt.Fprintf(&w.assembly, "\n// func %sNEON%s\n", name, signature)
	fmt.Fprintf(&w.assembly, "TEXT ·%sNEON(SB), NOSPLIT, $0-%d\n", name, 8*len(w.frame))
}

func (w *writer) emit(format string, operands ...any) {
	fmt.Fprintf(&w.assembly, "\t"+format+"\n", operands...)
}

// slot returns the stack slot of an argument.
func (w *writer) slot(name string) string {
	i := slices.Index(w.frame, name)
	if i < 0 {
		log.Fatalf("no argument %s among %v", name, w.frame)
	}
	return fmt.Sprintf("%s+%d(FP)", name, 8*i)
}

// register names a general register.
type register string

// usable leaves out the registers of the linker (16, 17), of macOS and Windows
// (18), and of Go's assembler and runtime (26 and up).
var usable = []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 19, 20, 21, 22, 23, 24, 25}

// fresh takes a register for the rest of the function, or of the case of choose.
func (w *writer) fresh() register {
	w.taken++
	return register(fmt.Sprint("R", usable[w.taken-1]))
}

// arg loads an integer or pointer argument.
func (w *writer) arg(name string) register {
	r := w.fresh()
	w.emit("MOVD %s, %s", w.slot(name), r)
	return r
}

func (w *writer) clone(r register) register {
	c := w.fresh()
	w.emit("MOVD %s, %s", r, c)
	return c
}

// add moves a pointer on by a stride.
func (w *writer) add(stride, pointer register) { w.emit("ADD %s, %s", stride, pointer) }

// skip moves pointers on by n elements.
func (w *writer) skip(n int, pointers ...register) {
	for _, p := range pointers {
		w.emit("ADD $%d, %s", 8*n, p)
	}
}

func (w *writer) label(name string) string {
	w.labels++
	return fmt.Sprint(name, w.labels)
}

func (w *writer) here(label string) { fmt.Fprintf(&w.assembly, "\n%s:\n", label) }

// repeat runs body count > 0 times, counting count down to zero.
func (w *writer) repeat(count register, body func()) {
	top := w.label("loop")
	w.here(top)
	body()
	w.emit("SUBS $1, %s", count)
	w.emit("BNE %s", top)
}

// choose runs body(value), for a value in [lo, hi]. The bodies must not fall through.
func (w *writer) choose(value register, lo, hi int, body func(i int)) {
	if lo == hi {
		taken := w.taken
		body(lo)
		w.taken = taken
		return
	}
	mid, above := (lo+hi)/2, w.label("above")
	w.emit("CMP $%d, %s", mid, value)
	w.emit("BGT %s", above)
	w.choose(value, lo, mid, body)
	w.here(above)
	w.choose(value, mid+1, hi, body)
}

// span walks the pointers over n ≥ 0 elements. NEON has no masks, so it takes
// blocks of the given size, a power of two, and then one for each bit of the rest.
func (w *writer) span(n register, block int, pointers []register, body func(size int)) {
	step := func(size int) {
		body(size)
		w.skip(size, pointers...)
	}
	blocks, rest := w.fresh(), w.label("rest")
	shift := bits.TrailingZeros(uint(block))
	w.emit("LSR $%d, %s, %s", shift, n, blocks)
	w.emit("CBZ %s, %s", blocks, rest)
	w.repeat(blocks, func() { step(block) })
	w.here(rest)
	for bit := shift - 1; bit >= 0; bit-- {
		rest = w.label("rest")
		w.emit("TBZ $%d, %s, %s", bit, n, rest)
		step(1 << bit)
		w.here(rest)
	}
}
