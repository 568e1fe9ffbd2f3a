package diagnose

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/cmat"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
)

// checkInLoop looks for friction and saturation in a plant that cannot be simulated. The references give the best
// linear plant at the test's amplitude, which either can take far from the one that a controller meets.
func (f Fit) checkInLoop(v *sysidkit.Warnings) {
	const mostChannels, mostChange = 8, 0.25
	r := f.Sample.Unbroken()
	if f.Scaled.Noise != nil || r.Channels() > mostChannels {
		return
	}
	plain := f.predictorWith(r)
	for j := 0; j < r.Inputs && f.referencesKeepMoving(); j++ {
		// The input has unit spread, and a limit beyond twice that does little.
		beyond := func(limit float64) func(s dataset.Segment, t int) float64 {
			return func(s dataset.Segment, t int) float64 { return min(max(s.W.At(t, j), -limit), limit) - s.W.At(t, j) }
		}
		if change := plain.changeTo(f.predictorWith(r, beyond(0.5), beyond(1), beyond(2))); change > mostChange {
			v.Doubt("nonlinear_gain", "small moves of %s act about %.0f%% otherwise than the model says, as if it saturated or had a dead band: "+
				"log the command after its limits, or test with another amplitude", f.Model.Inputs[j], 100*change)
			return
		}
	}
	for i, name := range f.Model.Outputs {
		direction := func(s dataset.Segment, t int) float64 {
			change := s.W.At(t, r.Inputs+i) - s.W.At(max(t-1, 0), r.Inputs+i)
			return float64(cmp.Compare(change, 0))
		}
		if change := plain.changeTo(f.predictorWith(r, direction)); change > mostChange {
			v.Doubt("sticking", "friction seems to hold %s whenever it turns round, which changes its response by about %.0f%%: "+
				"test while it moves steadily one way, or with a larger signal", name, 100*change)
			return
		}
	}
}

// referencesKeepMoving reports whether they do so often enough for small moves of the inputs to be theirs too, and not just the controller's.
func (f Fit) referencesKeepMoving() bool {
	const often = 0.1
	log, moves := f.Training.Log, 0
	for _, r := range log.R {
		moves += list.Count(list.Span(1, r.Rows), func(t int) bool { return !slices.Equal(r.Row(t), r.Row(t-1)) })
	}
	return float64(moves) > often*float64(log.Samples())
}

// predictor is what a long difference equation makes of a record.
type predictor struct {
	// responses has those to the plant's inputs over the band of the references, or is nil.
	responses []cmat.Mat
	// variance is the geometric mean of the errors' variances.
	variance float64
}

// predictorWith fits the changes of a record's outputs, with functions of its past as further inputs.
func (f Fit) predictorWith(r dataset.Record, features ...func(s dataset.Segment, t int) float64) (p predictor) {
	const mostLags = 20
	m := r.Inputs
	r = r.With(list.Map(r.Segments, func(s dataset.Segment) dataset.Segment {
		more := dense.New(s.W.Rows, len(features))
		for k := range more.Data {
			more.Data[k] = features[k%len(features)](s, k/len(features))
		}
		return dataset.Segment{W: dense.Beside(s.W.View(0, 0, s.W.Rows, m), more, s.W.View(0, m, s.W.Rows, r.Outputs))}
	}))
	r.Inputs += len(features)
	r = r.Differenced()
	lags := r.MostLags(mostLags, 10*(m+r.Outputs))
	if lags == 0 {
		return p
	}
	plant, variances := estimate.NewFactor(r, lags+1).LongARX()
	if plant == nil {
		return p
	}
	return predictor{responses: f.responsesOf(plant.View(0, 0, r.Outputs, m)), variance: math.Exp(floats.Sum(list.Map(variances, math.Log)) / float64(r.Outputs))}
}

// responsesOf returns those of a system over the band of the references, or nil.
func (f Fit) responsesOf(system ss.System) []cmat.Mat {
	const points = 24
	model := &lti.Model{Dt: 1}
	model.A, model.B, model.C, model.D = system.Matrices()
	responses, err := model.FrequencyResponse(floats.LogSpan(make([]float64, points), 2*math.Pi*f.Witness.From, 2*math.Pi*f.Witness.To))
	if err != nil {
		return nil
	}
	return list.Map(responses, cmat.Of)
}

func relativeDistance(from, to cmat.Mat) float64 {
	return cmplxs.Distance(from.Data, to.Data, 2) / cmplxs.Norm(from.Data, 2)
}

// changeTo returns the share by which a clearly better predictor's response differs over a quarter of the band, or else 0.
func (p predictor) changeTo(better predictor) float64 {
	const clearly = 0.9
	if p.responses == nil || better.responses == nil || !(better.variance < clearly*p.variance) {
		return 0
	}
	shares := list.Map(list.Span(0, len(p.responses)), func(k int) float64 { return relativeDistance(p.responses[k], better.responses[k]) })
	slices.Sort(shares)
	return shares[len(shares)*3/4]
}
