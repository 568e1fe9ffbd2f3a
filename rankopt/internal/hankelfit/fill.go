package hankelfit

import (
	"slices"

	"example.com/sysidkit/internal/dense"
)

// guessVariance is how far, squared and in standard units, a missing value is
// expected to lie from the guess in Data. It errs on the wide side.
const guessVariance = 4

// Tethered returns the problem with a prior on the missing values that a system
// leaves free: inputs, and the outputs that stand for the state at either end.
// It returns pr itself if there are none.
//
// Left free, a value that the observed ones barely depend on grows to hundreds
// of deviations so as to explain a little noise. The prior is weighed against
// the noise that the fit shows, and so vanishes with it.
func (pr *Problem) Tethered(fit Fit) *Problem {
	if !pr.hasMissing() {
		return pr
	}
	w, _, ok := pr.Project(fit.Kernel)
	if !ok {
		return pr
	}
	tethered := *pr
	tethered.Variance = pr.Variance.Clone()
	variance := min(guessVariance*float64(max(1, pr.Redundancy()))/pr.Misfit(w), Missing)
	changed := false
	for i, end := range pr.Bounds[1:] {
		for t := pr.Bounds[i]; t < end; t++ {
			free := tethered.Variance.Row(t)
			if t >= pr.Bounds[i]+pr.Lag && t < end-pr.Lag {
				free = free[:pr.Inputs]
			}
			changed = replace(free, Missing, variance) || changed
		}
	}
	if !changed {
		return pr
	}
	return &tethered
}

func replace(values []float64, old, with float64) (changed bool) {
	for i, value := range values {
		if value == old && old != with {
			values[i], changed = with, true
		}
	}
	return changed
}

// Redundancy is about the number of equations that remain once the missing
// values and the kernel have been found. Each adds the noise's variance to the
// misfit. A missing input uses one up, except in a hole, where the outputs that
// are missing with it have used them all.
func (pr *Problem) Redundancy() int {
	count := pr.Outputs * (pr.Windows() - pr.Rank())
	inputs, outputs := 0, 0
	for t := range pr.samples() {
		for c, variance := range pr.Variance.Row(t) {
			if variance == Missing && c < pr.Inputs {
				inputs++
			} else if variance == Missing {
				outputs++
			}
		}
		// Between two observed outputs, missing inputs can set no more than the state.
		if !slices.ContainsFunc(pr.Variance.Row(t)[pr.Inputs:], func(variance float64) bool { return variance != Missing }) {
			continue
		}
		count, inputs = count-min(inputs, pr.Outputs*(pr.Lag+1)), 0
	}
	return count - outputs
}

// filled returns the data with its missing samples taken from w.
func (pr *Problem) filled(w dense.Mat) dense.Mat {
	data := pr.Data.Clone()
	for i, variance := range pr.Variance.Data {
		if variance == Missing {
			data.Data[i] = w.Data[i]
		}
	}
	return data
}
