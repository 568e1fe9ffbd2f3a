package main

import "fmt"

// lanes is the number of elements in a vector.
const lanes = 2

// vector is the number of a vector register.
type vector int

func (v vector) String() string { return fmt.Sprintf("V%d.D2", int(v)) }

// row is a run of elements held in consecutive vector registers.
type row struct {
	first vector
	size  int
}

func (r row) vectors() int    { return (r.size + lanes - 1) / lanes }
func (r row) at(i int) vector { return r.first + vector(i) }

// next returns a row of the same size in the registers after those of r.
func (r row) next() row { return row{first: r.at(r.vectors()), size: r.size} }

// part returns at most size elements of r, from an even offset on.
func (r row) part(offset, size int) row {
	return row{first: r.at(offset / lanes), size: min(size, r.size-offset)}
}

func (r row) element(i int) lane { return lane{vector: r.at(i / lanes), index: i % lanes} }

// lane is one element of a vector register.
type lane struct {
	vector vector
	index  int
}

// load reads exactly the elements of r, from offset elements past base. After
// an odd number of them, the spare lane is zero.
func (w *writer) load(base register, offset int, r row) {
	for _, m := range moves(base, offset, r) {
		w.emit("%s %s, %s", m.load, m.address, m.registers)
	}
}

// store writes exactly the elements of r, from offset elements past base.
func (w *writer) store(r row, base register, offset int) {
	for _, m := range moves(base, offset, r) {
		w.emit("%s %s, %s", m.store, m.registers, m.address)
	}
}

// move is one transfer between memory and registers, with its instruction for each direction.
type move struct{ load, store, address, registers string }

// moves cuts the transfer of r into pairs of vectors, then a vector, then an element.
func moves(base register, offset int, r row) (list []move) {
	for i := 0; i < r.size; {
		v := r.at(i / lanes)
		m := move{address: fmt.Sprintf("%d(%s)", 8*(offset+i), base), registers: fmt.Sprintf("F%d", v)}
		switch left := r.size - i; {
		case left >= 2*lanes:
			m.load, m.store, m.registers = "FLDPQ", "FSTPQ", fmt.Sprintf("(F%d, F%d)", v, v+1)
			i += 2 * lanes
		case left >= lanes:
			m.load, m.store = "FMOVQ", "FMOVQ"
			i += lanes
		default:
			m.load, m.store = "FMOVD", "FMOVD"
			i++
		}
		list = append(list, m)
	}
	return list
}

// scalar loads one element from an address into v.
func (w *writer) scalar(address string, v vector) lane {
	w.emit("FMOVD %s, F%d", address, v)
	return lane{vector: v}
}

func (w *writer) zero(r row) {
	for i := range r.vectors() {
		w.emit("VMOVI $0, V%d.B16", r.at(i))
	}
}

// addProduct emits sum += x*y, element by element, over the length of x.
func (w *writer) addProduct(sum, x, y row) {
	for i := range x.vectors() {
		w.emit("VFMLA %v, %v, %v", y.at(i), x.at(i), sum.at(i))
	}
}

// Go's assembler lacks the instructions below, so they are written as words,
// with Arm's notation in a comment. These are their encodings for two doubles.
const (
	opFADD     = 0x4e60d400
	opFADDP    = 0x6e60d400
	opFMLALane = 0x4fc01000
	opFMULLane = 0x4fc09000
)

// The operands' places in an encoding. The destination is in the lowest bits.
const (
	firstShift  = 5
	laneShift   = 11
	secondShift = 16
)

func encode(op uint32, dst, first, second vector) uint32 {
	for _, v := range []vector{dst, first, second} {
		if v > 31 {
			panic("out of vector registers")
		}
	}
	return op | uint32(dst) | uint32(first)<<firstShift | uint32(second)<<secondShift
}

func (w *writer) byVector(name string, op uint32, dst, x, y vector) {
	w.emit("WORD $%#08x // %s v%d.2d, v%d.2d, v%d.2d", encode(op, dst, x, y), name, dst, x, y)
}

// byLane multiplies by a lane where it lies. A broadcast would cost Arm's own
// cores a turn of the pipes that do the multiply-adds.
func (w *writer) byLane(name string, op uint32, dst, x row, factor lane) {
	for i := range x.vectors() {
		word := encode(op, dst.at(i), x.at(i), factor.vector) | uint32(factor.index)<<laneShift
		w.emit("WORD $%#08x // %s v%d.2d, v%d.2d, v%d.d[%d]", word, name, dst.at(i), x.at(i), factor.vector, factor.index)
	}
}

// scale emits dst = factor*x.
func (w *writer) scale(dst row, factor lane, x row) { w.byLane("fmul", opFMULLane, dst, x, factor) }

// addScaled emits sum += factor*x.
func (w *writer) addScaled(sum row, factor lane, x row) { w.byLane("fmla", opFMLALane, sum, x, factor) }

// sum emits dst = x + y.
func (w *writer) sum(dst, x, y row) {
	for i := range x.vectors() {
		w.byVector("fadd", opFADD, dst.at(i), x.at(i), y.at(i))
	}
}

// sumLanes sets the two lanes of dst to the totals of x and of y.
func (w *writer) sumLanes(dst, x, y vector) { w.byVector("faddp", opFADDP, dst, x, y) }
