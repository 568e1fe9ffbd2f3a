// Package greybox fits the physical parameters of a model, linear or not, whose equations are known.
//
// Write the equations as a [Structure], in Go or in a file for [ReadFile], and pass it to [Fit].
package greybox

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/iterate"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/noise"
)

// The limits of [Fit].
const (
	// maxStates also bounds the inputs and the outputs.
	maxStates = 40
	// maxParameters bounds the free ones.
	maxParameters = 60
	// maxValues bounds the samples, times the outputs, times the states and free parameters together.
	maxValues = 100_000_000
	// Nonlinear equations have at most maxNonlinearStates. maxWork bounds the samples, times their states
	// and outputs together, times their states, inputs and free parameters together.
	maxNonlinearStates, maxWork = 20, 50_000_000
)

// Parameter is a named number of a [Structure].
type Parameter struct {
	Name string
	// Start is a guess, or the value itself if the parameter is Fixed.
	Start float64
	// Min and Max bound the value, unless both are 0. Either may be infinite.
	Min, Max float64
	Fixed    bool
	// Table names the table of which this is a value, if any. Its error is then judged beside the table's greatest value.
	Table string
}

func (p Parameter) bounds() (lower, upper float64) {
	if p.Min == 0 && p.Max == 0 {
		return math.Inf(-1), math.Inf(1)
	}
	return p.Min, p.Max
}

func (p Parameter) check() error {
	switch lower, upper := p.bounds(); {
	case !dense.Finite(p.Start):
		return fmt.Errorf("%s must be a finite number", p.Name)
	case p.Fixed:
	case !(lower < upper):
		return fmt.Errorf("the min of %s, %g, must be below its max, %g", p.Name, lower, upper)
	case p.Start < lower || p.Start > upper:
		return fmt.Errorf("%s starts at %g, outside its bounds %g and %g", p.Name, p.Start, lower, upper)
	}
	return nil
}

// State is one of nonlinear equations.
type State struct {
	Name string
	// Start is a guess of its value as each experiment begins, or that value itself if it is Known.
	// A state that is an output needs no guess, and others seldom do.
	Start float64
	Known bool
}

// Structure is a family of continuous-time models, given by Model if they are linear and else by Derivatives.
type Structure struct {
	// Inputs and Outputs name the columns of a log that a file asks for. [Fit] takes the data's channels in their order.
	Inputs, Outputs []string
	Parameters      []Parameter
	// Model returns A, B, C, D and Delay for the values of all Parameters, in
	// their order, or nil where there is no such model. Calls never overlap.
	Model func(values []float64) *lti.Model

	// States are those of Derivatives.
	States []State
	// Derivatives sets dx/dt and the outputs y for the values of all Parameters, the state x and the inputs u, all of which
	// are absolute. It is called as [lti.Equations.Func] is, and the model that results cannot be written to a file.
	Derivatives func(values, x, u, dx, y []float64, sign func(float64) float64)
	// Delay, which may be nil, returns the dead time of each input of Derivatives in seconds. Calls may overlap.
	Delay func(values []float64) []float64

	// written stands in for Derivatives in a structure from a file.
	written *written
}

func (s *Structure) stateNames() []string {
	return list.Map(s.States, func(state State) string { return state.Name })
}

func (s *Structure) starts() []float64 {
	return list.Map(s.Parameters, func(p Parameter) float64 { return p.Start })
}

// Options steer [Fit]. The zero value is the best default.
type Options struct {
	// NoOffset says that the signals are exactly those of the equations. Otherwise
	// each experiment's inputs and outputs may be off by a constant, or in nonlinear equations its outputs if the data shows that.
	NoOffset bool
	// NoComparison leaves out [sysid.Identify], which takes most of the time, and so its verdict on the log.
	NoComparison bool
	// These are as in [sysid.Options]. Actuators and Robust do not go with NoComparison.
	Holdout    float64
	Validation *sysid.Data
	Actuators  []sysid.Actuator
	Robust     bool
	AsRecorded bool
	Progress   func(sysidkit.Progress)
}

