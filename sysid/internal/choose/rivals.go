package choose

import "math"

// CannotRuleOut reports whether the data leaves room for a small model beside the best, of so
// many parameters on so many samples. Its BIC is higher by excess, and it has extra parameters more.
//
// BIC leaves out what the data does not ask for, which is not to say that it is not
// there. So a rival's further parameters are only charged what they gain by chance.
func CannotRuleOut(excess float64, extra, parameters, samples int) bool {
	n, k := float64(samples), float64(parameters)
	// Few samples to spare widen the limit, as they do Student's t.
	widening := n / max(n-k, 1)
	refund := float64(max(extra, 0)) * max(math.Log(n)-2, 0) * widening
	return excess-refund <= rivalDeviance*widening
}

// SimulatesLike reports whether a small model that failed its tests is still a rival of the larger one that was chosen.
func (t Table) SimulatesLike(small, chosen int) bool {
	s, ratio := t.Scores[small], simulationRatio
	if s.Tests == nil {
		return false
	}
	if s.Tests.Integrates && s.Parameters <= fewParameters {
		ratio = 2 * ratioOfIntegrator
	}
	return s.Error < ratio*t.Scores[chosen].Error
}

// Unrefuted returns the small models other than one that the data cannot rule out beside it, the best first.
// A physical one is likely beforehand, and takes more to rule out.
func (t Table) Unrefuted(index int) (rivals []int) {
	best := t.Scores[index]
	for _, i := range t.Ranked(func(s Score) bool { return s.Criterion == Likelihood }) {
		excess := t.Scores[i].BIC - best.BIC
		if t.Scores[i].Physical {
			excess -= MostLeftoverOfLikely
		}
		// The spare states of a larger model follow the noise, so they get no refund.
		if i != index && CannotRuleOut(excess, 0, best.Parameters, t.Samples) {
			rivals = append(rivals, i)
		}
	}
	return rivals
}
