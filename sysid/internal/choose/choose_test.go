package choose

import (
	"math"
	"reflect"
	"testing"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
)

// The rows of every table: a yardstick, two small models, and an average.
const guide, leader, runnerUp, average = 0, 1, 2, 3

// explained is a table whose leader passes every test with room to spare.
func explained() Table {
	return Table{Samples: 1000, Outputs: 1, Scores: []Score{
		guide: {Criterion: HeldBack, Guide: true, Order: 8, Parameters: 17, Error: 0.1},
		leader: {
			Criterion: Likelihood, Order: 2, Parameters: 5, BIC: -900, Error: 0.1,
			Tests: &Tests{Complete: true, PredictionError: 0.09, Residuals: []Residuals{{Leftover: 0, Lead: 100}}},
		},
		runnerUp: {Criterion: Likelihood, Order: 3, Parameters: 7, BIC: -890},
		average:  {Criterion: HeldBack, Error: 0.09},
	}}
}

// Each rule has a row on either side of its limit.
func TestObjections(t *testing.T) {
	type change = func(t *Table, s *Score)
	miss := func(e float64) change { return func(_ *Table, s *Score) { s.Error = e } }
	yardstick := func(e float64) change { return func(t *Table, _ *Score) { t.Scores[guide].Error = e } }
	leftover := func(evidence float64) change {
		return func(_ *Table, s *Score) { s.Tests.Residuals[0].Leftover = evidence }
	}
	lead := func(bic float64) change { return func(_ *Table, s *Score) { s.Tests.Residuals[0].Lead = bic } }
	predicts := func(e float64) change { return func(_ *Table, s *Score) { s.Tests.PredictionError = e } }
	size := func(order, parameters int) change {
		return func(_ *Table, s *Score) { s.Order, s.Parameters = order, parameters }
	}
	closed := func(t *Table, _ *Score) { t.ClosedLoop = true }
	physical := func(_ *Table, s *Score) { s.Physical = true }
	integrates := func(_ *Table, s *Score) { s.Tests.Integrates = true }
	unstable := func(_ *Table, s *Score) { s.Tests.Unstable, s.Error = true, math.Inf(1) }
	stepTest := func(t *Table, _ *Score) { t.Scores[guide].Criterion = Training }
	many, slow := size(4, 9), predicts(0.05)

	for name, c := range map[string]struct {
		changes []change
		want    Objection
	}{
		"nothing amiss":                     {nil, ""},
		"the largest small model":           {[]change{size(5, 40)}, ""},
		"a state more":                      {[]change{size(6, 13)}, TooLarge},
		"a parameter more":                  {[]change{size(5, 41)}, TooLarge},
		"a process model with a delay line": {[]change{size(30, 8), physical}, ""},

		"a little worse than the yardstick":  {[]change{miss(0.13)}, ""},
		"clearly worse":                      {[]change{miss(0.135)}, SimulatesPoorly},
		"clearly worse, in a step test":      {[]change{miss(0.5), stepTest}, ""},
		"worse, through a slow error":        {[]change{miss(0.2), slow}, ""},
		"worse, through a less slow error":   {[]change{miss(0.2), predicts(0.06)}, SimulatesPoorly},
		"far worse, through a slow error":    {[]change{miss(0.205), slow}, SimulatesPoorly},
		"many times worse, if by little":     {[]change{yardstick(0.02), miss(0.06), predicts(0.01)}, SimulatesPoorly},
		"twice as bad, but by little":        {[]change{yardstick(0.02), miss(0.05), predicts(0.01)}, ""},
		"slow error, but many parameters":    {[]change{miss(0.14), slow, many}, SimulatesPoorly},
		"all are poor":                       {[]change{yardstick(0.39), miss(0.41)}, ""},
		"all are poor, and it has many":      {[]change{yardstick(0.39), miss(0.41), many}, SimulatesPoorly},
		"all are poor, and it integrates":    {[]change{yardstick(0.39), miss(0.41), integrates}, ""},
		"a level, twice as bad":              {[]change{yardstick(0.3), miss(0.6), slow, integrates}, ""},
		"a level, worse still":               {[]change{yardstick(0.3), miss(0.61), slow, integrates}, SimulatesPoorly},
		"a level in a loop":                  {[]change{closed, integrates, miss(0.9)}, ""},
		"a level in a loop, predicted badly": {[]change{closed, integrates, predicts(0.115)}, SimulatesPoorly},
		"all are nearly poor":                {[]change{yardstick(0.37), miss(0.39), many}, ""},
		"a loop with a biased yardstick":     {[]change{closed, yardstick(0.26), miss(0.9)}, ""},
		"a loop with a fair yardstick":       {[]change{closed, yardstick(0.24), miss(0.9)}, SimulatesPoorly},
		"unstable, and predicts well":        {[]change{closed, unstable, predicts(0.11)}, ""},
		"unstable, and predicts badly":       {[]change{closed, unstable, predicts(0.115)}, SimulatesPoorly},
		"its simulation failed":              {[]change{miss(math.Inf(1))}, SimulatesPoorly},
		"its simulation is not a number":     {[]change{miss(math.NaN())}, SimulatesPoorly},
		"a trace of the inputs":              {[]change{leftover(14)}, ""},
		"more than a trace":                  {[]change{leftover(16)}, LeavesResponse},
		"a faint trace, and many parameters": {[]change{leftover(3.9), many}, ""},
		"a trace, and many parameters":       {[]change{leftover(4.1), many}, LeavesResponse},
		"a trace in a process model":         {[]change{leftover(14), many, physical}, ""},
		"a trace in a closed loop":           {[]change{leftover(14), many, closed}, ""},
		"its residual test failed":           {[]change{leftover(math.NaN())}, LeavesResponse},
		"a nonlinearity":                     {[]change{func(_ *Table, s *Score) { s.Tests.Nonlinear = true }}, Nonlinear},
		"a clear lead":                       {[]change{lead(16)}, ""},
		"a narrow lead":                      {[]change{lead(14)}, NoLead},
		"no lead, but a plain fit":           {[]change{lead(0), miss(0.09)}, ""},
		"no lead in a closed loop":           {[]change{lead(-50), closed}, ""},
	} {
		table := explained()
		for _, change := range c.changes {
			change(&table, &table.Scores[leader])
		}
		want := Choice{Chosen: leader, Ranking: []int{leader, runnerUp}, Criterion: Likelihood, Settled: true, Explains: true}
		if c.want != "" {
			want = Choice{Chosen: average, Ranking: []int{average}, Criterion: HeldBack, Objection: c.want}
		}
		if got, ok := From(table); !ok || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, want %+v", name, got, want)
		}
	}
}

