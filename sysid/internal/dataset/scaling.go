package dataset

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/pages"
	"example.com/sysidkit/internal/parallel"
)

// Scaling takes each channel, inputs first, to (value − Centre)/Size, so that no
// estimator and no choice depends on its unit.
type Scaling struct{ Centre, Size []float64 }

// Needs says what a kind of fit asks of the channels.
type Needs struct {
	// KeepZero scales without centring.
	KeepZero bool
	// SteadyInputs allows an input that is constant, as known equations can use one.
	SteadyInputs bool
}

// Scaling returns the one that gives each channel unit size, or says which channel cannot be used.
func (l Log) Scaling(needs Needs) (Scaling, error) {
	names, m := slices.Concat(l.Inputs, l.Outputs), len(l.Inputs)
	var s Scaling
	for j, c := range slices.Concat(Summarise(l.U...), Summarise(l.Y...)) {
		role := "output"
		if j < m {
			role = "input"
		}
		switch {
		case c.Count == 0:
			return s, fault.Input("the %s %q has no values in the training data", role, names[j])
		case math.IsInf(c.High-c.Low, 0) || math.IsInf(c.High, 0) || math.IsInf(c.Low, 0):
			return s, fault.Input("the %s %q has infinite values: mark them as missing", role, names[j])
		case c.Low < c.High:
		case j >= m:
			return s, fault.Input("the output %q is constant (%v) in the training data, so there is nothing to model", names[j], c.Low)
		case !needs.SteadyInputs:
			return s, fault.WithCode("constant_input",
				fault.Input("the input %q is constant (%v) in the training data, so its effect cannot be seen", names[j], c.Low))
		default:
			c.Deviation = 1
		}
		if needs.KeepZero {
			c.Mean, c.Deviation = 0, math.Hypot(c.Mean, c.Deviation)
		}
		s.Centre, s.Size = append(s.Centre, c.Mean), append(s.Size, c.Deviation)
	}
	return s, nil
}

// Scaled returns a copy of each experiment, with its inputs and then its outputs
// in each row, and NaN where a value is missing.
func (l Log) Scaled(s Scaling) []dense.Mat {
	all, m := make([]dense.Mat, len(l.Y)), len(l.Inputs)
	for i, y := range l.Y {
		all[i] = dense.Wrap(y.Rows, len(s.Size), pages.Floats(y.Rows*len(s.Size)))
		parallel.Chunks(y.Rows, 1<<15, func(lo, hi int) {
			for t := lo; t < hi; t++ {
				row := all[i].Row(t)
				copy(row, l.U[i].Row(t))
				copy(row[m:], y.Row(t))
				for j, v := range row {
					row[j] = (v - s.Centre[j]) / s.Size[j]
				}
			}
		})
	}
	return all
}

// Summary describes the values of a channel that are not missing.
type Summary struct {
	Count                      int
	Low, High, Mean, Deviation float64
}

// Summarise describes each column of the matrices taken together.
func Summarise(signals ...dense.Mat) []Summary {
	all := make([]Summary, signals[0].Cols)
	parallel.For(len(all), func(j int) {
		c := Summary{Low: math.Inf(1), High: math.Inf(-1)}
		for _, w := range signals {
			for t := range w.Rows {
				v := w.Data[t*w.Stride+j]
				if v < c.Low {
					c.Low = v
				}
				if v > c.High {
					c.High = v
				}
			}
		}
		// Sums relative to the range neither overflow nor lose a small spread.
		middle, scale := c.Low/2+c.High/2, 1/max(c.High-c.Low, 1e-300)
		var sum, squares float64
		for _, w := range signals {
			for t := range w.Rows {
				if v := (w.Data[t*w.Stride+j] - middle) * scale; !math.IsNaN(v) {
					c.Count, sum, squares = c.Count+1, sum+v, squares+v*v
				}
			}
		}
		if math.IsInf(c.Low, -1) || math.IsInf(c.High, 1) {
			c.Count = max(c.Count, 1)
		}
		mean := sum / float64(c.Count)
		c.Mean, c.Deviation = middle+mean/scale, math.Sqrt(max(squares/float64(c.Count)-mean*mean, 0))/scale
		all[j] = c
	})
	return all
}
