package nonlinear

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/dataset"
)

const (
	// A fresh start has so many units, and one that grows gets so many more, and a state.
	freshUnits, moreUnits = 8, 2
	// There are at most so many rounds of starts, and so many before the search may be given up.
	mostRounds, fewestRounds = 8, 4
	// That is when its error is still so many times the one to beat.
	hopeless = 1.25
	// A start takes between so many steps, by its share of the effort.
	fewestSteps, mostSteps = 25, 100
	// The mean takes up to so many members of each fold, if their errors there are within this factor of the best.
	mostPerFold, closeBehind = 3, 1.3
	// Its states are bounded by about this, so that designs on it stay quick.
	mostMeanStates = 72
)

// extraStates are those of the fresh starts in turn. A linear model often lacks states that only the nonlinearity shows.
var extraStates = [mostRounds]int{1, 2, 0, 3, 1, 2, 0, 1}

// terms returns the candidate with nonlinear terms, or none. Each round tries a start on each fold, from that
// fold's fit of a linear base. While the members do as well on unseen data as on their own, every other
// round grows the fold's best instead. The search is given up if it stays behind an error that it has to beat.
func (p *problem) terms(ctx context.Context, bases []Candidate, toBeat float64) []Candidate {
	// In seconds of one core, this is about six times what the linear search takes.
	budget := 2 + 1.2e-3*float64(len(p.block))*math.Sqrt(float64(p.Outputs))
	byFold, efforts := make([][]member, p.folds), make([]float64, p.folds)
	var found []Candidate
	fresh, grew := 0, false
	for round := 0; round < mostRounds && floats.Sum(efforts) < budget && ctx.Err() == nil; round++ {
		p.progress(sysidkit.Progress{Stage: "fitting nonlinear terms", Done: round, Total: mostRounds})
		grew = !grew && round >= 2 && found != nil && underfitted(byFold)
		parallel.For(p.folds, func(fold int) {
			from, states, units := bases[fresh%len(bases)].folded[fold], extraStates[fresh], freshUnits
			if grew {
				from, states, units = byFold[fold][0], 1, moreUnits
			}
			m, ok := p.seeded(from, states, units, rand.New(rand.NewPCG(uint64(round*p.folds+fold), 1)))
			if !ok {
				return
			}
			effort := p.effort(m.network)
			m = p.descend(ctx, m, int(min(max(budget/(fewestRounds*float64(p.folds)*effort), fewestSteps), mostSteps)))
			efforts[fold] += float64(m.steps) * effort
			if p.forgets(m) {
				byFold[fold] = append(byFold[fold], m)
				slices.SortStableFunc(byFold[fold], func(a, b member) int { return cmp.Compare(a.miss(fold), b.miss(fold)) })
			}
		})
		if !grew {
			fresh++
		}
		found = p.meanOfBest(byFold)
		if round+1 >= fewestRounds && found != nil && found[0].Error() > hopeless*toBeat {
			break
		}
	}
	return found
}

// meanOfBest returns the mean of the best members of each fold as a candidate, or none if a fold has no member.
func (p *problem) meanOfBest(byFold [][]member) []Candidate {
	c := Candidate{Kind: Terms}
	for fold, members := range byFold {
		if len(members) == 0 {
			return nil
		}
		count, states := 1, members[0].states
		for _, m := range members[1:min(len(members), mostPerFold)] {
			states += m.states
			if m.miss(fold) <= closeBehind*members[0].miss(fold) && states <= mostMeanStates/len(byFold) {
				count++
			}
		}
		c.misses = append(c.misses, p.squaresOf(p.meanErrors(networksOf(members[:count]))).miss(fold))
		c.members, c.Order = append(c.members, members[:count]...), max(c.Order, members[0].states)
	}
	return []Candidate{c}
}

// underfitted reports whether the best members do about as well on their held-back folds as on all of the data.
func underfitted(byFold [][]member) bool {
	const about = 1.15
	return geometricMean(list.Map(byFold, func(members []member) float64 { return members[0].miss(members[0].heldBack) / members[0].miss(none) })) < about
}

// seeded returns a member with further states and random units, none of which has any effect yet.
func (p *problem) seeded(from member, states, units int, rng *rand.Rand) (member, bool) {
	const fastest, ofStates, offCentre = 0.5, 0.3, 0.7
	// Each new state lags a mix of the inputs and the states before it, at a speed between the sampling's and the plant's.
	n := from.grown(states, units)
	slowest := min(-1/math.Log(min(max(from.core().Radius(), 0.3), 1-1e-9)), float64(len(p.block))/20)
	for i := from.states; i < n.states; i++ {
		pole, row := math.Exp(-1/(fastest*math.Pow(slowest/fastest, rng.Float64()))), n.l.Row(i)
		copy(row, dense.Normal(rng, 1, i).Times((1-pole)*ofStates).Data)
		copy(row[n.states:], dense.Normal(rng, 1, n.inputs).Times(1-pole).Data)
		row[i] = pole
	}
	m, ok := p.enlisted(n, from.largestRadius)
	if !ok {
		return m, false
	}
	for k := from.units(); k < m.units(); k++ {
		copy(m.v.Row(k), dense.Normal(rng, 1, m.known()-1).Times(1/math.Sqrt(float64(m.known()-1))).Data)
		m.v.Set(k, m.known()-1, offCentre*rng.NormFloat64())
	}
	m.centre.v.CopyFrom(m.v)
	m.spread.l.Scale(0.5)
	m.heldBack, m.stopsEarly, m.damping = from.heldBack, true, cautiousDamping
	return m, true
}

// forgets reports whether a member comes back to its fitted course from other initial states. Nothing in
// the fit asks that of it, and one with a second course to latch on to would simulate well only by luck.
func (p *problem) forgets(m member) bool {
	// A start is one standard deviation from the mean state, and so about two from the fitted one.
	const starts, longest, farther = 4, 1500, 3
	if m.units() == 0 {
		return true
	}
	n := p.whitened(m.network)
	k := floats.MaxIdx(list.Map(p.Segments, func(s dataset.Segment) float64 { return float64(s.W.Rows) }))
	u := p.Segments[k].W.View(0, 0, min(p.Segments[k].W.Rows, longest), p.Inputs)
	late := u.Rows * 3 / 4
	course := func(x0 []float64) (x, z dense.Mat) {
		x, z = dense.New(u.Rows, n.l.Cols), dense.New(u.Rows, p.Outputs)
		n.simulate(x0, u, x, z)
		return x.View(late, 0, u.Rows-late, n.states), z.View(late, 0, u.Rows-late, p.Outputs)
	}
	distance := func(a, b dense.Mat) float64 { return a.Plus(-1, b).Norm() / math.Sqrt(float64(a.Rows*a.Cols)) }
	fittedX, fittedZ := course(n.own.Row(k)[:n.states])
	others := dense.Normal(rand.New(rand.NewPCG(1, 2)), starts, n.states)
	clear(others.Row(0))
	// What a slow core may have left of a start is no fault.
	left := farther * math.Pow(m.largestRadius, float64(late))
	for start := range starts {
		x, z := course(others.Row(start))
		if !(distance(x, fittedX) < farther && distance(z, fittedZ) < m.miss(none)+left) {
			return false
		}
	}
	return true
}
