package rankopt

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/rankopt/internal/hankelfit"
)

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

// interpolate makes the first guess at missing values: a straight line across
// a hole, and the nearest value at an end.
func (r *scaledRecord) interpolate() {
	for i, variance := range r.Variance.Data {
		if variance == hankelfit.Missing {
			r.Data.Data[i] = math.NaN()
		}
	}
	for e, original := range r.originals {
		dense.Interpolate(r.Data.View(r.Bounds[e], 0, original.Rows, original.Cols))
	}
}
