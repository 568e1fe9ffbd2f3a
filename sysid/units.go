package sysid

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
)

// units takes a scaled model back to the units of its data.
type units dataset.Scaling

// model returns the plant in the units of the data.
func (s units) model(p *estimate.Plant, delay []int, log dataset.Log) *lti.Model {
	m := len(log.Inputs)
	b, c, d := s.restore(p.B, p.C, p.D)
	k := p.K.Clone()
	point := make([]float64, len(p.Point))
	for j, v := range p.Point {
		point[j] = s.Centre[j] + s.Size[j]*v
		if j >= m {
			k.View(0, j-m, k.Rows, 1).Scale(1 / s.Size[j])
		}
	}
	model := &lti.Model{
		A: p.A.Clone().Dense(), B: b.Dense(), C: c.Dense(), D: d.Dense(), K: k.Dense(),
		Dt: log.Step(), U0: point[:m:m], Y0: point[m:], Delay: make([]float64, m),
	}
	log.Label(model)
	for j, samples := range delay {
		model.Delay[j] = float64(samples)
	}
	return model
}

// restore returns copies of B, C and D in the units of the data.
func (s units) restore(b, c, d dense.Mat) (_, _, _ dense.Mat) {
	b, c, d = b.Clone(), c.Clone(), d.Clone()
	for j, size := range s.Size[:b.Cols] {
		b.View(0, j, b.Rows, 1).Scale(1 / size)
		d.View(0, j, d.Rows, 1).Scale(1 / size)
	}
	for i, size := range s.Size[b.Cols:] {
		dense.Scal(size, c.Row(i))
		dense.Scal(size, d.Row(i))
	}
	return b, c, d
}

// setCovariance gives the model the covariance FᵀF of the scaled plant's entries.
func (s units) setCovariance(model *lti.Model, p *estimate.Plant, factor dense.Mat) {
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
func (s units) noiseCovariance(innovations dense.Mat) *mat.SymDense {
	if innovations.Empty() {
		return nil
	}
	scale := slices.Clone(s.Size[len(s.Size)-innovations.Rows:])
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
