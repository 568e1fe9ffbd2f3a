package sysid

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/sysid/internal/estimate"
)

// trial is a recipe with its plant from each fold and their held-back errors,
// as fractions of the outputs' spread.
type trial struct {
	recipe
	plants []*estimate.Plant
	errors []float64
	// lifetimes are the time constants of one of the plants, in samples.
	lifetimes []float64
}

const (
	// A response that runs away counts no more than this, so that it leaves an
	// average that can still be compared.
	worstError = 2
	// Errors below this are rounding, and all equal.
	exactError = 1e-7
	// A simpler model is never worth more than this much more error.
	widestTie = 0.04
	// Errors this close are equal, however well the blocks agree.
	narrowestTie = 0.002
)

// judge compares trials.
type judge struct {
	inputs, outputs, segments int
	// samples counts the values of the outputs.
	samples  float64
	feedback bool
	// byPrediction is set where a simulation says little or misleads.
	byPrediction bool
	// rounds is the number of blocks that a fold holds back. With 0, the errors
	// are those of the training data.
	rounds int
	// memory is the correlation time of simulation errors, or 0 until it is known.
	memory float64
}

func (j judge) heldBack() bool { return j.rounds > 0 }

func (j judge) criterion() estimate.Criterion {
	if j.byPrediction {
		return estimate.Prediction
	}
	return estimate.Simulation
}

func (t *trial) meanError() float64 { return stat.Mean(t.errors, nil) }

func (j judge) parameters(t *trial) int { return t.parameters(j.inputs, j.outputs) }

// loss is the logarithm of the mean error with the Bayesian information
// criterion's charge for each parameter as a second opinion: at half its rate
// beside held-back errors, and raised without them, as residuals are seldom white.
func (j judge) loss(t *trial) float64 {
	charge := math.Log(j.samples) / (2 * j.samples)
	if j.heldBack() {
		charge /= 2
	} else {
		charge += 0.01 / float64(j.outputs)
	}
	// In closed loop, spare parameters learn the controller and repeated set
	// points, which holding blocks back does not expose.
	if j.feedback && !j.byPrediction {
		charge += 1.5 * j.memory / j.samples
	}
	loss := math.Log(t.meanError()) + charge*float64(j.parameters(t))
	// The initial state is fitted to each block, and a slow mode then soaks up
	// slow disturbances there, although it has nothing to do with the inputs.
	if !j.byPrediction {
		for _, lifetime := range t.lifetimes {
			loss += min(lifetime, j.memory) * float64(max(j.rounds*foldCount, j.segments)) / (2 * j.samples)
		}
	}
	// Instability and integration have to be plain from the data.
	switch {
	case t.unstable && j.byPrediction:
		loss += 10 * charge
	case t.unstable:
		loss += 0.25
	case !j.byPrediction && (t.integrating || slices.Max(t.lifetimes) > 2*j.samples/float64(j.outputs)):
		loss += 0.05
	}
	return loss
}

// ranked returns the trials from the least loss up.
func (j judge) ranked(trials []*trial) []*trial {
	return slices.SortedStableFunc(slices.Values(trials), func(a, b *trial) int { return cmp.Compare(j.loss(a), j.loss(b)) })
}

// choose returns the trial of least loss, and the simplest that is as good.
func (j judge) choose(trials []*trial) (best, chosen *trial) {
	ranked := j.ranked(trials)
	best, chosen = ranked[0], ranked[0]
	for _, t := range ranked[1:] {
		size, toBeat := j.parameters(t), j.parameters(chosen)
		if (size < toBeat || size == toBeat && preference(t.method) > preference(chosen.method)) && j.ties(t, best) {
			chosen = t
		}
	}
	return best, chosen
}

// preference orders equals: refined models come with error bars, and OE needs
// no noise model to be right.
func preference(method Method) int { return slices.Index([]Method{PEM, OE}, method) }

// ties reports whether t is behind best by no more than the blocks differ on that.
func (j judge) ties(t, best *trial) bool {
	doubt := 0.0
	if len(t.errors) > 1 && len(t.errors) == len(best.errors) {
		gaps := floats.SubTo(make([]float64, len(t.errors)), t.errors, best.errors)
		doubt = stat.StdDev(gaps, nil) / math.Sqrt(float64(len(gaps))) / best.meanError()
	}
	return j.loss(t)-j.loss(best) <= min(max(1.5*doubt, narrowestTie), widestTie)
}

// candidates returns the best trial of each method at each order.
func (j judge) candidates(trials []*trial, chosen *trial) []Candidate {
	var list []Candidate
	for _, t := range append([]*trial{chosen}, j.ranked(trials)...) {
		if !slices.ContainsFunc(list, func(c Candidate) bool { return c.Method == t.method && c.Order == t.order }) {
			list = append(list, Candidate{Method: t.method, Order: t.order, Fit: 100 * (1 - t.meanError()), Chosen: t == chosen})
		}
	}
	slices.SortFunc(list, func(a, b Candidate) int {
		return cmp.Or(cmp.Compare(a.Order, b.Order), cmp.Compare(a.Method, b.Method))
	})
	return list
}
