package rankopt

import (
	"context"
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/rankopt/internal/hankelfit"
)

// A step of the general solver takes time cubic in the number of values.
const mostGeneralValues = 2000

// generalFit finds a kernel with the general solver, which knows nothing of the
// structure but the place of each sample in the matrix.
func (r *scaledRecord) generalFit(ctx context.Context, opts DenoiseOptions) (hankelfit.Fit, error) {
	samples := len(r.Data.Data)
	if samples > mostGeneralValues {
		return hankelfit.Fit{}, fault.TooLarge("the general solver takes at most %d values, and the record has %d: "+
			"the structured methods have no such limit", mostGeneralValues, samples)
	}
	structure := r.structure()
	data, weights := make([]float64, structure.params), make([]float64, structure.params)
	copy(data, r.Data.Data)
	for i, variance := range r.Variance.Data {
		if weights[i] = math.Inf(1); variance > 0 {
			weights[i] = 1 / variance
		}
	}
	general := Options{Method: opts.Method, MaxIterations: opts.MaxIterations, Progress: opts.Progress, Plain: true}
	if opts.Method == IRM {
		general.Weight, general.Growth = hankelfit.FirstWeight, hankelfit.WeightGrowth
	}
	solved, err := Approximate(ctx, structure, data, weights, r.Rank(), general)
	if solved == nil {
		return hankelfit.Fit{}, err
	}
	w := dense.Wrap(r.Data.Rows, r.Data.Cols, solved.X[:samples])
	kernel, largest := r.Kernel(w)
	fit := hankelfit.Fit{Kernel: kernel, Origin: string(opts.Method), Status: solved.Status}
	for _, step := range solved.History {
		fit.History = append(fit.History, hankelfit.Step{Gap: math.Sqrt(step.Gap) / largest, Weight: step.Weight, Cost: step.Objective})
	}
	return fit, nil
}

// structure is the mosaic Hankel matrix of the samples. With an offset, further
// parameters form a column that is subtracted from all of its columns.
func (r *scaledRecord) structure() Structure {
	samples, height := len(r.Data.Data), r.Height()
	s := Structure{rows: height, cols: r.Windows(), params: samples}
	if r.Offset {
		s.params += height
	}
	s.cells = func(yield func(structureCell) bool) {
		for e, end := range r.Bounds[1:] {
			for t := r.Bounds[e]; t < end-r.Lag; t++ {
				for i := range height {
					col := t - e*r.Lag
					if !yield(structureCell{i, col, t*r.Data.Cols + i, 1}) ||
						r.Offset && !yield(structureCell{i, col, samples + i, -1}) {
						return
					}
				}
			}
		}
	}
	return s
}
