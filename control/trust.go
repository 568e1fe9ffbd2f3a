package control

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/lti"
)

const (
	// dangerousSensitivity is the peak past which a loop rings badly, and a gain
	// error of a half or a phase error of 19° may make it unstable.
	dangerousSensitivity = 3
	// The worst of 40 draws is about 2.2 standard errors out, and a fit's standard
	// errors tend to be too small. So the margin that it loses counts this many times.
	uncertaintyRoom = 1.5
	// Large loops get fewer draws, as each costs about states³ for each channel.
	mostDraws, fewestDraws, drawBudget = 40, 8, 2e7
	// maxLoopStates bounds the eigenvalue problems behind the margins to about a minute.
	maxLoopStates = 600
)

// Spread is what becomes of a loop's margins on plants that the data could have
// come from as well, drawn by [lti.Model.Draw].
type Spread struct {
	// Plants are the drawn plants as the controller sees them. Unstable counts
	// those on which the loop is not stable.
	Plants   []*lti.Model
	Unstable int
	// The figures of [Robustness], each as its lowest and highest over the stable
	// loops, or NaN if there are none.
	Sensitivity, Gain, Phase, Delay [2]float64
}

// subject is the plant of a loop: a model, or some of its channels.
type subject struct {
	model *lti.Model
	// inputs and outputs are nil for all channels.
	inputs, outputs []int
}

// seenBy returns the chosen channels of the subject's model, or of a plant drawn
// from it, as a controller with the sample time dt sees them.
func (s subject) seenBy(dt float64, model *lti.Model) (seen *lti.Model, err error) {
	if seen, err = selected(model, s.inputs, s.outputs); err != nil || seen.Dt > 0 || dt == 0 {
		return seen, err
	}
	return seen.Convert(dt, lti.ConvertOptions{})
}

// assess is the one check that every linear law goes through. It fills in all of l, with the notes of
// the design as the last warnings. ClosedLoop and Poles stay if the design has set them.
func (l *Loop) assess(ctx context.Context, s subject, k law, notes ...sysidkit.Warning) (err error) {
	l.Plant, err = s.seenBy(k.Dt, s.model)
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
	l.Trusted, l.Controller = l.Warnings.Trusted(), k.controller(l.Plant, l.Warnings.Doubts())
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
	l.Warnings = append(l.Warnings, l.dangers()...)
	return nil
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
	// 1/Ms is the distance from the Nyquist curve to −1, which errors in the plant change in proportion.
	case 1/peak-uncertaintyRoom*(1/peak-1/spread.Sensitivity[1]) < 1.0/dangerousSensitivity:
		dangers.Doubt("loop_uncertain", "the model is too uncertain for this controller: on plants that fit the data as well, "+
			"the sensitivity peak rises from %.3g to %.3g, and above %d is dangerous", peak, spread.Sensitivity[1], dangerousSensitivity)
	}
	return dangers
}

// spread tries the law of nominal on drawn plants. It is nil if the model has no covariance.
func (s subject) spread(ctx context.Context, nominal feedbackLoop) (*Spread, error) {
	cost := math.Pow(float64(nominal.states()), 3) * float64(nominal.bare.inputs()+nominal.bare.outputs())
	pairs := int(min(max(drawBudget/cost, fewestDraws), mostDraws) / 2)
	plants, err := drawnPlants(s.model, 2*pairs, nominal.law.statesRead() > 0)
	if errors.Is(err, lti.ErrNoCovariance) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	results, errs := make([]Robustness, len(plants)), make([]error, len(plants))
	parallel.For(len(plants), func(i int) {
		loop := nominal
		plants[i], errs[i] = s.seenBy(loop.law.Dt, plants[i])
		if errs[i] == nil {
			loop.bare = bareOf(plants[i])
			results[i], errs[i] = loop.robustness(ctx, false)
		}
	})
	if err := cmp.Or(errs...); err != nil {
		return nil, err
	}
	stable := slices.DeleteFunc(results, func(r Robustness) bool { return !r.Stable })
	ends := func(figure func(Robustness) float64) [2]float64 {
		if len(stable) == 0 {
			return [2]float64{math.NaN(), math.NaN()}
		}
		low, high := math.Inf(1), math.Inf(-1)
		for _, r := range stable {
			low, high = min(low, figure(r)), max(high, figure(r))
		}
		return [2]float64{low, high}
	}
	return &Spread{
		Plants: plants, Unstable: len(plants) - len(stable),
		Sensitivity: ends(func(r Robustness) float64 { return r.Sensitivity }),
		Gain:        ends(func(r Robustness) float64 { return r.Gain }),
		Phase:       ends(func(r Robustness) float64 { return r.Phase }),
		Delay:       ends(func(r Robustness) float64 { return r.Delay }),
	}, nil
}
