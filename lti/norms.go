package lti

import (
	"cmp"
	"context"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/internal/schur"
	"example.com/sysidkit/lyapunov"
)

// Gramians returns the controllability and the observability Gramian of the
// states of m, which are nil for a static gain. The error is
// [lyapunov.ErrUnstable] unless the model is stable.
func (m *Model) Gramians() (controllability, observability *mat.SymDense, err error) {
	s, err := m.driven()
	if err != nil || s.A.Rows == 0 {
		return nil, nil, err
	}
	if count, err := s.unstableCount(); err != nil || count > 0 {
		return nil, nil, cmp.Or(err, fault.Of(lyapunov.ErrUnstable, "the model is not stable, so it has no Gramians"))
	}
	solve := lyapunov.ContinuousFactor
	if s.Discrete() {
		solve = lyapunov.DiscreteFactor
	}
	var gramians [2]*mat.SymDense
	for i, side := range []system{s, s.dual()} {
		factor, err := solve(side.A.Dense(), side.B.Dense())
		if err != nil {
			return nil, nil, err
		}
		gramians[i] = dense.MulNT(dense.Of(factor.Z), dense.Of(factor.Z)).Sym()
	}
	return gramians[0], gramians[1], nil
}

// H2Norm returns the root of the energy of the impulse response, which dead
// time does not change. It is +Inf unless the model is stable, and for a
// continuous model with feedthrough.
func (m *Model) H2Norm() (float64, error) {
	s, err := m.driven()
	if err != nil {
		return 0, err
	}
	unstable, stable, err := s.split(s.unstable)
	if err != nil {
		return 0, err
	}
	if unstable.A.Rows > 0 || !s.Discrete() && s.D.MaxAbs() > 0 {
		return math.Inf(1), nil
	}
	return math.Hypot(dense.Mul(stable.C, schur.GramianFactor(stable.A, stable.B, s.Discrete())).Norm(), s.D.Norm()), nil
}

// HInfNorm returns the largest gain over all frequencies and directions, which
// dead time does not change, and a frequency at which it is reached. Unless the
// model is stable they are +Inf and NaN.
//
// It follows Bruinsma and Steinbuch: the frequencies at which the gain crosses
// a level are eigenvalues of a Hamiltonian matrix, so no peak is missed, however narrow.
func (m *Model) HInfNorm(ctx context.Context) (norm, frequency float64, err error) {
	const maxLevels, tolerance = 30, 1e-9
	s, err := m.driven()
	if err != nil {
		return 0, 0, err
	}
	if count, err := s.unstableCount(); err != nil || count > 0 {
		return math.Inf(1), math.NaN(), err
	}
	if s.Discrete() {
		var ok bool
		if s, ok = s.continuousByTustin(1); !ok {
			return 0, 0, errOverflow
		}
	}
	s = s.hessenberg()
	crossings, err := s.poles()
	if values, ok := dense.SingularValues(s.D); ok && values[0] > 0 {
		norm, frequency = values[0], math.Inf(1)
	}
	for level := 0; err == nil; level++ {
		if level == maxLevels {
			return 0, 0, fault.Input("the search for the peak gain does not settle in working precision")
		}
		peak, at := s.peakAmong(crossings)
		if level > 0 && peak <= norm*(1+tolerance) {
			break
		}
		if peak >= norm {
			norm, frequency = peak, at
		}
		if err = ctx.Err(); err == nil && norm > 0 && dense.Finite(norm) {
			crossings, err = s.levelCrossings(norm * (1 + tolerance))
		}
	}
	if m.Dt > 0 {
		frequency = 2 * math.Atan(frequency) / m.Dt
	}
	return norm, frequency, err
}

// levelCrossings returns the eigenvalues of the Hamiltonian matrix whose
// imaginary ones are the frequencies where a singular value equals level.
func (s system) levelCrossings(level float64) ([]complex128, error) {
	_, inputs, outputs := s.Dims()
	share := schur.PowerOfTwo(math.Sqrt(s.C.Norm() / (s.B.Norm() * level)))
	b, c, d := s.B.Times(share), s.C.Times(1/(share*level)), s.D.Times(1/level)
	coupling := dense.Stack(dense.Beside(d.Times(-1), dense.Eye(outputs)), dense.Beside(dense.Eye(inputs), d.Transposed().Times(-1)))
	signals, ok := dense.Solve(coupling, dense.BlockDiagonal(c, b.Transposed()))
	if !ok {
		return nil, errOverflow
	}
	h := dense.BlockDiagonal(s.A, s.A.Transposed().Times(-1))
	dense.Gemm(false, false, 1, dense.BlockDiagonal(b, c.Transposed().Times(-1)), signals, 1, h)
	return s.roots(h)
}

// peakAmong returns the largest gain at and between the frequencies of roots,
// polished to its local maximum. It tries every root rather than judge which
// of them rounding has moved off the imaginary axis.
func (s system) peakAmong(roots []complex128) (peak, frequency float64) {
	marks := []float64{0}
	for _, root := range roots {
		if marks = append(marks, math.Abs(imag(root))); imag(root) == 0 {
			marks = append(marks, cmplx.Abs(root))
		}
	}
	slices.Sort(marks)
	marks = slices.Compact(marks)
	grid := []float64{0}
	for i, mark := range marks[1:] {
		grid = append(grid, max(math.Sqrt(marks[i])*math.Sqrt(mark), mark/1e3), (marks[i]+mark)/2, mark)
	}
	grid = append(grid, 2*grid[len(grid)-1])
	gains := make([]float64, len(grid))
	parallel.Chunks(len(grid), 64, func(lo, hi int) {
		gain := s.largestGain()
		for k := lo; k < hi; k++ {
			gains[k] = gain(grid[k])
		}
	})
	best := max(0, slices.Index(gains, slices.Max(gains)))
	peak, frequency = gains[best], grid[best]
	gain, low, high := s.largestGain(), grid[max(best-1, 0)], grid[min(best+1, len(grid)-1)]
	for range 60 { // Golden-section search.
		trial := frequency + (high-frequency)/(math.Phi*math.Phi)
		if frequency-low > high-frequency {
			trial = frequency - (frequency-low)/(math.Phi*math.Phi)
		}
		if value := gain(trial); value > peak*(1+16*eps) {
			peak, frequency, trial = value, trial, frequency
		}
		if trial < frequency {
			low = trial
		} else {
			high = trial
		}
	}
	return peak, frequency
}

// largestGain is evaluator for the largest singular value of the response.
func (s system) largestGain() func(omega float64) float64 {
	_, inputs, outputs := s.Dims()
	evaluate := s.evaluator()
	embedded := dense.New(2*outputs, 2*inputs)
	return func(omega float64) float64 {
		for k, v := range evaluate(omega) {
			i, j := k/inputs, k%inputs
			embedded.Set(i, j, real(v))
			embedded.Set(i, inputs+j, -imag(v))
			embedded.Set(outputs+i, j, imag(v))
			embedded.Set(outputs+i, inputs+j, real(v))
		}
		if min(inputs, outputs) == 1 {
			return embedded.Norm() / math.Sqrt2
		}
		if values, ok := dense.SingularValues(embedded); ok {
			return values[0]
		}
		return math.Inf(1)
	}
}
