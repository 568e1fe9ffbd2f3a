package lti

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/schur"
	"example.com/sysidkit/internal/ss"
)

// Minimal removes the modes that the inputs cannot reach or the outputs cannot
// see, to a relative tolerance; 0 stands for 1e-10. A mode that is merely weak
// stays: [Model.Reduce] removes those. If there are none it returns a copy of m.
// Otherwise K and the covariance of the plant are dropped.
func (m *Model) Minimal(tolerance float64) (*Model, error) {
	if !(tolerance >= 0) {
		return nil, fault.Option("the tolerance cannot be negative")
	}
	tolerance = cmp.Or(tolerance, 1e-10)
	s, err := m.driven()
	if err != nil {
		return nil, err
	}
	whole, _ := s.restricted(s.connectedStates()).balanced()
	p, _, err := whole.triangular()
	if err != nil {
		return nil, err
	}
	rows, cols := unitRows(p.C), unitRows(p.B.Transposed())
	whole = system{whole.Rescaled(rows, cols)}
	limits := system{p.System}.limitsAt(tolerance)
	seen := system{p.Rescaled(rows, cols)}.observablePart(newReference(whole), limits)
	reached := seen.flippedDual().observablePart(newReference(whole.dual()), limits).flippedDual()
	if reached.A.Rows == s.A.Rows {
		return m.Clone(), nil
	}
	if reached.A.Rows == whole.A.Rows {
		reached = whole // It has seen no rounding.
	}
	minimal := m.with(system{reached.Rescaled(dense.Reciprocals(rows), dense.Reciprocals(cols))})
	minimal.setNoise(m.noise().withoutGain())
	return minimal.checked()
}

// flippedDual returns the dual with its states reversed, which keeps a Schur form.
func (s system) flippedDual() system {
	return newSystem(schur.Flipped(s.A), upsideDown(s.C.Transposed()), upsideDown(s.B).Transposed(), s.D.Transposed(), s.Dt)
}

// connectedStates returns the states on a path of nonzero entries from an input to an output.
func (s system) connectedStates() (states []int) {
	reached, seen := schur.Reached(s.A.Transposed(), rowSizes(s.B)), schur.Reached(s.A, rowSizes(s.C.Transposed()))
	for i := range reached {
		if reached[i] && seen[i] {
			states = append(states, i)
		}
	}
	return states
}

func rowSizes(a dense.Mat) []float64 {
	sizes := make([]float64, a.Rows)
	for i := range sizes {
		sizes[i] = a.View(i, 0, 1, a.Cols).MaxAbs()
	}
	return sizes
}

// restricted returns s with only the given states.
func (s system) restricted(states []int) system {
	return newSystem(s.A.Pick(states, states), s.B.PickRows(states), s.C.Transposed().PickRows(states).Transposed(), s.D, s.Dt)
}

// observablePart follows Varga. Poles that are moved to the top of the Schur form
// can show only through their own columns of C, so each cluster of them is a
// small problem, on which a Krylov space is reliable.
// The system is in Schur form, with rows of C of about unit size or less.
func (s system) observablePart(original *reference, limits rankLimits) system {
	sieve := modeSieve{start: s, form: schur.Form{T: s.A.Clone(), Q: dense.Eye(s.A.Rows)}, original: original, rankLimits: limits}
	// Rounding scatters a repeated pole the further, the longer its Jordan chain.
	for pass, radius := range []float64{1e-9, 1e-5, 1e-2, 0.3} {
		for centres := sieve.form.Eigenvalues()[sieve.hidden:]; len(centres) > 0; {
			centre := centres[0]
			reach := radius*cmplx.Abs(centre-s.point(0)) + blur(s.A.Rows)*original.size()
			near := func(pole complex128) bool {
				return cmplx.Abs(complex(real(pole)-real(centre), math.Abs(imag(pole))-math.Abs(imag(centre)))) <= reach
			}
			members := len(centres)
			centres = slices.DeleteFunc(centres[1:], near)
			if members -= len(centres); pass == 0 || members > 2 || members == 2 && math.Abs(imag(centre)) <= reach {
				sieve.sift(centre, near)
			}
		}
	}
	if sieve.hidden == 0 {
		return s
	}
	return sieve.after(sieve.hidden)
}

// rankLimits say what counts as zero: tolerance in B and C, and tolerance × rate in A.
type rankLimits struct{ tolerance, rate float64 }

// limitsAt allows for poles near z = 1, which are blurred by the rounding of that 1.
func (s system) limitsAt(tolerance float64) rankLimits {
	return rankLimits{tolerance, s.A.Shifted(-s.origin()).MaxAbs() + blur(s.Order())*s.origin()/tolerance}
}

// modeSieve gathers the states that the outputs cannot see at the top of a Schur form.
type modeSieve struct {
	// start is the system whose states the Q of form turns.
	start    system
	form     schur.Form
	hidden   int
	original *reference
	rankLimits
}

// after returns the system without the first count states of the form.
func (v *modeSieve) after(count int) system {
	n := v.form.T.Rows
	q := v.form.Q.View(0, count, n, n-count)
	return newSystem(
		v.form.T.View(count, count, n-count, n-count), dense.MulTN(q, v.start.B), dense.Mul(v.start.C, q), v.start.D, v.start.Dt,
	)
}

