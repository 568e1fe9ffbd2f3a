package rankopt

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/hankelfit"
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
	warnings []string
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
		r.warnings = append(r.warnings, "so many values are missing that the rest do not determine the system")
	}
	r.interpolate()
	return r, nil
}

func (r *scaledRecord) setShape(trajectories []mat.Matrix) error {
	if len(trajectories) == 0 {
		return fault.Input("there is no trajectory")
	}
	for i, trajectory := range trajectories {
		w := dense.Of(trajectory)
		r.originals, r.Bounds = append(r.originals, w), append(r.Bounds, r.Bounds[i]+w.Rows)
		switch {
		case w.Empty():
			return fault.Input("experiment %d is empty", i+1)
		case w.Cols != r.originals[0].Cols:
			return fault.Input("experiment %d has %d channels, but the first has %d", i+1, w.Cols, r.originals[0].Cols)
		case w.Rows <= r.Lag:
			return fault.Input("too few samples: experiment %d has %d, and a lag of %d needs more", i+1, w.Rows, r.Lag)
		}
	}
	samples, channels := r.Bounds[len(trajectories)], r.originals[0].Cols
	if r.Outputs = channels - r.Inputs; r.Outputs < 1 {
		return fault.Input("%d inputs leave no output among %d channels", r.Inputs, channels)
	}
	if entries := r.Outputs * r.Height(); entries > mostKernelEntries {
		return fault.TooLarge("with %d outputs, %d channels and lag %d the kernel has %d entries, past the limit of %d: "+
			"lower the lag or take fewer outputs at a time", r.Outputs, channels, r.Lag, entries, mostKernelEntries)
	}
	if most := mostBandEntries / (r.Outputs * r.Outputs * (r.Lag + 1)); samples > most {
		return fault.TooLarge("%d samples are past the limit of %d for %d outputs at lag %d", samples, most, r.Outputs, r.Lag)
	}
	r.Data, r.Variance = dense.New(samples, channels), dense.New(samples, channels)
	// With fewer windows the rank bound holds whatever the data.
	needed := r.Rank() + 1
	if r.Offset {
		needed++
	}
	if r.Windows() < needed {
		return fault.Input("too few samples: %d channels at lag %d need at least %d, and there are %d",
			channels, r.Lag, samples+needed-r.Windows(), samples)
	}
	return nil
}

// read copies the values, and leaves their weights in Variance: 0 if missing.
func (r *scaledRecord) read(sampleWeights []mat.Matrix) error {
	if len(sampleWeights) > 0 && len(sampleWeights) != len(r.originals) {
		return fault.Input("there are sample weights for %d experiments, but %d experiments", len(sampleWeights), len(r.originals))
	}
	for i, w := range r.originals {
		var weights dense.Mat
		if len(sampleWeights) > 0 {
			if weights = dense.Of(sampleWeights[i]); weights.Rows != w.Rows || weights.Cols != w.Cols {
				return fault.Input("experiment %d is %d×%d, but its weights are %d×%d", i+1, w.Rows, w.Cols, weights.Rows, weights.Cols)
			}
		}
		for t := range w.Rows {
			at := (r.Bounds[i] + t) * w.Cols
			for c, value := range w.Row(t) {
				weight := 1.0
				if weights.Rows > 0 {
					weight = weights.At(t, c)
				}
				switch {
				case !(weight >= 0 && weight <= math.MaxFloat64):
					return fault.Input("experiment %d has the weight %v at sample %d of channel %d", i+1, weight, t+1, c+1)
				case weight == 0 || math.IsNaN(value):
				case math.IsInf(value, 0):
					return fault.Input("experiment %d has %v at sample %d of channel %d", i+1, value, t+1, c+1)
				default:
					r.Data.Data[at+c], r.Variance.Data[at+c] = value, weight
				}
			}
		}
	}
	return nil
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
			r.warnings = append(r.warnings, fmt.Sprintf("channel %d is constant, which can satisfy the rank bound by itself: leave it out", c+1))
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

// interpolate makes the first guess at missing values: a straight line across
// a hole, and the nearest value at an end.
func (r *scaledRecord) interpolate() {
	data, channels := r.Data.Data, r.Data.Cols
	for e, end := range r.Bounds[1:] {
		for c := range channels {
			first, known := r.Bounds[e], -1
			for t := first; t <= end; t++ {
				if t < end && r.Variance.Data[t*channels+c] == hankelfit.Missing {
					continue
				}
				for s := max(known+1, first); s < t; s++ {
					switch {
					case known >= 0 && t < end:
						share := float64(s-known) / float64(t-known)
						data[s*channels+c] = (1-share)*data[known*channels+c] + share*data[t*channels+c]
					case known >= 0:
						data[s*channels+c] = data[known*channels+c]
					case t < end:
						data[s*channels+c] = data[t*channels+c]
					}
				}
				known = t
			}
		}
	}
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
