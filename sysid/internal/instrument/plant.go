package instrument

import (
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit/internal/cmat"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/schur"
	"example.com/sysidkit/internal/ss"
)

// plant has A in real Schur form, and after its own inputs one for the transient of each record.
type plant struct {
	ss.System
	// integrators counts the last states, whose poles are held at 1.
	integrators int
	direct      bool
}

// triangular returns the plant with A in Schur form again, or reports false.
func (p plant) triangular() (plant, bool) {
	if !p.Finite() {
		return p, false
	}
	free := p.Order() - p.integrators
	if free == 0 {
		return p, true
	}
	balanced, scale := schur.Balance(p.A.View(0, 0, free, free))
	form, ok := schur.Decompose(balanced)
	if !ok {
		return p, false
	}
	p.System = p.inBasis(form.Q.Rescaled(scale, nil), form.Q.Transposed().Rescaled(nil, dense.Reciprocals(scale)))
	p.A.View(0, 0, free, free).CopyFrom(form.T)
	return p, true
}

// inBasis changes the first states to those that a basis, with its inverse, leads from.
func (p plant) inBasis(basis, inverse dense.Mat) ss.System {
	rest := dense.Eye(p.Order() - basis.Rows)
	basis, inverse = dense.BlockDiagonal(basis, rest), dense.BlockDiagonal(inverse, rest)
	return ss.New(dense.Mul(inverse, dense.Mul(p.A, basis)), dense.Mul(inverse, p.B), dense.Mul(p.C, basis), p.D, 1)
}

// resolvent sets each row of into to that of C (zI − A)⁻¹, followed by that of the identity.
// The transpose of A is passed for its rows.
func (p plant) resolvent(transposed dense.Mat, z complex128, into cmat.Mat) {
	n := transposed.Rows
	known := func(i, j, before int) complex128 {
		sum, row := complex(p.C.At(i, j), 0), into.Row(i)
		for k, entry := range transposed.Row(j)[:before] {
			sum += cmat.Scaled(entry, row[k])
		}
		return sum
	}
	for j := 0; j < n; j++ {
		first := z - complex(transposed.At(j, j), 0)
		if j+1 == n || transposed.At(j, j+1) == 0 {
			for i := range into.Rows {
				into.Row(i)[j] = known(i, j, j) * reciprocal(first)
			}
			continue
		}
		second, above, below := z-complex(transposed.At(j+1, j+1), 0), transposed.At(j+1, j), transposed.At(j, j+1)
		inverse := reciprocal(first*second - complex(above*below, 0))
		for i := range into.Rows {
			a, b := known(i, j, j), known(i, j+1, j)
			into.Row(i)[j], into.Row(i)[j+1] = (a*second+cmat.Scaled(below, b))*inverse, (cmat.Scaled(above, a)+b*first)*inverse
		}
		j++
	}
	for i := range into.Rows {
		into.Row(i)[n+i] = 1
	}
}

func reciprocal(z complex128) complex128 { return cmat.Scaled(1/cmat.Squared(z), cmplx.Conj(z)) }

// stepped returns the plant after a step. That has a row for each state and then each output, and
// a column for each input and then each output:
//
//	x(t+1) = A x + B u + step·(u, y)
//	y      = C x + D u + step·(u, y)
//
// Such steps reach every plant nearby, and the equations are linear in them.
func (p plant) stepped(step dense.Mat) (ss.System, bool) {
	n, inputs, outputs := p.Dims()
	onOutputs := dense.Beside(p.C, p.D.Plus(1, step.View(n, 0, outputs, inputs)))
	onOutputs, ok := dense.Solve(step.View(n, inputs, outputs, outputs).Times(-1).Shifted(1), onOutputs)
	if !ok {
		return p.System, false
	}
	onStates := dense.Beside(p.A, p.B.Plus(1, step.View(0, 0, n, inputs)))
	dense.Gemm(false, false, 1, step.View(0, inputs, n, outputs), onOutputs, 1, onStates)
	return ss.Split(dense.Stack(onStates, onOutputs), n, 1), true
}

