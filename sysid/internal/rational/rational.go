// Package rational fits rational functions with common poles to spectra:
//
//	Y(ω) ≈ exp(−iωτ) Σⱼ Gⱼ(iω) Uⱼ(ω)
//
// in weighted least squares. Vector fitting finds the poles, and variable
// projection refines them and the dead time τ.
package rational

import (
	"context"
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/lsq"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/internal/ss"
)

// Series is one spectrum, with numerators of its own.
type Series struct {
	// Omega is positive and ascending.
	Omega []float64
	Y     []complex128
	// U holds the inputs' spectra. Without any, there is one that is 1 throughout.
	U [][]complex128
	// Weight is, up to a common factor, the reciprocal of the noise in Y.
	Weight []float64
}

func (s Series) inputs() int { return max(len(s.U), 1) }

func (s Series) input(j, k int) complex128 {
	if s.U == nil {
		return 1
	}
	return s.U[j][k]
}

// Pick returns the series at some of its points.
func (s Series) Pick(points []int) Series {
	picked := Series{Omega: list.Pick(s.Omega, points), Y: list.Pick(s.Y, points), Weight: list.Pick(s.Weight, points)}
	for _, u := range s.U {
		picked.U = append(picked.U, list.Pick(u, points))
	}
	return picked
}

// Problem is the spectra and the terms that may explain them.
type Problem struct {
	Series []Series
	// Excess is how many more poles than zeros each G has, as far as the order
	// allows. With 0 it has a direct term.
	Excess int
	// Unstable allows poles in the right half-plane.
	Unstable bool
	// FreeDelay makes the dead time a parameter, which is near DelayGuess or else small.
	FreeDelay  bool
	DelayGuess float64
}

// Values counts the real numbers in the data.
func (p Problem) Values() int {
	count := 0
	for _, s := range p.Series {
		count += 2 * len(s.Y)
	}
	return count
}

// Band returns the least and the greatest frequency.
func (p Problem) Band() (low, high float64) {
	low = math.Inf(1)
	for _, s := range p.Series {
		low, high = min(low, s.Omega[0]), max(high, s.Omega[len(s.Omega)-1])
	}
	return low, high
}

// Parameters counts those of a fit of the given order.
func (p Problem) Parameters(order int) int {
	count := order
	if p.FreeDelay {
		count++
	}
	for _, s := range p.Series {
		count += s.inputs() * p.terms(order)
	}
	return count
}

// terms counts the coefficients of one numerator.
func (p Problem) terms(order int) int { return order + 1 - min(p.Excess, order) }

// Fit is a set of poles and a dead time, with the best numerators for them.
type Fit struct {
	Problem
	Delay float64
	// Cost is the sum of the squared weighted errors.
	Cost float64
	// Fitted has the model's value at each point of each series.
	Fitted [][]complex128
	Status sysidkit.Status

	basis basis
	// rollOff confines the numerators to the excess.
	rollOff rollOff
	// gains holds each series' numerators, input after input: a gain for each
	// function of the basis, and then the direct term. Triangles holds the
	// triangular factors of their regressors.
	gains     [][]float64
	triangles []dense.Mat
}

// Order counts the poles.
func (f *Fit) Order() int { return f.basis.order() }

// Poles returns the real poles, and the upper one of each complex pair.
func (f *Fit) Poles() []complex128 {
	var poles []complex128
	for _, s := range f.basis {
		poles = append(poles, s.roots()...)
	}
	return poles
}

// Residues returns, for each series and input, the residue at the pole that is nearest to the given one.
func (f *Fit) Residues(near complex128) (pole complex128, residues [][]complex128) {
	owner := -1
	for k, s := range f.basis {
		for _, root := range s.roots() {
			if owner < 0 || squared(root-near) < squared(pole-near) {
				owner, pole = k, root
			}
		}
	}
	values := f.basis.residues(owner, pole)
	residues = make([][]complex128, len(f.Series))
	for i, gains := range f.gains {
		for numerator := range slices.Chunk(gains, len(values)+1) {
			residues[i] = append(residues[i], combined(values, numerator))
		}
	}
	return pole, residues
}

// combined returns the sum of the values, each times its gain.
func combined(values []complex128, gains []float64) (sum complex128) {
	for k, v := range values {
		sum += scaled(v, gains[k])
	}
	return sum
}

