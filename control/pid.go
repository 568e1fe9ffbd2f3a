package control

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

const (
	defaultSensitivity = 1.6
	// maxLoops bounds a tuning to some minutes.
	maxLoops = 12
)

// PIDOptions chooses the loops and how hard they are driven.
type PIDOptions struct {
	// Input and Output, counted from 0, choose a single pair, unless Channels has Inputs or Outputs. Other inputs stay at U0.
	Input, Output int
	// Channels chooses as many inputs as outputs, for a loop each, and any inputs to feed forward.
	Channels
	// KeepPairs pairs Inputs and Outputs in their order. By default the design chooses the pairs.
	KeepPairs bool
	// Decouple adds compensators that keep each loop from upsetting the others.
	Decouple bool
	// Follow adds feedforward of the setpoint to a single loop, fitted to the first model.
	Follow bool
	// Others are further linear models on which the tuning has to hold, such as those of other
	// operating points. Their channels are found by name, or else have the same numbers.
	Others []*lti.Model

	// NoDerivative asks for PI controllers, and Series for tunings that the [SeriesForm] can express.
	NoDerivative, Series bool
	// Sensitivity is the largest allowed peak Ms of |1/(1 + L)|, from about 1.2
	// (cautious) to 2 (aggressive). The default is 1.6, which ensures a gain
	// margin of 2.7 and a phase margin of 36°.
	Sensitivity float64
	// Bandwidth is the highest allowed crossover frequency, in radians a second.
	// The default only holds back plants that would allow any gain.
	Bandwidth float64
	// Crossover is the frequency, in radians a second, at which the gain of a single loop on the
	// first model is to fall below 1. The design adds notches and a low-pass if it takes them.
	Crossover float64
	// Range holds the lowest and the highest level of the input at which the design
	// has to hold on a nonlinear model. The default is what its log covered.
	Range [2]float64
	// Lambda asks for the PI of the lambda rules in place of the optimised tuning. It is
	// the closed loop's time constant in seconds, one for all outputs or one for each.
	Lambda []float64
	// Averaging asks for averaging control of a level: the longest lambda with which
	// a step of Load at the input moves the output by no more than this.
	Averaging, Load float64
	// Dt is the sample time for a continuous model. By default its controller is continuous, unless it has compensators.
	Dt float64
}

// PIDResult is the law, with r and y as deviations from Y0,
//
//	u = U0 + Kp (SetpointWeight·r − y) + Ki/s (r − y) − Kd s/(1 + Tf s) y
//
// for each loop, to which its compensators add. Times are in seconds. For a discrete model s is the backward
// difference (1 − z⁻¹)/Dt. If the output falls as the input rises, the gains are negative. For a
// nonlinear model they are those of small changes at the Rest of its Range.
type PIDResult struct {
	// These are the gains of the first loop.
	Kp, Ki, Kd, Tf float64
	// SetpointWeight is the largest, up to 1, that overshoots a step by at most
	// 5%, or failing that the one that overshoots least. The lambda rules take 1.
	SetpointWeight float64
	// Crossover is where a single loop's gain on the first model first falls below 1, in radians a second.
	Crossover float64
	// Loops has one for each output.
	Loops []PIDLoop
	// RGA is the relative gain array at rest, or for a fit that integrates at its loops' speed, with a row for each output and a column for each input.
	RGA                     *mat.Dense
	Decouplers, Feedforward []Compensator
	// Strategy is empty for a linear model. Reason says why it was chosen, or what the lambda rules took the plant for.
	Strategy Strategy
	Reason   string
	// Models has the loop on the model, and then on each of the Others.
	Models []*Loop
	// Loop is the least safe of them. It has the chosen channels alone, and a Controller that rests at the first model's operating point.
	Loop
}

// PIDLoop is one of a design's loops.
type PIDLoop struct {
	// Input and Output are the model's.
	Input, Output int
	PIDGains
	// Filters follow the law in series. Only a single loop has any.
	Filters []Filter
	// PeakInManual is the sensitivity peak of the other loops while this one's input is held. It is
	// infinite if the plant is then unstable, and 1 if there are no others.
	PeakInManual float64
}

// PID tunes a controller for the best rejection of a load: it minimises the
// peak of |G/(s(1 + L))| on the plant's frequency response, dead time included,
// subject to |1/(1 + L)| ≤ Ms and |L/(1 + L)| ≤ (1 + 2Ms)/3, with a further
// price on ringing. If the plant does not
// allow that Ms, as an unstable one may not, a warning gives the one reached.
//
// With a Crossover, that comes before the load, and the design adds the fewest [Filter] sections that pay. Its peak stays
// within 1.25 Ms if the modes move by 5%, and over the model's uncertainty. If the crossover is out of
// reach, the result has the nearest that was found, and the warning "crossover_missed" says what stopped it.
//
// Several loops are paired and tuned together: Ms then bounds the Sensitivity of [Robustness]
// with all closed, and 1.25 Ms that with any one in manual. A warning names a loop that cannot be.
//
// Where the model has an uncertainty or rivals, the tuning is backed off to hold on
// those too, as long as the load's error at most doubles.
//
// On a nonlinear model the limits hold over the range, by the simplest [Strategy] that at
// most doubles a load's error. Stretches without gain are not tuned for, and the limits of the
// actuator become the controller's. If the gain changes sign, it keeps to the operating point's side.
// That takes a single loop with the optimised tuning, and all else gets [lti.ErrNonlinear].
//
// The error is [ErrNotStabilized] if no tuning that was tried is stable.
func PID(ctx context.Context, model *lti.Model, opts PIDOptions) (*PIDResult, error) {
	opts, err := opts.checked()
	if err != nil {
		return nil, err
	}
	linear, err := linearPart(model)
	if err != nil {
		return nil, err
	}
	s, err := opts.of(linear)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(opts.suit(s), checkRange(model, opts.Range, len(s.inputs))); err != nil {
		return nil, err
	}
	var result *PIDResult
	if model.Nonlinear == nil {
		result, err = linearPID(ctx, s, opts)
	} else {
		result, err = nonlinearPID(ctx, model, s, opts)
	}
	if err != nil {
		return nil, err
	}
	if len(s.inputs) == 1 && result.Steps != nil {
		result.noteAtRest(s.at(model))
	}
	return result, nil
}

