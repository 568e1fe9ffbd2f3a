package search

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/noise"
)

// explains reports whether the small model of the least information criterion is
// the answer: whether nothing in the data speaks against it.
func (s *study) explains(m *smallModel, c *contest) bool {
	if m.method != Process && m.order != s.Order && (m.order > s.smallOrder || m.parameters > mostSmallParameters) {
		return false
	}
	if !s.simulates(m, c) {
		return false
	}
	for output := range m.noise {
		if !s.leavesNothing(m, output) {
			return false
		}
	}
	// A form that was asked for is kept, and its nonlinearity is reported.
	return s.Method == Process || s.distortion(m) == nil
}

// leavesNothing reports whether a regularised impulse response finds nothing in
// what the model leaves of an output, and is no match for the model itself.
func (s *study) leavesNothing(m *smallModel, output int) bool {
	fit := m.noise[output]
	if math.Sqrt(fit.Variance) < 10*exactError {
		return true
	}
	impulse, limit := s.impulseFitFor(m), s.leftover
	if m.method == Process || m.closedLoop || m.parameters <= s.fewParameters {
		limit = s.leftoverOfLikely
	}
	passed := [2]bool{}
	parallel.For(len(passed), func(test int) {
		if test == 0 {
			passed[0] = impulse.evidence(fit) <= limit
		} else {
			// Under feedback an impulse response in white noise is biased, and no rival.
			passed[1] = m.closedLoop || impulse.criterion(fit, output, s.sample.Samples(), s.rounds == 0) > m.criteria[output]+s.margin
		}
	})
	return passed[0] && passed[1]
}

// simulates reports whether the model's simulation is about as good as the best trial's.
func (s *study) simulates(m *smallModel, c *contest) bool {
	if len(c.trials) == 0 || s.rounds == 0 {
		return true
	}
	best, predicted := c.ranked(nil)[0].error+resolution, c.predictionError(m)
	// The true plant of a closed loop predicts better than anything simulates.
	if m.closedLoop && predicted > 1.1*best {
		return false
	}
	if !m.plant.Stable() {
		return true
	}
	miss, few := c.simulationError(m), m.parameters <= s.fewParameters
	switch {
	case miss > s.poorError && (!few || m.integrates() && !m.closedLoop):
		return miss < best
	case !few || predicted > s.slowError*best:
		return miss < s.simulationRatio*best
	}
	return m.closedLoop && best > s.biasedError || miss < s.ratioOfFew*best
}

// closedIsBetter reports whether a small model of a closed loop beats one with a
// direct term, which may be nil. Their likelihoods cannot be compared, as the
// second predicts from the present input, but their simulations can.
func (c *contest) closedIsBetter(closed, direct *smallModel) bool {
	if direct == nil || !closed.plant.Stable() {
		return true
	}
	return closed.explains && c.simulationError(closed) < c.simulationError(direct)
}

// plainIsBetter reports whether a process model without a disturbance beats both
// the trials and a small model that explains the data, if there is one. In a log of
// a few time constants, blocks cannot be spared and any response may be a drift.
func (s *study) plainIsBetter(plain, small *smallModel, c *contest) bool {
	miss, best := c.simulationError(plain), c.ranked(nil)[0].error
	if small != nil && small.explains && s.plainRatio*miss > c.simulationError(small) {
		return false
	}
	if s.rounds == 0 {
		return miss < s.simulationRatio*best
	}
	return s.plainRatio*miss < best
}

// onlyUnstableFits reports whether a small unstable model is a better guess than
// an average, which is always stable.
func (s *study) onlyUnstableFits(m *smallModel, c *contest) bool {
	return len(c.trials) == 0 || !m.plant.Stable() && c.ranked(nil)[0].error > 2*s.biasedError
}

// loss ranks trials: the logarithm of the error, with a charge for each parameter.
func (c *contest) loss(t *trial) float64 {
	values := float64(c.record.Samples() * c.record.Outputs)
	charge := math.Log(values) / (2 * values)
	if c.rounds > 0 {
		charge *= c.charge
	} else {
		charge += c.trainingCharge / float64(c.record.Outputs)
	}
	r := t.recipe
	if t.method == Kernel {
		// Its prior leaves it about the freedom of so many states.
		r.order = 10
	}
	return math.Log(t.error) + charge*float64(r.parameters(c.record.Inputs, c.record.Outputs))
}

// blend is a weighted mean of trials, and its held-back errors.
type blend struct {
	members []*trial
	weights []float64
	errors  dense.Mat
}

func alone(t *trial) blend {
	return blend{members: []*trial{t}, weights: []float64{1}, errors: t.errors}
}

// bestBlend is Caruana's ensemble selection: each vote goes to the trial that
// lowers the held-back error of the mean most.
func (c *contest) bestBlend() blend {
	ranked := c.ranked(nil)
	if c.rounds == 0 {
		return alone(ranked[0])
	}
	b, votes, cast := blend{errors: dense.New(c.record.Outputs, c.record.Samples())}, map[*trial]int{}, 0
	vote := func(t *trial, count int) {
		b.errors.AddScaled(float64(count), t.errors)
		votes[t], cast = votes[t]+count, cast+count
	}
	const near = 1.15
	if at := slices.IndexFunc(ranked, func(t *trial) bool { return t.method == Kernel }); at >= 0 && ranked[at].error < near*ranked[0].error {
		vote(ranked[at], c.kernelVotes)
	}
	for range c.votes {
		best, least := ranked[0], math.Inf(1)
		for _, t := range ranked {
			if norm := normOfSum(b.errors, t.errors); norm < least {
				best, least = t, norm
			}
		}
		vote(best, 1)
	}
	b.errors.Scale(1 / float64(cast))
	for _, t := range ranked {
		if votes[t] > 0 {
			b.members, b.weights = append(b.members, t), append(b.weights, float64(votes[t])/float64(cast))
		}
	}
	return b
}

// normOfSum adds up the norms of the rows of a + b.
func normOfSum(a, b dense.Mat) float64 {
	sum := 0.0
	for i := range a.Rows {
		x, y := a.Row(i), b.Row(i)
		sum += math.Sqrt(max(dense.Dot(x, x)+2*dense.Dot(x, y)+dense.Dot(y, y), 0))
	}
	return sum
}

// allowance returns, for each output, the norm by which the reduced average may differ from the whole.
func (c *contest) allowance(b blend) []float64 {
	allowed := make([]float64, b.errors.Rows)
	for i := range allowed {
		miss := max(b.errors.View(i, 0, 1, b.errors.Cols).Norm(), exactError)
		allowed[i] = c.size[i] * min(c.reduction*miss, c.mostReduction)
	}
	return allowed
}

// drifts reports whether a small model found a trend, which the average then allows for.
func drifts(m *smallModel) bool {
	return m != nil && sharedDisturbance(m.noise).Baseline == noise.Lines
}
