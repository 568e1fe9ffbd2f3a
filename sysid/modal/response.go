package modal

import (
	"context"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/rational"
)

const (
	// patience is how many orders beyond the best are tried, which also fill the stabilisation diagram.
	patience = 6
	// firstOrders is enough to take the strongest modes out of the estimate of the noise.
	firstOrders = 16
	// About so many points of all series rank the orders, and so many give the final fit.
	searchPoints, finalPoints = 4000, 200_000
	// A fit is poor if it leaves more than this share of the signal unexplained, beyond the noise.
	mostMisfit = 0.25
	// At least this share of a response's energy must lie in samples that are not clipped.
	leastMeasured = 0.15
)

// fitSpectra fits a free or a forced response.
func (s *study) fitSpectra(ctx context.Context, p plan) (*modalFit, error) {
	s.guessDelays()
	for i, r := range p.driven {
		// Until then the plant responds to inputs from before the log.
		p.driven[i].first = max(r.first, dataset.Longest(s.delays))
	}
	short := func(r stretch) bool {
		bins := float64(r.length()) * (min(s.opts.High*s.Dt, 0.5) - s.opts.Low*s.Dt)
		return bins < float64(max(10, s.opts.Order*(s.inputs+1)+3))
	}
	p.decays, p.driven = slices.DeleteFunc(p.decays, short), slices.DeleteFunc(p.driven, short)
	if s.inputs == 0 {
		p.driven = nil
	}
	if p.kind() != s.result.Kind {
		return nil, fault.Input("no part of the log is long enough for this order and band of frequencies")
	}
	all := s.spectra(p.decays, false)
	if len(p.decays) == 0 {
		all = s.spectra(p.driven, true)
	}
	all, fit, sweep := s.search(ctx, s.unclipped(ctx, all))
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if math.IsInf(fit.Cost, 0) {
		return nil, fault.Input("the response cannot be fitted")
	}
	s.score(all, fit)
	s.judgeFit(all, fit)
	measured := s.measuredShare(all, s.unknown(all))
	s.warnOfClipping(measured < leastMeasured)
	estimate, err := fit.Estimate()
	if err != nil {
		return nil, err
	}
	form := s.modalForm(all, estimate, sweep, 1/math.Sqrt(measured))
	s.measureDistortion(ctx, form, all, fit)
	if len(p.driven) > 0 && !all.forced {
		for i, r := range p.driven {
			p.driven[i] = s.fromRest(r)
		}
		all = s.shortenDelays(ctx, s.spectra(p.driven, true), fit)
		estimate, err = all.thinned(finalPoints).At(fit.Poles(), 0).Estimate()
		if err != nil {
			return nil, err
		}
	}
	if all.forced {
		form.model, err = s.forcedModel(estimate)
	} else {
		form.model = s.freeModel(form)
	}
	if err != nil {
		return nil, err
	}
	s.settle(form.model, all, estimate.Fit)
	return form, nil
}

// search finds the poles, and returns the spectra with their weights, the fit, and the fits of other orders.
func (s *study) search(ctx context.Context, all spectra) (_ spectra, fit *rational.Fit, sweep rational.Sweep) {
	most, unknown := min(MaxOrder/2, all.mostPoles()), s.unknown(all)
	// The first sweep serves to find the noise, and to fill gaps with more than a straight line.
	for pass := range 2 {
		all.weigh(fit)
		limit, idle := most, patience
		if pass == 0 {
			limit, idle = min(most, firstOrders), patience/2
		}
		if s.opts.Order > 0 {
			limit, idle = s.opts.Order+pass*min(patience, max(most-s.opts.Order, 0)), 0
		}
		sweep = all.thinned(searchPoints).Sweep(ctx, limit, idle, func(order int) { s.progress("trying orders", order, limit) })
		if ctx.Err() != nil {
			return all, nil, nil
		}
		if fit = sweep[s.opts.Order]; s.opts.Order == 0 {
			fit = sweep.Best().Pruned(ctx)
		}
		if pass == 0 && all.forced {
			all = s.shortenDelays(ctx, all, fit)
		}
		all, fit = s.impute(ctx, all, fit, unknown)
	}
	s.progress("refining", 0, 0)
	if s.opts.Order == 0 {
		if all.forced {
			fit = s.undistorted(ctx, all, fit)
		}
		s.linear = fit.Exact() || fit.Redundancy() < mostLinearRedundancy
		if fit = s.withoutSatellites(ctx, all, fit); fit.Order() >= most-2 && fit.Correlation() > 0.2 && !fit.Exact() {
			s.result.Warnings.Add("modes_order_limit", "the search ended at %d poles, so weak modes may be missing", most)
		}
	}
	// A mode that the first sweep missed has counted as noise until now.
	all.weigh(fit)
	return all, all.thinned(finalPoints).At(fit.Poles(), 0).Refined(ctx, finalIterations), sweep
}

