package modal

import (
	"cmp"
	"context"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
)

const (
	// The past and the future each have at most so many values, and one for every so many samples.
	mostPast, samplesPerPast = 200, 25
	// jackknifeBlocks is how many parts of the log are left out in turn.
	jackknifeBlocks = 16
	// extraOrders is how far the stabilisation diagram goes beyond the chosen order.
	extraOrders = 14
	// Interpolating more than this share of the samples damps the fast modes visibly.
	mostInterpolated = 0.02
)

// fitAmbient finds the modes as the states that carry the past of the outputs into their future.
func (s *study) fitAmbient(ctx context.Context) (*modalFit, error) {
	outputs := len(s.Outputs)
	record := s.record()
	horizon := min(max(mostPast/outputs, 8), record.Samples()/(samplesPerPast*outputs), record.Longest()/8)
	past := horizon * outputs
	if horizon < 3 || s.opts.Order > past-outputs {
		return nil, fault.WithCode("modes_short_ambient",
			fault.Input("the outputs do not die away, and %d samples are too few to find the modes of random vibration", record.Samples()))
	}
	most := min(cmp.Or(s.opts.Order, MaxOrder/2)+extraOrders, past-outputs)
	decompose := func(r dataset.Record, order int) *estimate.Subspace {
		structure := estimate.Structure{Centre: make([]float64, outputs), Offset: true}
		return estimate.NewFactor(r, 2*horizon).Subspaces(structure, order, estimate.CVA)[0]
	}
	subspace := decompose(record, most)
	if subspace == nil {
		return nil, fault.Input("the outputs cannot be decomposed into modes")
	}
	order := cmp.Or(s.opts.Order, min(significant(subspace.Values, record.Windows(2*horizon)), most, MaxOrder/2))
	plant := subspace.Plant(order)
	terms := termsOf(plant)
	if terms == nil {
		return nil, fault.Input("the outputs cannot be decomposed into modes")
	}
	form := &modalFit{samples: record.Samples(), ladder: make([][]complex128, min(order+extraOrders, most)+1)}
	for n := 1; n < len(form.ladder); n++ {
		form.ladder[n] = list.Map(termsOf(subspace.Plant(n)), func(t term) complex128 { return t.pole })
	}
	normalised := s.normaliser(terms)
	var replicates [][]term
	for block := 0; block < jackknifeBlocks && ctx.Err() == nil; block++ {
		s.progress("finding the standard errors", block, jackknifeBlocks)
		rest := without(record, block)
		if rest.Windows(2*horizon) == 0 {
			continue
		}
		others := termsOf(decompose(rest, order).Plant(order))
		if others == nil {
			return nil, fault.Input("the standard errors cannot be found, as a part of the outputs cannot be decomposed into modes")
		}
		replicates = append(replicates, normalised(matched(terms, others)))
	}
	form.terms = normalised(terms)
	form.propagate = func(figures func([]term) []float64) dense.Mat { return jackknife(form.terms, replicates, figures) }
	s.result.Order = order
	residuals := estimate.Residuals(plant, record, estimate.Prediction)
	if residuals == nil {
		return nil, fault.Input("the modes cannot be scored, as their prediction errors overflow")
	}
	innovations := dense.Stack(residuals...)
	noise := dense.MulTN(innovations, innovations).Times(1 / float64(innovations.Rows))
	form.states = list.Map(terms, func(t term) []complex128 { return t.motion(innovations) })
	for k, t := range terms {
		form.shifts = append(form.shifts, amplitudeShift(t.pole, form.states[k]))
	}
	form.shares = list.Map(terms, func(t term) float64 { return t.share(noise) })
	form.model = s.freeModel(form)
	form.model.Y0 = slices.Clone(s.Centre)
	form.model.NoiseCovariance = noise.Rescaled(s.Size, s.Size).Sym()
	s.judgeAmbient(form, record, horizon)
	return form, nil
}

// jackknife returns the covariance factor of some figures, from their scatter over the replicates.
func jackknife(terms []term, replicates [][]term, figures func([]term) []float64) dense.Mat {
	centre := figures(terms)
	factor := dense.New(len(replicates), len(centre))
	for k, replicate := range replicates {
		floats.SubTo(factor.Row(k), figures(replicate), centre)
	}
	return factor.Times(math.Sqrt((jackknifeBlocks - 1.0) / jackknifeBlocks))
}

