package search

import (
	"context"
	"math"
	"slices"
	"sync"

	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/diagnose"
	"example.com/sysidkit/sysid/internal/family"
)

// testLeaders returns the pool with the best small model of each kind of loop put to
// its tests. By the index of those, it also gives the nonlinearity that they show, or nil.
func (plan Plan) testLeaders(ctx context.Context, p family.Problem, pool family.Pool) (family.Pool, map[int]func() *diagnose.Distortion) {
	pool, distortions := slices.Clone(pool), map[int]func() *diagnose.Distortion{}
	for _, closedLoop := range []bool{false, true} {
		ranked := p.Table(pool).Small(closedLoop)
		if len(ranked) == 0 || len(plan.Large) == 0 {
			continue
		}
		index := ranked[0]
		c := &pool[index]
		plant := p.Placed(*c)
		distortions[index] = sync.OnceValue(func() *diagnose.Distortion {
			if c.Innovates() {
				return nil
			}
			return diagnose.FindDistortion(ctx, plant, p.Behind(c.Delay), c.Likelihood.Noise)
		})
		c.Tests = &choose.Tests{
			Unstable: !plant.Stable(), Integrates: slices.Max(plant.Lifetimes()) > float64(p.Sample.Samples()),
			PredictionError: p.Blocks.PredictionError(c.Likelihood),
		}
		c.Error = math.Inf(1)
		if miss, err := p.Blocks.OfPlant(plant, c.Delay); err == nil {
			c.Error = miss
		}
		// The costly tests stop at the first objection.
		passes := func() bool { return p.Table(pool).Objection(index) == "" }
		for output := 0; output < p.Sample.Outputs && passes(); output++ {
			c.Tests.Residuals = append(c.Tests.Residuals, c.Likelihood.Residuals(p.Set, output, closedLoop))
		}
		if plan.Open && passes() {
			c.Tests.Nonlinear = distortions[index]() != nil
		}
	}
	return pool, distortions
}
