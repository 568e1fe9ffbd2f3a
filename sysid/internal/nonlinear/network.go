package nonlinear

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
)

// network is the one form of every candidate. With f and g the curves of the inputs and the outputs,
//
//	v = f(u),   w = s/√(1 + s²) for s = V [x; v; 1],   [x(t+1); z] = L [x; v; 1; w],   y = g(z)
//
// It also has an initial state and a baseline for each segment of the data that it is fitted to.
type network struct {
	states, inputs, outputs int
	l, v                    dense.Mat
	// curves has those of the inputs and then the outputs.
	curves []curve
	// own has a row for each segment: its initial state, then any level and slope of each output.
	own dense.Mat
}

// known counts the signals that the units act on.
func (n *network) known() int { return n.states + n.inputs + 1 }

func (n *network) units() int { return n.v.Rows }

// numbers lists them all: L, V, the curves, and those of each segment.
func (n *network) numbers() []float64 {
	return slices.Concat(n.l.Data, n.v.Data, slices.Concat(n.curves...), n.own.Data)
}

// with returns a network of the same shape that views these numbers.
func (n *network) with(numbers []float64) *network {
	take := func(count int) []float64 {
		head := numbers[:count:count]
		numbers = numbers[count:]
		return head
	}
	like := func(m dense.Mat) dense.Mat { return dense.Wrap(m.Rows, m.Cols, take(m.Rows*m.Cols)) }
	other := *n
	other.l, other.v = like(n.l), like(n.v)
	other.curves = list.Map(n.curves, func(c curve) curve { return take(len(c)) })
	other.own = like(n.own)
	return &other
}

func (n *network) clone() *network { return n.with(n.numbers()) }

// shared counts the numbers that all segments have in common.
func (n *network) shared() int { return n.curveStart(len(n.curves)) }

// curveStart returns the place of a channel's curve among the numbers.
func (n *network) curveStart(channel int) int {
	start := len(n.l.Data) + len(n.v.Data)
	for _, c := range n.curves[:channel] {
		start += len(c)
	}
	return start
}

// core returns A, B, C and D.
func (n *network) core() ss.System {
	return ss.Split(n.l.View(0, 0, n.l.Rows, n.states+n.inputs), n.states, 1)
}

// simulate fills a row of signals, [x; v; 1; w], and one of z for each row of the inputs u.
func (n *network) simulate(x0 []float64, u, signals, z dense.Mat) {
	known, rows, curves := n.known(), n.l.Rows, list.Map(n.curves[:n.inputs], curve.shaped)
	// sums has the next state, z and the units' arguments.
	now, sums := dense.New(1, n.l.Cols), dense.New(1, rows+n.units())
	linear := dense.NewPlan(now.View(0, 0, 1, known), dense.Stack(n.l.View(0, 0, rows, known), n.v).Transposed(), 0, sums)
	units := dense.NewPlan(now.View(0, known, 1, n.units()), n.l.View(0, known, rows, n.units()).Transposed(), 1, sums.View(0, 0, 1, rows))
	x, v, w, arguments := now.Data[:n.states], now.Data[n.states:known], now.Data[known:], sums.Data[rows:]
	copy(x, x0)
	v[n.inputs] = 1
	for t := range u.Rows {
		for j := range curves {
			v[j] = curves[j].at(u.Data[t*u.Stride+j])
		}
		linear.Run()
		for k, s := range arguments {
			w[k] = s / math.Sqrt(1+s*s)
		}
		units.Run()
		copy(signals.Data[t*signals.Stride:], now.Data)
		copy(z.Data[t*z.Stride:], sums.Data[n.states:rows])
		copy(x, sums.Data)
	}
}

// inStates returns the network in the states x̃ for which x = centre + factor·x̃, with a lower triangular factor.
func (n *network) inStates(factor dense.Mat, centre []float64) *network {
	other := n.clone()
	for _, m := range []dense.Mat{other.l, other.v} {
		for i := range m.Rows {
			m.Row(i)[n.known()-1] += dense.Dot(m.Row(i)[:n.states], centre)
		}
		onStates := m.View(0, 0, m.Rows, n.states)
		dense.Trmm(dense.Right, dense.Lower, false, 1, factor, onStates)
	}
	for i, level := range centre {
		other.l.Row(i)[n.known()-1] -= level
	}
	next, starts := other.l.View(0, 0, n.states, n.l.Cols), other.own.View(0, 0, n.own.Rows, n.states)
	dense.Trsm(dense.Left, dense.Lower, false, 1, factor, next)
	for k := range starts.Rows {
		dense.Axpy(-1, centre, starts.Row(k))
	}
	dense.Trsm(dense.Right, dense.Lower, true, 1, factor, starts)
	return other
}

// grown returns the network with further states and units that have no effect yet.
func (n *network) grown(states, units int) *network {
	gap := func(m dense.Mat, after int) dense.Mat {
		return dense.Beside(m.View(0, 0, m.Rows, n.states), dense.New(m.Rows, states), m.View(0, n.states, m.Rows, m.Cols-n.states), dense.New(m.Rows, after))
	}
	other, l := *n, gap(n.l, units)
	other.states += states
	other.l = dense.Stack(l.View(0, 0, n.states, l.Cols), dense.New(states, l.Cols), l.View(n.states, 0, n.outputs, l.Cols))
	other.v, other.own = gap(n.v, 0).Padded(n.units()+units, other.known()), gap(n.own, 0)
	return other.clone()
}