// finalIterations is enough, as only spurious poles still move by then.
const finalIterations = 25

// squares returns, for each output, the sums of the squares of its errors, and of its motion about its means.
func (s *study) squares(stretches []stretch, responses [][][]float64) (errors, sizes []float64) {
	errors, sizes = make([]float64, len(s.Outputs)), make([]float64, len(s.Outputs))
	for i, r := range stretches {
		for j := range s.Outputs {
			y := s.output(r, j)
			if responses != nil {
				errors[j] += math.Pow(floats.Distance(y, responses[i][j], 2), 2)
			}
			sizes[j] += stat.PopVariance(y, nil) * float64(len(y))
		}
	}
	return errors, sizes
}

// score sets the fitted responses and their fit.
func (s *study) score(all spectra, fit *rational.Fit) {
	responses := s.responses(all, fit)
	errors, sizes := s.squares(all.stretches, responses)
	for i, response := range responses {
		r := all.stretches[i]
		for j, fitted := range response {
			dense.Scal(s.Size[s.inputs+j], fitted)
			floats.AddConst(s.Centre[s.inputs+j], fitted)
		}
		s.result.Stretches = append(s.result.Stretches, Stretch{Experiment: r.experiment, First: r.first, Fitted: response})
	}
	for j := range errors {
		s.result.Fit = append(s.result.Fit, 100*(1-math.Sqrt(errors[j]/sizes[j])))
	}
}

// judgeFit doubts modes that leave much of the response unexplained.
func (s *study) judgeFit(all spectra, fit *rational.Fit) {
	var left, noise, signal float64
	for i, series := range all.series {
		for k, v := range fit.Predict(i, series) {
			left += math.Pow(cmplx.Abs(series.Y[k]-v), 2)
			noise += math.Pow(series.Weight[k], -2)
			signal += math.Pow(cmplx.Abs(v), 2)
		}
	}
	var unexplained float64
	if fit.Correlation() > 0.1 {
		unexplained = left - noise
	}
	// Misfit can be as rough as noise. But noise lasts to the end of a decay, and a force must explain most of what follows it.
	if !all.forced && s.opts.Low == 0 && math.IsInf(s.opts.High, 1) {
		unexplained = max(unexplained, left*s.fadingShare(all, fit))
	} else if all.forced && left > signal {
		unexplained = left
	}
	if unexplained > mostMisfit*mostMisfit*signal {
		s.result.Warnings.Doubt("modes_misfit", "the modes leave %.0f%% of the response unexplained: the plant may be nonlinear, "+
			"or driven by forces that the log lacks", 100*math.Sqrt(unexplained/(unexplained+signal)))
	}
}

// fadingShare returns the share of the squared errors beyond twice their level in the last quarter of each decay.
func (s *study) fadingShare(all spectra, fit *rational.Fit) float64 {
	whole, lasting := 1e-300, 0.0
	for i, response := range s.responses(all, fit) {
		for j, errors := range response {
			floats.Sub(errors, s.output(all.stretches[i], j))
			whole += dense.Dot(errors, errors)
			lasting += 2 * meanSquare(errors[len(errors)*3/4:]) * float64(len(errors))
		}
	}
	return 1 - lasting/whole
}

// discrete maps a pole back from s = (z − 1)/(z + 1).
func discrete(pole complex128) complex128 { return (1 + pole) / (1 - pole) }

// residueMatrix returns the residues at a pole with a row for each output, and a
// column for each hit or each input and transient.
func (s *study) residueMatrix(fit *rational.Fit, near complex128) (pole complex128, rows [][]complex128) {
	pole, residues := fit.Residues(near)
	rows = make([][]complex128, len(s.Outputs))
	for i, row := range residues {
		rows[i%len(rows)] = append(rows[i%len(rows)], row...)
	}
	return pole, rows
}

// modalForm reads the modes off a fit.
func (s *study) modalForm(all spectra, estimate rational.Estimate, sweep rational.Sweep, widening float64) *modalFit {
	fit := estimate.Fit
	form := &modalFit{samples: slices.MaxFunc(all.stretches, byLength).length(), decays: !all.forced}
	poles := fit.Poles()
	mixes := make([][]complex128, len(poles))
	for k, pole := range poles {
		var share float64
		mixes[k], share = s.mix(all, fit, pole)
		form.shares = append(form.shares, share)
	}
	termsOf := func(f *rational.Fit) (terms []term) {
		for k, near := range poles {
			pole, rows := s.residueMatrix(f, near)
			t := term{pole: discrete(pole)}
			for _, row := range rows {
				t.shape = append(t.shape, cmplxs.Dot(mixes[k], row))
			}
			terms = append(terms, t)
		}
		return terms
	}
	normalised := s.normaliser(termsOf(fit))
	form.terms = normalised(termsOf(fit))
	form.propagate = func(figures func([]term) []float64) dense.Mat {
		return estimate.Propagate(func(moved *rational.Fit) []float64 { return figures(normalised(termsOf(moved))) }).Times(widening)
	}
	form.ladder = list.Map(sweep, func(f *rational.Fit) []complex128 { return list.Map(f.Poles(), discrete) })
	s.result.Order = fit.Order()
	return form
}