// motion returns the state of a term that the innovations drive, for at most so many samples.
func (t term) motion(innovations dense.Mat) []complex128 {
	const most = 200_000
	states := make([]complex128, min(innovations.Rows, most))
	pole := t.pole / complex(max(cmplx.Abs(t.pole), 1), 0)
	for k := 1; k < len(states); k++ {
		states[k] = pole * states[k-1]
		for j, e := range innovations.Row(k - 1) {
			states[k] += t.gain[j] * complex(e, 0)
		}
	}
	return states
}

// significant counts the canonical correlations that chance does not reach, and at least one.
func significant(correlations []float64, windows int) int {
	// Those of white noise stay under 2√(past/windows), but for the Hankel structure's slightly longer tail.
	chance := 2.9 * math.Sqrt(float64(len(correlations))/float64(windows))
	n := max(1, dense.CountAbove(correlations, chance))
	// The two of a mode are alike, and must not be parted.
	if n < len(correlations) && correlations[n] > 0.85*correlations[n-1] {
		n++
	}
	return n
}

// without returns the record less one of its blocks.
func without(r dataset.Record, block int) dataset.Record {
	from, to := r.Samples()*block/jackknifeBlocks, r.Samples()*(block+1)/jackknifeBlocks
	return r.With(append(r.Between(0, from), r.Between(to, r.Samples())...))
}

// termsOf diagonalises a plant, or returns nil.
func termsOf(p *estimate.Plant) (terms []term) {
	var eigen mat.Eigen
	if p == nil || !p.A.Finite() || !eigen.Factorize(p.A.Dense(), mat.EigenBoth) {
		return nil
	}
	var lefts, rights mat.CDense
	eigen.LeftVectorsTo(&lefts)
	eigen.VectorsTo(&rights)
	for k, pole := range eigen.Values(nil) {
		if imag(pole) < 0 {
			continue
		}
		t := term{pole: pole, shape: make([]complex128, p.C.Rows), gain: make([]complex128, p.K.Cols)}
		var overlap complex128
		for i := range p.A.Rows {
			overlap += cmplx.Conj(lefts.At(i, k)) * rights.At(i, k)
		}
		for i := range p.A.Rows {
			for j := range t.shape {
				t.shape[j] += complex(p.C.At(j, i), 0) * rights.At(i, k)
			}
			for j := range t.gain {
				t.gain[j] += cmplx.Conj(lefts.At(i, k)) / overlap * complex(p.K.At(i, j), 0)
			}
		}
		terms = append(terms, t)
	}
	return terms
}

// matched returns, for each of the terms, the nearest of the others.
func matched(terms, others []term) (nearest []term) {
	for _, t := range terms {
		nearest = append(nearest, slices.MinFunc(others, func(a, b term) int {
			return cmp.Compare(cmplx.Abs(a.pole-t.pole), cmplx.Abs(b.pole-t.pole))
		}))
	}
	return nearest
}

// share returns the mean variance that innovations of the given covariance cause through a term.
func (t term) share(noise dense.Mat) float64 {
	drive := 0.0
	for i := range t.gain {
		for j, v := range t.gain {
			drive += noise.At(i, j) * real(t.gain[i]*cmplx.Conj(v))
		}
	}
	if imag(t.pole) != 0 {
		drive *= 2
	}
	return drive / max(1-math.Pow(cmplx.Abs(t.pole), 2), 1e-9) * math.Pow(cmplxs.Norm(t.shape, 2), 2) / float64(len(t.shape))
}

func (s *study) judgeAmbient(form *modalFit, r dataset.Record, horizon int) {
	if share := 1 - floats.Sum(r.Observed())/float64(r.Samples()*r.Outputs); share > mostInterpolated {
		s.result.Warnings.Doubt("modes_gaps", "%.0f%% of the samples are missing and were interpolated, which distorts the faster modes", 100*share)
	}
	s.warnOfClipping(float64(len(s.clipped)) > mostInterpolated*float64(r.Samples()*r.Outputs))
	for k, t := range form.terms {
		// Within less than half a period, slow modes cannot be told apart.
		if turn := cmplx.Abs(cmplx.Log(t.pole)); form.shares[k] > 0.1 && imag(t.pole) != 0 && turn*float64(horizon) < math.Pi/2 {
			s.result.Warnings.Doubt("modes_oversampled", "a period at %.3g Hz takes %.0f samples, too many for modes this slow to be told apart: "+
				"sample more slowly", turn/(2*math.Pi*s.Dt), 2*math.Pi/turn)
			return
		}
	}
}
