package nmf

import (
	"math"
	"math/rand/v2"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// factors alternates between W and H, each extrapolated along its last change
// as Ang and Gillis propose. W is kept transposed, so a component is a row of both.
type factors struct {
	data           dense.Mat
	energy         float64 // ‖A‖²
	solve          func(x, gram, cross dense.Mat)
	w, h           dense.Mat // The last solutions,
	aheadW, aheadH dense.Mat // and their extrapolations.
	bestW, bestH   dense.Mat
	misfit         float64 // ‖A − WH‖² for the best pair.
	reach, ceiling float64 // How far to extrapolate, and the most that may grow to.
	restarted      bool

	gram, crossW, crossH dense.Mat
}

func newFactors(data dense.Mat, rank int, method Method, seed uint64) *factors {
	w, h := start(data, rank, seed)
	f := &factors{
		data: data, energy: dense.Dot(data.Data, data.Data), solve: sweepComponents,
		w: w, h: h, aheadW: w.Clone(), aheadH: h.Clone(), bestW: w.Clone(), bestH: h.Clone(),
		misfit: dense.Dot(data.Data, data.Data), restarted: true, reach: 0.5, ceiling: 1,
		gram: dense.New(rank, rank), crossW: w.Clone(), crossH: h.Clone(),
	}
	if method == ANLS {
		f.solve = solveColumns
	}
	return f
}

// start keeps, of each pair of singular vectors, the larger of their positive
// and negative parts (NNDSVD), and adds a little noise so that no component is zero.
func start(data dense.Mat, rank int, seed uint64) (wT, h dense.Mat) {
	partial := lowrank.Partial{Seed: seed, MaxSweeps: 4}
	x := partial.Leading(lowrank.Dense(data), rank)
	wT, h = x.U.Transposed(), x.V.Transposed()
	rng := rand.New(rand.NewPCG(seed, 2))
	for k, value := range x.S {
		// The vectors have unit length, so their negative parts hold the rest.
		u, v, sign := positiveSquares(wT.Row(k)), positiveSquares(h.Row(k)), 1.0
		if u*v < (1-u)*(1-v) {
			sign = -1
		}
		for _, row := range [][]float64{wT.Row(k), h.Row(k)} {
			noise := 0.01 * math.Sqrt(x.S[0]/float64(len(row)))
			for i := range row {
				row[i] = max(sign*row[i], 0)*math.Sqrt(value) + noise*rng.Float64()
			}
		}
	}
	return wT, h
}

func positiveSquares(x []float64) (sum float64) {
	for _, v := range x {
		sum += max(v, 0) * max(v, 0)
	}
	return sum
}

// equationsForH sets gram and crossH so that the gradient in H is gram·H − crossH.
func (f *factors) equationsForH(wT dense.Mat) {
	dense.Syrk(false, 1, wT, 0, f.gram)
	dense.Gemm(false, false, 1, wT, f.data, 0, f.crossH)
}

// equationsForW does the same for Wᵀ and crossW.
func (f *factors) equationsForW(h dense.Mat) {
	dense.Syrk(false, 1, h, 0, f.gram)
	f.crossW.TransposeFrom(dense.MulNT(f.data, h)) // This way round only h is packed.
}

func (f *factors) step() {
	f.equationsForH(f.aheadW)
	f.solve(f.aheadH, f.gram, f.crossH)
	reach := f.reach
	if f.restarted {
		reach = 0
	}
	extrapolate(f.aheadH, f.h, reach)
	f.equationsForW(f.aheadH)
	f.solve(f.aheadW, f.gram, f.crossW)
	misfit := f.misfitAhead()
	if misfit > f.misfit && !f.restarted {
		// Too far: go back to the best pair. The next step is a plain one and is
		// kept unseen, or rounding could refuse it for ever.
		f.ceiling, f.reach, f.restarted = f.reach, f.reach/1.5, true
		for _, pair := range [][2]dense.Mat{{f.w, f.bestW}, {f.aheadW, f.bestW}, {f.h, f.bestH}, {f.aheadH, f.bestH}} {
			pair[0].CopyFrom(pair[1])
		}
		return
	}
	f.misfit, f.restarted = misfit, false
	f.bestW.CopyFrom(f.aheadW)
	f.bestH.CopyFrom(f.aheadH)
	extrapolate(f.aheadW, f.w, f.reach)
	f.reach, f.ceiling = min(f.ceiling, 1.05*f.reach), min(1, 1.01*f.ceiling)
}

// misfitAhead returns ‖A − WH‖² just after a solve for W. Expanding the square
// costs next to nothing, but cancels when the fit is nearly exact.
func (f *factors) misfitAhead() float64 {
	misfit := f.energy - 2*dense.Dot(f.aheadW.Data, f.crossW.Data) + dense.Dot(dense.MulNT(f.aheadW, f.aheadW).Data, f.gram.Data)
	if misfit > 1e-10*f.energy {
		return misfit
	}
	rest := f.data.Clone()
	dense.Gemm(true, false, -1, f.aheadW, f.aheadH, 1, rest)
	return dense.Dot(rest.Data, rest.Data)
}

// extrapolate moves x on by reach times its change from last, and stores the old x in last.
func extrapolate(x, last dense.Mat, reach float64) {
	for i, v := range x.Data {
		x.Data[i], last.Data[i] = positive(v+reach*(v-last.Data[i])), v
	}
}

// positive is max(v, 0) without a branch or the care for NaN.
func positive(v float64) float64 { return (v + math.Abs(v)) / 2 }

// stationarity returns the size of the projected gradient at the best pair,
// beside the misfit: refining the factors far below the noise would gain nothing.
func (f *factors) stationarity() float64 {
	f.equationsForH(f.bestW)
	inH := projectedGradient(f.bestH, f.gram, f.crossH)
	f.equationsForW(f.bestH)
	return math.Sqrt(max(inH, projectedGradient(f.bestW, f.gram, f.crossW)) / max(f.misfit, 1e-10*f.energy))
}

// projectedGradient returns the squared change of WH if each element of x took
// its own best step, which does not depend on how the components are scaled.
func projectedGradient(x, gram, cross dense.Mat) (sum float64) {
	gradient := cross.Clone()
	dense.Gemm(false, false, 1, gram, x, -1, gradient)
	for k := range x.Rows {
		curvature, slopes := gram.At(k, k), gradient.Row(k)
		if curvature == 0 {
			continue
		}
		for j, v := range x.Row(k) {
			step := min(v, slopes[j]/curvature)
			sum += curvature * step * step
		}
	}
	return sum
}
