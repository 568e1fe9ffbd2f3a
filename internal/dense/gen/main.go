// Command gen writes the AVX2 and AVX-512 kernels of package dense. Run it
// with go generate in that package. The arm64 kernels come from gen/neon.
//
// Every kernel is written once, against [isa]. Strides are in bytes.
package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

func main() {
	ConstraintExpr("!purego")
	laneMasks = GLOBL("laneMasks", RODATA|NOPTR)
	for i := range 4 {
		DATA(8*i, I64(-1))
	}
	for i := range 4 {
		DATA(32+8*i, I64(0))
	}
	for _, s := range []*isa{{name: "AVX2", lanes: 4}, {name: "AVX512", lanes: 8}} {
		s.tile()
		s.pack()
		s.dot()
		s.axpy()
		s.scal()
		s.dotRows()
		s.dotAxpy()
		s.rotate()
		s.recur()
	}
	transpose()
	Generate()
}

// laneMasks holds four set lanes and then four clear ones: a window on it is
// an AVX2 mask.
var laneMasks Mem

// isa hides the differences between the two instruction sets.
type isa struct {
	name  string
	lanes int
	mask  Register // with AVX2, the address of the current mask
}

func (s *isa) wide() bool { return s.lanes == 8 }
func (s *isa) bytes() int { return 8 * s.lanes }

// vec returns vector register i.
func (s *isa) vec(i int) Register {
	if s.wide() {
		return Vector.Lookup(Index(i), S512)
	}
	return ymm(i)
}

func ymm(i int) Register { return Vector.Lookup(Index(i), S256) }
func xmm(i int) Register { return Vector.Lookup(Index(i), S128) }

func (s *isa) zero(i int) {
	if i < 16 {
		VXORPD(xmm(i), xmm(i), xmm(i))
	} else {
		VPXORQ(s.vec(i), s.vec(i), s.vec(i))
	}
}

// setMask makes masked loads and stores touch the first count lanes.
func (s *isa) setMask(count Register) {
	t := GP64()
	if s.wide() {
		MOVQ(I32(-1), t)
		BZHIQ(count, t, t)
		KMOVW(t.As32(), K1)
		return
	}
	s.mask = GP64()
	MOVQ(count, t)
	NEGQ(t)
	LEAQ(laneMasks, s.mask)
	LEAQ(Mem{Base: s.mask, Index: t, Scale: 8, Disp: 32}, s.mask)
}

// setTailMask masks the last vector of a row of n > 0 elements.
func (s *isa) setTailMask(n Register) {
	t := GP64()
	LEAQ(Mem{Base: n, Disp: -1}, t)
	ANDQ(U8(s.lanes-1), t)
	INCQ(t)
	s.setMask(t)
}

func (s *isa) load(src Mem, dst Register, masked bool) {
	switch {
	case !masked:
		VMOVUPD(src, dst)
	case s.wide():
		VMOVUPD_Z(src, K1, dst)
	default:
		VMOVUPD(Mem{Base: s.mask}, dst)
		VMASKMOVPD(src, dst, dst)
	}
}

// store may overwrite spare.
func (s *isa) store(src Register, dst Mem, masked bool, spare Register) {
	switch {
	case !masked:
		VMOVUPD(src, dst)
	case s.wide():
		VMOVUPD(src, K1, dst)
	default:
		// Masked AVX2 stores are very slow on AMD, so full ones avoid them.
		partial, done := label("partial"), label("stored")
		CMPQ(Mem{Base: s.mask, Disp: 24}, U8(0))
		JE(partial)
		VMOVUPD(src, dst)
		JMP(done)
		here(partial)
		VMOVUPD(Mem{Base: s.mask}, spare)
		VMASKMOVPD(src, spare, dst)
		here(done)
	}
}

// narrow folds register i into its lowest four lanes, overwriting spare.
func (s *isa) narrow(i, spare int) {
	if s.wide() {
		VEXTRACTF64X4(U8(1), s.vec(i), ymm(spare))
		VADDPD(ymm(spare), ymm(i), ymm(i))
	}
}

// span walks n elements, unroll vectors at a time, then one at a time, then
// under a mask. body handles the u-th vector at the given byte offset.
func (s *isa) span(n Register, unroll int, body func(u int, at func(base Register) Mem, masked bool)) {
	offset, left := GP64(), GP64()
	XORQ(offset, offset)
	MOVQ(n, left)
	at := func(u int) func(Register) Mem {
		return func(base Register) Mem { return Mem{Base: base, Index: offset, Scale: 1, Disp: u * s.bytes()} }
	}
	stride := func(vectors int) {
		top, done := label("span"), label("spanned")
		CMPQ(left, U8(vectors*s.lanes))
		JL(done)
		here(top)
		for u := range vectors {
			body(u, at(u), false)
		}
		ADDQ(U32(vectors*s.bytes()), offset)
		SUBQ(U8(vectors*s.lanes), left)
		CMPQ(left, U8(vectors*s.lanes))
		JGE(top)
		here(done)
	}
	if unroll > 1 {
		stride(unroll)
	}
	stride(1)
	done := label("done")
	TESTQ(left, left)
	JE(done)
	s.setMask(left)
	body(unroll-1, at(0), true)
	here(done)
}

func function(name, signature string) {
	TEXT(name, NOSPLIT, "func"+signature)
	Pragma("noescape")
}

func finish() {
	VZEROUPPER()
	RET()
}

// arg loads an integer or pointer argument.
func arg(name string) Register { return Load(Param(name), GP64()) }

// slot returns the stack slot of an argument.
func slot(name string) Mem {
	basic, err := Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return basic.Addr
}

func clone(r Register) Register {
	c := GP64()
	MOVQ(r, c)
	return c
}

var labels int

func label(name string) LabelRef {
	labels++
	return LabelRef(fmt.Sprintf("%s%d", name, labels))
}

func here(l LabelRef) { Label(string(l)) }

// repeat runs body count > 0 times, counting count down to zero.
func repeat(count Op, body func()) {
	top := label("loop")
	here(top)
	body()
	DECQ(count)
	JNE(top)
}

// choose runs body(i) for the least i in [lo, hi] with value <= i*unit. The
// bodies must not fall through.
func choose(value Register, unit, lo, hi int, body func(i int)) {
	if lo == hi {
		body(lo)
		return
	}
	mid, above := (lo+hi)/2, label("above")
	CMPQ(value, U8(mid*unit))
	JG(above)
	choose(value, unit, lo, mid, body)
	here(above)
	choose(value, unit, mid+1, hi, body)
}
