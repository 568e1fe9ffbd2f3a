// Package score measures candidates, on the same samples for all of them: the error
// of a simulation on held-back blocks, and the likelihood of a plant with its
// disturbance. A score that cannot be computed is an error, never a number.
package score

import (
	"errors"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
)

// ErrNotFinite is the failure of a candidate whose response overflows.
var ErrNotFinite = errors.New("the candidate has no finite score")

// Blocks is the sample cut into folds, on which every simulation is scored.
type Blocks struct {
	// Record is the sample behind the dead time that the folds are fitted at.
	Record dataset.Record
	Folds  []dataset.Fold
	// Criterion says whether the folds hold anything back.
	Criterion choose.Criterion
	// Size is the norm of each output on the blocks, less their levels and slope.
	Size []float64

	// source has, for each segment of Record, its index in the sample. One that is
	// shorter than the dead time is in no block.
	sample dataset.Record
	source []int
}

// NewBlocks cuts the sample behind a dead time, less the first skip samples of each segment.
func NewBlocks(data dataset.Set, delay []int, skip int) *Blocks {
	skip = data.Skip(data.Sample, skip)
	b := &Blocks{Criterion: choose.HeldBack, Size: slices.Repeat([]float64{1}, data.Sample.Outputs), sample: data.Sample}
	if data.Rounds == 0 {
		b.Criterion = choose.Training
	}
	b.source = list.Where(data.Sample.Segments, func(s dataset.Segment) bool { return s.W.Rows > skip+1 })
	b.Record = data.Sample.Delayed(delay, skip)
	b.Folds = b.Record.Folds(data.Rounds)
	outputs := b.gather(func(_ int, block dataset.Block) dense.Mat { return b.Outputs(block) })
	for i := range b.Size {
		row := outputs.Row(i)
		b.Size[i] = math.Sqrt(dense.Dot(row, row) + choose.Exact*float64(len(row)))
	}
	return b
}

// Outputs returns a view of those of a block.
func (b *Blocks) Outputs(block dataset.Block) dense.Mat {
	return b.Record.Segments[block.Segment].W.View(block.Lo, b.Record.Inputs, block.Hi-block.Lo, b.Record.Outputs)
}

// Score returns the errors on the blocks of all folds, as shares of each output's
// size and with a row for each, and the mean of their norms. The function gives those
// of one block, a column for each output. It may come from any kind of model.
func (b *Blocks) Score(errorsOn func(fold int, block dataset.Block) dense.Mat) (errors dense.Mat, mean float64, err error) {
	errors = b.gather(errorsOn)
	mean = MeanNorm(errors)
	if len(b.Folds) == 0 || !(mean < math.Inf(1)) {
		return dense.Mat{}, math.Inf(1), ErrNotFinite
	}
	return errors, mean, nil
}

// OfFolds is [Blocks.Score] for a stable plant from each fold.
func (b *Blocks) OfFolds(plants []*estimate.Plant) (errors dense.Mat, mean float64, err error) {
	return b.Score(func(fold int, block dataset.Block) dense.Mat {
		return plants[fold].OutputErrors(b.Record.Segments[block.Segment], block.Lo, block.Hi)
	})
}

// OfPlant is [Blocks.OfSample] for one stable plant with a dead time of its own.
func (b *Blocks) OfPlant(p *estimate.Plant, delay []int) (float64, error) {
	var bySegment []dense.Mat
	for _, segment := range b.sample.Delayed(delay, 0).Segments {
		known := segment
		if b.Criterion == choose.HeldBack {
			known = segment.Slice(min(dataset.Longest(delay), segment.W.Rows-2), segment.W.Rows)
		}
		bySegment = append(bySegment, besideTrend(p, known))
	}
	return b.OfSample(bySegment)
}

// OfSample returns the mean error of a model of the whole sample, from its errors on
// each segment of that. Those may lack the first samples, which answer to inputs before
// the log, and which then count as the first one that does not.
func (b *Blocks) OfSample(bySegment []dense.Mat) (float64, error) {
	_, mean, err := b.Score(func(_ int, block dataset.Block) dense.Mat {
		errors, rows := bySegment[b.source[block.Segment]], make([]int, block.Hi-block.Lo)
		shift := errors.Rows - b.Record.Segments[block.Segment].W.Rows
		for k := range rows {
			rows[k] = max(block.Lo+k+shift, 0)
		}
		return errors.PickRows(rows)
	})
	return mean, err
}

// besideTrend returns the output errors from an initial state that is fitted after the
// errors' own trend is gone. The score removes that trend, so the state must not follow it.
func besideTrend(p *estimate.Plant, s dataset.Segment) dense.Mat {
	errors := p.OutputErrors(s, 0, s.W.Rows)
	s.W = s.W.Clone()
	s.W.View(0, s.W.Cols-errors.Cols, errors.Rows, errors.Cols).AddScaled(-1, errors.Plus(-1, dataset.Detrended(errors)))
	return p.OutputErrors(s, 0, s.W.Rows)
}

// MeanNorm is the mean of the norms of the rows of errors.
func MeanNorm(errors dense.Mat) float64 {
	sum := 0.0
	for i := range errors.Rows {
		sum += max(math.Sqrt(dense.Dot(errors.Row(i), errors.Row(i))), choose.Exact)
	}
	return sum / float64(errors.Rows)
}

// gather lays the errors of all blocks end to end, each less its level. A missing sample has none.
func (b *Blocks) gather(errorsOn func(fold int, block dataset.Block) dense.Mat) dense.Mat {
	all := dense.New(b.Record.Outputs, b.Record.Samples())
	parallel.For(len(b.Folds), func(fold int) {
		for _, block := range b.Folds[fold].Blocks {
			errors, segment := errorsOn(fold, block), b.Record.Segments[block.Segment]
			for i, size := range b.Size {
				row, column := all.Row(i)[block.First:], errors.Col(i)
				level, measured := 0.0, 0.0
				for k, v := range column {
					if !segment.IsMissing(block.Lo+k, b.Record.Inputs+i) {
						level, measured = level+v, measured+1
					}
				}
				for k, v := range column {
					if !segment.IsMissing(block.Lo+k, b.Record.Inputs+i) {
						row[k] = (v - level/measured) / size
					}
				}
			}
		}
	})
	for i := range all.Rows {
		b.removeSlopes(all.Row(i))
	}
	return all
}

// removeSlopes takes from one output's errors the slope that the blocks of each
// segment have in common, so that a model gains nothing by passing a drift off as a mode.
func (b *Blocks) removeSlopes(errors []float64) {
	products, squares := make([]float64, len(b.Record.Segments)), make([]float64, len(b.Record.Segments))
	each := func(visit func(segment int, time float64, value *float64)) {
		for _, fold := range b.Folds {
			for _, block := range fold.Blocks {
				row := errors[block.First:][:block.Hi-block.Lo]
				for k := range row {
					if row[k] != 0 {
						visit(block.Segment, float64(k)-float64(len(row)-1)/2, &row[k])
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
