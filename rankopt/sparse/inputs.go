package sparse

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

// Selection says which inputs of a plant matter.
type Selection struct {
	// Inputs lists the selected inputs, from 0, the most important first.
	Inputs []int
	// Importance has a figure for every input, from 0 to 1: the share of the
	// variance of the prediction error that the input removes, given the other
	// selected ones. With several outputs it is based on their geometric mean.
	Importance []float64
	// Lambda and Path are as in [Result], with a group for each input.
	Lambda float64
	Path   []Step
	// Samples counts the samples whose lags are all known.
	Samples    int
	Method     Method
	Status     sysidkit.Status
	Iterations int
	Residual   float64
	Warnings   sysidkit.Warnings
}

// SelectInputs finds the inputs that help to predict the outputs. It regresses
// y(t) on y(t−1) … y(t−lags), without a penalty, and on u(t) … u(t−lags), with
// a group for each input, as [Regress] does.
//
// The penalty can let in an input that merely resembles a true one. So unless
// Options.Lambda is given, inputs are then dropped for as long as that improves
// the information criterion.
//
// u and y have a row for each sample. A NaN leaves out the samples that would
// use it, so a row of NaN separates experiments.
func SelectInputs(ctx context.Context, u, y mat.Matrix, lags int, opts Options) (*Selection, error) {
	loop, err := opts.check()
	inputs, outputs := dense.Of(u), dense.Of(y)
	if err := cmp.Or(err, iterate.Nonnegative("the number of lags", lags), checkData(inputs, outputs)); err != nil {
		return nil, err
	}
	problem, err := laggedProblem(ctx, inputs, outputs, lags, !opts.Unscaled)
	if err != nil {
		return nil, err
	}
	path := problem.follow(ctx, loop, opts)
	selected := inUse(path.chosen.Norms)
	if opts.Lambda == 0 {
		selected = problem.prune(ctx, selected)
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	importance := problem.importance(selected)
	slices.SortStableFunc(selected, func(a, b int) int { return cmp.Compare(importance[b], importance[a]) })
	warnings, samples := path.Doubts(), problem.samples+lags*outputs.Cols
	if last := path.steps[len(path.steps)-1]; math.IsInf(last.BIC, 1) {
		warnings.Add("selection_few_samples", "%d samples are too few to judge all the inputs together at %d lags", samples, lags)
	}
	if problem.energy == 0 {
		warnings.Add("selection_nothing_to_explain", "the outputs are constant or follow exactly from their own past, so no input can be judged")
	}
	return &Selection{
		Inputs: selected, Importance: importance, Lambda: path.chosen.Lambda, Path: path.steps, Samples: samples,
		Method: opts.Method, Status: path.Status, Iterations: path.Iterations, Residual: path.Residual,
		Warnings: warnings,
	}, nil
}

// laggedProblem sums the products of [past outputs, lags of each input,
// outputs] without forming that matrix, and removes what the first part explains.
func laggedProblem(ctx context.Context, u, y dense.Mat, lags int, scale bool) (*problem, error) {
	if lags >= u.Rows {
		return nil, fault.Input("%d samples are too few for %d lags", u.Rows, lags)
	}
	past, lagged := lags*y.Cols, (lags+1)*u.Cols
	sums, err := covariance.NewSums(past + lagged + y.Cols)
	if err != nil {
		return nil, fault.TooLarge("with %d lags of each channel %w", lags, err)
	}
	sample := make([]float64, 0, past+lagged+y.Cols)
	for t := lags; t < u.Rows && (t%1024 != 0 || ctx.Err() == nil); t++ {
		sample = sample[:0]
		for lag := 1; lag <= lags; lag++ {
			sample = append(sample, y.Row(t-lag)...)
		}
		for j := range u.Cols {
			for lag := range lags + 1 {
				sample = append(sample, u.At(t-lag, j))
			}
		}
		sums.Add(append(sample, y.Row(t)...))
	}
	cov, _, count, err := sums.Finish()
	if err := cmp.Or(ctx.Err(), err); err != nil {
		return nil, err
	}
	if needed := past + 2*(lags+2); count < needed {
		return nil, fault.Input("%d lags need at least %d usable samples, and there are %d", lags, needed, count)
	}
	groups, err := makeGroups(slices.Repeat([]int{lags + 1}, u.Cols), lagged)
	// Fitting the past outputs uses up as many samples as it has coefficients.
	return newProblem(partialOut(cov, past), groups, count-past, scale), err
}

// partialOut returns the covariance of the other variables given the first count.
func partialOut(cov dense.Mat, count int) dense.Mat {
	n := cov.Rows - count
	cross, rest := cov.View(0, count, count, n), cov.View(count, count, n, n)
	before := rest.Diagonal()
	whiten(cov.View(0, 0, count, count), cross)
	dense.Syrk(true, -1, cross, 1, rest)
	// What is left of a fully explained variable is rounding, which scaling would blow up.
	for i, variance := range before {
		if rest.At(i, i) <= 100*ridge*variance {
			rest.View(i, 0, 1, n).Zero()
			rest.View(0, i, n, 1).Zero()
		}
	}
	return rest
}

func without(groups []int, group int) []int {
	return slices.DeleteFunc(slices.Clone(groups), func(g int) bool { return g == group })
}

// prune drops the least useful group for as long as the criterion improves.
func (p *problem) prune(ctx context.Context, groups []int) []int {
	for best := p.criterion(groups); ctx.Err() == nil; {
		kept := groups
		for _, g := range groups {
			fewer := without(groups, g)
			if criterion := p.criterion(fewer); criterion < best {
				best, kept = criterion, fewer
			}
		}
		if len(kept) == len(groups) {
			break
		}
		groups = kept
	}
	return groups
}

func (p *problem) importance(selected []int) []float64 {
	importance, base := make([]float64, len(p.groups)), p.logUnexplained(selected)
	for g := range importance {
		var gain float64
		if slices.Contains(selected, g) {
			gain = p.logUnexplained(without(selected, g)) - base
		} else {
			gain = base - p.logUnexplained(append(slices.Clone(selected), g))
		}
		importance[g] = max(0, -math.Expm1(-gain/float64(len(p.variances))))
	}
	return importance
}