// checked returns the options with the defaults that do not depend on the model.
func (o PIDOptions) checked() (_ PIDOptions, err error) {
	if len(o.Inputs)+len(o.Outputs) == 0 {
		o.Inputs, o.Outputs = []int{o.Input}, []int{o.Output}
	}
	o.Sensitivity, err = allowedPeak(o.Sensitivity)
	switch {
	case err != nil:
	case !(min(o.Bandwidth, o.Crossover) >= 0) || !dense.Finite(o.Bandwidth+o.Crossover):
		err = fault.Option("the bandwidth and the crossover must be positive and finite")
	case slices.ContainsFunc(o.Lambda, func(lambda float64) bool { return !(lambda > 0) }), !(min(o.Averaging, o.Dt) >= 0),
		!dense.Finite(floats.Sum(o.Lambda) + o.Averaging + o.Load + o.Dt):
		err = fault.Option("lambda, the sample time and a level's deviation must be positive and finite")
	case (o.Averaging == 0) != (o.Load == 0):
		err = fault.Option("averaging control needs both the deviation that is allowed and the largest step in the load")
	case list.Count([]float64{o.Crossover, o.Bandwidth, floats.Sum(o.Lambda), o.Averaging}, func(speed float64) bool { return speed > 0 }) > 1:
		err = fault.Option("a crossover, a bandwidth, lambda and averaging control each set the loop's speed: give one of them")
	}
	return o, err
}

func (o PIDOptions) byRule() bool { return len(o.Lambda) > 0 || o.Averaging > 0 }

// suit checks the options against the channels.
func (o PIDOptions) suit(s subject) error {
	part, err := channelsOf(s.model, s.inputs, s.outputs)
	switch inputs, outputs := len(s.inputs), len(s.outputs); {
	case err != nil:
		return err
	case inputs != outputs:
		return fault.WithCode("loops_unpaired", fault.Option("a PID loop holds one output with one input, so %s cannot be paired with %s",
			strings.Join(part.Inputs, ", "), strings.Join(part.Outputs, ", ")))
	case inputs > maxLoops:
		return fault.TooLarge("%d loops are past the limit of %d", inputs, maxLoops)
	case inputs == 1 && o.Decouple:
		return fault.Option("decouplers need several loops")
	case inputs > 1 && o.Crossover > 0:
		return fault.WithCode("crossover_of_several", fault.Option("a crossover is for a single loop, and these channels make %d", inputs))
	case inputs > 1 && o.Averaging > 0:
		return fault.Option("averaging control is for a single loop")
	case s.measured != nil && o.Averaging > 0:
		return fault.Option("feedforward would pass every change of flow straight on, which averaging control is there to prevent: "+
			"drive %s, and measure nothing", part.Inputs[0])
	}
	return nil
}

// nonlinearPID designs over the range of a model whose linear part is the subject.
func nonlinearPID(ctx context.Context, model *lti.Model, s subject, opts PIDOptions) (*PIDResult, error) {
	if len(s.inputs) > 1 || len(s.measured)+len(opts.Others) > 0 || opts.byRule() || opts.Follow || opts.Dt+opts.Crossover > 0 {
		return nil, fmt.Errorf("a design over a range is one loop on one model, with the default tuning and no crossover or feedforward: %w", lti.ErrNonlinear)
	}
	opts.Input, opts.Output = s.inputs[0], s.outputs[0]
	_, notes, err := s.part()
	if err != nil {
		return nil, err
	}
	result, err := pidOverRange(ctx, model, opts, notes)
	if err != nil {
		return nil, err
	}
	gains := PIDGains{Kp: result.Kp, Ki: result.Ki, Kd: result.Kd, Tf: result.Tf, SetpointWeight: result.SetpointWeight}
	result.Loops, result.RGA, result.Models = []PIDLoop{{opts.Input, opts.Output, gains, nil, 1}}, dense.Eye(1).Dense(), []*Loop{&result.Loop}
	return result, nil
}

// noteAtRest sets the crossover of a single loop at the operating point, unless its tuning has, and judges its interaction there.
func (r *PIDResult) noteAtRest(s subject) {
	loop := &r.Loop
	if r.Range != nil {
		loop = r.Range.Rest
	}
	r.Crossover = cmp.Or(r.Crossover, loop.Robustness.Inputs.Channels[0].PhaseFrequency)
	if r.Range != nil {
		tangent, err := linearizedAt(s.model, s.model.RestInputs())
		if err != nil {
			return
		}
		s = s.at(tangent)
	}
	r.Warnings = append(r.Warnings, s.interaction(r.Crossover)...)
}
