package sysid

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/internal/process"
)

// Method names an estimator. The empty string means Auto.
type Method string

const (
	// Auto returns a small model that explains the data, and otherwise the Average.
	Auto Method = "auto"
	// N4SID is the subspace method that decomposes the oblique projection.
	N4SID Method = "n4sid"
	// MOESP is the subspace method that takes the poles from the observability
	// matrix and then fits the gains to the simulation error.
	MOESP Method = "moesp"
	// CVA is the subspace method of canonical variates.
	CVA Method = "cva"
	// ARX is least squares on a difference equation.
	ARX Method = "arx"
	// OE minimises the output error, which is that of the simulation.
	OE Method = "oe"
	// PEM minimises the prediction error with a noise model. It also suits
	// closed-loop data and unstable plants.
	PEM Method = "pem"
	// IRM finds the nearest trajectory of low rank by iterative rank
	// minimisation. Like the three below, it allows for noise on the inputs.
	IRM Method = "irm"
	// AltProj finds that trajectory by alternating projection.
	AltProj Method = "altproj"
	// Nuclear finds it from the nuclear-norm relaxation.
	Nuclear Method = "nuclear"
	// VarPro finds it by variable projection.
	VarPro Method = "varpro"
	// Kernel is an impulse response under a prior of smoothness and decay that is
	// tuned by the marginal likelihood. It suits short and noisy logs.
	Kernel Method = "kernel"
	// Process fits gains, lags and dead times, of the [Form] that is asked for.
	Process Method = "process"
	// Average combines the candidates that simulate held-back data best, and
	// reduces their mean to few states.
	Average Method = "average"

	// Instrumental takes the references of a closed loop as instruments. It is what Auto does with data that has any.
	Instrumental Method = "iv"

	// InputCurves is a linear plant behind a curve at some inputs. Like the three
	// below, it is an outcome of [Options.Nonlinear] and cannot be asked for.
	InputCurves Method = "input_curves"
	// OutputCurves is a linear plant before a curve at some outputs.
	OutputCurves Method = "output_curves"
	// Curves has both.
	Curves Method = "curves"
	// Terms is a state-space model with [lti.Terms].
	Terms Method = "terms"
)

// Form is the kind of process model for each pair of input and output.
type Form string

const (
	// AnyForm lets the data choose for each pair, a zero and no effect included.
	AnyForm Form = "process"
	// FOPDT is one lag and a dead time.
	FOPDT Form = "fopdt"
	// SOPDT is two lags or an underdamped pair, and a dead time.
	SOPDT Form = "sopdt"
	// Integrating is an integrator and a dead time, with a lag if the data shows one.
	Integrating Form = "integrating"
)

var formKinds = map[Form][]process.Kind{
	"": nil, AnyForm: nil, FOPDT: {process.Lag}, SOPDT: {process.Second},
	Integrating: {process.Integrator, process.IntegratorWithLag},
}

// Options steer [Identify]. The zero value chooses everything from the data.
type Options struct {
	Method Method
	// Form, unless empty, asks for the method Process.
	Form Form
	// Order is the exact number of states, or 0 to choose it.
	Order int
	// Horizon is the number of past and of future samples that the subspace
	// methods look at, or 0 to choose it.
	Horizon int
	// Delay is the dead time in samples, one for each input or one for all, or
	// nil to estimate it.
	Delay []int
	// NoOffset fixes the operating point at zero instead of estimating it.
	NoOffset bool
	// Nonlinear lets curves at the inputs and outputs, and nonlinear terms, compete with the linear model.
	// Beside Method, Form, Order or NoOffset only curves at the inputs do, ahead of the plant that those ask for.
	Nonlinear bool
	// Robust treats spikes in the outputs as missing samples.
	Robust bool
	// AsRecorded takes every output sample as measured. Otherwise those that a recorder
	// filled in, by straight lines or by holding a value, are found and treated as missing.
	AsRecorded bool
	// Before says that the plant was at rest at these inputs, one for each or one
	// for all, until each experiment began. A log that starts at its step needs it.
	Before []float64
	// Actuators, one for each input or one for all, are applied to the inputs
	// first. The model keeps them, and so is nonlinear.
	Actuators []Actuator

	// Holdout is the fraction at the end of the data that is only scored, for
	// [Result.Validation], and takes no part in the fit or in any choice.
	Holdout float64
	// Validation is separate data to score instead. Holdout must then be 0.
	Validation *Data

	Progress func(sysidkit.Progress)

	// curves are those of the inputs that a nonlinear fit has found, for the linear one behind them.
	curves []lti.Curve
}

