package rankopt

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/rankopt/internal/hankelfit"
)

const (
	// The Hessian of variable projection has the square of this many entries.
	mostKernelEntries = 2048
	// The banded factor of a record holds at most this many numbers (4 GB).
	mostBandEntries = 1 << 29
	// Weights further apart than this would be lost to rounding, and are capped.
	weightRange = 1e24
)

// scaledRecord is a problem for [Denoise] in standard units, and the way back.
type scaledRecord struct {
	hankelfit.Problem
	originals     []dense.Mat
	centre, scale []float64
	// weight turns the scaled problem's misfit into the caller's.
	weight   float64
	warnings sysidkit.Warnings
}

func newScaledRecord(trajectories []mat.Matrix, inputs, lag int, opts DenoiseOptions) (*scaledRecord, error) {
	r := &scaledRecord{Problem: hankelfit.Problem{Inputs: inputs, Lag: lag, Offset: !opts.NoOffset, Bounds: []int{0}}}
	if err := r.setShape(trajectories); err != nil {
		return nil, err
	}
	if err := r.read(opts.SampleWeights); err != nil {
		return nil, err
	}
	if err := r.standardise(); err != nil {
		return nil, err
	}
	if err := r.setVariances(opts.Weights, opts.Exact); err != nil {
		return nil, err
	}
	if r.Redundancy() < 1 {
		r.warnings.Add("denoise_mostly_missing", "so many values are missing that the rest do not determine the system")
	}
	r.interpolate()
	return r, nil
}

// standardise gives each channel unit variance and, with an offset, zero mean.
func (r *scaledRecord) standardise() error {
	data, weights, channels := r.Data.Data, r.Variance.Data, r.Data.Cols
	r.centre, r.scale = make([]float64, channels), make([]float64, channels)
	for c := range channels {
		count, low, high := 0, math.Inf(1), math.Inf(-1)
		for i := c; i < len(data); i += channels {
			if weights[i] > 0 {
				count, low, high = count+1, min(low, data[i]), max(high, data[i])
			}
		}
		if count == 0 {
			return fault.Input("channel %d has no values", c+1)
		}
		// Working relative to the peak keeps squares within range.
		peak := max(-low, high)
		if peak == 0 {
			peak = 1
		}
		mean, squares := 0.0, 0.0
		for i := c; i < len(data); i += channels {
			data[i] /= peak
			mean += data[i]
		}
		mean /= float64(count)
		for i := c; i < len(data); i += channels {
			if weights[i] > 0 {
				squares += (data[i] - mean) * (data[i] - mean)
			}
		}
		deviation := math.Sqrt(squares / float64(count))
		if low == high {
			deviation = 1
			r.warnings.Add("denoise_constant_channel", "channel %d is constant, which can satisfy the rank bound by itself: leave it out", c+1)
		}
		if !r.Offset {
			mean = 0
		}
		for i := c; i < len(data); i += channels {
			data[i] = (data[i] - mean) / deviation
		}
		r.centre[c], r.scale[c] = mean*peak, deviation*peak
	}
	return nil
}

// setVariances turns weights into variances that average 1 on the noisiest channel.
func (r *scaledRecord) setVariances(channelWeights []float64, exact []int) error {
	values, channels := r.Variance.Data, r.Data.Cols
	if len(channelWeights) > 0 && len(channelWeights) != channels {
		return fault.Option("there are %d weights for %d channels", len(channelWeights), channels)
	}
	exact = slices.Compact(slices.Sorted(slices.Values(exact)))
	if len(exact) > 0 && (exact[0] < 0 || exact[len(exact)-1] >= channels) {
		return fault.Option("the exact channels %v are not all between 0 and %d", exact, channels-1)
	}
	if len(exact) > r.Inputs {
		return fault.Option("%d channels are exact, but at most as many can be as there are inputs, %d", len(exact), r.Inputs)
	}
	factors := slices.Repeat([]float64{1}, channels)
	r.weight = math.Inf(1)
	for c := range channels {
		if slices.Contains(exact, c) {
			factors[c] = math.Inf(1)
			continue
		}
		if len(channelWeights) > 0 {
			factors[c] = channelWeights[c] * r.scale[c] * r.scale[c]
		}
		sum, count := 0.0, 0.0
		for i := c; i < len(values); i += channels {
			if values[i] > 0 {
				sum, count = sum+values[i], count+1
			}
		}
		r.weight = min(r.weight, factors[c]*sum/count)
	}
	if !(r.weight > 0 && r.weight <= math.MaxFloat64) {
		return fault.Input("the weighted squares of the data are outside the range of floating point")
	}
	for c, factor := range factors {
		least := 1 / weightRange
		if slices.Contains(exact, c) {
			least = 0
		}
		for i := c; i < len(values); i += channels {
			if values[i] == 0 {
				values[i] = hankelfit.Missing
			} else {
				values[i] = min(max(r.weight/(factor*values[i]), least), hankelfit.Missing/2)
			}
		}
	}
	return nil
}

// starts returns the caller's kernels in standard units.
func (r *scaledRecord) starts(kernels []mat.Matrix) ([]hankelfit.Fit, error) {
	var starts []hankelfit.Fit
	for i, given := range kernels {
		kernel := dense.From(given)
		if kernel.Rows != r.Outputs || kernel.Cols != r.Height() || !kernel.Finite() {
			return nil, fault.Input("starting kernel %d must be a finite %d×%d matrix", i+1, r.Outputs, r.Height())
		}
		for j := range kernel.Data {
			kernel.Data[j] *= r.scale[j%len(r.scale)]
		}
		starts = append(starts, hankelfit.Given(kernel))
	}
	return starts, nil
}

// unscaledTrajectories takes over w. Exact values are restored bit for bit.
func (r *scaledRecord) unscaledTrajectories(w dense.Mat) []*mat.Dense {
	trajectories := make([]*mat.Dense, len(r.originals))
	for i, original := range r.originals {
		part := w.View(r.Bounds[i], 0, original.Rows, w.Cols)
		for t := range part.Rows {
			row := part.Row(t)
			for c, variance := range r.Variance.Row(r.Bounds[i] + t) {
				if row[c] = r.centre[c] + r.scale[c]*row[c]; variance == 0 {
					row[c] = original.At(t, c)
				}
			}
		}
		size := part.Rows * part.Cols
		trajectories[i] = mat.NewDense(part.Rows, part.Cols, part.Data[:size:size])
	}
	return trajectories
}

func (r *scaledRecord) unscaledKernel(scaled dense.Mat, scaledOffset []float64) (*mat.Dense, []float64) {
	kernel, offset := scaled.Clone(), make([]float64, r.Outputs)
	copy(offset, scaledOffset)
	for i := range kernel.Rows {
		row := kernel.Row(i)
		for j := range row {
			c := j % len(r.scale)
			row[j] /= r.scale[c]
			offset[i] += row[j] * r.centre[c]
		}
	}
	return kernel.Dense(), offset
}