// grown returns the plant with a real pole or a lightly damped pair more, at a frequency in cycles a sample.
// They have no effect until their gains are fitted.
func (p plant) grown(states int, frequency float64) plant {
	const damping = 0.03
	n, inputs, outputs := p.Dims()
	omega, more := 2*math.Pi*frequency, ss.Zero(states, inputs, outputs, 1)
	more.A.Set(0, 0, math.Exp(-omega))
	if states == 2 {
		pole := cmplx.Exp(complex(-damping*omega, omega))
		more.A = dense.Wrap(2, 2, []float64{real(pole), imag(pole), -imag(pole), real(pole)})
	}
	// Successive states show in successive outputs, so that each gets its share.
	for k := range states {
		more.C.Set((n+k)%outputs, k, omega)
	}
	p.System = more.Plus(p.System)
	return p
}

// mode is a block of A: a real pole, or a pair.
type mode struct {
	first, size int
	pole        complex128
}

// modes returns those that are not held at 1.
func (p plant) modes() (modes []mode) {
	for k, free := 0, p.Order()-p.integrators; k < free; k += modes[len(modes)-1].size {
		own := mode{k, 1, complex(p.A.At(k, k), 0)}
		if k+1 < free && p.A.At(k+1, k) != 0 {
			own.size, own.pole = 2, own.pole+complex(0, math.Sqrt(math.Abs(p.A.At(k, k+1)*p.A.At(k+1, k))))
		}
		modes = append(modes, own)
	}
	return modes
}

// lasting returns the modes whose poles lie beyond a radius, and further from 1 than slowest.
func (p plant) lasting(radius, slowest float64) []mode {
	return list.Filter(p.modes(), func(m mode) bool { return cmplx.Abs(m.pole) > radius && cmplx.Abs(m.pole-1) > slowest })
}

// nearIntegrators counts the poles that are within slowest of 1, and not held there.
func (p plant) nearIntegrators(slowest float64) (count int) {
	for _, m := range p.modes() {
		if cmplx.Abs(m.pole-1) <= slowest {
			count += m.size
		}
	}
	return count
}

// mirrored returns the plant with one mode's poles reflected in the unit circle. Its gains are then stale.
func (p plant) mirrored(m mode) plant {
	p.A = p.A.Clone()
	p.A.View(m.first, m.first, m.size, m.size).Scale(1 / cmat.Squared(m.pole))
	return p
}

// without returns a plant that has no integrators less one mode. Its gains are then stale.
func (p plant) without(m mode) (plant, bool) {
	form, kept := schur.Form{T: p.A.Clone(), Q: dense.Eye(p.Order())}, slices.Repeat([]bool{true}, p.Order())
	clear(kept[m.first:][:m.size])
	count, ok := form.Reorder(kept)
	p.System = ss.New(form.T, dense.MulTN(form.Q, p.B), dense.Mul(p.C, form.Q), p.D, 1).Truncated(count)
	return p, ok
}

// pinnings returns the plants with one more integrator. With one input or one output, those can only follow each other.
func (p plant) pinnings(inputs int) (plants []plant) {
	for _, chained := range []bool{false, true} {
		possible := p.integrators < p.Order() && (chained && p.integrators > 0 || !chained && p.integrators < min(inputs, p.C.Rows))
		if !possible {
			continue
		}
		if pinned, ok := p.pinned(chained); ok {
			plants = append(plants, pinned)
		}
	}
	return plants
}

// pinned returns the plant with the pole nearest to 1 held there. If it is chained, the other integrators drive it.
func (p plant) pinned(chained bool) (plant, bool) {
	n, free := p.Order(), p.Order()-p.integrators
	seen := free
	if !chained {
		seen = n
	}
	left, _, _, ok := dense.SVD(p.A.Shifted(-1).View(0, 0, free, seen))
	if !ok {
		return p, false
	}
	p.System = p.inBasis(left, left.Transposed())
	clear(p.A.Row(free - 1)[:seen])
	p.A.Set(free-1, free-1, 1)
	p.integrators++
	return p.triangular()
}

// forRecords returns a system with transients of zero for so many records.
func forRecords(s ss.System, inputs, records int) ss.System {
	n, _, outputs := s.Dims()
	s = s.View(0, 0, outputs, inputs)
	return ss.New(s.A, s.B.Padded(n, inputs+records), s.C, s.D.Padded(outputs, inputs+records), 1)
}
