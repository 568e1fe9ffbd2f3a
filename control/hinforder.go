package control

import (
	"context"
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

// truncations returns the balanced reductions of a controller that keep its gain
// at high frequency and at rest.
func (g generalPlant) truncations(ctx context.Context, gain dense.Mat, order int) (gains []dense.Mat) {
	for _, matchDC := range []bool{false, true} {
		reduced, err := modelOf(g.split(gain)).Reduce(ctx, lti.ReduceOptions{Order: order, MatchDC: matchDC})
		if err == nil && systemOf(reduced.Model).Order() <= order {
			gains = append(gains, asGain(systemOf(reduced.Model)))
		}
	}
	return gains
}

// descend moves a stabilising gain to a local minimum of the peak.
func (g generalPlant) descend(ctx context.Context, gain dense.Mat) dense.Mat {
	// An evaluation costs about states³, and this allows some seconds.
	const budget, fewestEvaluations, mostEvaluations = 2e7, 60, 600
	evaluations := min(max(budget/math.Pow(float64(g.states()+gain.Rows), 3), fewestEvaluations), mostEvaluations)
	return minimised(ctx, gain, int(evaluations), func(gain dense.Mat) (float64, []float64) { return g.logPeak(ctx, gain) })
}

// logPeak returns the logarithm of the peak, and its gradient. With the singular
// vectors u and v of the loop's response at the peak, dσ = Re(uᴴ T₁₂ dΘ T₂₁ v).
func (g generalPlant) logPeak(ctx context.Context, gain dense.Mat) (float64, []float64) {
	unstable := make([]float64, len(gain.Data))
	g = g.closed(gain)
	peak, frequency, err := g.performance().HInfNorm(ctx)
	if err != nil || math.IsInf(peak, 0) {
		return math.Inf(1), unstable
	}
	whole := ss.New(g.a, dense.Beside(g.b1, g.b2), dense.Stack(g.c1, g.c2),
		dense.Stack(dense.Beside(g.d11, g.d12), g.d21.Padded(gain.Cols, g.b1.Cols+gain.Rows)), 0)
	const nearlyInfinite = 1e12
	responses, err := modelOf(whole).FrequencyResponse([]float64{min(frequency, nearlyInfinite)})
	if err != nil {
		return math.Inf(1), unstable
	}
	t, costs, inputs := responses[0], g.c1.Rows, g.b1.Cols
	u, _, v, ok := dense.SVD(realForm(t, 0, 0, costs, inputs))
	if !ok {
		return math.Inf(1), unstable
	}
	left := dense.MulTN(realForm(t, 0, inputs, costs, gain.Rows), u.View(0, 0, u.Rows, 1))
	right := dense.Mul(realForm(t, costs, 0, gain.Cols, inputs), v.View(0, 0, v.Rows, 1))
	return math.Log(peak), dense.MulTN(dense.Wrap(2, gain.Rows, left.Data), dense.Wrap(2, gain.Cols, right.Data)).Times(1 / peak).Data
}

// realForm returns [Re −Im; Im Re] of a block of m, which has its singular values twice.
func realForm(m *mat.CDense, row, col, rows, cols int) dense.Mat {
	form := dense.New(2*rows, 2*cols)
	for i := range rows {
		for j := range cols {
			if v := m.At(row+i, col+j); !cmplx.IsInf(v) {
				form.Set(i, j, real(v))
				form.Set(i, cols+j, -imag(v))
				form.Set(rows+i, j, imag(v))
				form.Set(rows+i, cols+j, real(v))
			}
		}
	}
	return form
}
