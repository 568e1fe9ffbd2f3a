package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

func (s *isa) dot() {
	function("dot"+s.name, "(x, y *float64, n int) float64")
	x, y := arg("x"), arg("y")
	for u := range 4 {
		s.zero(u)
	}
	s.span(arg("n"), 4, func(u int, at func(Register) Mem, masked bool) {
		s.load(at(x), s.vec(4), masked)
		s.load(at(y), s.vec(5), masked)
		VFMADD231PD(s.vec(4), s.vec(5), s.vec(u))
	})
	VADDPD(s.vec(1), s.vec(0), s.vec(0))
	VADDPD(s.vec(3), s.vec(2), s.vec(2))
	VADDPD(s.vec(2), s.vec(0), s.vec(0))
	s.narrow(0, 1)
	VEXTRACTF128(U8(1), Y0, X1)
	VADDPD(X1, X0, X0)
	VHADDPD(X0, X0, X0)
	VZEROUPPER()
	Store(X0, ReturnIndex(0))
	RET()
}

func (s *isa) axpy() {
	function("axpy"+s.name, "(alpha float64, x, y *float64, n int)")
	x, y := arg("x"), arg("y")
	VBROADCASTSD(slot("alpha"), s.vec(0))
	s.span(arg("n"), 4, func(_ int, at func(Register) Mem, masked bool) {
		s.load(at(x), s.vec(1), masked)
		s.load(at(y), s.vec(2), masked)
		VFMADD231PD(s.vec(0), s.vec(1), s.vec(2))
		s.store(s.vec(2), at(y), masked, s.vec(1))
	})
	finish()
}

func (s *isa) scal() {
	function("scal"+s.name, "(alpha float64, x *float64, n int)")
	x := arg("x")
	VBROADCASTSD(slot("alpha"), s.vec(0))
	s.span(arg("n"), 4, func(_ int, at func(Register) Mem, masked bool) {
		s.load(at(x), s.vec(1), masked)
		VMULPD(s.vec(0), s.vec(1), s.vec(1))
		s.store(s.vec(1), at(x), masked, s.vec(2))
	})
	finish()
}

// fourRows clears registers 0 to 3 and returns pointers to four rows.
func (s *isa) fourRows(a Register) (rows [4]Register) {
	for i := range rows {
		s.zero(i)
		rows[i] = clone(a)
		ADDQ(slot("aRow"), a)
	}
	return rows
}

// sumFour leaves the sums of registers 0 to 3 in the lanes of Y0.
func (s *isa) sumFour() {
	for i := range 4 {
		s.narrow(i, 4)
	}
	VHADDPD(Y1, Y0, Y0)
	VHADDPD(Y3, Y2, Y2)
	VPERM2F128(U8(0x21), Y2, Y0, Y1)
	VBLENDPD(U8(0b1100), Y2, Y0, Y0)
	VADDPD(Y1, Y0, Y0)
}

// dotRows emits y += alpha*a*x for groups of four rows.
func (s *isa) dotRows() {
	function("dotRows"+s.name, "(alpha float64, a, x, y *float64, groups, n, aRow int)")
	a, x, y := arg("a"), arg("x"), arg("y")
	VBROADCASTSD(slot("alpha"), Y6)
	repeat(slot("groups"), func() {
		rows := s.fourRows(a)
		s.span(arg("n"), 1, func(_ int, at func(Register) Mem, masked bool) {
			s.load(at(x), s.vec(4), masked)
			for i, row := range rows {
				s.load(at(row), s.vec(5), masked)
				VFMADD231PD(s.vec(4), s.vec(5), s.vec(i))
			}
		})
		s.sumFour()
		VFMADD213PD(Mem{Base: y}, Y6, Y0)
		VMOVUPD(Y0, Mem{Base: y})
		ADDQ(U8(32), y)
	})
	finish()
}

// dotAxpy emits y[n:n+4] += a*x[:n] and y[:n] += aᵀ*x[n:n+4] for a 4×n matrix:
// the share of four rows in a symmetric product, in one pass over them.
func (s *isa) dotAxpy() {
	function("dotAxpy"+s.name, "(a, x, y *float64, n, aRow int)")
	x, y, n := arg("x"), arg("y"), arg("n")
	rows := s.fourRows(arg("a"))
	for i := range rows {
		VBROADCASTSD(Mem{Base: x, Index: n, Scale: 8, Disp: 8 * i}, s.vec(8+i))
	}
	s.span(n, 1, func(_ int, at func(Register) Mem, masked bool) {
		s.load(at(x), s.vec(4), masked)
		s.load(at(y), s.vec(6), masked)
		for i, row := range rows {
			s.load(at(row), s.vec(5), masked)
			VFMADD231PD(s.vec(4), s.vec(5), s.vec(i))
			VFMADD231PD(s.vec(8+i), s.vec(5), s.vec(6))
		}
		s.store(s.vec(6), at(y), masked, s.vec(5))
	})
	s.sumFour()
	tail := Mem{Base: y, Index: n, Scale: 8}
	VADDPD(tail, Y0, Y0)
	VMOVUPD(Y0, tail)
	finish()
}

// rotate emits a chain of plane rotations of neighbouring rows, four vectors
// wide. The row that two rotations share stays in registers.
func (s *isa) rotate() {
	function("rotate"+s.name, "(z, pairs *float64, count, zRow int)")
	z, pairs, zRow := arg("z"), arg("pairs"), arg("zRow")
	cos, sin, next, out := s.vec(4), s.vec(5), s.vec(6), s.vec(7)
	row := func(v int) Mem { return Mem{Base: z, Disp: v * s.bytes()} }
	for v := range 4 {
		VMOVUPD(row(v), s.vec(v))
	}
	repeat(arg("count"), func() {
		VBROADCASTSD(Mem{Base: pairs}, cos)
		VBROADCASTSD(Mem{Base: pairs, Disp: 8}, sin)
		for v := range 4 {
			VMOVUPD(row(v).Idx(zRow, 1), next)
			VMULPD(sin, next, out)
			VMULPD(cos, next, next)
			VFMADD231PD(cos, s.vec(v), out)
			VFNMADD213PD(next, sin, s.vec(v))
			VMOVUPD(out, row(v))
		}
		ADDQ(zRow, z)
		ADDQ(U8(16), pairs)
	})
	for v := range 4 {
		VMOVUPD(s.vec(v), row(v))
	}
	finish()
}
