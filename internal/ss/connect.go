package ss

import "example.com/sysidkit/internal/dense"

// Static returns the system without states that has the gain d.
func Static(d dense.Mat, dt float64) System {
	return System{dense.Mat{}, dense.New(0, d.Cols), dense.New(d.Rows, 0), d, dt}
}

// Beside joins systems that share no signal. Like the other connections, it keeps the states in the order of its operands.
func Beside(systems ...System) (all System) {
	join := dense.BlockDiagonal
	for _, s := range systems {
		all = System{join(all.A, s.A), join(all.B, s.B), join(all.C, s.C), join(all.D, s.D), s.Dt}
	}
	return all
}

// Plus returns the sum of two systems with the same inputs.
func (s System) Plus(t System) System {
	return System{dense.BlockDiagonal(s.A, t.A), dense.Stack(s.B, t.B), dense.Beside(s.C, t.C), s.D.Plus(1, t.D), s.Dt}
}

// Then returns the system in which the outputs of s drive t.
func (s System) Then(t System) System {
	a := dense.BlockDiagonal(s.A, t.A)
	a.View(s.Order(), 0, t.Order(), s.Order()).CopyFrom(dense.Mul(t.B, s.C))
	return System{a, dense.Stack(s.B, dense.Mul(t.B, s.D)), dense.Beside(dense.Mul(t.D, s.C), t.C), dense.Mul(t.D, s.D), s.Dt}
}

// Closed closes u = v − y around a square system, and returns the loop from v to
// c x + d u. It reports false if the feedthrough leaves u without a solution.
func (s System) Closed(c, d dense.Mat) (loop System, ok bool) {
	n, inputs, _ := s.Dims()
	u, ok := dense.Solve(s.D.Shifted(1), dense.Beside(s.C.Times(-1), dense.Eye(inputs)))
	if !ok {
		return s, false
	}
	byState, byInput := u.View(0, 0, inputs, n), u.View(0, n, inputs, inputs)
	return System{s.A.Plus(1, dense.Mul(s.B, byState)), dense.Mul(s.B, byInput), c.Plus(1, dense.Mul(d, byState)), dense.Mul(d, byInput), s.Dt}, true
}

// Feedback returns the loop y = s(v − back(y)), or false as [System.Closed] does.
func (s System) Feedback(back System) (loop System, ok bool) {
	return s.Then(back).Closed(s.C.Padded(s.C.Rows, s.Order()+back.Order()), s.D)
}
