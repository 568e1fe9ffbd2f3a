package sysid

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/internal/noise"
)

// restored returns the finding's model in the units of the data.
func (f *finding) restored() *lti.Model {
	m, s := len(f.training.Inputs), f.scaling
	inUnits := func(system ss.System) ss.System { return system.Rescaled(s.Size[m:], dense.Reciprocals(s.Size[:m])) }
	point := floats.MulTo(make([]float64, len(s.Size)), s.Size, f.Plant.Point)
	floats.Add(point, s.Centre)
	model := &lti.Model{
		K: f.Plant.K.Rescaled(nil, dense.Reciprocals(s.Size[m:])).Dense(), Dt: f.training.Step(), U0: point[:m:m], Y0: point[m:],
		Delay: inSamples(f.Delay), NoiseCovariance: noiseCovariance(f.innovations, s.Size[m:]),
	}
	model.A, model.B, model.C, model.D = inUnits(f.Plant.System).Matrices()
	f.training.Label(model)
	if factor := f.CovarianceFactor; !factor.Empty() {
		ones := ss.Zero(f.Plant.Order(), m, len(s.Size)-m, 0).Moved(slices.Repeat([]float64{1}, factor.Cols))
		model.Covariance, model.CovarianceFactor = ss.Stored(factor.Rescaled(nil, inUnits(ones).Entries()))
	}
	for _, rival := range f.Rivals {
		plant := &lti.Model{Dt: model.Dt, Delay: inSamples(rival.Delay)}
		plant.A, plant.B, plant.C, plant.D = inUnits(rival.Plant.System).Matrices()
		if m > 0 && plant.Validate() == nil {
			model.Rivals = append(model.Rivals, plant)
		}
	}
	if !f.Innovates {
		models := list.Map(f.Noise, func(fit *noise.Fit) noise.Model { return fit.Model })
		model.Disturbance = noise.Disturbance(models, f.Sample.Longest())
	}
	return model
}

func inSamples(delay []int) []float64 {
	return list.Map(delay, func(samples int) float64 { return float64(samples) })
}

// noiseCovariance returns that of the scaled innovations, a row for each output,
// in the units of the data; or nil.
func noiseCovariance(innovations dense.Mat, sizes []float64) *mat.SymDense {
	if innovations.Empty() {
		return nil
	}
	scale := slices.Clone(sizes)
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
