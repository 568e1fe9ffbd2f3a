package ss

import "example.com/sysidkit/internal/dense"

// Simulator runs a discrete system over a signal, a block of samples at a time.
type Simulator struct {
	System
	transposed dense.Mat
	// states holds those of the latest block, and then in row next the one that follows.
	states dense.Mat
	next   int
}

// Start returns a simulator at the state x0, which is zero if nil, for blocks of at
// most so many samples. It is valid until work is released.
func (s System) Start(work *dense.Workspace, x0 []float64, block int) *Simulator {
	r := &Simulator{System: s, transposed: s.A.Transposed(), states: work.Matrix(block+1, s.Order())}
	clear(r.states.Row(0))
	copy(r.states.Row(0), x0)
	return r
}

// Advance returns the states at the next samples u. They are valid until the next call.
func (r *Simulator) Advance(u dense.Mat) dense.Mat { return r.AdvanceFilling(u, nil, nil) }

// AdvanceFilling is [Simulator.Advance] for inputs that depend on the state at some
// samples, as a predictor's do where it stands in for a missing output. At each of
// those samples, which must ascend, fill gets the state and may change that row of u.
func (r *Simulator) AdvanceFilling(u dense.Mat, samples []int, fill func(t int, x []float64)) dense.Mat {
	n, done := r.Order(), 0
	copy(r.states.Row(0), r.states.Row(r.next))
	runTo := func(t int) {
		dense.Gemm(false, true, 1, u.View(done, 0, t-done, u.Cols), r.B, 0, r.states.View(done+1, 0, t-done, n))
		dense.Recurrence(r.transposed, r.states.View(done, 0, t+1-done, n))
		done = t
	}
	for _, t := range samples {
		runTo(t)
		fill(t, r.states.Row(t))
	}
	runTo(u.Rows)
	r.next = u.Rows
	return r.states.View(0, 0, u.Rows, n)
}

// States returns those of a discrete system under u, from x0 as in [System.Start].
func (s System) States(work *dense.Workspace, x0 []float64, u dense.Mat) dense.Mat {
	return s.Start(work, x0, u.Rows).Advance(u)
}

// AddOutputs adds scale times the outputs for the states x and the inputs u to y.
func (s System) AddOutputs(y dense.Mat, scale float64, x, u dense.Mat) {
	dense.Gemm(false, true, scale, x, s.C, 1, y)
	dense.Gemm(false, true, scale, u, s.D, 1, y)
}

// Simulate returns the outputs of a discrete system under u, from x0 as in [System.Start].
func (s System) Simulate(x0 []float64, u dense.Mat) dense.Mat {
	var work dense.Workspace
	defer work.Release()
	y := dense.New(u.Rows, s.D.Rows)
	s.AddOutputs(y, 1, s.States(&work, x0, u), u)
	return y
}

// FreeResponses returns how each initial state of a discrete system, a row each,
// shows in one output over so many samples.
func (s System) FreeResponses(output, samples int) dense.Mat {
	rows := dense.New(samples, s.Order())
	copy(rows.Row(0), s.C.Row(output))
	dense.Recurrence(s.A, rows)
	return rows.Transposed()
}

// Power returns aᵏ for k ≥ 0. A power that has all but underflowed counts as zero,
// as subnormal numbers are slow.
func Power(a dense.Mat, k int) dense.Mat {
	const negligible = 1e-150
	product := dense.Eye(a.Rows)
	for ; k > 0; k /= 2 {
		if k%2 == 1 {
			product = dense.Mul(product, a)
		}
		if k > 1 {
			a = dense.Mul(a, a)
		}
		if a.MaxAbs() < negligible {
			a = dense.New(a.Rows, a.Rows)
		}
	}
	return product
}
