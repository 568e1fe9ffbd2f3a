package sysid

import (
	"slices"

	"example.com/sysidkit/rankopt"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/family"
	"example.com/sysidkit/sysid/internal/family/average"
	"example.com/sysidkit/sysid/internal/family/boxjenkins"
	"example.com/sysidkit/sysid/internal/family/kernel"
	"example.com/sysidkit/sysid/internal/family/lowrank"
	"example.com/sysidkit/sysid/internal/family/processmodel"
	"example.com/sysidkit/sysid/internal/family/refined"
	"example.com/sysidkit/sysid/internal/family/subspace"
	"example.com/sysidkit/sysid/internal/search"
)

// method says which families a [Method] runs.
type method struct {
	plan search.Plan
	// withoutInputs is the plan for output-only data, of which a simulation says
	// nothing. It is nil if the method needs inputs.
	withoutInputs *search.Plan
	// unbiased also takes that plan for a closed loop, where a simulation misleads.
	unbiased bool
	// mixed is set if the method is no one estimator.
	mixed bool
	// scant is the plan for outputs that were seldom measured, if that is another.
	scant     *search.Plan
	noHorizon bool
	// estimator is the subspace method that it runs alone, if any.
	estimator subspace.Estimator
}

type families = []family.Family

var (
	screen = families{subspace.Family{}}
	// members are what an average is made of, beside the screen.
	members = families{family.Guide{Family: kernel.Family{}}, family.Guide{Family: refined.Hedged}}
)

var methods = map[Method]method{
	Auto: {
		mixed: true,
		scant: &search.Plan{Small: families{processmodel.Family{Asked: true}}},
		plan: search.Plan{
			Guides: screen,
			Small:  families{processmodel.Family{}, boxjenkins.Small{}, processmodel.Undisturbed{}},
			Large:  slices.Concat(members, families{average.Family{}}),
		},
		withoutInputs: &search.Plan{Small: families{boxjenkins.Predictors{}, boxjenkins.FreeResponses{}, subspace.Predictors{}}},
	},
	Process: {
		mixed: true, noHorizon: true,
		scant: &search.Plan{Small: families{processmodel.Family{Asked: true}}},
		plan: search.Plan{
			Guides: screen, KeepsForm: true,
			Small: families{processmodel.Family{Asked: true}, processmodel.Undisturbed{Asked: true}},
			Large: slices.Concat(members, families{processmodel.Nearest{}}),
		},
	},
	Average: {mixed: true, plan: search.Plan{Guides: screen, Large: slices.Concat(members, families{average.Family{}})}},
	Kernel:  {noHorizon: true, plan: search.Plan{Guides: screen, Large: families{kernel.Family{}}}},
	OE:      {plan: search.Plan{Guides: screen, Large: families{refined.OE}}},
	PEM: {
		unbiased:      true,
		plan:          search.Plan{Guides: screen, Large: families{refined.PEM}},
		withoutInputs: &search.Plan{Small: families{boxjenkins.Predictors{}}},
	},
	N4SID:   direct(subspace.N4SID, false),
	MOESP:   direct(subspace.MOESP, false),
	CVA:     direct(subspace.CVA, true),
	ARX:     direct(subspace.ARX, true),
	IRM:     ranked(rankopt.IRM, "iterative rank minimisation"),
	AltProj: ranked(rankopt.AltProj, "alternating projection"),
	Nuclear: ranked(rankopt.Nuclear, "the nuclear-norm relaxation"),
	VarPro:  ranked(rankopt.VarPro, "variable projection"),
}

func direct(e subspace.Estimator, unbiased bool) method {
	return method{
		estimator: e, unbiased: unbiased, noHorizon: e == subspace.ARX,
		plan:          search.Plan{Large: families{subspace.Family{Estimator: e}}},
		withoutInputs: &search.Plan{Small: families{subspace.Predictors{Estimator: e}}},
	}
}

func ranked(m rankopt.Method, title string) method {
	last := families{lowrank.Family{Method: m, Title: title}}
	return method{
		noHorizon:     true,
		plan:          search.Plan{Guides: families{subspace.Family{}, refined.Level}, Large: last},
		withoutInputs: &search.Plan{Guides: families{boxjenkins.Predictors{}, subspace.Predictors{}}, Large: last},
	}
}

// planFor returns the plan that suits the data.
func (m method) planFor(data dataset.Set, order int, closedLoop bool) search.Plan {
	switch {
	case data.Sample.Inputs == 0 || closedLoop && m.unbiased:
		return *m.withoutInputs
	case m.scant != nil && order == 0 && data.Scant():
		return *m.scant
	}
	return m.plan
}
