package nonlinear

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/internal/dataset"
)

// tabulated samples a curve over a range of its argument.
func tabulated(c curve, low, high float64) lti.Curve {
	const even = 96
	x := floats.Span(make([]float64, even+1), low, high)
	s := c.shaped()
	// A corner that is sharper than the steps gets points of its own.
	for k, radius := range s.radii {
		for _, away := range []float64{-8, -3, -1, 0, 1, 3, 8} {
			if at := c[straightSize+hingeSize*k+1] + away*radius; radius < (high-low)/even && at > low && at < high {
				x = append(x, at)
			}
		}
	}
	slices.Sort(x)
	x = slices.CompactFunc(x, func(a, b float64) bool { return math.Abs(a-b) < 1e-6*(high-low) })
	return lti.Curve{X: x, Y: list.Map(x, s.at)}
}

// mapped returns the curve between other units of its argument and its value.
func mapped(c lti.Curve, x, y affine) lti.Curve {
	c = lti.Curve{X: list.Map(c.X, x.at), Y: list.Map(c.Y, y.at)}
	if x.size < 0 {
		slices.Reverse(c.X)
		slices.Reverse(c.Y)
	}
	return c
}

// affine is centre + size·x.
type affine struct{ centre, size float64 }

func (a affine) at(x float64) float64 { return a.centre + a.size*x }

// spanning returns the map that takes from to the range to, or to its reverse.
func spanning(from, to []float64, reversed bool) affine {
	size := (slices.Max(to) - slices.Min(to)) / (slices.Max(from) - slices.Min(from))
	if !dense.Finite(size) || size == 0 {
		size = 1
	}
	if reversed {
		return affine{slices.Max(to) + size*slices.Min(from), -size}
	}
	return affine{slices.Min(to) - size*slices.Min(from), size}
}

// model returns one network with curves, or the mean of several without, in the units of the log. Each curve is scaled to
// rise over the range that it is given, so that the core has the plant's sign and its mean gain.
// A rival's curves are turned as those of the chosen network are, which matters where a curve comes back to its start.
func (p *problem) model(networks []*network, chosen *network, scaling dataset.Scaling) *lti.Model {
	first, m := networks[0], p.Inputs
	nonlinear := &lti.Nonlinearity{}
	// units leads from each of the core's inputs and outputs to its value in the model.
	units, curves := make([]affine, p.Channels()), make([]lti.Curve, p.Channels())
	// The model has no baseline, so it takes the mean of those that it was fitted beside.
	bias := append(make([]float64, m), floats.DivTo(make([]float64, p.Outputs), p.rawErrors(networks).ColumnSums(), p.Observed())...)
	for channel, c := range first.curves {
		logged := affine{scaling.Centre[channel] - scaling.Size[channel]*bias[channel], scaling.Size[channel]}
		units[channel] = logged
		if len(c) == 0 {
			continue
		}
		covered := p.covered(first, channel)
		points := tabulated(c, covered[0], covered[1])
		guide, ends := chosen.curves[channel].shaped(), p.covered(chosen, channel)
		falls := guide.at(ends[1]) < guide.at(ends[0])
		if channel < m {
			units[channel] = spanning(points.Y, list.Map(points.X, logged.at), falls)
			curves[channel] = mapped(points, logged, units[channel])
		} else {
			units[channel] = spanning(points.X, list.Map(points.Y, logged.at), falls)
			curves[channel] = mapped(points, units[channel], logged)
		}
	}
	bends := func(c lti.Curve) bool { return !c.IsZero() }
	if slices.ContainsFunc(curves[:m], bends) {
		nonlinear.InputCurves = curves[:m:m]
	}
	if slices.ContainsFunc(curves[m:], bends) {
		nonlinear.OutputCurves = curves[m:]
	}
	centres, sizes := list.Map(units, func(a affine) float64 { return a.centre }), list.Map(units, func(a affine) float64 { return a.size })
	mean := meanOf(networks)
	model := &lti.Model{U0: centres[:m:m], Y0: centres[m:], Nonlinear: nonlinear}
	rows, columns := slices.Concat(slices.Repeat([]float64{1}, mean.states), sizes[m:]), slices.Repeat([]float64{1}, mean.l.Cols)
	copy(columns[mean.states:], dense.Reciprocals(sizes[:m]))
	l, known := mean.l.Rescaled(rows, columns), mean.known()
	model.A, model.B, model.C, model.D = ss.Split(l.View(0, 0, l.Rows, known-1), mean.states, 1).Matrices()
	if mean.units() > 0 {
		w := dense.Beside(l.View(0, known, l.Rows, mean.units()), l.View(0, known-1, l.Rows, 1))
		nonlinear.Terms = &lti.Terms{V: mean.v.Rescaled(nil, columns[:known]).Dense(), W: w.Dense()}
		return model
	}
	setOperatingPoint(model, l, sizes[:m])
	return model
}

// setOperatingPoint moves U0 and Y0 so that they stand for the constant in the last column of a linear core's L.
func setOperatingPoint(model *lti.Model, l dense.Mat, inputSizes []float64) {
	// The state takes it up, and the inputs only what an integrator leaves.
	const reluctance = 1e-6
	states, inputs, _ := model.Dims()
	byInputs := dense.Of(model.B).Rescaled(nil, inputSizes).Times(reluctance)
	rest, _ := dense.LeastSquares(dense.Beside(dense.Of(model.A).Shifted(-1), byInputs), l.View(0, states+inputs, states, 1).Times(-1))
	for j, size := range inputSizes {
		rest.Data[states+j] *= reluctance * size
		model.U0[j] += rest.Data[states+j]
	}
	for i := range model.Y0 {
		model.Y0[i] += dense.Dot(l.Row(states+i), append(rest.Col(0), 1))
	}
}

// covered returns the range of a curve's argument on the data.
func (p *problem) covered(n *network, channel int) [2]float64 {
	var work dense.Workspace
	defer work.Release()
	r := p.newRun(&work, n)
	p.simulate(n, r)
	signal := p.argument(r, channel)
	return [2]float64{slices.Min(signal), slices.Max(signal)}
}

// meanOf returns the core that has the states and units of all networks, and the mean of their outputs.
func meanOf(networks []*network) *network {
	mean, units := &network{inputs: networks[0].inputs, outputs: networks[0].outputs}, 0
	for _, n := range networks {
		mean.states, units = mean.states+n.states, units+n.units()
	}
	mean.l, mean.v = dense.New(mean.states+mean.outputs, mean.known()+units), dense.New(units, mean.known())
	state, unit := 0, 0
	for _, n := range networks {
		columns := slices.Concat(list.Span(state, state+n.states), list.Span(mean.states, mean.known()), list.Span(mean.known()+unit, mean.known()+unit+n.units()))
		add := func(to, from []float64, share float64) {
			for k, value := range from {
				to[columns[k]] += share * value
			}
		}
		for i := range n.states {
			add(mean.l.Row(state+i), n.l.Row(i), 1)
		}
		for i := range n.outputs {
			add(mean.l.Row(mean.states+i), n.l.Row(n.states+i), 1/float64(len(networks)))
		}
		for k := range n.units() {
			add(mean.v.Row(unit+k), n.v.Row(k), 1)
		}
		state, unit = state+n.states, unit+n.units()
	}
	return mean
}
