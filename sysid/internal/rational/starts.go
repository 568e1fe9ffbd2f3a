package rational

import (
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/schur"
)

// relocated is a step of relaxed vector fitting (Gustavsen, 2006). With σ a
// rational function of the present poles, it fits σY and σ at once, which is
// linear, and takes the zeros of σ for the new poles. It returns nil if that fails.
func (f *Fit) relocated() *Fit {
	n := f.Order()
	r := f.reduced(n+1, func(values []complex128, i, k int) []complex128 {
		first := len(values)
		values = append(f.basis.at(values, complex(0, f.Series[i].Omega[k])), 1)
		for j := first; j < len(values); j++ {
			values[j] *= f.Series[i].Y[k]
		}
		return values
	})
	// The mean real part of σ is fixed, to rule out σ = 0.
	sigma := dense.New(n+1, 1)
	var values []complex128
	for _, omega := range f.Series[0].Omega {
		values = append(f.basis.at(values[:0], complex(0, omega)), 1)
		for j, v := range values {
			sigma.Data[j] += real(v)
		}
	}
	dense.Trsm(dense.Left, dense.Upper, true, 1, r, sigma)
	dense.Trsm(dense.Left, dense.Upper, false, 1, r, sigma)
	a, b := f.basis.realise()
	dense.Gemm(false, true, -1/sigma.Data[n], b, sigma.View(0, 0, n, 1), 1, a)
	if !a.Finite() {
		return nil
	}
	zeros, ok := schur.Eigenvalues(a)
	if !ok {
		return nil
	}
	low, high := f.Band()
	zeros = slices.DeleteFunc(zeros, func(z complex128) bool { return imag(z) < 0 })
	for k, z := range zeros {
		if !f.Unstable {
			z = complex(-max(math.Abs(real(z)), low/reach), imag(z))
		}
		zeros[k] = scaled(z, min(1, high*reach/2/cmplx.Abs(z)))
	}
	return f.At(zeros, f.Delay)
}

// vectorFitted returns the best fit on the way through some steps of vector fitting.
func (f *Fit) vectorFitted(steps int) *Fit {
	best := f
	for range steps {
		if f = f.relocated(); f == nil {
			break
		}
		best = cheaper(best, f)
	}
	return best
}

func cheaper(a, b *Fit) *Fit {
	if b.Cost < a.Cost {
		return b
	}
	return a
}

// grown returns the fit with one more real pole, or one more pair, where that matches the errors best.
func (f *Fit) grown(pair bool) *Fit {
	errors := make([][]complex128, len(f.Series))
	var candidates []complex128
	for i, s := range f.Series {
		if errors[i] = f.Errors(i); pair && i < mostScanned {
			candidates = append(candidates, peaks(s.Omega, errors[i])...)
		}
	}
	low, high := f.Band()
	for omega := low / 2; omega < 2*high; omega *= 3 {
		if pair {
			candidates = append(candidates, complex(-omega/3, omega))
		} else {
			candidates = append(candidates, complex(-omega, 0))
		}
	}
	best, most := candidates[0], 0.0
	for _, pole := range candidates {
		if match := f.match(pole, errors); match > most {
			best, most = pole, match
		}
	}
	return f.At(append(f.Poles(), best), f.Delay)
}

// mostScanned bounds the series whose errors are searched for a peak.
const mostScanned = 16

// peaks returns a pole at the greatest peak of the errors for each of several widths.
func peaks(omega []float64, errors []complex128) (poles []complex128) {
	sums := make([]float64, len(errors)+1)
	for k, e := range errors {
		sums[k+1] = sums[k] + squared(e)
	}
	for half := 1; 2*half < len(errors); half *= 4 {
		centre := half
		for k := half; k+half < len(errors); k++ {
			if sums[k+half+1]-sums[k-half] > sums[centre+half+1]-sums[centre-half] {
				centre = k
			}
		}
		width := max((omega[centre+half]-omega[centre-half])/3, 1e-6*omega[centre])
		poles = append(poles, complex(-width, omega[centre]))
	}
	return poles
}

// match returns how much of the cost a partial fraction at the pole would explain on its own.
func (f *Fit) match(pole complex128, errors [][]complex128) (explained float64) {
	for i, s := range f.Series {
		for j := range s.inputs() {
			var product complex128
			norm := 1e-300
			for k, omega := range s.Omega {
				term := scaled(s.input(j, k)*reciprocal(complex(0, omega)-pole), s.Weight[k])
				if f.Delay != 0 {
					term *= cmplx.Rect(1, -omega*f.Delay)
				}
				product, norm = product+cmplx.Conj(term)*errors[i][k], norm+squared(term)
			}
			explained += squared(product) / norm
		}
	}
	return explained
}
