package estimate

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/lyapunov"
)

// kalmanGain returns the predictor's gain for the joint covariance of the
// process and measurement noise, or zero if there is no stable predictor.
func kalmanGain(a, c, covariance dense.Mat) dense.Mat {
	n, p := a.Rows, c.Rows
	covariance = covariance.Clone()
	if size := covariance.MaxAbs(); size > 0 {
		covariance.Scale(1 / size)
	}
	// A little noise on everything reaches the modes that the estimate missed.
	for _, floor := range []float64{1e-12, 1e-6} {
		covariance.AddScaled(floor, dense.Eye(n+p))
		solution, err := lyapunov.DiscreteRiccati(a.Dense().T(), c.Dense().T(),
			covariance.View(0, 0, n, n).Sym(), covariance.View(n, n, p, p).Sym(), covariance.View(0, n, n, p).Dense())
		if err == nil {
			return dense.From(solution.K.T())
		}
	}
	return dense.New(n, p)
}

// FitNoise returns the stable plant p with the K that minimises its prediction
// error, leaving its simulation as it is.
func FitNoise(p *Plant, r Record) *Plant {
	residuals := Residuals(p, r, Simulation)
	if residuals == nil {
		return p
	}
	// The predictor of the residuals has the same errors as that of the outputs.
	noise := Record{Outputs: r.Outputs}
	for i, s := range r.Segments {
		noise.Segments = append(noise.Segments, Segment{residuals[i], outputMask(s, r, 1)})
	}
	best := noiseModel{loss: math.Inf(1)}
	try := func(k dense.Mat) bool {
		trial := newNoiseModel(p, k, noise)
		better := trial.loss < best.loss
		if better {
			best = trial
		}
		return better
	}
	n := p.Order()
	try(dense.New(n, r.Outputs))
	white := best
	for _, ratio := range []float64{1e-5, 1e-3, 1e-1, 10} {
		covariance := dense.Eye(n + r.Outputs)
		covariance.View(0, 0, n, n).Scale(ratio)
		try(kalmanGain(p.A, p.C, covariance))
	}
	if best.filter == nil {
		return p
	}
	for range 12 {
		before, k := best.loss, best.k
		step := best.step(p, noise)
		for halvings := 0; halvings < 6 && !step.Empty(); halvings++ {
			trial := k.Clone()
			trial.AddScaled(math.Ldexp(1, -halvings), step)
			if try(trial) {
				break
			}
		}
		if best.loss > before*(1-1e-3) {
			break
		}
	}
	// White residuals need no K: it has to gain what the information criterion charges.
	if values := float64(r.Samples() * r.Outputs); math.Log(white.loss/best.loss) < float64(n*r.Outputs)*math.Log(values)/(2*values) || white.loss < 1e-10 {
		best = white
	}
	fitted := *p
	fitted.K = best.k
	return &fitted
}

// outputMask returns the segment's mask of the outputs, copies times side by side.
func outputMask(s Segment, r Record, copies int) []bool {
	if s.Missing == nil {
		return nil
	}
	var mask []bool
	for t := range s.W.Rows {
		for range copies {
			mask = append(mask, s.Missing[t*r.Channels()+r.Inputs:(t+1)*r.Channels()]...)
		}
	}
	return mask
}

// noiseModel is one K with its predictor of the simulation residuals.
type noiseModel struct {
	k       dense.Mat
	filter  *filter
	loss    float64
	weights []float64
}

func newNoiseModel(p *Plant, k dense.Mat, noise Record) noiseModel {
	plant := &Plant{A: p.A, B: dense.New(p.Order(), 0), C: p.C, D: dense.New(noise.Outputs, 0), K: k, Point: make([]float64, noise.Outputs)}
	model := noiseModel{k: k, filter: newFilter(plant, noise, Prediction, plant.Point), loss: math.Inf(1)}
	if model.filter != nil && spectralRadius(model.filter.transition()) <= 1 {
		model.loss, model.weights = objective(Prediction, model.filter.squares(noise), noise.observed())
	}
	return model
}

// step returns the Gauss-Newton step of K, or an empty matrix. A change ΔK moves
// the prediction by C(qI − A + KC)⁻¹ΔK e, so the step is a linear fit of gains
// from the innovations e to themselves.
func (m noiseModel) step(p *Plant, noise Record) dense.Mat {
	outputs := noise.Outputs
	echo := Record{Inputs: outputs, Outputs: outputs}
	for i, e := range m.filter.residuals(noise) {
		echo.Segments = append(echo.Segments, Segment{dense.Beside(e, e), outputMask(noise.Segments[i], noise, 2)})
	}
	loop := &Plant{A: p.A.Clone(), B: dense.New(p.Order(), outputs), C: p.C, D: dense.New(outputs, outputs), Point: make([]float64, 2*outputs)}
	dense.Gemm(false, false, -1, m.k, p.C, 1, loop.A)
	f := newFilter(loop, echo, Simulation, loop.Point)
	if f == nil {
		return dense.Mat{}
	}
	if f = fitLinear(f, echo, freedomOf(f, Structure{}, false), m.weights); f == nil {
		return dense.Mat{}
	}
	fitted, _, _ := f.matrices()
	return rebased(fitted.B, fitted, loop)
}

// NoiseCovariance returns the covariance of the innovations of p on r, or nil.
func NoiseCovariance(p *Plant, r Record) *mat.SymDense {
	residuals := Residuals(p, r, Prediction)
	if residuals == nil {
		return nil
	}
	e := dense.Stack(residuals...)
	for i, count := range r.observed() {
		e.View(0, i, e.Rows, 1).Scale(1 / math.Sqrt(count))
	}
	if covariance := dense.MulTN(e, e); covariance.Finite() {
		return covariance.Sym()
	}
	return nil
}
