package sysid

import (
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
)

// Method names an estimator. The empty string means Auto.
type Method string

const (
	// Auto tries the others and chooses on held-back data.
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
)

func (m Method) isSubspace() bool { return m == N4SID || m == MOESP || m == CVA }
func (m Method) isRefined() bool  { return m == OE || m == PEM }
func (m Method) isRank() bool     { return m == IRM || m == AltProj || m == Nuclear || m == VarPro }

// Options steer [Identify]. The zero value chooses everything from the data.
type Options struct {
	Method Method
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
	// Robust treats spikes in the outputs as missing samples.
	Robust bool

	// Holdout is the fraction at the end of the data that is only scored, for
	// [Result.Validation], and takes no part in the fit or in any choice.
	Holdout float64
	// Validation is separate data to score instead. Holdout must then be 0.
	Validation *Data

	Progress func(sysidkit.Progress)
}

// The limits keep the time and memory of one fit within reason.
const (
	maxOrder    = 100
	maxChannels = 200
	// maxGains bounds the entries of B, C and D, whose normal equations are dense.
	maxGains = 5000
	// maxWindow bounds twice the horizon times the channels.
	maxWindow = 4000
)

// checked returns o with its defaults for data with m inputs and p outputs.
func (o Options) checked(m, p int) (Options, error) {
	if o.Method == "" {
		o.Method = Auto
	}
	if len(o.Delay) == 1 && m > 0 {
		o.Delay = slices.Repeat(o.Delay, m)
	}
	if o.Progress == nil {
		o.Progress = func(sysidkit.Progress) {}
	}
	known := []Method{Auto, N4SID, MOESP, CVA, ARX, OE, PEM, IRM, AltProj, Nuclear, VarPro}
	switch {
	case !slices.Contains(known, o.Method):
		return o, fault.UnknownMethod(o.Method, known...)
	case o.Order < 0:
		return o, fault.Option("the order is %d: it must be positive", o.Order)
	case o.Horizon < 0:
		return o, fault.Option("the horizon is %d: it must be positive", o.Horizon)
	case o.Horizon > 0 && (o.Method == ARX || o.Method.isRank()):
		return o, fault.Option("%s has no horizon", o.Method)
	case len(o.Delay) != 0 && len(o.Delay) != m:
		return o, fault.Option("%d dead times are given for %d inputs", len(o.Delay), m)
	case len(o.Delay) != 0 && slices.Min(o.Delay) < 0:
		return o, fault.Option("a dead time is %d samples: it cannot be negative", slices.Min(o.Delay))
	case !(o.Holdout >= 0 && o.Holdout < 1):
		return o, fault.Option("the fraction for validation is %v: it must be at least 0 and less than 1", o.Holdout)
	case o.Holdout > 0 && o.Validation != nil:
		return o, fault.Option("give either a fraction for validation or validation data, not both")
	case o.Order > maxOrder:
		return o, fault.TooLarge("order %d is past the limit of %d states", o.Order, maxOrder)
	case m+p > maxChannels:
		return o, fault.TooLarge("%d inputs and outputs are past the limit of %d", m+p, maxChannels)
	case m*p+max(o.Order, 1)*(m+p) > maxGains:
		return o, fault.TooLarge("B, C and D would have %d entries, past the limit of %d: fit the outputs in groups", m*p+max(o.Order, 1)*(m+p), maxGains)
	case o.Horizon > maxWindow/(2*(m+p)):
		return o, fault.TooLarge("horizon %d is past the limit of %d for %d channels", o.Horizon, maxWindow/(2*(m+p)), m+p)
	case o.Horizon > 0 && o.Horizon < leastHorizon(o.Method, o.Order, p):
		return o, fault.Option("horizon %d is too short for order %d: it must be at least %d",
			o.Horizon, max(o.Order, 1), leastHorizon(o.Method, o.Order, p))
	}
	return o, nil
}

// leastHorizon is the shortest horizon in which the outputs can show the states.
func leastHorizon(method Method, order, outputs int) int {
	least := (max(order, 1) + outputs - 1) / outputs
	if method == MOESP {
		least++
	}
	return least
}
