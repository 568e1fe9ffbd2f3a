package nonlinear

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/family"
	"example.com/sysidkit/sysid/internal/noise"
)

// problem is the data of a fit, with the way in which its errors count.
type problem struct {
	// Record is behind the dead time delay, and without the first skip samples of each segment.
	dataset.Record
	delay []int
	skip  int
	// baseline counts the numbers that each output has in each segment: none, a level, or a level and a slope.
	baseline int
	// trackers has one for each output.
	trackers []tracker
	// restWeights has one for each segment.
	restWeights []float64
	// direct lets the inputs reach the outputs within a sample.
	direct bool
	// block has the fold that holds back each sample, counted through all segments, or none.
	block         []int
	folds, rounds int
	// measured counts the values of all outputs.
	measured float64
	// worth is, for each output, how many independent samples one sample is worth.
	worth    []float64
	progress func(sysidkit.Progress)
}

// none is the fold of the samples that are never held back, and of a fit to all samples.
const none = -1

const (
	// Each segment has numbers of its own in dense normal equations, so only the longest are used.
	mostSegments = 60
	// So many samples at the start of a segment are never held back, as its initial state needs them.
	segmentHead = 20
)

// newProblem returns the problem for the sample of a data set, with the dead time and the disturbance of a start,
// and the linear model as a candidate on it.
func newProblem(data dataset.Set, linear, start *family.Model, progress func(sysidkit.Progress)) (*problem, Candidate, error) {
	switch {
	case start == nil || !start.Plant.Stable():
		return nil, Candidate{}, ErrUnstable
	case data.Rounds == 0:
		return nil, Candidate{}, ErrNoFolds
	}
	p := &problem{trackers: make([]tracker, data.Sample.Outputs), direct: start.Plant.D.MaxAbs() > 0, rounds: data.Rounds, progress: progress}
	for i, fit := range start.Noise {
		p.baseline = max(p.baseline, int(fit.Model.Baseline-noise.Offset))
		p.trackers[i] = trackerOf(fit, data.Sample.Channel(data.Sample.Inputs+i))
		if p.trackers[i].share > 0 {
			p.baseline = max(p.baseline, 1)
		}
	}
	p.delay, p.skip = start.Delay, dataset.Longest(slices.Concat(start.Delay, linear.Delay))
	p = p.on(data.Aligned(data.Sample, p.delay, p.skip))
	residuals := estimate.Residuals(linear.Plant, data.Aligned(data.Sample, linear.Delay, p.skip), estimate.Simulation)
	if residuals == nil {
		return nil, Candidate{}, ErrUnstable
	}
	for k, s := range p.Segments {
		p.removeBaseline(s, residuals[k])
		p.track(s, residuals[k])
	}
	errors := dense.Stack(residuals...)
	// Much of a linear model's error is the nonlinearity, which is no noise, and on measured records fits did better for counting it as less.
	const several = 6
	p.worth = list.Map(independent(errors), func(count float64) float64 { return min(several*count/float64(errors.Rows), 1) })
	yardstick := Candidate{Kind: Linear, Order: linear.Plant.Order(), misses: list.Map(list.Span(0, p.folds), p.squaresOf(errors).miss), independent: floats.Sum(independent(errors))}
	if p.folds < 2 || slices.Contains(yardstick.misses, 0) {
		return nil, Candidate{}, ErrNoFolds
	}
	return p, yardstick, nil
}

func longestSegments(r dataset.Record) dataset.Record {
	if len(r.Segments) > mostSegments {
		r.Segments = slices.SortedStableFunc(slices.Values(r.Segments), func(a, b dataset.Segment) int { return b.W.Rows - a.W.Rows })[:mostSegments]
	}
	return r
}

// on returns the problem for another record. A network runs through its held-back blocks
// on the inputs alone, so they need no initial state of their own.
func (p problem) on(r dataset.Record) *problem {
	folds := r.Folds(p.rounds)
	p.Record, p.block, p.folds, p.measured = r, slices.Repeat([]int{none}, r.Samples()), len(folds), floats.Sum(r.Observed())
	p.restWeights = list.Map(r.Segments, func(s dataset.Segment) float64 { return restWeight(s, r.Inputs) })
	for k, fold := range folds {
		for _, b := range fold.Blocks {
			for t := max(b.Lo, min(segmentHead, b.Hi/4)); t < b.Hi; t++ {
				p.block[b.First+t-b.Lo] = k
			}
		}
	}
	return &p
}

// removeBaseline takes the best baseline out of the errors on a segment.
func (p *problem) removeBaseline(s dataset.Segment, errors dense.Mat) {
	for i := 0; i < p.Outputs && p.baseline > 0; i++ {
		basis, column := dense.New(errors.Rows, p.baseline), errors.View(0, i, errors.Rows, 1)
		for t := range errors.Rows {
			if !s.IsMissing(t, p.Inputs+i) {
				copy(basis.Row(t), []float64{1, p.time(t)})
			}
		}
		amounts, _ := dense.LeastSquares(basis, column)
		column.AddScaled(-1, dense.Mul(basis, amounts))
	}
}

// run is what a network makes of the data, with the segments end to end.
type run struct {
	signals, z dense.Mat
	// errors are the model's outputs less the measured ones and any wandering level, and 0 where nothing was measured.
	errors dense.Mat
}

func (p *problem) newRun(work *dense.Workspace, n *network) run {
	samples := len(p.block)
	return run{work.Matrix(samples, n.l.Cols), work.Matrix(samples, p.Outputs), work.Matrix(samples, p.Outputs)}
}

func (p *problem) simulate(n *network, r run) {
	first, curves := 0, list.Map(n.curves[n.inputs:], curve.shaped)
	for k, s := range p.Segments {
		rows, own := s.W.Rows, n.own.Row(k)
		part := func(m dense.Mat) dense.Mat { return m.View(first, 0, rows, m.Cols) }
		n.simulate(own[:n.states], s.W, part(r.signals), part(r.z))
		for i, c := range curves {
			var baseline [2]float64
			copy(baseline[:], own[n.states+i*p.baseline:][:p.baseline])
			for t := range rows {
				at := (first+t)*p.Outputs + i
				r.errors.Data[at] = c.at(r.z.Data[at]) + baseline[0] + baseline[1]*p.time(t) - s.W.At(t, p.Inputs+i)
			}
		}
		p.track(s, part(r.errors))
		first += rows
	}
}

// meanErrors returns the errors of the mean of some networks.
func (p *problem) meanErrors(networks []*network) dense.Mat {
	mean := dense.New(len(p.block), p.Outputs)
	for _, n := range networks {
		var work dense.Workspace
		r := p.newRun(&work, n)
		p.simulate(n, r)
		mean.AddScaled(1/float64(len(networks)), r.errors)
		work.Release()
	}
	return mean
}

// time is that of a sample of a segment, in lengths of the data.
func (p *problem) time(t int) float64 { return float64(t) / float64(len(p.block)) }
