package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// stateVectors is the most vectors of state that fit AVX2's registers.
const stateVectors = 13

// recur emits the state recursion. at is padded with zeros to whole vectors
// and to a multiple of four rows; state holds row 0 of x, padded likewise.
func (s *isa) recur() {
	function("recur"+s.name, "(at, state, x *float64, n, steps, xRow int)")
	n, state, x, xRow := arg("n"), arg("state"), arg("x"), arg("xRow")
	s.setTailMask(n)
	choose(n, s.lanes, 1, stateVectors, func(vectors int) {
		// A step waits for the last, so short states split their sums into
		// independent chains.
		chains := 1
		if vectors <= 2 {
			chains = 4
		} else if vectors <= 6 {
			chains = 2
		}
		element, spare := s.vec(14), s.vec(15)
		offset := func(base Register, v int) Mem { return Mem{Base: base, Disp: v * s.bytes()} }
		writeRow := func() {
			for v := range vectors {
				VMOVUPD(offset(state, v), element)
				s.store(element, offset(x, v), v == vectors-1, spare)
			}
		}
		rounds := GP64()
		LEAQ(Mem{Base: n, Disp: chains - 1}, rounds)
		SHRQ(U8(chains/2), rounds)
		repeat(arg("steps"), func() {
			// The next row is loaded before this one is stored, since a load
			// that overlaps a recent masked store stalls.
			for v := range vectors {
				s.load(offset(x, v).Idx(xRow, 1), s.vec(v), v == vectors-1)
			}
			writeRow()
			for i := vectors; i < chains*vectors; i++ {
				s.zero(i)
			}
			at, from := arg("at"), clone(state)
			repeat(clone(rounds), func() {
				for c := range chains {
					VBROADCASTSD(Mem{Base: from, Disp: 8 * c}, element)
					for i := c * vectors; i < (c+1)*vectors; i++ {
						VFMADD231PD(offset(at, i), element, s.vec(i))
					}
				}
				ADDQ(U32(chains*vectors*s.bytes()), at)
				ADDQ(U8(8*chains), from)
			})
			for half := chains / 2 * vectors; half >= vectors; half /= 2 {
				for i := range half {
					VADDPD(s.vec(half+i), s.vec(i), s.vec(i))
				}
			}
			for v := range vectors {
				VMOVUPD(s.vec(v), offset(state, v))
			}
			ADDQ(xRow, x)
		})
		writeRow()
		finish()
	})
}
