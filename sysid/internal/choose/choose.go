// Package choose turns a table of scores into a choice, its rivals and its reasons.
// Its functions are pure: they see numbers, and no data or model.
//
// It asks one question first: does a small model y = G u + H e explain the data?
// Small models compete on the Bayesian information criterion (BIC), and the leader
// explains the data unless one of its tests objects. Otherwise no model is true,
// and the error that matters is that of simulating data that was held back.
package choose

import (
	"cmp"
	"math"
	"slices"
)

// Criterion is what a candidate competes on.
type Criterion string

const (
	// Likelihood is the BIC of the one-step prediction error.
	Likelihood Criterion = "likelihood"
	// HeldBack is the simulation error on blocks that were held back.
	HeldBack Criterion = "held_back_error"
	// Training is the simulation error with a charge for each parameter, where no
	// block can be held back.
	Training Criterion = "training_error"
	// Reference is the BIC of the errors that the references of a closed loop can explain.
	Reference Criterion = "reference"
)

// Simulates reports whether the criterion rests on a simulation, which feedback biases.
func (c Criterion) Simulates() bool { return c == HeldBack || c == Training }

// Score is all that the choice knows of a candidate. Errors are shares of the outputs' spread.
type Score struct {
	Criterion Criterion
	// Guide marks a candidate that is only a yardstick or a start for others.
	Guide             bool
	Order, Parameters int
	// Error is that of the simulation. A small model has one only once it is tested.
	Error float64
	BIC   float64

	// Physical marks a form that is likely beforehand, such as lags and a dead time.
	Physical bool
	// Undisturbed marks a physical model that was fitted without a disturbance, for a
	// log so short that any response could be a drift.
	Undisturbed bool
	// Regularised marks a long response under a prior.
	Regularised bool

	// Tests is nil unless the candidate is a small model that was put to them.
	Tests *Tests
}

// Table is the scores of all candidates for one data set.
type Table struct {
	Scores           []Score
	Samples, Outputs int
	// Order, unless 0, is the only one that may be chosen.
	Order int
	// ClosedLoop is set if the inputs react to the outputs.
	ClosedLoop bool
}

// Choice is the outcome of a table.
type Choice struct {
	// Chosen is the index of a score, and Ranking those of all that competed with it
	// on its criterion, from the best down and itself among them.
	Chosen    int
	Ranking   []int
	Criterion Criterion
	// Settled is set if no candidate that competes on its simulation could change the choice.
	Settled bool

	// Explains is set if the choice is a small model that passed its tests. Objection
	// is what the best small model failed, if it did.
	Explains  bool
	Objection Objection
}

// From chooses. It reports false if the table has nothing that may be chosen.
func From(t Table) (Choice, bool) {
	var choice Choice
	small := t.Small()
	if len(small) > 0 && t.Scores[small[0]].Tests != nil {
		choice.Objection = t.Objection(small[0])
		choice.Explains = choice.Objection == "" && t.Scores[small[0]].Tests.Complete
	}
	undisturbed := t.eligible(func(s Score) bool { return s.Undisturbed })
	large := t.eligible(func(s Score) bool { return s.Criterion != Likelihood && !s.Undisturbed })
	switch {
	case len(undisturbed) > 0 && t.needsNoDisturbance(t.Scores[undisturbed[0]], choice.Explains):
		choice.Ranking, choice.Settled, choice.Explains = undisturbed, true, false
	case len(small) > 0 && (choice.Explains || len(large) == 0):
		choice.Ranking, choice.Settled = small, choice.Explains
	case len(large) > 0:
		choice.Ranking = large
	default:
		return choice, false
	}
	choice.Chosen = choice.Ranking[0]
	choice.Criterion = t.Scores[choice.Chosen].Criterion
	return choice, true
}

// Loss ranks the candidates of one criterion. It is the BIC, or else the logarithm
// of the error with a charge for each parameter.
func (t Table) Loss(s Score) float64 {
	values := float64(t.Samples * t.Outputs)
	charge := math.Log(values) / (2 * values)
	switch s.Criterion {
	case Likelihood:
		return s.BIC
	case HeldBack:
		charge *= heldBackCharge
	}
	return math.Log(s.Error) + charge*float64(s.Parameters)
}

// Ranked returns the indices of the scores that pass a test, from the least loss
// up. One whose loss is not a number has failed, and is left out.
func (t Table) Ranked(test func(Score) bool) []int {
	var ranked []int
	for i, s := range t.Scores {
		if test(s) && t.Loss(s) < math.Inf(1) {
			ranked = append(ranked, i)
		}
	}
	slices.SortStableFunc(ranked, func(a, b int) int { return cmp.Compare(t.Loss(t.Scores[a]), t.Loss(t.Scores[b])) })
	return ranked
}

func (t Table) eligible(test func(Score) bool) []int {
	return t.Ranked(func(s Score) bool { return !s.Guide && (t.Order == 0 || s.Order == t.Order) && test(s) })
}

// Small ranks the small models that may be chosen.
func (t Table) Small() []int {
	return t.eligible(func(s Score) bool { return s.Criterion == Likelihood })
}

// yardstick returns the best guide of up to so many states that competes on its simulation.
func (t Table) yardstick(order int) (Score, bool) {
	guides := t.Ranked(func(s Score) bool { return s.Guide && s.Criterion != Likelihood && s.Order <= order })
	if len(guides) == 0 {
		return Score{}, false
	}
	return t.Scores[guides[0]], true
}

// needsNoDisturbance reports whether a model without one beats both the yardstick
// and a small model that explains the data.
func (t Table) needsNoDisturbance(s Score, explained bool) bool {
	best, measured := t.yardstick(math.MaxInt)
	switch {
	case !measured:
		return false
	case explained && undisturbedRatio*s.Error > t.Scores[t.Small()[0]].Error:
		return false
	case best.Criterion == Training:
		return s.Error < simulationRatio*best.Error
	}
	return undisturbedRatio*s.Error < best.Error
}

// OutOfReach reports whether models of a small order, or of up to so many states,
// are so far behind the best that none is worth seeking.
func (t Table) OutOfReach(order int) bool {
	best, _ := t.yardstick(math.MaxInt)
	small, measured := t.yardstick(max(SmallOrder+1, t.Order, order))
	return measured && best.Criterion == HeldBack && small.Error > farBehind*best.Error+farBehindBy
}

// Improves reports whether a loss is enough below another to pay for more states or a direct term.
func Improves(loss, on float64) bool { return loss < on-worthwhile }

// BetterTiming is [Improves] for another timing. States can make up for a dead time that is
// too short, but nothing for one that is too long, so a longer one has to win by more than chance.
func BetterTiming(loss, on float64, longer bool, samples int) bool {
	if longer {
		on -= deadTimeSamples / float64(samples)
	}
	return Improves(loss, on)
}