func TestWhatIsChosen(t *testing.T) {
	const added, nothing = 4, -1
	add := func(s Score) func(*Table) { return func(t *Table) { t.Scores = append(t.Scores, s) } }
	undisturbed := func(e float64) func(*Table) { return add(Score{Criterion: Training, Undisturbed: true, Error: e}) }
	named := func(e float64) func(*Table) {
		return func(t *Table) {
			t.Scores = []Score{{Criterion: HeldBack, Order: 2, Parameters: 5, Error: 0.1}, {Criterion: HeldBack, Order: 12, Parameters: 25, Error: e}}
		}
	}
	for name, c := range map[string]struct {
		change func(*Table)
		want   int
	}{
		"the order that was asked for":        {func(t *Table) { t.Order = 3 }, runnerUp},
		"an order that nothing has":           {func(t *Table) { t.Order = 7 }, nothing},
		"never on tests that were cut short":  {func(t *Table) { t.Scores[leader].Tests.Complete = false }, average},
		"never a guide":                       {func(t *Table) { t.Scores = t.Scores[:1] }, nothing},
		"never a failed score":                {func(t *Table) { t.Scores = []Score{{Criterion: HeldBack, Error: math.NaN()}} }, nothing},
		"a rejected model, for want of other": {func(t *Table) { t.Scores[leader].Error, t.Scores = 1, t.Scores[:average] }, leader},
		"no disturbance, at under half":       {undisturbed(0.049), added},
		"a disturbance, at over half":         {undisturbed(0.051), leader},
		"ten more states that gain 1.6%":      {named(0.0984), 0},
		"ten more states that gain 1.8%":      {named(0.0982), 1},
	} {
		table := explained()
		c.change(&table)
		got, ok := From(table)
		if ok != (c.want != nothing) || ok && got.Chosen != c.want {
			t.Errorf("%s: got %+v, want %d", name, got, c.want)
		}
	}
}

