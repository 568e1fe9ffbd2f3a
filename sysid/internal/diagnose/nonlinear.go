package diagnose

import (
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/words"
)

// Learned reports whether the model has a nonlinearity that was fitted, and not only given.
func (f Fit) Learned() bool {
	n := f.Whole.Nonlinear
	return n != nil && (n.InputCurves != nil || !n.AtInputs())
}

// covers reports whether a nonlinear model that took the place of the linear one accounts for a distortion of that.
// None has the memory that friction takes, and only terms can limit a rate.
func (f Fit) covers(d *Distortion) bool {
	n := f.Whole.Nonlinear
	return !n.AtInputs() && d.Shape != Friction && (d.Shape != RateLimit || !n.Static())
}

// checkLevels doubts a fitted nonlinearity if an input leaps over much of its range, as a signal of two or three levels does.
func (f Fit) checkLevels(v *sysidkit.Warnings) {
	// The rarest values at either end are no part of the range here, and those that are only passed through fill no gap.
	const widestGap, percentiles, rare = 0.4, 100, 2
	n, u := f.Whole.Nonlinear, dense.Stack(f.Training.Log.U...)
	for j, name := range f.Model.Inputs {
		if n.AtInputs() && n.InputCurves[j].IsZero() {
			continue
		}
		values := slices.Sorted(slices.Values(list.Filter(u.Col(j), dense.Finite)))
		levels := list.Map(list.Span(rare, percentiles-rare+1), func(k int) float64 { return values[k*(len(values)-1)/percentiles] })
		for k := 1; k < len(levels); k++ {
			if levels[k]-levels[k-1] > widestGap*(levels[len(levels)-1]-levels[0]) {
				v.Doubt("few_levels", "%s hardly stays between %s and %s, so the model's gain there is a guess: test with more levels",
					name, words.Number(levels[k-1]), words.Number(levels[k]))
				break
			}
		}
	}
}

// checkLocalGains doubts a fitted nonlinearity whose rivals leave its steady-state gains unsure by a third in most of the range.
func (f Fit) checkLocalGains(v *sysidkit.Warnings) {
	const points = 7
	if v.Has("gain_unsure") || v.Has("integrator") || f.AskedIntegrator {
		return
	}
	unsure, all := 0, 0
	for j := range f.Model.Inputs {
		sweep, err := f.Whole.Sweep(j, points)
		if err != nil {
			unsure, all = unsure+points, all+points
			continue
		}
		for _, local := range sweep {
			all++
			// Without a covariance the errors are those that reach the rivals.
			if local.Covariance == nil && local.CovarianceFactor == nil {
				states, inputs, outputs := local.Dims()
				local.CovarianceFactor = dense.New(1, (states+outputs)*(states+inputs)).Dense()
			}
			if f.gainsUnsure(local) {
				unsure++
			}
		}
	}
	if 2*unsure > all {
		v.Doubt("gain_unsure", "the steady-state gain is not well determined over the range: hold the inputs for longer, at more levels")
	}
}

// checkRange says where the validation data leaves the range that a nonlinear model was fitted on.
func (f Fit) checkRange(v *sysidkit.Warnings) {
	if f.Validation != nil && f.Whole.Nonlinear != nil {
		*v = append(*v, f.Whole.Extrapolation(dense.Stack(f.Validation.Log.U...).Dense(), nil)...)
	}
}
