package noise

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
)

// whitener turns signals that are laid out like a series into their innovations under a
// filter, with zeros where the series is skipped.
//
// Across a gap the prediction grows unsure, so there it is the Kalman filter. Each innovation
// is divided by its own deviation and multiplied by the geometric mean of all of those,
// which makes least squares the exact likelihood.
type whitener struct {
	series Series
	filter Filter
	// updates has one for each sample, or is nil if the filter never meets a gap.
	updates []update
}

// update is the Kalman gain at a sample and the weight of its innovation, which is 0 if it is skipped.
type update struct {
	gain   [MaxOrder]float64
	weight float64
}

func (s Series) whitener(f Filter) whitener {
	w, gaps := whitener{series: s, filter: f}, false
	for run := range s.Ends {
		start, end := s.scoredRun(run)
		gaps = gaps || s.Skipped != nil && slices.Contains(s.Skipped[start:end], true)
	}
	if !gaps || f == (Filter{}) {
		return w
	}
	w.updates = make([]update, len(s.Values))
	logVariances := 0.0
	for run := range s.Ends {
		start, end := s.scoredRun(run)
		logVariances += f.kalman(s.Skipped[start:end], w.updates[start:end])
	}
	mean := math.Exp(logVariances / float64(2*s.Scored()))
	for t := range w.updates {
		w.updates[t].weight *= mean
	}
	return w
}

// kalman fills in the updates of one run, for the filter in observer form
// x ← F x + k e, v = x₀ + e. It returns the sum of the logarithms of the innovations' variances.
func (f Filter) kalman(skipped []bool, updates []update) (logVariances float64) {
	a0, a1, a2 := f.A[0], f.A[1], f.A[2]
	k0, k1, k2 := f.C[0]-a0, f.C[1]-a1, f.C[2]-a2
	// P is the covariance of the error in x. It starts at zero, as the start is fitted apart.
	var p00, p01, p02, p11, p12, p22 float64
	for t, skip := range skipped {
		// The first column of F P.
		m0, m1, m2 := p01-a0*p00, p02-a1*p00, -a2*p00
		variance := 1 + p00
		p00, p01, p02, p11, p12, p22 = p11-a0*(p01+m0)+k0*k0, p12-a0*p02-a1*m0+k0*k1, -a2*m0+k0*k2,
			p22-a1*(p02+m1)+k1*k1, -a2*m1+k1*k2, -a2*m2+k2*k2
		if skip {
			continue
		}
		m0, m1, m2 = m0+k0, m1+k1, m2+k2
		g0, g1, g2 := m0/variance, m1/variance, m2/variance
		p00, p01, p02, p11, p12, p22 = max(p00-g0*m0, 0)+tiny, p01-g0*m1, p02-g0*m2, p11-g1*m1, p12-g1*m2, p22-g2*m2
		updates[t] = update{[MaxOrder]float64{g0, g1, g2}, 1 / math.Sqrt(variance)}
		logVariances += math.Log(variance)
	}
	return logVariances
}

// whiten replaces x by its innovations.
func (w whitener) whiten(x []float64) { w.run(x, false) }

// colour undoes whiten, and gives a skipped sample its prediction.
func (w whitener) colour(x []float64) { w.run(x, true) }

func (w whitener) run(x []float64, backwards bool) {
	for run := range w.series.Ends {
		first, _ := w.series.Run(run)
		start, end := w.series.scoredRun(run)
		clear(x[first:start])
		switch {
		case w.updates != nil:
			w.filter.update(x[start:end], w.updates[start:end], backwards)
		case backwards:
			w.filter.Inverse().Whiten(x[start:end])
		default:
			w.filter.Whiten(x[start:end])
		}
	}
	if w.updates == nil {
		w.series.Mask(x)
	}
}

func (f Filter) update(x []float64, updates []update, backwards bool) {
	a0, a1, a2 := f.A[0], f.A[1], f.A[2]
	var x0, x1, x2 float64
	for t := range x {
		var e float64
		u, predicted := &updates[t], x0
		x0, x1, x2 = x1-a0*x0+tiny, x2-a1*x0, -a2*x0
		switch {
		case u.weight == 0 && backwards:
			x[t] = predicted
			continue
		case u.weight == 0:
			x[t] = 0
			continue
		case backwards:
			e = x[t] / u.weight
			x[t] = predicted + e
		default:
			e = x[t] - predicted
			x[t] = e * u.weight
		}
		x0, x1, x2 = x0+u.gain[0]*e, x1+u.gain[1]*e, x2+u.gain[2]*e
	}
}

// basis fills in the whitened signals of a model's baseline and start, a row each.
func (w whitener) basis(model Model, rows dense.Mat) {
	for run := range w.series.Ends {
		first, _ := w.series.Run(run)
		start, end := w.series.scoredRun(run)
		rows.View(0, first, rows.Rows, start-first).Zero()
		part := rows.View(0, start, rows.Rows, end-start)
		model.fillBasis(part)
		for j := 0; j < rows.Rows && w.updates != nil; j++ {
			// Across a gap the whitened signal has to be made anew from its raw form.
			w.filter.Inverse().Whiten(part.Row(j))
			w.filter.update(part.Row(j), w.updates[start:end], false)
		}
	}
	for j := range rows.Rows {
		w.series.Mask(rows.Row(j))
	}
}