// The limits keep the time and memory of one fit within reason.
const (
	maxOrder    = 100
	maxChannels = 200
	// maxNonlinearChannels leaves a nonlinear model of so many inputs and outputs a state or two.
	maxNonlinearChannels = 40
	// maxGains bounds the entries of B, C and D, whose normal equations are dense.
	maxGains = 5000
	// maxWindow bounds twice the horizon times the channels.
	maxWindow = 4000
)

// checked returns o with its defaults for data with m inputs and p outputs.
func (o Options) checked(m, p int) (Options, error) {
	o.Method = cmp.Or(o.Method, Auto)
	if o.Method == Auto && o.Form != "" {
		o.Method = Process
	}
	o.Delay, o.Before, o.Actuators = forEach(o.Delay, m), forEach(o.Before, m), forEach(o.Actuators, m)
	if err := o.checkInputs(m); err != nil {
		return o, err
	}
	_, knownForm := formKinds[o.Form]
	method, known := methods[o.Method]
	leastHorizon := method.estimator.LeastHorizon(o.Order, p)
	if o.Progress == nil {
		o.Progress = func(sysidkit.Progress) {}
	}
	switch {
	case !known:
		return o, fault.UnknownMethod(o.Method, slices.Sorted(maps.Keys(methods))...)
	case !knownForm:
		return o, fault.Option("unknown form %q: choose one of process, fopdt, sopdt, integrating", o.Form)
	case o.Form != "" && o.Method != Process:
		return o, fault.Option("the form %s cannot be fitted by %s: give only one of them", o.Form, o.Method)
	case o.Method == Process && o.Order != 0:
		return o, fault.Option("a process model has a form, not an order")
	case o.Order < 0:
		return o, fault.Option("the order is %d: it must be positive", o.Order)
	case o.Horizon < 0:
		return o, fault.Option("the horizon is %d: it must be positive", o.Horizon)
	case o.Horizon > 0 && method.noHorizon:
		return o, fault.Option("%s has no horizon", o.Method)
	case o.Order > maxOrder:
		return o, fault.TooLarge("order %d is past the limit of %d states", o.Order, maxOrder)
	case m+p > maxChannels:
		return o, fault.TooLarge("%d inputs and outputs are past the limit of %d", m+p, maxChannels)
	case o.Nonlinear && m == 0:
		return o, fault.Input("a nonlinear model needs an input")
	case o.Nonlinear && m+p > maxNonlinearChannels:
		return o, fault.TooLarge("%d inputs and outputs are past the limit of %d for a nonlinear model: fit the outputs in groups", m+p, maxNonlinearChannels)
	case m*p+max(o.Order, 1)*(m+p) > maxGains:
		return o, fault.TooLarge("B, C and D would have %d entries, past the limit of %d: fit the outputs in groups", m*p+max(o.Order, 1)*(m+p), maxGains)
	case o.Horizon > maxWindow/(2*(m+p)):
		return o, fault.TooLarge("horizon %d is past the limit of %d for %d channels", o.Horizon, maxWindow/(2*(m+p)), m+p)
	case o.Horizon > 0 && o.Horizon < leastHorizon:
		return o, fault.Option("horizon %d is too short for order %d: it must be at least %d",
			o.Horizon, max(o.Order, 1), leastHorizon)
	case m == 0 && method.withoutInputs == nil:
		return o, fault.Input("%s needs inputs: use pem for output-only data", o.Method)
	}
	return o, nil
}

// forEach repeats a single value for each of m inputs.
func forEach[T any](values []T, m int) []T {
	switch {
	case len(values) == 0:
		return nil
	case len(values) == 1 && m > 0:
		return slices.Repeat(values, m)
	}
	return values
}

// checkInputs checks the options that have an entry for each of m inputs.
func (o Options) checkInputs(m int) error {
	for _, list := range []struct {
		what  string
		count int
	}{{"dead times", len(o.Delay)}, {"values from before the log", len(o.Before)}, {"actuators", len(o.Actuators)}} {
		if list.count != 0 && list.count != m {
			return fault.Option("%d %s are given, but the number of inputs is %d", list.count, list.what, m)
		}
	}
	if o.Delay != nil && slices.Min(o.Delay) < 0 {
		return fault.Option("a dead time is %d samples: it cannot be negative", slices.Min(o.Delay))
	}
	if slices.ContainsFunc(o.Before, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }) {
		return fault.Option("the inputs before the log are %v: they must be finite", o.Before)
	}
	for _, actuator := range o.Actuators {
		if err := actuator.Validate(); err != nil {
			return fault.Option("%v", err)
		}
	}
	return nil
}
