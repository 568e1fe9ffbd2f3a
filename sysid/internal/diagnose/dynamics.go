package diagnose

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
)

// varyingDynamics returns how far the plant's speed, or the push of the site's input, changes with the level, or nil
// if that does not matter. No curve at a channel shows this, and a noise filter takes it for a wandering load.
//
// With w the response to the input u, the plant is driven by u + a u² + b u w + c w². Beside those of the linear
// model, the push is then 1 + 2a u + b w, and the speed 1 − b u − 2c w.
func (s *site) varyingDynamics(ctx context.Context) *Distortion {
	responses := s.linear[0]
	strongest := floats.MaxIdx(list.Map(list.Span(0, responses.Rows), func(i int) float64 { return stat.Variance(responses.Row(i), nil) }))
	u, w := standardised(s.signal), standardised(responses.Row(strongest))
	if u == nil || w == nil {
		return nil
	}
	dense.Scal(math.Copysign(1, dense.Dot(u, w)), w)
	product := func(x, y []float64) []float64 { return floats.MulTo(make([]float64, len(x)), x, y) }
	products, pr := [][]float64{product(u, u), product(u, w), product(w, w)}, s.probe(s.models)
	traces := dense.New(len(products), len(pr.rest))
	for k, signal := range products {
		copy(traces.Row(k), pr.trace(signal).rest)
	}
	amounts, _ := dense.LeastSquares(traces.Transposed(), dense.Wrap(len(pr.rest), 1, pr.rest))
	if explained := dense.MulTN(traces, amounts).Norm(); !(explained*explained > leastShare*dense.Dot(pr.rest, pr.rest)) {
		return nil
	}
	amounts.Scale(1 / stat.StdDev(s.signal, nil))
	a, b, c := amounts.Data[0], amounts.Data[1], amounts.Data[2]
	// The plant rests where u and w agree, and the outer levels of w are left out as too few.
	levels := slices.Sorted(slices.Values(w))
	low, high := levels[len(w)/50], levels[len(w)-1-len(w)/50]
	d := &Distortion{Shape: Dynamics, Channel: s.channel, Ratio: math.Exp((high - low) * max(math.Abs(2*a+b), math.Abs(b+2*c))), signal: make([]float64, len(u))}
	if d.Ratio < leastDynamicRatio {
		return nil
	}
	for k, signal := range products {
		dense.Axpy(amounts.Data[k], signal, d.signal)
	}
	if d.evidence = s.evidence(ctx, d.signal); d.evidence < 2*leastEvidence {
		return nil
	}
	return d
}

// standardised returns a copy with a mean of 0 and a spread of 1, or nil if there is no spread.
func standardised(x []float64) []float64 {
	mean, spread := stat.MeanStdDev(x, nil)
	if !(spread > 0) || !dense.Finite(spread) {
		return nil
	}
	return list.Map(x, func(v float64) float64 { return (v - mean) / spread })
}