// sift hides what the outputs cannot see of the poles that are near a centre.
func (v *modeSieve) sift(centre complex128, near func(complex128) bool) {
	n, first := v.form.T.Rows, v.hidden
	marked := make([]bool, n)
	for i, pole := range v.form.Eigenvalues() {
		marked[i] = i < first || near(pole)
	}
	end, _ := v.form.Reorder(marked) // After a failed swap, those before end are still a cluster.
	k := end - first
	cluster := v.form.T.View(first, first, k, k)
	outputs := dense.Mul(v.start.C, v.form.Q.View(0, first, n, k))
	seen := krylovBasis(cluster.Transposed(), outputs.Transposed(), v.rankLimits)
	gone := k - seen.Cols
	kept, ok := schur.Decompose(dense.MulTN(seen, dense.Mul(cluster, seen)))
	if gone == 0 || !ok {
		return
	}
	full, _ := rowBasis(seen, 0.5)
	before := schur.Form{T: v.form.T.Clone(), Q: v.form.Q.Clone()}
	turnStates(v.form.T, v.form.Q, first, dense.Beside(full.View(0, seen.Cols, k, gone), dense.Mul(seen, kept.Q)))
	cluster.Zero()
	cluster.View(gone, gone, seen.Cols, seen.Cols).CopyFrom(kept.T)
	if v.original.agrees(v.after(first+gone), centre, v.tolerance) {
		v.hidden += gone
	} else {
		v.form = before
	}
}

// krylovBasis returns orthonormal columns that span b, ab, a²b and so on.
func krylovBasis(a, b dense.Mat, limits rankLimits) dense.Mat {
	basis, fresh := dense.New(a.Rows, 0), rangeOf(b, limits.tolerance)
	for fresh.Cols > 0 && basis.Cols < a.Rows {
		fresh = fresh.View(0, 0, a.Rows, min(fresh.Cols, a.Rows-basis.Cols))
		basis, fresh = dense.Beside(basis, fresh), dense.Mul(a, fresh)
		for range 2 {
			dense.Gemm(false, false, -1, basis, dense.MulTN(basis, fresh), 1, fresh)
		}
		fresh = rangeOf(fresh, limits.tolerance*limits.rate)
	}
	return basis
}

// reference checks a removal against the response of the original system. A fast
// pole behind slow ones passes every test of rank for hidden, since the response
// is tiny by then, and yet it shapes the response at its own frequency.
type reference struct {
	system
	// octaves holds the probes that have been made, by their frequency.
	octaves map[float64]probe
}

// probe is a response at one point, in real and imaginary parts, and the sum of
// the sizes of the terms that make it up.
type probe struct {
	point         complex128
	re, im, terms dense.Mat
}

func newReference(s system) *reference { return &reference{system: s, octaves: map[float64]probe{}} }

// agrees reports whether a system in Schur form has the original response near the frequency of a pole.
func (r *reference) agrees(candidate system, pole complex128, tolerance float64) bool {
	// A mode that counts changes the response by about its own size, and rounding by far less than this.
	const leastShare = 1e-4
	frequency := cmplx.Abs(ss.Root(pole, r.Dt))
	if cmplx.Abs(pole-r.point(0)) <= math.Sqrt(eps)*r.size() {
		poles := schur.Form{T: candidate.A}.Eigenvalues()
		frequency, _ = r.band(poles) // An integrator has no frequency of its own.
	}
	if r.Discrete() {
		frequency = min(frequency, 2/r.Dt)
	}
	want := r.probe(schur.PowerOfTwo(frequency))
	for at, got := range candidate.resolver()(want.point) {
		miss := cmplx.Abs(got - complex(want.re.Data[at], want.im.Data[at]))
		// No terms at all mean that no path joins this input and output.
		if terms := want.terms.Data[at]; terms != 0 && !(miss <= max(leastShare, math.Sqrt(tolerance))*terms) {
			return false
		}
	}
	return true
}

func (r *reference) probe(frequency float64) probe {
	const offAxis = 0.01 // This keeps the point clear of undamped poles.
	if p, known := r.octaves[frequency]; known {
		return p
	}
	p := probe{point: complex(offAxis*frequency, frequency)}
	if r.Discrete() {
		p.point = cmplx.Exp(p.point * complex(r.Dt, 0))
	}
	re, im, right := r.statesAt(p.point)
	_, _, left := r.dual().statesAt(p.point)
	p.re, p.im = r.D.Plus(1, dense.Mul(r.C, re)), dense.Mul(r.C, im)
	// This is how far relative changes in the entries of A, B, C and D could move the response.
	entries := newSystem(r.A.Shifted(-r.origin()), r.B, r.C, r.D, 0).Matrix()
	for at, v := range entries.Data {
		entries.Data[at] = math.Abs(v)
	}
	p.terms = dense.MulTN(dense.Stack(left, dense.Eye(left.Cols)), dense.Mul(entries, dense.Stack(right, dense.Eye(right.Cols))))
	r.octaves[frequency] = p
	return p
}

// statesAt returns the parts and the sizes of (point·I − A)⁻¹B, or NaN at a pole.
// Elimination in the given states keeps small entries, which a rotation would swamp.
func (s system) statesAt(point complex128) (re, im, sizes dense.Mat) {
	n, inputs, _ := s.Dims()
	shifted, turn := s.A.Times(-1).Shifted(real(point)), dense.Eye(n).Times(imag(point))
	drive := dense.Stack(s.B, dense.New(n, inputs))
	x, ok := dense.Solve(dense.Stack(dense.Beside(shifted, turn.Times(-1)), dense.Beside(turn, shifted)), drive)
	if !ok {
		x = drive.Times(math.NaN())
	}
	re, im, sizes = x.View(0, 0, n, inputs), x.View(n, 0, n, inputs), dense.New(n, inputs)
	for i := range n {
		for j := range inputs {
			sizes.Set(i, j, math.Hypot(re.At(i, j), im.At(i, j)))
		}
	}
	return re, im, sizes
}
