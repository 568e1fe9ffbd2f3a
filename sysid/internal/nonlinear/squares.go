package nonlinear

import (
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
)

// squares has each output's sum of squared errors and its count of samples in each fold, and last in none.
type squares struct {
	sums, counts dense.Mat
	// unrest is the cost of states that move while their segment rests.
	unrest float64
}

func (p *problem) squaresOf(errors dense.Mat) squares {
	q, t := squares{sums: dense.New(p.folds+1, p.Outputs), counts: dense.New(p.folds+1, p.Outputs)}, 0
	for _, s := range p.Segments {
		for local := range s.W.Rows {
			row := (p.block[t] + p.folds + 1) % (p.folds + 1) * p.Outputs
			for i, e := range errors.Row(t) {
				if !s.IsMissing(local, p.Inputs+i) {
					q.sums.Data[row+i] += e * e
					q.counts.Data[row+i]++
				}
			}
			t++
		}
	}
	return q
}

// fitted returns an output's sum and count on all but one fold.
func (q squares) fitted(output, heldBack int) (sum, count float64) {
	for fold := range q.sums.Rows {
		if fold != heldBack {
			sum, count = sum+q.sums.At(fold, output), count+q.counts.At(fold, output)
		}
	}
	return sum, count
}

// miss returns the mean over the outputs of the root mean square error in one fold, or in all for none. It is +Inf for NaN.
func (q squares) miss(fold int) (mean float64) {
	for i := range q.sums.Cols {
		sum, count := q.fitted(i, q.sums.Rows-1)
		if fold != none {
			sum, count = q.sums.At(fold, i), q.counts.At(fold, i)
		}
		mean += math.Sqrt(sum/max(count, 1)) / float64(q.sums.Cols)
	}
	if math.IsNaN(mean) {
		return math.Inf(1)
	}
	return mean
}

// missByFold is the geometric mean of those in the folds.
func (q squares) missByFold() float64 {
	return geometricMean(list.Map(list.Span(0, q.sums.Rows-1), q.miss))
}
