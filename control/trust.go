package control

import (
	"cmp"
	"context"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
)

const (
	// dangerousSensitivity is the peak past which a loop rings badly, and a gain
	// error of a half or a phase error of 19° may make it unstable.
	dangerousSensitivity = 3
	// maxLoopStates bounds the eigenvalue problems behind the margins to about a minute.
	maxLoopStates = 600
)

// subject is the plant of a loop: a model, or some of its channels.
type subject struct {
	model *lti.Model
	// inputs and outputs are nil for all channels.
	inputs, outputs []int
	// measured are the inputs that are fed forward.
	measured []int
	// draws, unless 0, is the most plants to draw from the model's uncertainty.
	draws int
}

// seenBy returns the chosen channels of the subject's model, or of a plant drawn
// from it, as a controller with the sample time dt sees them.
func (s subject) seenBy(dt float64, model *lti.Model) (seen *lti.Model, err error) {
	if seen, err = selected(model, s.inputs, s.outputs); err != nil || seen.Dt > 0 || dt == 0 {
		return seen, err
	}
	return seen.Convert(dt, lti.ConvertOptions{})
}

// disturbed returns the subject with its measured inputs after the driven ones.
func (s subject) disturbed() subject {
	if s.measured != nil {
		s.inputs, s.measured = slices.Concat(s.inputs, s.measured), nil
	}
	return s
}

// see sets the plants of l, for a controller with the sample time dt.
func (l *Loop) see(s subject, dt float64) (err error) {
	l.Plant, err = s.seenBy(dt, s.model)
	if err == nil && s.measured != nil {
		l.Disturbed, err = s.disturbed().seenBy(dt, s.model)
	}
	return err
}

// assess is the one check that every linear law goes through. It fills in all of l, with the notes of
// the design as the last warnings. ClosedLoop and Poles stay if the design has set them.
func (l *Loop) assess(ctx context.Context, s subject, whole law, notes ...sysidkit.Warning) error {
	k := whole.withoutFeedforward(len(s.measured))
	err := l.see(s, k.Dt)
	if err == nil && l.ClosedLoop == nil {
		err = l.close(k)
	}
	if err != nil {
		return err
	}
	loop, err := newFeedbackLoop(l.Plant, k)
	if err != nil {
		return err
	}
	l.Warnings = slices.Clone(s.model.Doubts)
	if loop.states() > maxLoopStates {
		l.Warnings.Doubt("loop_too_large", "the loop has %d states with its dead time, and margins are computed for at most %d, "+
			"so its robustness is unknown: reduce the model or give it a longer sample time", loop.states(), maxLoopStates)
	} else if err := l.measure(ctx, s, loop); err != nil {
		return err
	}
	l.Warnings = append(l.Warnings, notes...)
	l.Trusted, l.Controller = l.Warnings.Trusted(), whole.controller(cmp.Or(l.Disturbed, l.Plant), l.Warnings.Doubts())
	return nil
}

// measure finds the figures of a loop, and adds the doubts that they raise.
func (l *Loop) measure(ctx context.Context, s subject, loop feedbackLoop) error {
	robustness, err := loop.robustness(ctx, true)
	if err != nil {
		return err
	}
	l.Robustness = &robustness
	if robustness.Stable {
		l.Steps, err = stepFigures(l.ClosedLoop, loop.bare.outputs())
		if err != nil {
			return err
		}
		l.Spread, err = s.spread(ctx, loop)
		if err != nil {
			return err
		}
	}
	untested, err := untestedDoubt(l.Plant, loop.law)
	if err != nil {
		return err
	}
	l.Warnings = slices.Concat(l.Warnings, l.dangers(), untested)
	l.excuseGain()
	return nil
}

// excuseGain lifts the doubt about the model's steady-state gain if there is no other, and
// the loop is safe on the draws and the rivals, which are what makes the gain unsure.
func (l *Loop) excuseGain() {
	other := func(w sysidkit.Warning) bool { return w.Doubt && w.Code != "gain_unsure" && w.Code != "next_test" }
	tried := l.Spread != nil && l.Spread.Rivals > 0 && l.Spread.Rivals < len(l.Spread.Plants)
	if tried && l.Warnings.Has("gain_unsure") && !slices.ContainsFunc(l.Warnings, other) {
		l.Warnings = nil
		l.Warnings.Add("gain_unsure", "the model's steady-state gain is not well determined, but this loop is safe at every gain that the log allows")
	}
}

// dangers says how the loop is unsafe on the model or within its uncertainty.
func (l *Loop) dangers() (dangers sysidkit.Warnings) {
	peak, spread := l.Robustness.Sensitivity, l.Spread
	switch {
	case !l.Robustness.Stable:
		dangers.Doubt("loop_unstable", "the closed loop is unstable")
	case peak > dangerousSensitivity:
		dangers.Doubt("loop_fragile", "the loop is fragile: its sensitivity peaks at %.4g, and above %d is dangerous, "+
			"since an error of %.2g%% in the plant's response can make it unstable", peak, dangerousSensitivity, 100/peak)
	case spread == nil:
	case spread.Unstable > 0:
		dangers.Doubt("loop_uncertain", "the model is too uncertain for this controller: the loop is unstable on %d of %d "+
			"plants that fit the data as well", spread.Unstable, len(spread.Plants))
	case spread.Sensitivity[1] > dangerousSensitivity:
		dangers.Doubt("loop_uncertain", "the model is too uncertain for this controller: on plants that fit the data as well, "+
			"the sensitivity peak rises from %.3g to %.3g, and above %d is dangerous", peak, spread.Sensitivity[1], dangerousSensitivity)
	}
	return dangers
}

// allowedPeak checks the option Sensitivity, or returns its default.
func allowedPeak(asked float64) (float64, error) {
	peak := cmp.Or(asked, defaultSensitivity)
	if !(peak >= 1.05 && peak <= 10) {
		return 0, fault.Option("the sensitivity peak must be between 1.05 and 10, not %v", peak)
	}
	return peak, nil
}

// missNote warns of a peak that is more than so many times that asked for.
func missNote(asked, reached, tolerance float64) (notes sysidkit.Warnings) {
	if reached > tolerance*asked {
		notes.Add("sensitivity_missed", "no tuning kept the sensitivity peak to %.3g: this one has %.3g, so it is less robust than asked", asked, reached)
	}
	return notes
}

// hedgeNote warns of a hedge that adds this fraction to a load's error.
func hedgeNote(cost float64) (notes sysidkit.Warnings) {
	if cost >= 0.01 {
		notes.Add("hedged", "the tuning also holds on the other plants that fit the data, for which a load's error is %.0f%% larger: "+
			"a longer test would allow a tighter one", 100*cost)
	}
	return notes
}
