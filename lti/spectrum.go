package lti

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/schur"
)

// frame relates new states x̃ to old ones x by x̃ = leftᵀx and x = right·x̃.
type frame struct{ left, right dense.Mat }

// then returns the change f followed by next.
func (f frame) then(next frame) frame {
	return frame{left: dense.Mul(f.left, next.left), right: dense.Mul(f.right, next.right)}
}

// columns keeps count of the new states, from first on.
func (f frame) columns(first, count int) frame {
	return frame{left: f.left.View(0, first, f.left.Rows, count), right: f.right.View(0, first, f.right.Rows, count)}
}

// part is a system with the frame of its states. That is empty where the states
// are the old ones, or follow from them by a formula.
type part struct {
	system
	frame frame
}

// joined returns the sum of two parts of one system.
func (p part) joined(other part) part {
	return part{
		system: system{p.Plus(other.System)},
		frame:  frame{left: dense.Beside(p.frame.left, other.frame.left), right: dense.Beside(p.frame.right, other.frame.right)},
	}
}

// block is a diagonal block of A, after the permutation that makes A block
// triangular. Working block by block keeps the poles of a cascade exact.
type block struct {
	states []int
	// t is qᵀ diag(scale)⁻¹ A diag(scale) q, with an empty q for the identity.
	t, q  dense.Mat
	scale []float64
	// integrators is the number of exact ones with which t starts.
	integrators int
}

func (s system) blocks() (blocks []block) {
	for _, states := range schur.Blocks(s.A) {
		b := block{states: states, t: s.A.Pick(states, states), scale: []float64{1}}
		if len(states) > 1 {
			b.scale = s.evenUnits(b.t)
			b.t = b.t.Rescaled(dense.Reciprocals(b.scale), b.scale)
			if c := findIntegrators(b.t, s.origin()); c != nil {
				b.t, b.q, b.integrators = c.t.Shifted(s.origin()), c.q, c.count
			}
		}
		blocks = append(blocks, b)
	}
	return blocks
}

// evenUnits returns the units of the states that balance a diagonal block of A by itself.
func (s system) evenUnits(block dense.Mat) []float64 {
	_, scale := schur.Balance(block.Shifted(-s.origin())) // With fast sampling, the identity would hide the dynamics.
	middle := math.Sqrt(slices.Min(scale)) * math.Sqrt(slices.Max(scale))
	dense.Scal(schur.PowerOfTwo(1/middle), scale)
	return scale
}

// rest returns the part of t that holds the poles other than the integrators.
func (b block) rest() dense.Mat {
	size := b.t.Rows - b.integrators
	return b.t.View(b.integrators, b.integrators, size, size)
}

func (s system) poles() (poles []complex128, err error) {
	for _, b := range s.blocks() {
		values, ok := schur.Eigenvalues(b.rest())
		if !ok {
			return nil, errOverflow
		}
		poles = append(append(poles, values...), slices.Repeat([]complex128{s.point(0)}, b.integrators)...)
	}
	s.sortRoots(poles)
	return poles, nil
}

// triangular returns s in balanced states in which A is in Schur form, with
// exact integrators. size is that of the entries whose rounding blurs the poles.
func (s system) triangular() (p part, size float64, err error) {
	balanced, units := s.balanced()
	n, first := s.A.Rows, 0
	f := frame{left: dense.New(n, n), right: dense.New(n, n)}
	blocks := balanced.blocks()
	for _, b := range blocks {
		form, ok := schur.Decompose(b.rest())
		if !ok {
			return p, 0, errOverflow
		}
		k := len(b.states)
		if b.q.Empty() {
			b.q = form.Q
		} else {
			turnStates(b.t, b.q, b.integrators, form.Q)
		}
		b.rest().CopyFrom(form.T)
		for i, state := range b.states {
			f.right.View(state, first, 1, k).AddScaled(units[state]*b.scale[i], b.q.View(i, 0, 1, k))
			f.left.View(state, first, 1, k).AddScaled(1/(units[state]*b.scale[i]), b.q.View(i, 0, 1, k))
		}
		first += k
	}
	p, first = part{system: s.projected(f.left, f.right), frame: f}, 0
	for _, b := range blocks {
		p.A.View(first, first, b.t.Rows, b.t.Rows).CopyFrom(b.t)
		first += b.t.Rows
	}
	if !p.Matrix().Finite() {
		return p, 0, errOverflow
	}
	return p, balanced.size(), nil
}

// marker chooses among poles that come from a matrix of the given size.
type marker func(poles []complex128, size float64) []bool

// split writes s as the sum of a part with the poles that mark chooses and the
// rest, which keeps D. Both are in Schur form.
func (s system) split(mark marker) (chosen, rest part, err error) {
	p, size, err := s.triangular()
	if err != nil {
		return chosen, rest, err
	}
	n, inputs, outputs := s.Dims()
	form := schur.Form{T: p.A, Q: dense.Eye(n)}
	k, ok := form.Reorder(mark(form.Eigenvalues(), size))
	if k > 0 {
		p.B, p.C, p.frame = dense.MulTN(form.Q, p.B), dense.Mul(p.C, form.Q), p.frame.then(frame{left: form.Q, right: form.Q})
	}
	chosen.system = newSystem(p.A.View(0, 0, k, k), p.B.View(0, 0, k, inputs), p.C.View(0, 0, outputs, k), dense.New(outputs, inputs), s.Dt)
	rest.system = newSystem(p.A.View(k, k, n-k, n-k), p.B.View(k, 0, n-k, inputs), p.C.View(0, k, outputs, n-k), s.D, s.Dt)
	chosen.frame, rest.frame = p.frame.columns(0, k), p.frame.columns(k, n-k)
	coupling := p.A.View(0, k, k, n-k)
	schur.PlainSylvester(chosen.A, rest.A.Times(-1), coupling)
	if !ok || !coupling.Finite() {
		return chosen, rest, fault.Input("the model's poles are too close together to be separated")
	}
	dense.Gemm(false, false, 1, coupling, rest.B, 1, chosen.B)
	dense.Gemm(false, true, 1, rest.frame.left, coupling, 1, chosen.frame.left)
	dense.Gemm(false, false, -1, chosen.C, coupling, 1, rest.C)
	dense.Gemm(false, false, -1, chosen.frame.right, coupling, 1, rest.frame.right)
	return chosen, rest, nil
}
