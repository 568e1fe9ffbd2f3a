package family

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/noise"
	"example.com/sysidkit/sysid/internal/score"
)

// SlowParts returns a model with a slow lag added to every path, once with the most gain
// and once with the least that the data allows. A wandering load, or inputs that never hold
// for long, can hide much of it. There are none if the plant is about as slow as the log is long.
func (p Problem) SlowParts(ctx context.Context, m *Model) []Rival {
	r := p.Behind(m.Delay)
	if m.Noise == nil || r.Inputs == 0 {
		return nil
	}
	own, sizes := stepFigures(m.Plant, r.Longest())
	slowest := choose.SlowestPart * float64(r.Longest())
	if !(2*own < slowest) {
		wanders := slices.ContainsFunc(m.Noise, func(fit *noise.Fit) bool { return fit.Model.Order > 0 })
		if !wanders && !p.Scant() || own > float64(r.Longest())/2 {
			return nil
		}
		slowest = 4 * own
	}
	errors := dense.Stack(list.Map(r.Segments, func(s dataset.Segment) dense.Mat { return m.Plant.OutputErrors(s, 0, s.W.Rows) })...)
	responses := dense.Stack(list.Map(r.Segments, m.Plant.Response)...)
	// The slowest part can hide the most, but one that is there shows at its own speed.
	var extremes [2]Rival
	reach := [2]float64{math.Inf(-1), math.Inf(-1)}
	for _, slow := range []float64{slowest, math.Sqrt(own * slowest)} {
		part := slowPart{plant: m.Plant, record: r, lags: [2]float64{own, slow}, sizes: sizes, startsAtRest: p.Rounds == 0}
		gains := part.gains(ctx, errors, responses, m.Noise)
		for side := range gains {
			rival := part.added(gains[side])
			steady := rival.Response(dataset.Segment{W: dense.Wrap(r.Longest(), r.Inputs, slices.Repeat([]float64{1}, r.Longest()*r.Inputs))})
			end := 0.0
			for _, v := range steady.Row(steady.Rows - 1) {
				end += v * float64(1-2*side)
			}
			if end > reach[side] {
				reach[side], extremes[side] = end, Rival{Plant: rival, Delay: m.Delay}
			}
		}
	}
	return list.Filter(extremes[:], func(r Rival) bool { return r.Plant != nil })
}

// stepFigures returns the samples after which a plant's step responses first reach most
// of their height, and the size at which each ends.
func stepFigures(p *estimate.Plant, longest int) (time float64, sizes dense.Mat) {
	const most = 1 - 1/math.E
	sizes = dense.New(p.D.Rows, p.D.Cols)
	height := make([]float64, longest)
	for j := range p.D.Cols {
		step := dense.New(longest, p.D.Cols)
		for t := range longest {
			step.Set(t, j, 1)
		}
		y := p.Simulate(nil, step)
		for t := range longest {
			height[t] += floats.Norm(y.Row(t), 1)
		}
		for i := range p.D.Rows {
			sizes.Set(i, j, math.Abs(y.At(longest-1, i)))
		}
	}
	enough := most * slices.Max(height)
	return float64(max(slices.IndexFunc(height, func(h float64) bool { return h >= enough }), 1)), sizes
}

// slowPart is two lags from each input beside a plant: one of the plant's own speed,
// with which that can make room, and the slow one.
type slowPart struct {
	plant  *estimate.Plant
	record dataset.Record
	lags   [2]float64
	// sizes has that of each of the plant's step responses.
	sizes        dense.Mat
	startsAtRest bool
}

// gains returns those with the most in the slow lags, and those with the least. Each has a row for
// each output: a share of the plant's own response, and then the gains of the first and of the second lags.
func (s slowPart) gains(ctx context.Context, errors, responses dense.Mat, disturbances []*noise.Fit) (ends [2]dense.Mat) {
	r, m := s.record, s.record.Inputs
	signals := dense.New(2*m, r.Samples())
	for k := range signals.Rows {
		row, pole := signals.Row(k), math.Exp(-1/s.lags[k/m])
		for _, segment := range r.Segments {
			state := segment.W.At(0, k%m)
			for t := range segment.W.Rows {
				row[t], state = state, pole*state+(1-pole)*segment.W.At(t, k%m)
			}
			row = row[segment.W.Rows:]
		}
	}
	ends = [2]dense.Mat{dense.New(r.Outputs, 1+2*m), dense.New(r.Outputs, 1+2*m)}
	parallel.For(r.Outputs, func(i int) {
		regression := noise.Regression{Series: r.Series(i), Terms: []noise.Term{{Shared: 1 + 2*m, Fill: func(_ []float64, into dense.Mat) {
			copy(into.Row(0), responses.Col(i))
			into.View(1, 0, 2*m, into.Cols).CopyFrom(signals)
		}}}}
		regression.Values = errors.Col(i)
		// The errors' initial state was fitted as if to white noise, and a drift has left a transient in them. That of many states is small.
		const mostStates = 24
		if s.plant.Order() <= mostStates {
			regression.Terms = append(regression.Terms, s.plant.FreeTerm(i, regression.Series))
		}
		if !s.startsAtRest {
			regression.Terms = append(regression.Terms, s.lagsAlone().FreeTerm(0, regression.Series))
		}
		// The filter may have taken the slow part for a disturbance. Fitting it anew for many outputs takes too long.
		fit := regression.At(disturbances[i].Model)
		if r.Outputs == 1 {
			fit = regression.Fit(ctx, fit.Model)
		}
		factor, err := fit.CovarianceFactor()
		if err != nil {
			return
		}
		// Rounding that no noise breaks up does not average out, and can put the gain off by a step in the output's range.
		covariance, y := dense.MulTN(factor, factor), r.Channel(m+i)
		rounding := score.BareRounding(r, i, fit) / (slices.Max(y) - slices.Min(y))
		for side, sign := range []float64{1, -1} {
			gains := ends[side].Row(i)
			copy(gains, fit.Gains[0])
			for j, size := range s.sizes.Row(i) {
				k := 1 + m + j
				found, margin := fit.Gains[0][k], max(choose.RivalErrors*math.Sqrt(covariance.At(k, k)), rounding*size)
				end := found + sign*margin
				if most := choose.SlowShare * size; math.Abs(found) < 1.5*margin {
					end = min(max(end, -most), most)
				}
				// The other gains follow as their covariance with this one says.
				dense.Axpy((end-gains[k])/covariance.At(k, k), covariance.Row(k), gains)
			}
		}
	})
	return ends
}

// lagsAlone returns a plant whose one output shows the free responses of the two lags.
func (s slowPart) lagsAlone() *estimate.Plant {
	p := estimate.NewPlant(ss.Zero(len(s.lags), 0, 1, 1))
	for k, lag := range s.lags {
		p.A.Set(k, k, math.Exp(-1/lag))
		p.C.Set(0, k, 1)
	}
	return p
}

// added returns the plant with the lags at these gains.
func (s slowPart) added(gains dense.Mat) *estimate.Plant {
	m := s.record.Inputs
	lags := ss.Zero(2*m, m, gains.Rows, 1)
	for k := range 2 * m {
		pole := math.Exp(-1 / s.lags[k/m])
		lags.A.Set(k, k, pole)
		lags.B.Set(k, k%m, 1-pole)
	}
	lags.C.CopyFrom(gains.View(0, 1, gains.Rows, 2*m))
	scale := list.Map(gains.Col(0), func(share float64) float64 { return 1 + share })
	return estimate.NewPlant(s.plant.Rescaled(scale, nil).Plus(lags))
}
