package score

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/noise"
	"example.com/sysidkit/sysid/internal/recorder"
)

// Likelihood is how well a plant and its disturbance predict the sample.
type Likelihood struct {
	// Noise and Criteria have the disturbance and the BIC of each output. Where the
	// plant's K is the noise model, the fits are of white noise to its innovations.
	Noise    []*noise.Fit
	Criteria []float64
	// Aligned is the dead time behind which those fits see the sample, or nil.
	Aligned []int
}

// NewLikelihood fits the disturbance of each output to the errors that a plant of so
// many parameters leaves of the sample behind a dead time, a matrix for each segment.
// The samples that the dead time cuts off count as much as the others do on average.
func NewLikelihood(data dataset.Set, delay []int, record dataset.Record, errors []dense.Mat, parameters int,
	fit func(output int, errors noise.Series) *noise.Fit) (Likelihood, error) {
	if errors == nil {
		return Likelihood{}, ErrNotFinite
	}
	l := Likelihood{Noise: make([]*noise.Fit, record.Outputs), Criteria: make([]float64, record.Outputs), Aligned: delay}
	all := dense.Stack(errors...)
	parallel.For(record.Outputs, func(i int) {
		series := record.Series(i)
		series.Values = all.Col(i)
		l.Noise[i] = fit(i, series)
		count := float64(l.Noise[i].Parameters) + float64(parameters)/float64(record.Outputs)
		l.Criteria[i] = noise.Criterion(l.Noise[i].Variance, count, int(data.Sample.Observed()[i]))
	})
	if !(l.BIC() < math.Inf(1)) {
		return Likelihood{}, ErrNotFinite
	}
	return l, nil
}

// BIC is that of all outputs.
func (l Likelihood) BIC() float64 { return floats.Sum(l.Criteria) }

// Deviation is the mean over the outputs of the innovations' standard deviation.
func (l Likelihood) Deviation() float64 {
	sum := 0.0
	for _, fit := range l.Noise {
		sum += math.Sqrt(fit.Variance)
	}
	return sum / float64(len(l.Noise))
}

// PredictionError returns the error one step ahead, in the units of [Blocks.Score].
func (b *Blocks) PredictionError(l Likelihood) float64 {
	sum, measured := 0.0, b.Record.Observed()
	for i, fit := range l.Noise {
		sum += math.Sqrt(fit.Variance*measured[i]) / b.Size[i]
	}
	return sum / float64(len(l.Noise))
}

// Residuals compares what a model leaves of one output with a regularised impulse response.
func (l Likelihood) Residuals(data dataset.Set, output int, closedLoop bool) choose.Residuals {
	r, fit := choose.Residuals{Lead: math.Inf(1)}, l.Noise[output]
	if math.Sqrt(fit.Variance) < 10*choose.Exact || BareRounding(data.Sample, output, fit) > 0 {
		return r
	}
	// The response begins before the model's dead time, which could be too long.
	const earlier = 30
	delay := slices.Clone(l.Aligned)
	for j := range delay {
		delay[j] = max(delay[j]-earlier, 0)
	}
	record := data.Aligned(data.Sample, delay, dataset.Longest(l.Aligned))
	impulse := estimate.NewImpulse(record, !closedLoop, testedTaps)
	parallel.For(2, func(task int) {
		if task == 0 {
			r.Leftover = leftover(impulse, fit)
		} else if !closedLoop && !data.Scant() {
			r.Lead = impulseCriterion(impulse, record, fit, output, data) - l.Criteria[output]
		}
	})
	return r
}

// BareRounding returns the step of a coarse sensor if a plant leaves hardly more than its rounding,
// and otherwise 0. Without noise that follows the inputs too, and would pass for a response.
func BareRounding(r dataset.Record, output int, fit *noise.Fit) float64 {
	const times = 2
	step := recorder.Resolution(r.Channel(r.Inputs + output))
	most := times * step * step / 12
	if fit.Variance < most && fit.At(noise.Model{Structure: noise.Structure{Baseline: fit.Model.Baseline}}).Variance < most {
		return step
	}
	return 0
}

// testedTaps is the length of the impulse responses that residuals are compared with.
const testedTaps = 90

// Leftover is that of [choose.Residuals], for a fit to one output of a record.
func Leftover(record dataset.Record, fit *noise.Fit, closedLoop bool) float64 {
	return leftover(estimate.NewImpulse(record, !closedLoop, testedTaps), fit)
}

// leftover returns twice the log of the Bayes factor for an impulse response in the innovations.
func leftover(impulse estimate.Impulse, fit *noise.Fit) float64 {
	taps := impulse.Signals.Rows
	rows := dense.Stack(impulse.Signals, dense.Wrap(1, len(fit.Innovations), fit.Innovations))
	fit.Remove(fit.Model, rows.View(0, 0, taps, rows.Cols))
	return -impulse.Regularise(gramOf(rows), float64(fit.Scored())).Deviance[0]
}

// impulseCriterion returns what stands for the BIC of an impulse response in white
// noise, on the baseline of a fit to the same output.
func impulseCriterion(impulse estimate.Impulse, record dataset.Record, fit *noise.Fit, output int, data dataset.Set) float64 {
	// The first samples answer to inputs before the log, but in a step test they hold the step.
	const mostSkipped = 100
	series, samples := fit.Series, int(data.Sample.Observed()[output])
	if data.Rounds > 0 {
		series = fit.WithoutFirst(min(record.Longest()/4, mostSkipped))
	}
	white := noise.Model{Structure: noise.Structure{Baseline: fit.Model.Baseline}}
	rows := dense.Stack(impulse.Signals, dense.Wrap(1, record.Samples(), record.Channel(record.Inputs+output)))
	series.Remove(white, rows)
	gram, scored := gramOf(rows), float64(max(series.Scored(), 1))
	variance := gram.At(rows.Rows-1, rows.Rows-1) / scored
	gain := impulse.Regularise(gram, scored).Deviance[0] * float64(samples) / scored
	return noise.Criterion(variance, float64(white.Parameters(len(fit.Ends))), samples) + gain
}

func gramOf(rows dense.Mat) dense.Mat {
	gram := dense.New(rows.Rows, rows.Rows)
	dense.Syrk(false, 1, rows, 0, gram)
	return gram
}
