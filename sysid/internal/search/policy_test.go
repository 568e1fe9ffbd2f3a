package search

import (
	"fmt"
	"reflect"
	"testing"

	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/testplant"
)

// never is a limit that nothing reaches.
const never = 1e9

// ruleCase shows what one field of the policy is for.
type ruleCase struct {
	off func(*policy)
	// try reports whether the rules do the right thing, and what they did.
	try func(t *testing.T, rules policy) (right bool, what string)
}

// onLog tries the whole search on a log. Its seed is one on which the rule decides.
func onLog(kind func(testplant.Source) knownLog, seed uint64, right func(outcome) bool) func(*testing.T, policy) (bool, string) {
	return func(t *testing.T, rules policy) (bool, string) {
		o := kind(testplant.Seeded(seed)).search(t, rules)
		return right(o), fmt.Sprintf("%s of order %d, off by %.3f for a step and by %.3f for the log's input",
			o.Method, o.Plant.Order(), o.stepError, o.responseError)
	}
}

func stepWithin(limit float64) func(outcome) bool {
	return func(o outcome) bool { return o.stepError < limit }
}

func responseWithin(limit float64) func(outcome) bool {
	return func(o outcome) bool { return o.responseError < limit }
}

var ruleCases = map[string]ruleCase{
	// Two resonances are no process model, but four states explain them.
	"smallOrder": {
		off: func(p *policy) { p.smallOrder = 0 },
		try: onLog(modesLog(300, 2, 1, 0.05), 2, func(o outcome) bool { return o.Explains && o.Plant.Order() == 4 && o.responseError < 0.02 }),
	},
	// A few states and a noise filter would pass over a recycle.
	"leftover": {
		off: func(p *policy) { p.leftover = never },
		try: onLog(wanderingLog(withRecycle(withModes(2, 1), testplant.Lags(0.3, 30, 8)), 300, 2, 0.01), 8, stepWithin(0.1)),
	},
	// So would one lag.
	"leftoverOfLikely": {
		off: func(p *policy) { p.leftoverOfLikely = never },
		try: onLog(wanderingLog(withEcho(testplant.Lags(1, 1.4, 3), 0.3, 38.6), 400, 2, 0.02), 8, responseWithin(0.17)),
	},
	// In a short and noisy log, one resonance of four leaves nothing that shows.
	"margin": {
		off: func(p *policy) { p.margin = -never },
		try: onLog(modesLog(150, 4, 0.5, 0.6), 1, responseWithin(0.4)),
	},
	"simulationRatio": {
		off: func(p *policy) { p.simulationRatio = never },
		try: atErrorRatio(echoLog(150, 0, 0.1), 2, 20, false),
	},
	// In white noise, twice the error is no chance, as when a direct term is missing.
	"slowError": {
		off: func(p *policy) { p.slowError = never },
		try: atErrorRatio(echoLog(150, 0, 0.1), 2, 4, false),
	},
	// A noise filter takes a late recycle for a load.
	"ratioOfFew": {
		off: func(p *policy) { p.ratioOfFew = never },
		try: onLog(wanderingLog(withEcho(twoLags, 0.5, 60), 400, 15, 0.02), 1, responseWithin(0.25)),
	},
	// Under a heavy load, the true form simulates worse than a model that follows the load.
	"fewParameters": {
		off: func(p *policy) { p.fewParameters = 0 },
		try: atErrorRatio(wanderingLog(twoLags.Run, 1500, 15, 0.02), 1.6, 4, true),
	},
	// A large model that leaves most of the output to its disturbance has shown nothing.
	"poorError": {
		off: func(p *policy) { p.poorError = never },
		try: atErrorRatio(echoLog(300, 0, 0.6), 1.15, 20, false),
	},
	"biasedError": {
		off: func(p *policy) { p.biasedError = never },
		try: onLog(gustyLoopLog, 2, responseWithin(0.15)),
	},
	// A plain model takes a wandering load into the plant, and simulates a little better for it.
	"plainRatio": {
		off: func(p *policy) { p.plainRatio = 1 },
		try: onLog(wanderingLog(twoLags.Run, 200, 15, 0.04), 7, responseWithin(0.25)),
	},
	// More states win on the few held-back blocks by chance.
	"charge": {
		off: func(p *policy) { p.charge = 0 },
		try: onLog(by(OE, echoLog(150, 0, 0.3)), 2, stepWithin(0.2)),
	},
	// A third state follows the slow noise of a step test.
	"trainingCharge": {
		off: func(p *policy) { p.trainingCharge = 0 },
		try: onLog(by(Average, stepLog(twoLags.Run, 200, 0.02, 0.9)), 7, stepWithin(0.03)),
	},
	"votes": {
		off: func(p *policy) { p.votes = 1 },
		try: onLog(by(Average, modesLog(200, 3, 0.6, 0.5)), 10, responseWithin(0.18)),
	},
	"kernelVotes": {
		off: func(p *policy) { p.kernelVotes = 0 },
		try: onLog(by(Average, modesLog(150, 4, 0.6, 0.8)), 9, responseWithin(0.25)),
	},
	// A clean log shows a faint recycle, which the reduction has to keep.
	"reduction": {
		off: func(p *policy) { p.reduction = never },
		try: onLog(echoLog(400, 0.1, 0.03), 1, responseWithin(0.032)),
	},
	// In heavy noise, a share of the held-back error is much of the plant.
	"mostReduction": {
		off: func(p *policy) { p.mostReduction = never },
		try: onLog(by(Average, echoLog(300, 0.5, 0.5)), 7, stepWithin(0.2)),
	},
	// A wandering load leaves a slow mode in the average, which spoils the gain.
	"slowMode": {
		off: func(p *policy) { p.slowMode = 0 },
		try: onLog(wanderingLog(withEcho(twoLags, 0.5, 60), 400, 15, 0.02), 1, stepWithin(0.28)),
	},
}

