package lti

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
)

// dynamics is the core of any model: what lies between the dead time and the output
// curves. Its inputs v and outputs z include U0 and Y0. It serves one goroutine at a time.
type dynamics interface {
	// outputs sets z.
	outputs(x, v, z []float64)
	// advance moves x on by the model's sample time, with v held.
	advance(x, v []float64)
	// rates sets dx/dt, or x(t+1) − x(t) if the tangent is discrete.
	rates(x, v, rates []float64)
	// tangent returns the linear system of small changes around x and v.
	tangent(x, v []float64) ss.System
	// typical returns a state near the operating point, and how far each entry usually
	// is from it. The sizes are nil in a linear core, whose states may have any units.
	typical() (state, sizes []float64)
}

// dynamics returns that of a valid model.
func (m *Model) dynamics() (dynamics, error) {
	n := m.Nonlinear.orNone()
	if n.Equations != nil {
		return n.Equations.compiled(m)
	}
	s := ss.Of(m.A, m.B, m.C, m.D, m.Dt)
	states, inputs, outputs := s.Dims()
	c := &core{linear: s, u0: list.Padded(m.U0, inputs), y0: list.Padded(m.Y0, outputs)}
	c.v, c.w = dense.New(0, states+inputs+1), dense.New(states+outputs, 1)
	if n.Terms != nil {
		c.v, c.w = dense.Of(n.Terms.V), dense.Of(n.Terms.W)
	}
	units := c.v.Rows
	weights := dense.Beside(s.Matrix(), c.w.View(0, units, c.w.Rows, 1), c.w.View(0, 0, c.w.Rows, units))
	c.signals, c.next = make([]float64, weights.Cols), make([]float64, states)
	product := func(m dense.Mat, into []float64) dense.Plan {
		return dense.NewPlan(dense.Wrap(1, m.Cols, c.signals[:m.Cols]), m.Transposed(), 0, dense.Wrap(1, m.Rows, into))
	}
	c.arguments = product(c.v, c.signals[c.v.Cols:])
	c.nextState = product(weights.View(0, 0, states, weights.Cols), c.next)
	c.toOutputs = weights.View(states, 0, outputs, weights.Cols)
	return c, nil
}

// core is a linear system with any [Terms].
type core struct {
	linear ss.System
	u0, y0 []float64
	// v and w are the terms, and have no units if there are none.
	v, w dense.Mat
	// signals are [x; v; 1; w]. From them arguments puts the units' arguments in the place of w, and nextState fills next.
	signals, next        []float64
	arguments, nextState dense.Plan
	toOutputs            dense.Mat
}

// load sets the signals, and returns the units among them.
func (c *core) load(x, v []float64) (units []float64) {
	copy(c.signals, x)
	for j, level := range c.u0 {
		c.signals[len(x)+j] = v[j] - level
	}
	known, units := c.signals[:c.v.Cols], c.signals[c.v.Cols:]
	known[len(known)-1] = 1
	c.arguments.Run()
	for k, s := range units {
		// Far out a unit is ±1, and the square must not overflow.
		if math.Abs(s) > 1e100 {
			s = math.Copysign(1e100, s)
		}
		units[k] = s / math.Sqrt(1+s*s)
	}
	return units
}

func (c *core) outputs(x, v, z []float64) {
	c.load(x, v)
	for i, level := range c.y0 {
		z[i] = level + dense.Dot(c.toOutputs.Row(i), c.signals)
	}
}

func (c *core) advance(x, v []float64) {
	c.load(x, v)
	c.nextState.Run()
	copy(x, c.next)
}

func (c *core) rates(x, v, rates []float64) {
	copy(rates, x)
	c.advance(rates, v)
	if c.linear.Discrete() {
		dense.Axpy(-1, x, rates)
	}
}

func (c *core) tangent(x, v []float64) ss.System {
	slopes := list.Map(c.load(x, v), func(w float64) float64 { return math.Pow(1-w*w, 1.5) })
	matrix := c.linear.Matrix()
	through := c.w.View(0, 0, c.w.Rows, len(slopes)).Rescaled(nil, slopes)
	dense.Gemm(false, false, 1, through, c.v.View(0, 0, c.v.Rows, matrix.Cols), 1, matrix)
	return ss.Split(matrix, len(x), c.linear.Dt)
}

func (c *core) typical() (state, sizes []float64) {
	if c.v.Rows > 0 {
		sizes = slices.Repeat([]float64{1}, c.linear.Order())
	}
	return make([]float64, c.linear.Order()), sizes
}
