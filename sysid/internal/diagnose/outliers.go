package diagnose

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid/internal/dataset"
)

// SpikeHeight is how many robust standard deviations a spike stands off its neighbours.
const SpikeHeight = 5

// Outlier is the place of a spike in a log.
type Outlier struct{ Experiment, Sample, Output int }

// Outliers returns the spikes of a height in the outputs, less the responses if there
// are any, and how far each stands off.
func Outliers(log dataset.Log, responses []*mat.Dense, height float64) (outliers []Outlier, sizes []float64) {
	for output := range log.Outputs {
		var measured, modelled [][]float64
		for i, y := range log.Y {
			measured = append(measured, y.Col(output))
			if responses != nil {
				modelled = append(modelled, dense.Of(responses[i]).View(0, 0, y.Rows, y.Cols).Col(output))
			}
		}
		for _, s := range spikes(measured, modelled, height) {
			outliers, sizes = append(outliers, Outlier{s.run, s.sample, output}), append(sizes, s.size)
		}
	}
	return outliers, sizes
}

// Without returns the log with the outliers missing.
func Without(log dataset.Log, outliers []Outlier) dataset.Log {
	if len(outliers) == 0 {
		return log
	}
	log = log.Map(func(u, y dense.Mat) (_, _ dense.Mat) { return u, y.Clone() })
	for _, o := range outliers {
		log.Y[o.Experiment].Set(o.Sample, o.Output, math.NaN())
	}
	return log
}

// harmfulOutliers returns the spikes of the outputs in which they make up a fifth
// or more of the squared error. It looks at a long log in part.
func (f Fit) harmfulOutliers() []Outlier {
	const enough = 50_000
	head := f.Training.Log.Between(0, enough/len(f.Model.Outputs))
	fits, responses := f.Training.SimulationFit, f.Training.Simulated
	// Prediction errors also jump at every sudden disturbance, so without a
	// simulation the outputs themselves are looked at.
	if f.ByPrediction || !f.Scaled.Plant.Stable() {
		fits, responses = f.Training.PredictionFit, nil
	}
	outliers, sizes := Outliers(head, responses, 2*SpikeHeight)
	alsoIn := func(others []*mat.Dense) {
		confirmed, _ := Outliers(head, others, SpikeHeight)
		shown := list.Where(outliers, func(o Outlier) bool { return slices.Contains(confirmed, o) })
		outliers, sizes = list.Pick(outliers, shown), list.Pick(sizes, shown)
	}
	switch {
	case len(outliers) == 0:
	// A fast sweep looks like spikes, unless the prediction is taken off.
	case responses == nil:
		alsoIn(f.Training.Predicted)
	// Terms may jump of themselves, so the outputs have to show the spike too.
	case !f.Whole.Nonlinear.Static():
		alsoIn(nil)
	}
	whole, harm := dataset.Summarise(head.Y...), make([]float64, len(fits))
	for k, o := range outliers {
		height := sizes[k] / whole[o.Output].Deviation
		harm[o.Output] += height * height / float64(whole[o.Output].Count)
	}
	return slices.DeleteFunc(outliers, func(o Outlier) bool {
		miss := 1 - fits[o.Output]/100
		return !(miss > 1e-4 && harm[o.Output] >= 0.2*miss*miss)
	})
}

func (f Fit) checkSpikes(v *sysidkit.Warnings) {
	outliers := f.Removed
	if !f.Robust {
		outliers = f.harmfulOutliers()
	}
	counts := make([]int, len(f.Model.Outputs))
	for _, o := range outliers {
		counts[o.Output]++
	}
	var names []string
	for i, count := range counts {
		if count > 0 {
			names = append(names, fmt.Sprintf("%s (%d)", f.Model.Outputs[i], count))
		}
	}
	switch {
	case len(names) == 0:
	case f.Robust:
		v.Add("spikes_removed", "spikes were left out of the model and its fits in %s", listed(names))
	default:
		v.Doubt("spikes", "there are spikes in %s, which distort the model and its fits", listed(names))
	}
}
