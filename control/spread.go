package control

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/lti"
)

// Large loops get fewer draws, as each costs about states³ for each channel.
const mostDraws, fewestDraws, drawBudget = 40, 8, 2e7

// Spread is what becomes of a loop's margins on plants that the data could have come
// from as well: those drawn by [lti.Model.Draw], and the model's rivals.
type Spread struct {
	// Plants are those plants as the controller sees them. The last Rivals of them are
	// the rivals. Unstable counts those on which the loop is not stable.
	Plants           []*lti.Model
	Rivals, Unstable int
	// Worst is the one on which the loop fares worst.
	Worst *lti.Model
	// The figures of [Robustness], each as its lowest and highest over the stable
	// loops, or NaN if there are none.
	Sensitivity, Gain, Phase, Delay [2]float64
}

// possiblePlants returns so many plants drawn from the subject's uncertainty, if it has one, and
// then its rivals, as a law sees them. Rivals have other states, so one that reads those gets none.
func (s subject) possiblePlants(k law, draws int) (plants []*lti.Model, rivals int, err error) {
	plants, err = drawnPlants(s.model, draws, k.statesRead() > 0)
	if err != nil && !errors.Is(err, lti.ErrNoCovariance) {
		return nil, 0, err
	}
	parallel.For(len(plants), func(i int) { withinLinearity(s.model, plants[i]) })
	for i := 0; i < len(s.model.Rivals) && k.statesRead() == 0; i++ {
		rival := *s.model.Rivals[i]
		rival.Inputs, rival.Outputs, rival.InputUnits, rival.OutputUnits = s.model.Inputs, s.model.Outputs, s.model.InputUnits, s.model.OutputUnits
		rival.U0, rival.Y0 = s.model.U0, s.model.Y0
		plants, rivals = append(plants, &rival), rivals+1
	}
	errs := make([]error, len(plants))
	parallel.For(len(plants), func(i int) { plants[i], errs[i] = s.seenBy(k.Dt, plants[i]) })
	return plants, rivals, cmp.Or(errs...)
}

// drawsFor returns how many plants a loop is tried on. They come in pairs.
func (s subject) drawsFor(loop feedbackLoop) int {
	cost := math.Pow(float64(loop.states()), 3) * float64(loop.bare.inputs()+loop.bare.outputs())
	return 2 * int(min(max(drawBudget/cost, fewestDraws), float64(cmp.Or(s.draws, mostDraws)))/2)
}

// spread tries the law of nominal on the possible plants. It is nil if there are none.
func (s subject) spread(ctx context.Context, nominal feedbackLoop) (*Spread, error) {
	plants, rivals, err := s.possiblePlants(nominal.law, s.drawsFor(nominal))
	if err != nil || len(plants) == 0 {
		return nil, err
	}
	results, errs := make([]Robustness, len(plants)), make([]error, len(plants))
	parallel.For(len(plants), func(i int) {
		var loop feedbackLoop
		loop, errs[i] = newFeedbackLoop(plants[i], nominal.law)
		if errs[i] == nil {
			results[i], errs[i] = loop.robustness(ctx, false)
		}
	})
	if err := cmp.Or(errs...); err != nil {
		return nil, err
	}
	peaks := list.Map(results, func(r Robustness) float64 {
		if !r.Stable {
			return math.Inf(1)
		}
		return r.Sensitivity
	})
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
		Plants: plants, Worst: plants[floats.MaxIdx(peaks)], Rivals: rivals, Unstable: len(plants) - len(stable),
		Sensitivity: ends(func(r Robustness) float64 { return r.Sensitivity }),
		Gain:        ends(func(r Robustness) float64 { return r.Gain }),
		Phase:       ends(func(r Robustness) float64 { return r.Phase }),
		Delay:       ends(func(r Robustness) float64 { return r.Delay }),
	}, nil
}
