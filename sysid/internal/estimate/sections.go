package estimate

import (
	"cmp"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
)

// sections is x(t+1) = F x(t) + gain z(t), y(t) = output x(t), with F block
// diagonal. A block [σ δ; 1 σ] has the poles σ ± √δ, so a pair passes smoothly
// from real through double to complex. An odd order ends with a block [σ].
//
// Every function of a block is αI + β[0 δ; 1 0]. One two-state filter for each
// block and channel therefore gives all sensitivities, whatever the number of
// outputs, and that is what makes refinement cheap.
type sections struct {
	// poles holds σ and δ at the indices of a block's two states.
	poles        []float64
	gain, output dense.Mat
}

// toSections changes the basis of (f, gain, output), or returns nil.
func toSections(f, gain, output dense.Mat) *sections {
	if !f.Finite() {
		return nil
	}
	// Three equal poles have no such form, but a slightly disturbed f has.
	random := rand.New(rand.NewPCG(1, 1))
	for _, disturbance := range []float64{0, 1e-12, 1e-8, 1e-5, 1e-3} {
		disturbed := f.Clone()
		for i := range disturbed.Data {
			disturbed.Data[i] += disturbance * (random.Float64() - 0.5)
		}
		poles, basis := sectionBasis(disturbed)
		if poles == nil {
			continue
		}
		unit := basis.Clone()
		for j := range unit.Cols {
			unit.View(0, j, unit.Rows, 1).Scale(1 / floats.Norm(basis.Col(j), 2))
		}
		if inverse, ok := dense.Solve(unit, dense.Eye(f.Rows)); !ok || inverse.MaxAbs() > 1e9 {
			continue
		}
		if moved, ok := dense.Solve(basis, gain); ok {
			s := &sections{poles, moved, dense.Mul(output, basis)}
			s.balance()
			return s
		}
	}
	return nil
}

// sectionBasis returns the poles of f in section form and the basis that gives it.
func sectionBasis(f dense.Mat) (poles []float64, basis dense.Mat) {
	var eigen mat.Eigen
	if !eigen.Factorize(f.Dense(), mat.EigenRight) {
		return nil, basis
	}
	n, values := f.Rows, eigen.Values(nil)
	var vectors mat.CDense
	eigen.VectorsTo(&vectors)
	parts := func(j int) (re, im []float64) {
		re, im = make([]float64, n), make([]float64, n)
		for i := range n {
			re[i], im[i] = real(vectors.At(i, j)), imag(vectors.At(i, j))
		}
		return re, im
	}
	var columns []float64
	add := func(sigma, delta float64, v, w []float64) {
		poles = append(poles, sigma, delta)
		columns = append(columns, cyclicPair(f, sigma, v, w)...)
	}
	var reals []int
	for j, value := range values {
		if imag(value) > 0 {
			re, im := parts(j)
			add(real(value), -imag(value)*imag(value), re, im)
		} else if imag(value) == 0 {
			reals = append(reals, j)
		}
	}
	// The closest real poles share a block, as they are the likeliest to merge.
	slices.SortStableFunc(reals, func(i, j int) int { return cmp.Compare(real(values[i]), real(values[j])) })
	for len(reals) > 1 {
		gaps := list.Map(list.Span(1, len(reals)), func(k int) float64 { return real(values[reals[k]] - values[reals[k-1]]) })
		closest := floats.MinIdx(gaps)
		v, _ := parts(reals[closest])
		w, _ := parts(reals[closest+1])
		half := gaps[closest] / 2
		add(real(values[reals[closest]])+half, half*half, floats.AddTo(make([]float64, n), v, w), floats.SubTo(v, v, w))
		reals = slices.Delete(reals, closest, closest+2)
	}
	for _, j := range reals {
		v, _ := parts(j)
		poles, columns = append(poles, real(values[j])), append(columns, v...)
	}
	return poles, dense.Wrap(n, n, columns).Transposed()
}

// cyclicPair returns t followed by (f − σI)t, for the t among the candidates
// that makes the two most independent.
func cyclicPair(f dense.Mat, sigma float64, candidates ...[]float64) []float64 {
	n := f.Rows
	best, bestArea := make([]float64, 2*n), -1.0
	for _, t := range candidates {
		pair := make([]float64, 2*n)
		floats.ScaleTo(pair[:n], 1/floats.Norm(t, 2), t)
		copy(pair[n:], pair[:n])
		dense.Gemv(false, 1, f, pair[:n], -sigma, pair[n:])
		along := dense.Dot(pair[:n], pair[n:])
		if area := dense.Dot(pair[n:], pair[n:]) - along*along; area > bestArea {
			best, bestArea = pair, area
		}
	}
	return best
}

// balance scales each block so that its gains and outputs are of one size.
func (s *sections) balance() {
	n := len(s.poles)
	for i := 0; i < n; i += 2 {
		size := min(2, n-i)
		in, out := s.gain.View(i, 0, size, s.gain.Cols), s.output.View(0, i, s.output.Rows, size)
		if scale := math.Sqrt(out.Norm() / in.Norm()); scale > 0 && !math.IsInf(scale, 0) {
			in.Scale(scale)
			out.Scale(1 / scale)
		}
	}
}

// transition returns F.
func (s *sections) transition() dense.Mat {
	n := len(s.poles)
	f := dense.New(n, n)
	for i := 0; i < n; i += 2 {
		f.Set(i, i, s.poles[i])
		if i+1 < n {
			f.Set(i, i+1, s.poles[i+1])
			f.Set(i+1, i, 1)
			f.Set(i+1, i+1, s.poles[i])
		}
	}
	return f
}

const maxRadius = 1 - circleTolerance

// confine moves the poles beyond the limit onto it, or with mirror set mirrors
// those outside the unit circle first. It returns the indices in poles that it
// had to fix for that.
func (s *sections) confine(limit float64, mirror bool) (fixed []int) {
	for i := 0; i < len(s.poles); i += 2 {
		paired := i+1 < len(s.poles)
		var root complex128
		if paired {
			root = cmplx.Sqrt(complex(s.poles[i+1], 0))
		}
		pair := [2]complex128{complex(s.poles[i], 0) + root, complex(s.poles[i], 0) - root}
		moved := false
		for k, pole := range pair {
			if radius := cmplx.Abs(pole); radius > limit+1e-15 {
				target := limit
				if mirror {
					target = min(1/radius, limit)
				}
				pair[k], moved = pole*complex(target/radius, 0), true
			}
		}
		if !moved {
			continue
		}
		s.poles[i], fixed = real(pair[0]+pair[1])/2, append(fixed, i)
		if paired {
			half := (pair[0] - pair[1]) / 2
			s.poles[i+1], fixed = real(half*half), append(fixed, i+1)
		}
	}
	return fixed
}
