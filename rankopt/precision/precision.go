// Package precision estimates a sparse inverse covariance matrix.
//
// A zero in the inverse says that two Gaussian variables are independent given
// all the others. Its pattern therefore shows which channels depend on each
// other directly, where the correlations also show every indirect link.
package precision

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/iterate"
	"example.com/sysidkit/rankopt/internal/covariance"
)

// Method names an algorithm. The empty string means Auto.
type Method string

const (
	// Auto is Glasso.
	Auto Method = "auto"
	// Glasso is the graphical lasso: block descent on the dual of
	//
	//	minimise −log det Θ + ⟨S, Θ⟩ + λ Σ_{i≠j} |Θᵢⱼ|.
	Glasso Method = "glasso"
	// QUIC solves the same problem by a proximal Newton method.
	QUIC Method = "quic"
	// CLIME minimises Σ|Θᵢⱼ| subject to |SΘ − I| ≤ λ in every entry, by the dual
	// simplex method, and keeps the smaller of Θᵢⱼ and Θⱼᵢ. It needs λ < 1, and
	// its result need not be positive definite.
	CLIME Method = "clime"
)

// Options configures [Estimate]. The zero value is the best default.
type Options struct {
	Method Method
	// Lambda is λ: the larger, the sparser. With 0 it is the correlation that
	// chance would give to some pair of independent variables one time in twenty.
	Lambda float64
	// Tolerance bounds Result.Residual; 0 means 1e-10.
	Tolerance float64
	// MaxIterations limits the sweeps or Newton steps, or CLIME's pivots for
	// each column; 0 means 500, or for CLIME 50 times the order.
	MaxIterations int
	Progress      func(sysidkit.Progress)
}

// Link is a pair of variables, I < J, that depend on each other directly.
type Link struct {
	I, J int
	// Partial is their correlation given all the other variables.
	Partial float64
}

// Result is a sparse estimate of an inverse covariance.
type Result struct {
	// Precision is in the inverse units of the covariance.
	Precision *mat.SymDense
	// Links lists the non-zeros above the diagonal, the strongest first.
	Links []Link
	// Lambda is the weight that was given or chosen.
	Lambda     float64
	Method     Method
	Status     sysidkit.Status
	Iterations int
	// Residual is the largest violation of an optimality condition.
	Residual float64
	Warnings sysidkit.Warnings
}

// Estimate returns a sparse inverse of cov, which must be symmetric and
// positive semidefinite, with a positive diagonal and an order of at most 5000.
// The methods work on its correlation matrix S, so units do not matter.
//
// samples is the number of samples behind cov. It serves only to choose λ, and
// may be 0 if Options.Lambda is given.
func Estimate(ctx context.Context, cov mat.Matrix, samples int, opts Options) (*Result, error) {
	method, err := iterate.Method(opts.Method, Glasso, Glasso, QUIC, CLIME)
	if err := cmp.Or(err, iterate.Nonnegative("lambda", opts.Lambda), iterate.Nonnegative("the number of samples", samples)); err != nil {
		return nil, err
	}
	s, deviations, err := covariance.Correlation(dense.Of(cov))
	if err != nil {
		return nil, err
	}
	if !dense.Cholesky(s.Shifted(1e-6 * float64(s.Rows))) {
		return nil, fault.Input("the matrix has a negative eigenvalue, so it is not a covariance")
	}
	lambda, limit := opts.Lambda, 500
	if lambda == 0 && samples == 0 {
		return nil, fault.Option("either lambda or the number of samples is needed")
	} else if lambda == 0 {
		pairs := float64(max(s.Rows*(s.Rows-1)/2, 1))
		lambda = math.Tanh(math.Sqrt2 * math.Erfcinv(0.05/pairs) / math.Sqrt(float64(max(samples-3, 1))))
	}
	if method == CLIME {
		limit = 50 * s.Rows
	}
	loop := iterate.Loop{Stage: string(method), Tolerance: opts.Tolerance, MaxIterations: opts.MaxIterations, Progress: opts.Progress}
	if loop, err = loop.WithDefaults(1e-10, limit); err != nil {
		return nil, err
	}
	solve := map[Method]func(context.Context, iterate.Loop, dense.Mat, float64) (dense.Mat, iterate.Outcome, error){
		Glasso: glasso, QUIC: quic, CLIME: clime,
	}[method]
	theta, outcome, err := solve(ctx, loop, s, lambda)
	if err != nil {
		return nil, err
	}
	warnings := outcome.Doubts()
	if !dense.Cholesky(theta.Clone()) {
		warnings.Add("precision_indefinite", "the estimate is not positive definite")
	}
	scales := dense.Reciprocals(deviations)
	return &Result{
		Precision: theta.Rescaled(scales, scales).Sym(), Links: links(theta), Lambda: lambda,
		Method: method, Status: outcome.Status, Iterations: outcome.Iterations, Residual: outcome.Residual,
		Warnings: warnings,
	}, outcome.Err(ctx)
}

func links(theta dense.Mat) (links []Link) {
	for i := range theta.Rows {
		for j := i + 1; j < theta.Rows; j++ {
			if v := theta.At(i, j); v != 0 {
				links = append(links, Link{i, j, -v / math.Sqrt(theta.At(i, i)*theta.At(j, j))})
			}
		}
	}
	slices.SortStableFunc(links, func(a, b Link) int { return cmp.Compare(math.Abs(b.Partial), math.Abs(a.Partial)) })
	return links
}

// violation returns the largest entry of the least subgradient of the penalised
// likelihood at theta, whose inverse is w.
func violation(s, theta, w dense.Mat, lambda float64) float64 {
	worst := 0.0
	for i := range s.Rows {
		sRow, wRow := s.Row(i), w.Row(i)
		worst = max(worst, math.Abs(sRow[i]-wRow[i]))
		for j, v := range theta.Row(i)[:i] {
			excess := math.Abs(sRow[j]-wRow[j]) - lambda
			if v != 0 {
				excess = math.Abs(sRow[j] - wRow[j] + math.Copysign(lambda, v))
			}
			if excess > worst {
				worst = excess
			}
		}
	}
	return worst
}

// mixRows sets y to the sum of the given rows of a, each times its weight.
func mixRows(y []float64, a dense.Mat, rows []int, weights []float64) {
	clear(y)
	for i, row := range rows {
		dense.Axpy(weights[i], a.Row(row), y)
	}
}
