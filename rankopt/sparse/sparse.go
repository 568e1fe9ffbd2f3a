// Package sparse finds the few columns, or groups of columns, that explain a
// set of responses, by ℓ₂,₁-regularised regression: the group and multi-task lasso.
//
// [Regress] takes any regressors. [SelectInputs] asks which inputs of a plant
// matter, with the lags of each input as one group.
package sparse

import (
	"cmp"
	"context"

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
	// Auto is BCD.
	Auto Method = "auto"
	// BCD is block coordinate descent, exact in each group, with Anderson extrapolation.
	BCD Method = "bcd"
	// APG is the accelerated proximal gradient method, with restarts.
	APG Method = "apg"
)

// Options configures [Regress] and [SelectInputs]. The zero value is the best default.
type Options struct {
	Method Method
	// Lambda is the weight λ of the penalty. With 0, a path of weights is solved,
	// and the Bayesian information criterion chooses among them.
	Lambda float64
	// PathLength is the number of weights, which fall by equal ratios from the
	// least that selects nothing to a thousandth of it; 0 means 50.
	PathLength int
	// Groups gives the sizes of the groups, which are runs of neighbouring
	// columns. With nil, each column is its own group. SelectInputs sets it.
	Groups []int
	// Unscaled keeps the data in its own units. Otherwise each group and each
	// response is scaled to unit variance for the solve, and λ refers to that.
	Unscaled bool
	// Tolerance bounds Result.Residual; 0 means 1e-8.
	Tolerance float64
	// MaxIterations limits the work for each weight; 0 means 5000. An iteration
	// is six sweeps of BCD or ten steps of APG.
	MaxIterations int
	Progress      func(sysidkit.Progress)
}

// Step is the solution at one weight of the path.
type Step struct {
	Lambda float64
	// Norms holds the norm of each group's scaled coefficients: 0 if it is left out.
	Norms []float64
	// BIC is the information criterion of a least-squares fit of the groups in
	// use, relative to using none. It is +Inf if there are too few samples for them.
	BIC float64
}

// Result is a regression y ≈ x·Coefficients + Intercept.
type Result struct {
	// Coefficients has a row for each column of x and a column for each response.
	Coefficients *mat.Dense
	Intercept    []float64
	// Selected lists the groups in use, from 0.
	Selected []int
	// Lambda is the weight that was given or chosen.
	Lambda float64
	// Path has a step for each weight solved. It ends early once half as many
	// columns are in use as there are samples.
	Path []Step
	// Samples counts the rows without missing values.
	Samples    int
	Method     Method
	Status     sysidkit.Status
	Iterations int
	// Residual is the duality gap at Lambda, over the objective at zero.
	Residual float64
	Warnings sysidkit.Warnings
}

// Regress minimises, over the coefficients B and an intercept b,
//
//	‖Y − XB − 1bᵀ‖²/(2n) + λ Σ √|g|·‖B_g‖
//
// where n counts the samples, B_g is the rows of B in group g, and the norms
// are Frobenius norms. x and y have a row for each sample; rows with a NaN are
// left out. Together they may have up to 5000 columns.
func Regress(ctx context.Context, x, y mat.Matrix, opts Options) (*Result, error) {
	loop, err := opts.check()
	if err != nil {
		return nil, err
	}
	regressors, responses := dense.Of(x), dense.Of(y)
	if err := checkData(regressors, responses); err != nil {
		return nil, err
	}
	p, q := regressors.Cols, responses.Cols
	groups, err := makeGroups(opts.Groups, p)
	if err != nil {
		return nil, err
	}
	sums, err := covariance.NewSums(p + q)
	if err != nil {
		return nil, err
	}
	sample := make([]float64, p+q)
	for i := range regressors.Rows {
		copy(sample, regressors.Row(i))
		copy(sample[p:], responses.Row(i))
		sums.Add(sample)
	}
	cov, mean, count, err := sums.Finish()
	if err != nil {
		return nil, err
	}
	problem := newProblem(cov, groups, count, !opts.Unscaled)
	path := problem.follow(ctx, loop, opts)
	coefficients, intercept := problem.unscale(path.coefficients), mean[p:]
	dense.Gemv(true, -1, coefficients, mean[:p], 1, intercept)
	return &Result{
		Coefficients: coefficients.Dense(), Intercept: intercept,
		Selected: inUse(path.chosen.Norms), Lambda: path.chosen.Lambda, Path: path.steps, Samples: count,
		Method: opts.Method, Status: path.Status, Iterations: path.Iterations, Residual: path.Residual,
		Warnings: path.Doubts(),
	}, path.Err(ctx)
}

func (o *Options) check() (loop iterate.Loop, err error) {
	const longestPath = 10000
	if o.Method, err = iterate.Method(o.Method, BCD, BCD, APG); err != nil {
		return loop, err
	}
	if o.PathLength = cmp.Or(o.PathLength, 50); o.PathLength < 2 || o.PathLength > longestPath {
		return loop, fault.Option("the path needs 2 to %d weights, not %d", longestPath, o.PathLength)
	}
	loop = iterate.Loop{Stage: "regression", Tolerance: o.Tolerance, MaxIterations: o.MaxIterations, Progress: o.Progress}
	loop, err = loop.WithDefaults(1e-8, 5000)
	return loop, cmp.Or(err, iterate.Nonnegative("lambda", o.Lambda))
}

func checkData(x, y dense.Mat) error {
	if x.Empty() || y.Empty() {
		return fault.Input("at least one sample, one input and one output are needed")
	}
	if x.Rows != y.Rows {
		return fault.Input("the inputs have %d rows, but the outputs have %d", x.Rows, y.Rows)
	}
	if err := x.CheckFinite(true); err != nil {
		return fault.Input("in the inputs, %w", err)
	}
	if err := y.CheckFinite(true); err != nil {
		return fault.Input("in the outputs, %w", err)
	}
	return nil
}
