package search

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
)

// contest tries recipes of one timing on the folds.
type contest struct {
	*study
	timing
	record dataset.Record
	folds  []dataset.Fold
	// size is the norm of each output on the held-back blocks, less their levels and slope.
	size   []float64
	trials []*trial
}

// trial is a recipe with its plant from each fold.
type trial struct {
	recipe
	plants []*estimate.Plant
	// errors has a row for each output with the held-back errors of all folds, as
	// shares of its size, and error is the mean of their norms.
	errors dense.Mat
	error  float64
}

// aligned returns r as the timing sees it, less the first skip samples, whose
// delayed inputs are unknown. A step test starts at rest and cannot spare them.
func (s *study) aligned(r dataset.Record, t timing, skip int) dataset.Record {
	if s.rounds == 0 {
		skip = 0
	}
	return r.Delayed(t.delay, skip)
}

func (s *study) contestAt(t timing, skip int) *contest {
	c := &contest{study: s, timing: t, record: s.aligned(s.sample, t, skip)}
	if len(c.record.Segments) == 0 {
		return c
	}
	c.folds, c.size = c.record.Folds(s.rounds), slices.Repeat([]float64{1}, c.record.Outputs)
	outputs := c.newTrial(recipe{})
	for k := range c.folds {
		c.score(outputs, k, func(b dataset.Block) dense.Mat {
			return c.record.Segments[b.Segment].W.View(b.Lo, c.record.Inputs, b.Hi-b.Lo, c.record.Outputs).Clone()
		})
	}
	c.removeSlopes(outputs)
	for i := range c.size {
		row := outputs.errors.Row(i)
		c.size[i] = math.Sqrt(dense.Dot(row, row) + exactError*float64(len(row)))
	}
	return c
}

func (c *contest) newTrial(r recipe) *trial {
	return &trial{recipe: r, errors: dense.New(c.record.Outputs, c.record.Samples())}
}

// score enters a trial's errors on the blocks of one fold, each less its level.
func (c *contest) score(t *trial, fold int, errors func(dataset.Block) dense.Mat) {
	for _, b := range c.folds[fold].Blocks {
		e, segment := errors(b), c.record.Segments[b.Segment]
		for i, size := range c.size {
			row, column := t.errors.Row(i)[b.First:], e.Col(i)
			level := floats.Sum(column) / float64(len(column))
			for k, v := range column {
				if !segment.IsMissing(b.Lo+k, c.record.Inputs+i) {
					row[k] = (v - level) / size
				}
			}
		}
	}
}

// removeSlopes takes from a trial's errors the slope that the blocks of each
// segment have in common, so that a model gains nothing by passing a drift off as a mode.
func (c *contest) removeSlopes(t *trial) {
	for i := range t.errors.Rows {
		products, squares := make([]float64, len(c.record.Segments)), make([]float64, len(c.record.Segments))
		each := func(visit func(segment int, time float64, value *float64)) {
			for _, f := range c.folds {
				for _, b := range f.Blocks {
					row := t.errors.Row(i)[b.First:][:b.Hi-b.Lo]
					for k := range row {
						// A missing sample has no error.
						if row[k] != 0 {
							visit(b.Segment, float64(k)-float64(len(row)-1)/2, &row[k])
						}
					}
				}
			}
		}
		each(func(segment int, time float64, value *float64) {
			products[segment] += time * *value
			squares[segment] += time * time
		})
		each(func(segment int, time float64, value *float64) {
			*value -= time * products[segment] / (squares[segment] + 1e-9)
		})
	}
}

// try makes each recipe's plant on each fold with fit, and enters and returns
// the trials that have one for every fold.
func (c *contest) try(recipes []recipe, fit func(recipe, fold int) *estimate.Plant) []*trial {
	count := len(c.folds)
	trials := make([]*trial, len(recipes))
	for i, r := range recipes {
		trials[i] = c.newTrial(r)
		trials[i].plants = make([]*estimate.Plant, count)
	}
	parallel.For(len(trials)*count, func(task int) {
		t, k := trials[task/count], task%count
		if c.ctx.Err() != nil {
			return
		}
		if t.plants[k] = fit(task/count, k); t.plants[k] != nil {
			c.score(t, k, func(b dataset.Block) dense.Mat {
				return t.plants[k].OutputErrors(c.record.Segments[b.Segment], b.Lo, b.Hi)
			})
		}
	})
	return c.enter(slices.DeleteFunc(trials, func(t *trial) bool { return count == 0 || slices.Contains(t.plants, nil) })...)
}

func (c *contest) enter(trials ...*trial) []*trial {
	for _, t := range trials {
		c.removeSlopes(t)
		t.error = meanNorm(t.errors)
	}
	trials = slices.DeleteFunc(trials, func(t *trial) bool { return !(t.error < math.Inf(1)) })
	c.trials = append(c.trials, trials...)
	return trials
}

func meanNorm(errors dense.Mat) float64 {
	sum := 0.0
	for i := range errors.Rows {
		sum += max(math.Sqrt(dense.Dot(errors.Row(i), errors.Row(i))), exactError)
	}
	return sum / float64(errors.Rows)
}

// ranked returns the trials that pass a test, which may be nil, from the least loss up.
func (c *contest) ranked(test func(*trial) bool) []*trial {
	trials := slices.DeleteFunc(slices.Clone(c.trials), func(t *trial) bool { return test != nil && !test(t) })
	slices.SortStableFunc(trials, func(a, b *trial) int { return cmp.Compare(c.loss(a), c.loss(b)) })
	return trials
}

// starts returns one fold's plants of the best few trials of an order.
func (c *contest) starts(order, fold, count int) []*estimate.Plant {
	var plants []*estimate.Plant
	for _, t := range c.ranked(func(t *trial) bool { return t.order == order && t.method != Kernel }) {
		if len(plants) < count {
			plants = append(plants, t.plants[fold])
		}
	}
	return plants
}

// candidates lists the best trial of each method at each order.
func (c *contest) candidates(chosen ...*trial) []Candidate {
	var list []Candidate
	for _, t := range slices.Concat(chosen, c.ranked(nil)) {
		list = withCandidate(list, Candidate{Method: t.method, Order: t.order, Error: t.error, Chosen: slices.Contains(chosen, t)})
	}
	return list
}

// withCandidate keeps a list sorted, and the first candidate of each method and order.
func withCandidate(list []Candidate, c Candidate) []Candidate {
	at, known := slices.BinarySearchFunc(list, c, func(a, b Candidate) int {
		return cmp.Or(cmp.Compare(a.Order, b.Order), cmp.Compare(a.Method, b.Method))
	})
	if known {
		return list
	}
	return slices.Insert(list, at, c)
}