// atErrorRatio tries the rule of simulation alone, on a process model of so many
// parameters whose error is so many times that of the best trial.
func atErrorRatio(kind func(testplant.Source) knownLog, ratio float64, parameters int, passes bool) func(*testing.T, policy) (bool, string) {
	return func(t *testing.T, rules policy) (bool, string) {
		problem, _ := kind(testplant.Seeded(1)).problem()
		s := &study{Problem: problem, policy: rules, ctx: t.Context(), sample: problem.Sample, rounds: dataset.NewSet(problem.Sample).Rounds}
		c, m := s.contestAt(timing{delay: []int{0}}, 0), s.processModel(false, false)
		m.parameters, c.trials = parameters, []*trial{{error: c.simulationError(m) / ratio}}
		passed := s.simulates(m, c)
		return passed == passes, fmt.Sprint("passed: ", passed)
	}
}

func TestEveryRuleOfThePolicyIsNeeded(t *testing.T) {
	for field := range reflect.TypeFor[policy]().Fields() {
		t.Run(field.Name, func(t *testing.T) {
			t.Parallel()
			c, ok := ruleCases[field.Name]
			if !ok {
				t.Fatal("no case shows what this field is for")
			}
			without := standard
			c.off(&without)
			for other := range reflect.TypeFor[policy]().Fields() {
				value := func(p policy) string { return fmt.Sprint(reflect.ValueOf(p).FieldByIndex(other.Index)) }
				if (value(without) != value(standard)) != (other.Name == field.Name) {
					t.Fatalf("the case must change its own field and no other, but %s is %s", other.Name, value(without))
				}
			}
			if right, what := c.try(t, standard); !right {
				t.Errorf("the standard policy goes wrong: %s", what)
			}
			if right, what := c.try(t, without); right {
				t.Errorf("the result is right without the rule: %s", what)
			}
		})
	}
}
