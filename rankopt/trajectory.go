package rankopt

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/iterate"
	"example.com/sysidkit/rankopt/internal/hankelfit"
)

// exactRankGap is the gap under which a trajectory meets its rank bound.
const exactRankGap = 1e-9

// DenoiseOptions tunes [Denoise]. The zero value is the best default.
type DenoiseOptions struct {
	// Method is [Auto], [IRM], [AltProj], [Nuclear] or [VarPro]. VarPro polishes
	// the best of a few direct estimates and is the quickest. Auto races some
	// thirty starts and finds the lowest misfit.
	Method Method
	// NoPolish leaves out the variable projection that otherwise ends every
	// method. The result is still the exact projection onto the kernel found.
	NoPolish bool
	// General hands IRM or Nuclear to [Solve], whose steps are dense semidefinite
	// programs. It serves to check the structured methods on short records.
	General bool

	// Weights has a positive weight for each channel's squared errors, ideally
	// the reciprocal of its noise variance. The default is the reciprocal of the
	// channel's own variance, with which no result depends on the units.
	Weights []float64
	// SampleWeights has a matrix of the shape of each trajectory, whose entries
	// multiply the channels' weights. A weight of 0 makes a value missing.
	SampleWeights []mat.Matrix
	// Exact lists the channels, from 0, whose observed values must not change.
	// There may be as many as there are inputs.
	Exact []int
	// NoOffset makes the system linear rather than affine: Offset is zero.
	NoOffset bool

	// Starts are kernels, shaped as [DenoiseResult.Kernel], that Auto and VarPro
	// try beside their own.
	Starts []mat.Matrix
	// MaxIterations bounds each run of each method; 0 leaves the methods' own limits.
	MaxIterations int
	// Tolerance is the relative decrease of the misfit still to be had at which
	// variable projection stops. The default is 1e-10.
	Tolerance float64
	// Seed chooses the random starts of Auto.
	Seed     uint64
	Progress func(sysidkit.Progress)
}

// DenoiseResult is a trajectory of a linear system, and that system.
type DenoiseResult struct {
	// Trajectories are shaped as the data and have no missing values.
	Trajectories []*mat.Dense
	// Kernel = [R₀ R₁ … R_lag] has a row for each output, and with Offset states
	// the system in the data's own units:
	//
	//	R₀·w(t) + R₁·w(t+1) + … + R_lag·w(t+lag) = Offset.
	//
	// Its rows are orthonormal once each column is multiplied by the standard
	// deviation of its channel.
	Kernel *mat.Dense
	Offset []float64
	// Misfit is the weighted sum of the squared changes to observed values.
	Misfit float64
	// RankGap is σ(r+1)/σ(1) of the Hankel matrix of Trajectories, for the rank
	// bound r, with channels scaled to unit variance and, unless NoOffset is set,
	// the mean column removed. RankMet says that it is under 1e-9.
	RankGap float64
	RankMet bool

	// Method is the method that ran, and Start names the estimate that the result
	// grew from, such as "irm" or "subspace".
	Method Method
	Start  string
	// Status is that of variable projection, or with NoPolish that of the method.
	Status     sysidkit.Status
	Iterations int
	// History has the steps from Start to the result. Objective is the misfit and
	// Gap the rank gap, which is 0 during variable projection.
	History  []Step
	Warnings sysidkit.Warnings
}