// The errors of the first two cancel in part, and the third's only add to them.
func TestBlend(t *testing.T) {
	row := func(values ...float64) dense.Mat { return dense.Wrap(1, len(values), values) }
	errors := []dense.Mat{row(1, 1), row(-1.01, 1), row(0, 1.6)}
	for name, c := range map[string]struct {
		criterion Criterion
		third     Score
		want      []float64
	}{
		"errors that cancel":          {HeldBack, Score{Error: 1.14}, []float64{0.5, 0.5, 0}},
		"nothing was held back":       {Training, Score{Error: 1.14, Regularised: true}, []float64{1, 0, 0}},
		"a prior near the best":       {HeldBack, Score{Error: 1.14, Regularised: true}, []float64{4.0 / 11, 4.0 / 11, 3.0 / 11}},
		"a prior that is not as near": {HeldBack, Score{Error: 1.16, Regularised: true}, []float64{0.5, 0.5, 0}},
	} {
		if got := Blend([]Score{{Criterion: c.criterion, Error: 1}, {Error: 1.01}, c.third}, errors); !floats.EqualApprox(got, c.want, 1e-12) {
			t.Errorf("%s: the weights are %v", name, got)
		}
	}
}

// In 1000 samples, a direct term has to gain 0.5% and a dead time 2.5%.
func TestADeadTimeHasToGainMoreThanADirectTerm(t *testing.T) {
	for gain, want := range map[float64][2]bool{0.004: {}, 0.006: {true, false}, 0.024: {true, false}, 0.026: {true, true}} {
		if got := [2]bool{BetterTiming(-gain, 0, false, 1000), BetterTiming(-gain, 0, true, 1000)}; got != want {
			t.Errorf("a gain of %v pays for a direct term and a dead time: %v", gain, got)
		}
	}
}

func TestWhatTheDataCannotRuleOut(t *testing.T) {
	// On 1000 samples BIC charges 6.9 for a parameter, of which chance gains 2.
	for name, c := range map[string]struct {
		excess         float64
		extra, samples int
		want           bool
	}{
		"nearly as likely":                 {8.9, 0, 1000, true},
		"less likely":                      {9.1, 0, 1000, false},
		"less likely, on few samples":      {17.9, 0, 10, true},
		"two parameters that gain nothing": {18.8, 2, 1000, true},
		"two parameters, and a worse fit":  {19, 2, 1000, false},
		"fewer parameters":                 {9.1, -2, 1000, false},
	} {
		if got := CannotRuleOut(c.excess, c.extra, 5, c.samples); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
	table := explained()
	if got := table.Unrefuted(leader); got != nil {
		t.Errorf("10 behind, %v are rivals", got)
	}
	table.Scores[runnerUp].BIC = -897
	if got := table.Unrefuted(leader); !reflect.DeepEqual(got, []int{runnerUp}) {
		t.Errorf("3 behind, %v are rivals", got)
	}
	if !table.SimulatesLike(leader, average) || table.SimulatesLike(runnerUp, average) {
		t.Error("only a small model that was tested can rival the average")
	}
}