// Estimate is a fitted parameter.
type Estimate struct {
	Name string
	// StandardError is 0 for a fixed parameter, and infinite for one that the data cannot determine.
	Value, StandardError float64
	Fixed                bool
}

// Scores says how well a model does on the data that it was fitted to, and on
// the validation data if there is any.
type Scores struct {
	Training   sysid.Score
	Validation *sysid.Score
}

// Result is the fitted parameters, their model and how well it does.
type Result struct {
	// Parameters are in the order of the structure's, and so are the rows of
	// Correlation, which is NaN where a standard error is 0 or infinite.
	Parameters  []Estimate
	Correlation *mat.SymDense
	// Model is in continuous time, with the structure's states.
	Model *lti.Model
	Scores
	// ByPrediction says that a simulation of these nonlinear equations drifts off, so that the prediction fit is the figure to read.
	ByPrediction                 bool
	TrainingData, ValidationData sysid.Data
	// Default is the model that [sysid.Identify] finds without any structure, or nil.
	Default       *lti.Model
	DefaultScores Scores

	Status   sysidkit.Status
	Warnings sysidkit.Warnings
}

// Fit minimises the prediction error of the structure over its free parameters,
// with the disturbance model of [sysid.Identify]. The inputs are held between
// samples, and each experiment has an initial state of its own. The search also
// starts from points up to a factor of five from the given one.
//
// The log goes through [sysid.Identify] first. The structure is fitted to the samples
// that it kept, and shares its warnings about them.
//
// Errors match [sysidkit.ErrOption], [sysidkit.ErrInput] or [sysidkit.ErrTooLarge].
// Parameters that cannot be told apart and a structure that does not suit the
// data are no errors, but are among the model's Doubts.
func Fit(ctx context.Context, data sysid.Data, structure *Structure, opts Options) (*Result, error) {
	log, err := dataset.Check(data)
	if err != nil {
		return nil, err
	}
	var filled sysidkit.Warnings
	// Otherwise the default finds them.
	if opts.NoComparison && !opts.AsRecorded {
		log, filled = log.Measured()
	}
	training, validation, err := dataset.Split(log, opts.Holdout, opts.Validation)
	if err != nil {
		return nil, err
	}
	// A structure that does not suit the log is refused before the long search for the default.
	if _, err := newProblem(ctx, training, structure, opts); err != nil {
		return nil, err
	}
	result := &Result{TrainingData: dataset.As[sysid.Data](training), ValidationData: dataset.As[sysid.Data](validation)}
	notes, err := result.fitDefault(ctx, data, opts, structure.Model != nil)
	if err != nil {
		return nil, err
	}
	kept, err := dataset.Check(result.TrainingData)
	if err != nil {
		return nil, err
	}
	p, err := newProblem(ctx, kept.Through(opts.ahead()), structure, opts)
	if err != nil {
		return nil, err
	}
	best := p.form.search(ctx)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if best == nil {
		return nil, fault.Input("the structure's response overflows at and around the starting values: check its signs, and give better starts")
	}
	result.Status = best.status
	err = p.conclude(best, result)
	if err := cmp.Or(ctx.Err(), err); err != nil {
		return nil, err
	}
	result.keepActuators(opts.Actuators, kept)
	if err := result.score(); err != nil {
		return nil, err
	}
	if equations, ok := p.form.(*nonlinear); ok {
		notes = equations.review(best, result, notes)
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	result.Warnings = slices.Concat(result.Warnings, notes, filled)
	result.Model.Doubts = result.Warnings.Doubts()
	return result, nil
}

// form is what differs between matrices and nonlinear equations.
type form interface {
	// search returns the best point, or nil if there is none with a finite error.
	search(ctx context.Context) *point
	// signals returns nil where there is no model, or else a function of a piece. That returns, a row each with the outputs one after the other,
	// the responses to each initial state and to whatever else the piece has of its own, and last the errors.
	signals(values []float64) func(piece) dense.Mat
	// paths returns that of each piece.
	paths(at *point) []path
	// finish sets the result's model, and adds what the form has to say.
	finish(at *point, info information, result *Result)
}

// problem is a structure with the data that it is fitted to.
type problem struct {
	dataset.Log
	// sizes has the standard deviation of each output, and centres its mean, or 0 if there are no offsets.
	sizes, centres []float64
	// spacing is the number of samples for each that is measured, in the output that has the most.
	spacing   int
	structure *Structure
	opts      Options
	form      form
	// baseline is the least that a disturbance has.
	baseline noise.Baseline
	// free has the index of each parameter that is fitted.
	free                    []int
	states, inputs, outputs int
}

func newProblem(ctx context.Context, log dataset.Log, s *Structure, opts Options) (*problem, error) {
	if s == nil || (s.Model == nil) == (s.Derivatives == nil && s.written == nil) {
		return nil, fault.Option("the structure must have either a model or derivatives")
	}
	p := &problem{Log: log, structure: s, opts: opts}
	for k, parameter := range s.Parameters {
		if err := parameter.check(); err != nil {
			return nil, fault.Option("%w", err)
		}
		if !parameter.Fixed {
			p.free = append(p.free, k)
		}
	}
	p.states, p.inputs, p.outputs = len(s.States), len(log.Inputs), len(log.Outputs)
	continuous := true
	switch {
	case s.Model != nil:
		model := s.Model(s.starts())
		if err := model.Validate(); err != nil {
			return nil, fault.Option("the structure is no model at its starting values: %w", err)
		}
		p.states, p.inputs, p.outputs = model.Dims()
		continuous = model.Dt == 0
	case s.Outputs != nil:
		p.inputs, p.outputs = len(s.Inputs), len(s.Outputs)
	}
	switch {
	case len(p.free) == 0 || !continuous || p.states == 0:
		return nil, fault.Option("the structure must be in continuous time, and have states and a free parameter")
	case log.Dt == 0:
		return nil, fault.WithCode("structure_no_time", fault.Input("physical parameters need the sample time, and the log has none"))
	case len(p.Inputs) != p.inputs || len(p.Outputs) != p.outputs:
		return nil, fault.Input("the structure has %d inputs and %d outputs, but the data has %d and %d", p.inputs, p.outputs, len(p.Inputs), len(p.Outputs))
	case max(p.states, p.inputs, p.outputs) > maxStates || len(p.free) > maxParameters || p.Samples()*p.outputs*(p.states+len(p.free)) > maxValues:
		return nil, fault.TooLarge("%d states and %d free parameters on %d samples are too many: the limits are %d and %d, and %d for their sum "+
			"times the samples of all outputs", p.states, len(p.free), p.Samples(), maxStates, maxParameters, maxValues)
	}
	err := p.scale()
	if err != nil {
		return nil, err
	}
	if s.Model == nil {
		p.form, err = newNonlinear(ctx, p)
		return p, err
	}
	p.form = linear{p}
	if !opts.NoOffset {
		p.baseline = noise.Levels
	}
	return p, nil
}

// eachFree calls visit with the place of each free parameter among those and among all, on several cores unless the structure forbids it.
func (p *problem) eachFree(visit func(i, k int)) {
	if p.structure.Model == nil {
		parallel.For(len(p.free), func(i int) { visit(i, p.free[i]) })
		return
	}
	for i, k := range p.free {
		visit(i, k)
	}
}

// scale sets the outputs' sizes and centres, or says why the log cannot support the structure.
func (p *problem) scale() error {
	scaling, err := p.Scaling(dataset.Needs{SteadyInputs: true})
	if err != nil {
		return err
	}
	p.sizes, p.centres = scaling.Size[p.inputs:], scaling.Centre[p.inputs:]
	if p.opts.NoOffset {
		clear(p.centres)
	}
	measured, most := 0, 0
	for _, c := range dataset.Summarise(p.Y...) {
		measured, most = measured+c.Count, max(most, c.Count)
	}
	p.spacing = p.Samples() / most
	if unknowns := len(p.free) + len(p.Y)*(p.states+p.outputs); measured < 3*unknowns {
		return fault.Input("%d measured samples are too few for %d unknowns, initial states included", measured, unknowns)
	}
	return nil
}

func (p *problem) progress(stage string, done, total int) {
	iterate.Loop{Stage: stage, Progress: p.opts.Progress}.Report(done, total, 0)
}
