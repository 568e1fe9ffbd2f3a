package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// tileVectors is the width of a full tile. Its height is one vector's lanes.
const tileVectors = 3

// tile emits the product kernel, with a body for every tile shape.
func (s *isa) tile() {
	function("tile"+s.name, "(a, b, c *float64, rows, cols, depth, aRow, aCol, bRow, cRow, count, aNext, bNext, cNext int, alpha, beta float64)")
	rows, cols := arg("rows"), arg("cols")
	s.setTailMask(cols)
	choose(cols, s.lanes, 1, tileVectors, func(vectors int) {
		choose(rows, 1, 1, s.lanes, func(height int) {
			repeat(slot("count"), func() {
				s.accumulate(height, vectors)
				s.update(height, vectors)
				for _, name := range []string{"a", "b", "c"} {
					ADDQ(arg(name+"Next"), slot(name))
				}
			})
			finish()
		})
	})
}

// rowsAt returns the addresses of up to eight rows from one base register.
func rowsAt(base, stride Register, rows int) []Mem {
	at := []Mem{{Base: base}}
	odd := map[int]Register{1: stride}
	for i := 1; i < rows; i++ {
		scale := i & -i
		if odd[i/scale] == nil {
			odd[i] = GP64()
			LEAQ(Mem{Base: odd[i-2], Index: stride, Scale: 2}, odd[i])
		}
		at = append(at, Mem{Base: base, Index: odd[i/scale], Scale: uint8(scale)})
	}
	return at
}

// accumulate leaves the product of one tile in the first registers.
func (s *isa) accumulate(rows, vectors int) {
	free := rows * vectors
	if rows == s.lanes && vectors == tileVectors {
		for _, row := range rowsAt(arg("c"), arg("cRow"), rows) {
			for offset := 0; offset < vectors*s.bytes(); offset += 64 {
				PREFETCHT0(row.Offset(offset))
			}
		}
	}
	for i := range free {
		s.zero(i)
	}
	a, b, aCol, bRow := arg("a"), arg("b"), arg("aCol"), arg("bRow")
	aRows := rowsAt(a, arg("aRow"), rows)
	repeat(arg("depth"), func() {
		for v := range vectors {
			s.load(Mem{Base: b, Disp: v * s.bytes()}, s.vec(free+v), v == vectors-1)
		}
		for i, element := range aRows {
			VBROADCASTSD(element, s.vec(free+vectors))
			for v := range vectors {
				VFMADD231PD(s.vec(free+v), s.vec(free+vectors), s.vec(i*vectors+v))
			}
		}
		ADDQ(aCol, a)
		ADDQ(bRow, b)
	})
}

// update merges the accumulators into c. All loads come before all stores,
// since a load that overlaps a recent masked store stalls.
func (s *isa) update(rows, vectors int) {
	factor, spare := s.vec(rows*vectors), s.vec(rows*vectors+1)
	cRows := rowsAt(arg("c"), arg("cRow"), rows)
	each := func(do func(sum Register, c Mem, masked bool)) {
		for i, row := range cRows {
			for v := range vectors {
				do(s.vec(i*vectors+v), row.Offset(v*s.bytes()), v == vectors-1)
			}
		}
	}
	VBROADCASTSD(slot("alpha"), factor)
	each(func(sum Register, _ Mem, _ bool) { VMULPD(factor, sum, sum) })
	write, bits := label("write"), GP64()
	MOVQ(slot("beta"), bits)
	ADDQ(bits, bits)
	JE(write)
	VBROADCASTSD(slot("beta"), factor)
	each(func(sum Register, c Mem, masked bool) {
		if !masked {
			VFMADD231PD(c, factor, sum)
			return
		}
		s.load(c, spare, true)
		VFMADD231PD(spare, factor, sum)
	})
	here(write)
	each(func(sum Register, c Mem, masked bool) { s.store(sum, c, masked, spare) })
}

// pack emits the copy of rows into panels that are one tile wide.
func (s *isa) pack() {
	function("pack"+s.name, "(dst, src *float64, rows, panels, srcRow, dstPanel int)")
	dst, src, dstPanel := arg("dst"), arg("src"), arg("dstPanel")
	width := U32(tileVectors * s.bytes())
	repeat(arg("rows"), func() {
		to, from := clone(dst), clone(src)
		repeat(arg("panels"), func() {
			for v := range tileVectors {
				VMOVUPD(Mem{Base: from, Disp: v * s.bytes()}, s.vec(v))
				VMOVUPD(s.vec(v), Mem{Base: to, Disp: v * s.bytes()})
			}
			ADDQ(width, from)
			ADDQ(dstPanel, to)
		})
		ADDQ(slot("srcRow"), src)
		ADDQ(width, dst)
	})
	finish()
}

// transpose emits the transposition of down×across blocks of 4×4.
func transpose() {
	function("transposeAVX2", "(dst, src *float64, down, across, dstRow, srcRow int)")
	dst, src, dstRow, srcRow := arg("dst"), arg("src"), arg("dstRow"), arg("srcRow")
	to, from := GP64(), GP64()
	toRows, fromRows := rowsAt(to, dstRow, 4), rowsAt(from, srcRow, 4)
	repeat(slot("across"), func() {
		MOVQ(dst, to)
		MOVQ(src, from)
		repeat(arg("down"), func() {
			for half := range 2 {
				for i := range 2 {
					VMOVUPD(fromRows[i].Offset(16*half), xmm(i))
					VINSERTF128(U8(1), fromRows[i+2].Offset(16*half), ymm(i), ymm(i))
				}
				VUNPCKLPD(Y1, Y0, Y2)
				VUNPCKHPD(Y1, Y0, Y3)
				VMOVUPD(Y2, toRows[2*half])
				VMOVUPD(Y3, toRows[2*half+1])
			}
			LEAQ(Mem{Base: from, Index: srcRow, Scale: 4}, from)
			ADDQ(U8(32), to)
		})
		ADDQ(U8(32), src)
		LEAQ(Mem{Base: dst, Index: dstRow, Scale: 4}, dst)
	})
	finish()
}
