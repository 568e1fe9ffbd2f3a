package sysid

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/pages"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/internal/estimate"
)

// scaling takes each channel to (value − centre)/size, so that no estimator
// and no choice depends on its unit.
type scaling struct{ centre, size []float64 }

// scaledCopy returns the experiments as scaled matrices of inputs and outputs,
// with NaN where a value is missing. Without centred, zero stays zero.
func scaledCopy(data Data, centred bool) ([]dense.Mat, scaling, error) {
	names, m := slices.Concat(data.Inputs, data.Outputs), len(data.Inputs)
	inputs, outputs := data.inputs(), data.outputs()
	s := scaling{make([]float64, len(names)), make([]float64, len(names))}
	for j, c := range slices.Concat(summarise(inputs...), summarise(outputs...)) {
		role := "input"
		if j >= m {
			role = "output"
		}
		switch {
		case c.count == 0:
			return nil, s, fault.Input("the %s %q has no values in the training data", role, names[j])
		case math.IsInf(c.high-c.low, 0) || math.IsInf(c.high, 0) || math.IsInf(c.low, 0):
			return nil, s, fault.Input("the %s %q has infinite values: mark them as missing", role, names[j])
		case c.low == c.high && j < m:
			return nil, s, fault.WithCode("constant_input",
				fault.Input("the input %q is constant (%v) in the training data, so its effect cannot be seen", names[j], c.low))
		case c.low == c.high:
			return nil, s, fault.Input("the output %q is constant (%v) in the training data, so there is nothing to model", names[j], c.low)
		}
		if s.centre[j], s.size[j] = c.mean, c.deviation; !centred {
			s.centre[j], s.size[j] = 0, math.Hypot(c.mean, c.deviation)
		}
	}
	all := make([]dense.Mat, len(outputs))
	for i, y := range outputs {
		all[i] = dense.Wrap(y.Rows, len(names), pages.Floats(y.Rows*len(names)))
		parallel.Chunks(y.Rows, 1<<15, func(lo, hi int) {
			for t := lo; t < hi; t++ {
				row := all[i].Row(t)
				if copy(row[m:], y.Row(t)); m > 0 {
					copy(row, inputs[i].Row(t))
				}
				for j, v := range row {
					row[j] = (v - s.centre[j]) / s.size[j]
				}
			}
		})
	}
	return all, s, nil
}

// channelSummary describes the values of a channel that are not missing.
type channelSummary struct {
	count                      int
	low, high, mean, deviation float64
}

// summarise describes each column of the matrices taken together.
func summarise(signals ...dense.Mat) []channelSummary {
	all := make([]channelSummary, signals[0].Cols)
	parallel.For(len(all), func(j int) {
		c := channelSummary{low: math.Inf(1), high: math.Inf(-1)}
		for _, w := range signals {
			for t := range w.Rows {
				v := w.Data[t*w.Stride+j]
				if v < c.low {
					c.low = v
				}
				if v > c.high {
					c.high = v
				}
			}
		}
		// Sums relative to the range neither overflow nor lose a small spread.
		middle, scale := c.low/2+c.high/2, 1/max(c.high-c.low, 1e-300)
		var sum, squares float64
		for _, w := range signals {
			for t := range w.Rows {
				if v := (w.Data[t*w.Stride+j] - middle) * scale; !math.IsNaN(v) {
					c.count, sum, squares = c.count+1, sum+v, squares+v*v
				}
			}
		}
		if math.IsInf(c.low, -1) || math.IsInf(c.high, 1) {
			c.count = max(c.count, 1)
		}
		mean := sum / float64(c.count)
		c.mean, c.deviation = middle+mean/scale, math.Sqrt(max(squares/float64(c.count)-mean*mean, 0))/scale
		all[j] = c
	})
	return all
}

// model returns the plant in the units of the data.
func (s scaling) model(p *estimate.Plant, delay []int, data Data) *lti.Model {
	m := len(data.Inputs)
	b, c, d := s.restore(p.B, p.C, p.D)
	k := p.K.Clone()
	point := make([]float64, len(p.Point))
	for j, v := range p.Point {
		if point[j] = s.centre[j] + s.size[j]*v; j >= m {
			k.View(0, j-m, k.Rows, 1).Scale(1 / s.size[j])
		}
	}
	model := &lti.Model{
		A: p.A.Clone().Dense(), B: b.Dense(), C: c.Dense(), D: d.Dense(), K: k.Dense(),
		Dt: data.Dt, U0: point[:m:m], Y0: point[m:], Delay: make([]float64, m),
		Inputs: data.Inputs, Outputs: data.Outputs,
		InputUnits: slices.Clone(data.InputUnits), OutputUnits: slices.Clone(data.OutputUnits),
	}
	if model.Dt == 0 {
		model.Dt = 1
	}
	for j, samples := range delay {
		model.Delay[j] = float64(samples)
	}
	return model
}

// restore returns copies of B, C and D in the units of the data.
func (s scaling) restore(b, c, d dense.Mat) (_, _, _ dense.Mat) {
	b, c, d = b.Clone(), c.Clone(), d.Clone()
	for j, size := range s.size[:b.Cols] {
		b.View(0, j, b.Rows, 1).Scale(1 / size)
		d.View(0, j, d.Rows, 1).Scale(1 / size)
	}
	for i, size := range s.size[b.Cols:] {
		dense.Scal(size, c.Row(i))
		dense.Scal(size, d.Row(i))
	}
	return b, c, d
}

// setCovariance gives the model the covariance FᵀF of the scaled plant's entries.
func (s scaling) setCovariance(model *lti.Model, p *estimate.Plant, factor dense.Mat) {
	if factor.Empty() {
		return
	}
	ones := func(like dense.Mat) dense.Mat {
		return dense.Wrap(like.Rows, like.Cols, slices.Repeat([]float64{1}, like.Rows*like.Cols))
	}
	b, c, d := s.restore(ones(p.B), ones(p.C), ones(p.D))
	factor = factor.Rescaled(nil, slices.Concat(ones(p.A).Data, b.Data, c.Data, d.Data))
	model.Covariance, model.CovarianceFactor = ss.Stored(factor)
}

// noiseCovariance returns that of the scaled innovations, a row for each output,
// in the units of the data; or nil.
func (s scaling) noiseCovariance(innovations dense.Mat) *mat.SymDense {
	if innovations.Empty() {
		return nil
	}
	scale := slices.Clone(s.size[len(s.size)-innovations.Rows:])
	for i := range scale {
		// A sample that was not scored has no innovation.
		scored := floats.Count(func(e float64) bool { return e != 0 }, innovations.Row(i))
		scale[i] /= math.Sqrt(float64(max(scored, 1)))
	}
	covariance := dense.MulNT(innovations, innovations).Rescaled(scale, scale)
	if !covariance.Finite() {
		return nil
	}
	return covariance.Sym()
}
