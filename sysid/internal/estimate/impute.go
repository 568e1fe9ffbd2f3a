package estimate

import (
	"slices"

	"example.com/sysidkit/internal/cg"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/sysid/internal/dataset"
)

// Impute returns r with each missing value replaced by the one that makes the
// data likeliest under p. The present guesses are the prior: an input's counts
// as much as interpolation is seen to deserve, an output's next to nothing.
func Impute(p *Plant, r dataset.Record) dataset.Record {
	f := started(p, r, Prediction)
	if f == nil {
		return r
	}
	weights, counts := f.squares(r), r.Observed()
	for i, sum := range weights {
		weights[i] = 1 / (sum/counts[i] + 1e-12)
	}
	priors := slices.Repeat([]float64{1e-3}, r.Channels())
	for j := range r.Inputs {
		priors[j] = 1 / (interpolationVariance(r, j) + 1e-12)
	}
	filled := slices.Clone(r.Segments)
	parallel.For(len(filled), func(i int) {
		if filled[i].Missing != nil {
			filled[i].W = f.impute(r, i, weights, priors)
		}
	})
	return r.With(filled)
}

// interpolationVariance is the mean squared error of guessing a measured sample
// of the channel from its two neighbours.
func interpolationVariance(r dataset.Record, j int) float64 {
	sum, count := 0.0, 0
	for _, s := range r.Segments {
		for t := 1; t+1 < s.W.Rows; t++ {
			if !s.IsMissing(t-1, j) && !s.IsMissing(t, j) && !s.IsMissing(t+1, j) {
				miss := s.W.At(t, j) - (s.W.At(t-1, j)+s.W.At(t+1, j))/2
				sum, count = sum+miss*miss, count+1
			}
		}
	}
	if count == 0 {
		return 1
	}
	return sum / float64(count)
}

// innovations returns the system from changes of the samples to changes of the prediction errors.
func (f *filter) innovations() ss.System {
	n, m, p := len(f.poles), f.inputs, f.output.Rows
	gain, through := dense.Beside(f.gain.View(0, 0, n, m), f.gain.View(0, m+1, n, p)), dense.Beside(f.direct.View(0, 0, p, m).Times(-1), dense.Eye(p))
	return ss.New(f.transition(), gain, f.output.Times(-1), through, 1)
}

func reversed(a dense.Mat) dense.Mat {
	out := dense.New(a.Rows, a.Cols)
	for t := range a.Rows {
		copy(out.Row(a.Rows-1-t), a.Row(t))
	}
	return out
}

// impute solves one segment's least-squares problem by conjugate gradients.
func (f *filter) impute(r dataset.Record, i int, weights, priors []float64) dense.Mat {
	segment, op := r.Segments[i], f.innovations()
	rows, q := segment.W.Rows, segment.W.Cols
	pullBack := func(e dense.Mat) dense.Mat {
		for j, weight := range weights {
			e.View(0, j, e.Rows, 1).Scale(weight)
		}
		// The adjoint is the dual system run backwards in time.
		return reversed(op.Dual().Simulate(nil, reversed(e)))
	}
	// The preconditioner is each channel's diagonal entry, zero on measured values.
	inverse := make([]float64, rows*q)
	for j := range q {
		pulse := dense.New(min(rows, 200), q)
		pulse.Set(0, j, 1)
		diagonal := pullBack(op.Simulate(nil, pulse)).At(0, j) + priors[j]
		for k := j; k < len(inverse); k += q {
			if segment.Missing[k] {
				inverse[k] = 1 / diagonal
			}
		}
	}
	guessed := *f
	guessed.initial = f.initial.View(i, 0, 1, f.initial.Cols)
	gradient := pullBack(guessed.residuals(r.With([]dataset.Segment{{W: segment.W}}))[0])

	solver := cg.Solver{
		Apply: func(direction []float64) []float64 {
			curved := pullBack(op.Simulate(nil, dense.Wrap(rows, q, direction)))
			for k, v := range direction {
				curved.Data[k] += priors[k%q] * v
			}
			return curved.Data
		},
		Precondition: cg.Diagonal(inverse),
		MaxSteps:     100,
		Reduction:    1e-10,
	}
	w := segment.W.Clone()
	w.AddScaled(-1, dense.Wrap(rows, q, solver.Solve(gradient.Data)))
	if !w.Finite() {
		return segment.W
	}
	return w
}
