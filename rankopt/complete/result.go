package complete

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/iterate"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// Result is the matrix U·diag(Values)·Vᵀ and how it was found. It is a
// [mat.Matrix] that computes entries on demand; mat.DenseCopyOf forms it whole.
// Where the data are noisy it is the fit, and differs from the known entries.
type Result struct {
	// U and V have Rank orthonormal columns. They are nil at rank 0.
	U, V *mat.Dense
	// Values are the singular values, in descending order.
	Values []float64
	Rank   int

	// Method is the algorithm that ran.
	Method     Method
	Status     sysidkit.Status
	Iterations int
	// Residual is ‖A(X) − b‖/‖b‖, whatever the loss.
	Residual float64
	// HeldBackError is the same ratio on measurements that were left out of a
	// fit, and so estimates the error of the filled entries. It is NaN when
	// none were: only [Auto] holds any back.
	HeldBackError float64
	Warnings      sysidkit.Warnings

	rows, cols int
}

// Dims returns the shape of the matrix.
func (r *Result) Dims() (rows, cols int) { return r.rows, r.cols }

// At returns entry (i, j), counted from 0. It panics if that is out of range.
func (r *Result) At(i, j int) float64 {
	if i < 0 || i >= r.rows || j < 0 || j >= r.cols {
		panic(mat.ErrIndexOutOfRange)
	}
	if len(r.Values) == 0 {
		return 0
	}
	u, v, sum := r.U.RawRowView(i), r.V.RawRowView(j), 0.0
	for a, value := range r.Values {
		sum += u[a] * value * v[a]
	}
	return sum
}

// T returns the transpose.
func (r *Result) T() mat.Matrix { return mat.Transpose{Matrix: r} }

// result measures x on the problem as the caller stated it.
func (r *run) result(problem *Problem, x lowrank.SVD) *Result {
	if x.Rank() > 0 {
		// Smaller values are what the solver had not finished removing.
		negligible := max(min(r.Tolerance, 1e-4), 1e-14)
		if r.Method == Auto {
			negligible = 1e-14 // It leaves nothing unfinished, and small columns need small values.
		}
		x = x.Above(negligible * x.S[0]).Truncate(r.most)
	}
	result := &Result{
		U: x.U.Clone().Dense(), V: x.V.Clone().Dense(), Values: make([]float64, x.Rank()), Rank: x.Rank(),
		Method: r.Method, Status: r.status, Iterations: r.iterations, HeldBackError: r.heldBack,
		rows: problem.rows, cols: problem.cols,
	}
	dense.Axpy(problem.xScale, x.S, result.Values)
	if size := norm(problem.b); size > 0 {
		result.Residual = problem.residual(problem.vector(), x.Product()) / size
	}
	if math.IsInf(r.heldBack, 0) {
		result.HeldBackError = math.NaN() // All the held-back values were zero.
	}
	result.warn(problem)
	return result
}

func (r *Result) warn(problem *Problem) {
	var warnings sysidkit.Warnings
	switch r.Status {
	case sysidkit.IterationLimit:
		warnings.Add(iterate.CodeIterationLimit, "%s stopped at its limit of %d iterations, with a residual of %.2g",
			r.Method, r.Iterations, r.Residual)
	case sysidkit.Stalled:
		warnings.Add(iterate.CodeStalled, "%s stopped making progress at a residual of %.2g", r.Method, r.Residual)
	}
	if s, sampled := problem.a.(sampling); sampled {
		inRow, inCol := s.Counts()
		for _, warning := range []string{tooFew("row", inRow, r.Rank), tooFew("column", inCol, r.Rank)} {
			if warning != "" {
				warnings.Add("completion_few_entries", "%s", warning)
			}
		}
		if groups := s.Groups(); groups > 1 {
			warnings.Add("completion_disconnected", "the known entries fall into %d groups that share no row or column, "+
				"so the entries between the groups are not determined", groups)
		}
	}
	if freedom := r.Rank * (r.rows + r.cols - r.Rank); freedom > problem.Known() {
		warnings.Add("completion_underdetermined", "a %d×%d matrix of rank %d has %d degrees of freedom "+
			"but only %d values are known, so other matrices of that rank fit as well",
			r.rows, r.cols, r.Rank, freedom, problem.Known())
	}
	const poor = 0.7
	if r.HeldBackError > poor {
		warnings.Add("completion_poor_prediction", "the error on held-back entries is %.0f%% of their size: "+
			"the matrix is far from low rank, or too little of it is known", 100*r.HeldBackError)
	}
	r.Warnings = warnings
}

// tooFew names the rows or columns with fewer entries than determine them.
func tooFew(kind string, counts []int, rank int) string {
	const mostNamed = 10
	var names []string
	short := 0
	for i, count := range counts {
		if count < max(rank, 1) {
			if short++; short <= mostNamed {
				names = append(names, kind+" "+strconv.Itoa(i+1)+" has "+strconv.Itoa(count))
			}
		}
	}
	if short == 0 {
		return ""
	}
	if short > mostNamed {
		names = append(names, fmt.Sprintf("and %d more %ss", short-mostNamed, kind))
	}
	return fmt.Sprintf("too few known entries to determine a %s at rank %d, so its other entries are guesses: %s",
		kind, rank, strings.Join(names, ", "))
}