// Beside returns the continuous system whose j-th input is the given input of the
// j-th fit, with states of its own. It has an output for each series.
func Beside(fits []*Fit, inputs []int) ss.System {
	states, outputs := 0, len(fits[0].Series)
	for _, f := range fits {
		states += f.Order()
	}
	s, first := ss.Zero(states, len(fits), outputs, 0), 0
	for j, f := range fits {
		block, column := f.basis.realise()
		n := block.Rows
		s.A.View(first, first, n, n).CopyFrom(block)
		s.B.View(first, j, n, 1).CopyFrom(column)
		for i, gains := range f.gains {
			numerator := gains[inputs[j]*(n+1):]
			copy(s.C.Row(i)[first:], numerator[:n])
			s.D.Set(i, j, numerator[n])
		}
		first += n
	}
	return s
}

// Predict returns what the functions of a series make of other spectra, without the dead time.
func (f *Fit) Predict(series int, s Series) []complex128 {
	predicted := make([]complex128, len(s.Omega))
	var functions []complex128
	for k, omega := range s.Omega {
		functions = append(f.basis.at(functions[:0], complex(0, omega)), 1)
		for j := range s.inputs() {
			predicted[k] += combined(functions, f.gains[series][j*len(functions):]) * s.input(j, k)
		}
	}
	return predicted
}

// Errors returns the weighted errors of a series.
func (f *Fit) Errors(series int) []complex128 {
	s := f.Series[series]
	errors := make([]complex128, len(s.Y))
	for k := range errors {
		errors[k] = scaled(s.Y[k]-f.Fitted[series][k], s.Weight[k])
	}
	return errors
}

// At returns the fit with the given poles, one of each pair, and dead time.
func (p Problem) At(poles []complex128, delay float64) *Fit {
	low, _ := p.Band()
	return p.solve(newBasis(poles, low), delay)
}

func (p Problem) solve(b basis, delay float64) *Fit {
	count := len(p.Series)
	f := &Fit{Problem: p, Delay: delay, Status: sysidkit.Converged, basis: b, rollOff: newRollOff(b, p.Excess),
		Fitted: make([][]complex128, count), gains: make([][]float64, count), triangles: make([]dense.Mat, count)}
	parallel.For(count, f.solveSeries)
	for i := range p.Series {
		for _, e := range f.Errors(i) {
			f.Cost += squared(e)
		}
	}
	if math.IsNaN(f.Cost) {
		f.Cost = math.Inf(1)
	}
	return f
}

func (f *Fit) solveSeries(i int) {
	var scratch dense.Workspace
	defer scratch.Release()
	s := f.Series[i]
	rows := f.regressors(&scratch, s, 1, func(values []complex128, k int) []complex128 { return append(values, s.Y[k]) })
	r, n := triangle(rows), rows.Cols-1
	gains := r.View(0, n, n, 1).Clone()
	f.triangles[i] = r.View(0, 0, n, n)
	dense.Trsm(dense.Left, dense.Upper, false, 1, f.triangles[i], gains)
	f.gains[i], f.Fitted[i] = f.expanded(gains.Data), make([]complex128, len(s.Y))
	for k := range s.Y {
		fitted := complex(dense.Dot(rows.Row(2 * k)[:n], gains.Data), dense.Dot(rows.Row(2*k + 1)[:n], gains.Data))
		f.Fitted[i][k] = scaled(fitted, 1/s.Weight[k])
	}
}

// expanded returns the gains for the coefficients of a series' regressors.
func (f *Fit) expanded(coefficients []float64) (gains []float64) {
	for numerator := range slices.Chunk(coefficients, f.terms(f.Order())) {
		gains = append(gains, f.rollOff.expand(numerator)...)
	}
	return gains
}

// regressors returns the weighted functions times each input, followed by so
// many more columns, with a row for the real and the imaginary part of each point.
func (f *Fit) regressors(scratch *dense.Workspace, s Series, extra int, more func([]complex128, int) []complex128) dense.Mat {
	rows := scratch.Matrix(2*len(s.Y), s.inputs()*f.terms(f.Order())+extra)
	var functions, values []complex128
	for k, omega := range s.Omega {
		functions = append(f.basis.at(functions[:0], complex(0, omega)), 1)
		allowed := f.rollOff.confine(functions)
		values = values[:0]
		for j := range s.inputs() {
			u := s.input(j, k)
			if f.Delay != 0 {
				u *= cmplx.Rect(1, -omega*f.Delay)
			}
			for _, v := range allowed {
				values = append(values, v*u)
			}
		}
		values = more(values, k)
		re, im, weight := rows.Row(2*k), rows.Row(2*k+1), s.Weight[k]
		for j, v := range values {
			re[j], im[j] = weight*real(v), weight*imag(v)
		}
	}
	return rows
}

const (
	// The Gram matrix squares the condition number. It serves while the columns
	// before each column leave this share of its square unexplained.
	leastPivot = 1e-8
	// ridge, relative to a column's norm, keeps dependent columns harmless.
	ridge = 1e-14
)