// mix returns the combination of the hits, or inputs, that shows a mode's shape
// best, and the mode's share of the outputs' variance.
func (s *study) mix(all spectra, fit *rational.Fit, pole complex128) (mix []complex128, share float64) {
	_, rows := s.residueMatrix(fit, pole)
	own, total := make([]float64, len(rows)), make([]float64, len(rows))
	// Each column counts by how much of the mode it shows at the clearest output.
	mix = make([]complex128, len(rows[0]))
	_, residues := fit.Residues(pole)
	clearest := floats.MaxIdx(list.Map(rows, func(row []complex128) float64 { return cmplxs.Norm(row, 2) }))
	for i, series := range all.series {
		j := i % len(rows)
		for k, omega := range series.Omega {
			upper, lower := 1/(complex(0, omega)-pole), 1/(complex(0, omega)-cmplx.Conj(pole))
			var part complex128
			for c, r := range residues[i] {
				u := complex(1, 0)
				if all.forced && c >= s.inputs {
					break // The inputs' part alone counts.
				} else if all.forced {
					u = series.U[c][k]
				}
				if part += r * upper * u; imag(pole) != 0 {
					part += cmplx.Conj(r) * lower * u
				}
				if j == clearest {
					mix[i/len(rows)+c] += r * upper * u * cmplx.Conj(upper*u)
				}
			}
			own[j], total[j] = own[j]+real(part*cmplx.Conj(part)), total[j]+real(series.Y[k]*cmplx.Conj(series.Y[k]))
		}
	}
	for j := range own {
		share += own[j] / (total[j] + 1e-300) / float64(len(own))
	}
	return mix, share
}

// forcedModel returns the discrete model from the inputs to the outputs, in the data's units.
func (s *study) forcedModel(estimate rational.Estimate) (*lti.Model, error) {
	model := &lti.Model{Dt: s.Dt, Delay: list.Map(s.delays, func(delay int) float64 { return float64(delay) })}
	sampled := func(fit *rational.Fit) (ss.System, error) {
		a, b, c, d := rational.Beside(slices.Repeat([]*rational.Fit{fit}, s.inputs), list.Span(0, s.inputs)).Matrices()
		// With a sample time of 2, Tustin's map is the one of the spectra.
		m, err := (&lti.Model{A: a, B: b, C: c, D: d}).Convert(2, lti.ConvertOptions{Method: lti.Tustin})
		if err != nil {
			return ss.System{}, fault.Input("the modes cannot be represented: %w", err)
		}
		return ss.Of(m.A, m.B, m.C, m.D, s.Dt).Rescaled(s.Size[s.inputs:], dense.Reciprocals(s.Size[:s.inputs])), nil
	}
	system, err := sampled(estimate.Fit)
	if err != nil {
		return nil, err
	}
	model.A, model.B, model.C, model.D = system.Matrices()
	model.Covariance, model.CovarianceFactor = ss.Stored(estimate.Propagate(func(moved *rational.Fit) []float64 {
		system, err := sampled(moved)
		if err != nil {
			return nil
		}
		return system.Entries()
	}))
	return model, nil
}

// settle sets the operating point, from the means of the longest stretch less its transient.
func (s *study) settle(model *lti.Model, all spectra, fit *rational.Fit) {
	r := slices.MaxFunc(all.stretches, byLength)
	i := slices.Index(all.stretches, r)
	origin := rational.Series{Omega: []float64{0}}
	for c := 0; all.forced && c < s.inputs+len(all.stretches); c++ {
		if origin.U = append(origin.U, []complex128{0}); c == s.inputs+i {
			origin.U[c][0] = 1
		}
	}
	point := make([]float64, len(s.Size))
	for j := range point {
		point[j] = stat.Mean(s.delayed(r, j), nil)
		if j >= s.inputs {
			point[j] -= real(fit.Predict(all.seriesOf(i, j-s.inputs), origin)[0]) / math.Sqrt(float64(r.length()))
		}
		point[j] = s.Centre[j] + s.Size[j]*point[j]
	}
	model.U0, model.Y0 = point[:s.inputs], point[s.inputs:]
}
