package choose

import "math"

// Tests is what was measured of a small model to see whether it explains the data.
// What has not been measured yet raises no objection.
type Tests struct {
	// Complete is set once all has been. Until then the model explains nothing.
	Complete bool
	// Unstable is set if the plant cannot be simulated.
	Unstable bool
	// Integrates is set if it has a mode slower than the log is long.
	Integrates      bool
	PredictionError float64
	// Residuals has an entry for each output.
	Residuals []Residuals
	// Nonlinear is set if a saturation or the like shows in them.
	Nonlinear bool
}

// Residuals compares what a model leaves of one output with a regularised impulse response.
type Residuals struct {
	// Leftover is twice the log of the Bayes factor for such a response in them.
	Leftover float64
	// Lead is how far the model's BIC lies below that of such a response by itself.
	Lead float64
}

// Objection completes the sentence "The best small model …".
type Objection string

// The objections, in the order in which they are raised.
const (
	TooLarge        Objection = "needs too many states"
	SimulatesPoorly Objection = "simulates worse than larger ones"
	LeavesResponse  Objection = "leaves a response to the inputs in its residuals"
	NoLead          Objection = "is hardly more likely than a regularised impulse response"
	Nonlinear       Objection = "leaves a nonlinearity in its residuals"
)

// Objection returns the first reason why a small model does not explain the data, or "".
func (t Table) Objection(index int) Objection {
	s := t.Scores[index]
	sizeIsGiven := s.Physical || s.Order == t.Order
	switch {
	case !sizeIsGiven && (s.Order > SmallOrder || s.Parameters > SmallParameters):
		return TooLarge
	case s.Tests == nil:
		return ""
	case !t.simulates(s):
		return SimulatesPoorly
	}
	for _, residuals := range s.Tests.Residuals {
		if objection := t.ObjectionTo(s, residuals); objection != "" {
			return objection
		}
	}
	if s.Tests.Nonlinear {
		return Nonlinear
	}
	return ""
}

// ObjectionTo returns what its residuals in one output say against a small model, or "".
func (t Table) ObjectionTo(s Score, r Residuals) Objection {
	limit := float64(mostLeftover)
	if s.Physical || t.ClosedLoop || s.Parameters <= fewParameters {
		limit = MostLeftoverOfLikely
	}
	plainFit := s.Tests != nil && s.Parameters <= fewParameters && s.Error < plainError
	switch {
	case !(r.Leftover <= limit):
		return LeavesResponse
	// Under feedback an impulse response in white noise is biased, and no rival.
	case !t.ClosedLoop && !(r.Lead > leastLead) && !plainFit:
		return NoLead
	}
	return ""
}

// simulates reports whether a small model's simulation is about as good as the yardstick's.
func (t Table) simulates(s Score) bool {
	yardstick, measured := t.yardstick(math.MaxInt)
	if !measured || yardstick.Criterion != HeldBack {
		return true
	}
	best := yardstick.Error + resolution
	few := s.Parameters <= fewParameters
	errorIsSlow := s.Tests.PredictionError <= slowError*best
	switch {
	case s.Tests.Unstable || s.Tests.Integrates && t.ClosedLoop:
		return s.Tests.PredictionError < predictionRatio*best
	case s.Error > poorError && !few:
		return s.Error < best
	case !few || !errorIsSlow:
		return s.Error < simulationRatio*best
	}
	// A load that has been integrated is so smooth that the yardstick's slow modes follow it into the held-back blocks.
	if s.Tests.Integrates && s.Error < ratioOfIntegrator*best {
		return true
	}
	yardstickIsBiased := t.ClosedLoop && best > biasedError
	return yardstickIsBiased || s.Error < min(ratioOfFew*best, best+MostBehind)
}

// Witness reports whether a small model that was not chosen is close enough to the
// plant to show a nonlinearity. It bends less than a large one, and shows it more plainly.
func (t Table) Witness(index int) bool {
	best, measured := t.yardstick(math.MaxInt)
	return measured && t.Scores[index].Error < ratioOfFew*best.Error
}