// triangle returns the upper triangular R with RᵀR = aᵀa.
func triangle(a dense.Mat) dense.Mat {
	l := dense.New(a.Cols, a.Cols)
	dense.Syrk(true, 1, a, 0, l)
	squares := l.Diagonal()
	if dense.CholeskyConditioned(l, leastPivot) {
		return l.Transposed()
	}
	r := dense.New(a.Cols, a.Cols)
	for k, square := range squares {
		r.Set(k, k, ridge*math.Sqrt(square)+1e-150)
	}
	dense.FoldRows(r, a)
	return r
}

// reduced returns the triangular factor of so many more columns of all series,
// after the numerators' own columns have been projected out of them.
func (f *Fit) reduced(extra int, more func(values []complex128, series, k int) []complex128) dense.Mat {
	parts := make([]dense.Mat, len(f.Series))
	parallel.For(len(parts), func(i int) {
		var scratch dense.Workspace
		defer scratch.Release()
		r := triangle(f.regressors(&scratch, f.Series[i], extra, func(values []complex128, k int) []complex128 { return more(values, i, k) }))
		parts[i] = r.View(r.Rows-extra, r.Rows-extra, extra, extra)
	})
	return triangle(dense.Stack(parts...))
}

// point lists the denominator's coefficients, and then the dead time if it is free.
func (f *Fit) point() []float64 {
	if f.FreeDelay {
		return append(f.basis.coefficients(), f.Delay)
	}
	return f.basis.coefficients()
}

// decode returns the denominator and the dead time of a point.
func (f *Fit) decode(x []float64) (b basis, delay float64) {
	if f.FreeDelay {
		return f.basis.withCoefficients(x), x[len(x)-1]
	}
	return f.basis.withCoefficients(x), f.Delay
}

func (f *Fit) movedTo(x []float64) *Fit { return f.solve(f.decode(x)) }

// normal returns Kaufman's normal equations for variable projection.
func (f *Fit) normal() (dense.Mat, []float64) {
	n := len(f.point())
	r := f.reduced(n+1, func(values []complex128, i, k int) []complex128 {
		s, fitted, first := complex(0, f.Series[i].Omega[k]), f.Fitted[i][k], len(values)
		if values = f.basis.slopes(values, s); f.FreeDelay {
			values = append(values, -s)
		}
		for j := first; j < len(values); j++ {
			values[j] *= fitted
		}
		return append(values, fitted-f.Series[i].Y[k])
	})
	gram := dense.MulTN(r, r)
	return gram.View(0, 0, n, n).Clone(), gram.Row(n)[:n]
}

const (
	// Poles stay within this factor of the band. Further out they act as integrators or as nothing.
	reach = 1e4
	// A step that lowers the cost by less than this many noise variances decides nothing.
	negligibleGain = 0.01
	// exact is the relative error at which a fit counts as perfect.
	exact = 1e-7
)

// floor is the cost of a perfect fit.
func (p Problem) floor() float64 {
	sum := 0.0
	for _, s := range p.Series {
		for k, y := range s.Y {
			sum += squared(scaled(y, s.Weight[k]))
		}
	}
	return exact * exact * sum
}

// Exact reports whether the errors are no more than rounding.
func (f *Fit) Exact() bool { return f.Cost <= f.floor() }

// Refined returns the fit after at most so many steps of variable projection.
func (f *Fit) Refined(ctx context.Context, iterations int) *Fit {
	latest, start := f, f.point()
	at := func(x []float64) *Fit {
		if !slices.Equal(x, latest.point()) {
			latest = f.movedTo(x)
		}
		return latest
	}
	problem := lsq.Bounded{
		Cost:      func(x []float64) float64 { return at(x).Cost },
		Normal:    func(x []float64) (dense.Mat, []float64) { return at(x).normal() },
		Tolerance: negligibleGain / float64(f.Values()), Floor: 1e-6 * f.floor(), MaxIterations: iterations,
	}
	low, high := f.Band()
	bound := func(least, most float64) {
		if f.Unstable {
			least = -most
		}
		problem.Lower, problem.Upper = append(problem.Lower, least), append(problem.Upper, most)
	}
	for _, s := range f.basis {
		if bound(low/reach, high*reach); !s.single {
			bound(low*low/(reach*reach), high*high*reach*reach)
		}
	}
	if f.FreeDelay {
		problem.Lower, problem.Upper = append(problem.Lower, 0), append(problem.Upper, math.Inf(1))
	}
	result := problem.Solve(ctx, start)
	refined := *at(result.X)
	refined.Status = result.Status
	return &refined
}
