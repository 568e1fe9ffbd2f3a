package diagnose

import (
	"math"
	"math/cmplx"

	"example.com/sysidkit"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/internal/choose"
)

// Challenge is how a model compares with another of the same log.
type Challenge struct {
	// Default is the other one, with its Choice, if that is what the default returns. If
	// it is nil, the other is a subspace model, and the default's own is being judged.
	Default *lti.Model
	choose.Choice
	// Lead is how much less of the outputs the other one's simulation leaves.
	Lead float64
}

// checkMisfit doubts a model that leaves to its disturbance what the inputs can explain.
func (f Fit) checkMisfit(v *sysidkit.Warnings) {
	c := f.Challenge
	switch {
	case f.Data.Scant() && f.Objection == choose.LeavesResponse && !f.AskedForm:
		v.Doubt("misfit_scant", "the model %s, and too few samples were measured for a larger one: record the outputs in full", f.Objection)
	case c == nil:
	case c.Default == nil && c.Lead > choose.MostBehind:
		v.Doubt("misfit", "a subspace model simulates the validation data %.0f points better, so a part of what this one takes for "+
			"a disturbance is the plant's response", 100*c.Lead)
	case c.Lead > choose.MostBehind:
		v.Doubt("worse_than_default", "the model that the data itself asks for simulates it %.0f points better than this one", 100*c.Lead)
	case c.Default != nil && c.Explains && f.runsAway(c.Default) != f.runsAway(f.Model):
		v.Doubt("worse_than_default", "this model and the one that explains the data differ in whether the plant is stable")
	}
}

// runsAway reports whether a model has a mode that grows by more than a factor of e within the log.
func (f Fit) runsAway(m *lti.Model) bool {
	modes, err := m.Modes()
	if err != nil || len(modes) == 0 {
		return false
	}
	return math.Pow(cmplx.Abs(modes[0].Pole), float64(f.Data.Whole.Samples())) > math.E
}

// unexplained reports whether no small model explains the log. One that would need more
// states than a small model may have is no objection to a predictor that has them.
func (f Fit) unexplained() bool {
	if f.Challenge == nil || f.Challenge.Default == nil {
		return f.Objection != ""
	}
	return !f.Explains && f.Challenge.Objection != "" && f.Challenge.Objection != choose.TooLarge
}