// Denoise finds the trajectories w nearest to the data d among those of one
// linear time-invariant system with the given number of inputs and lag:
//
//	minimise Σ weight·(w − d)²  subject to  rank H(w) ≤ q·(lag+1) − p,
//
// where H is the mosaic Hankel matrix of depth lag+1, q the number of channels and
// p that of outputs. The system has order p·lag. Unless NoOffset is set, the
// bound is on H less its mean column, which allows for an operating point.
//
// Each trajectory is an experiment with a row a sample. Its columns are the
// inputs, of which there may be none, and then the outputs. NaN marks a missing
// value, which is filled in; where the observed values say little about it, a
// weak prior keeps it near its neighbours, at a slight cost in misfit.
//
// A step of any method takes time linear in the length of the data. The problem
// is not convex, and the minimum is a local one.
//
// Errors match [sysidkit.ErrOption], [sysidkit.ErrInput] or [sysidkit.ErrTooLarge].
func Denoise(ctx context.Context, trajectories []mat.Matrix, inputs, lag int, opts DenoiseOptions) (*DenoiseResult, error) {
	if err := opts.check(inputs, lag); err != nil {
		return nil, err
	}
	record, err := newScaledRecord(trajectories, inputs, lag, opts)
	if err != nil {
		return nil, err
	}
	starts, err := record.starts(opts.Starts)
	if err != nil {
		return nil, err
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	fit, err := record.fit(ctx, starts, opts)
	if err != nil {
		return nil, err
	}
	final := record.Tethered(fit)
	if final != &record.Problem && !opts.NoPolish {
		settled := final.Polish(ctx, hankelfit.Given(fit.Kernel), iterate.Loop{MaxIterations: opts.MaxIterations, Tolerance: opts.Tolerance})
		fit.Kernel, fit.Status = settled.Kernel, settled.Status
	}
	result, err := record.result(final, fit, opts.Method)
	if canceled := ctx.Err(); canceled != nil {
		if result != nil {
			result.Status = sysidkit.Canceled
		}
		return result, canceled
	}
	return result, err
}

func (opts *DenoiseOptions) check(inputs, lag int) (err error) {
	opts.Method, err = iterate.Method(opts.Method, Auto, IRM, AltProj, Nuclear, VarPro)
	if err := cmp.Or(err, iterate.CheckLimits(opts.Tolerance, opts.MaxIterations)); err != nil {
		return err
	}
	switch {
	case inputs < 0:
		return fault.Option("the number of inputs cannot be negative, but is %d", inputs)
	case lag < 0:
		return fault.Option("the lag cannot be negative, but is %d", lag)
	case lag == 0 && inputs == 0:
		return fault.Option("without inputs the lag must be at least 1")
	case opts.NoPolish && opts.Method == VarPro:
		return fault.Option("varpro is the polish itself and cannot run without it")
	case opts.General && opts.Method != IRM && opts.Method != Nuclear:
		return fault.Option("the general solver runs irm and nuclear, not %s", opts.Method)
	case len(opts.Starts) > 0 && opts.Method != Auto && opts.Method != VarPro:
		return fault.Option("starting kernels are for auto and varpro, not %s", opts.Method)
	}
	for c, weight := range opts.Weights {
		if !(weight > 0 && weight <= math.MaxFloat64) {
			return fault.Option("the weight of channel %d must be positive and finite, not %v", c+1, weight)
		}
	}
	return nil
}

// fit runs the method and the polish.
func (r *scaledRecord) fit(ctx context.Context, starts []hankelfit.Fit, opts DenoiseOptions) (hankelfit.Fit, error) {
	limits := iterate.Loop{MaxIterations: opts.MaxIterations, Progress: opts.Progress}
	polish := limits
	polish.Tolerance = opts.Tolerance
	var fit hankelfit.Fit
	switch {
	case opts.General:
		var err error
		if fit, err = r.generalFit(ctx, opts); err != nil {
			return fit, err
		}
	case opts.Method == IRM:
		fit = r.IRM(ctx, limits)
	case opts.Method == AltProj:
		fit = r.AltProj(ctx, limits)
	case opts.Method == Nuclear:
		fit = r.Nuclear(ctx, limits)
	case opts.Method == VarPro:
		return r.Direct(ctx, starts, polish), nil
	default:
		return r.Search(ctx, starts, !opts.NoPolish, opts.Seed, polish), nil
	}
	if opts.NoPolish {
		return fit, nil
	}
	return r.Polish(ctx, fit, polish), nil
}

// result projects the data onto the kernel and returns to the data's units.
func (r *scaledRecord) result(final *hankelfit.Problem, fit hankelfit.Fit, method Method) (*DenoiseResult, error) {
	w, offset, ok := final.Project(fit.Kernel)
	if !ok {
		return nil, fault.Input("no system of lag %d was found that the channels free to change can obey: "+
			"try a lower lag or fewer exact channels", r.Lag)
	}
	result := &DenoiseResult{Misfit: r.weight * r.Misfit(w), RankGap: r.Gap(w), Method: method, Start: fit.Origin,
		Status: fit.Status, Iterations: len(fit.History)}
	result.RankMet = result.RankGap < exactRankGap
	result.Trajectories = r.unscaledTrajectories(w)
	result.Kernel, result.Offset = r.unscaledKernel(fit.Kernel, offset)
	for _, step := range fit.History {
		result.History = append(result.History, Step{Gap: step.Gap, Weight: r.weight * step.Weight, Objective: r.weight * step.Cost})
	}
	warnings := slices.Clone(r.warnings)
	if !result.RankMet {
		warnings.Add("rank_not_met", "the rank bound is met only to %.1e: "+
			"the system found is too ill-conditioned to project onto; try a lower lag", result.RankGap)
	}
	if !r.BindsOutputs(fit.Kernel) {
		warnings.Add("denoise_poor_excitation", "the inputs vary so little that they meet the rank bound by themselves, "+
			"and the result says nothing about the system")
	}
	switch fit.Status {
	case sysidkit.IterationLimit:
		warnings.Add(iterate.CodeIterationLimit, "the iterations ran out, so a nearer trajectory may exist")
	case sysidkit.Stalled:
		warnings.Add(iterate.CodeStalled, "progress stalled short of the tolerance, "+
			"as it can when the lag is higher or the sampling faster than the system needs")
	}
	result.Warnings = warnings
	return result, nil
}
