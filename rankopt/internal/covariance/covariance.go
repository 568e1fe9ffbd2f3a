// Package covariance forms and checks covariance matrices.
package covariance

import (
	"errors"
	"math"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
)

// MaxOrder is the most variables: the solvers hold several square matrices.
const MaxOrder = 5000

// Sums accumulates the products of samples about their mean.
type Sums struct {
	count    int
	origin   []float64 // The first sample. Measuring from it avoids cancellation.
	total    []float64
	products *dense.RowGram
}

// NewSums returns empty sums for n variables.
func NewSums(n int) (*Sums, error) {
	if n > MaxOrder {
		return nil, tooLarge(n)
	}
	return &Sums{total: make([]float64, n), products: dense.NewRowGram(dense.New(n, n), dense.New(512, n))}, nil
}

func tooLarge(n int) error {
	return fault.TooLarge("there are %d variables, and the limit is %d", n, MaxOrder)
}

// Add takes in a sample, unless it has a NaN.
func (s *Sums) Add(sample []float64) {
	for _, v := range sample {
		if math.IsNaN(v) {
			return
		}
	}
	if s.origin == nil {
		s.origin = append(s.origin, sample...)
	}
	row := s.products.Next()
	copy(row, sample)
	dense.Axpy(-1, s.origin, row)
	dense.Axpy(1, row, s.total)
	s.count++
	s.products.Keep()
}

// Finish returns the covariance, with the count of samples as its divisor, the
// mean and that count. It uses up the sums.
func (s *Sums) Finish() (cov dense.Mat, mean []float64, count int, err error) {
	if s.count < 2 {
		return cov, nil, 0, fault.Input("at least 2 samples without missing values are needed, and there are %d", s.count)
	}
	cov = s.products.Sum()
	mean, share := s.total, 1/float64(s.count)
	dense.Scal(share, mean)
	dense.Syrk(true, -1, dense.Wrap(1, len(mean), mean), share, cov)
	dense.Axpy(1, s.origin, mean)
	if !cov.Finite() {
		return dense.Mat{}, nil, 0, fault.Input("the data has values that are infinite or too large to square")
	}
	return cov, mean, s.count, nil
}

// Of returns the covariance of the rows of data that have no NaN, and their count.
func Of(data dense.Mat) (cov dense.Mat, count int, err error) {
	if data.Empty() {
		return cov, 0, fault.Input("there are no samples")
	}
	sums, err := NewSums(data.Cols)
	if err != nil {
		return cov, 0, err
	}
	for i := range data.Rows {
		sums.Add(data.Row(i))
	}
	cov, _, count, err = sums.Finish()
	return cov, count, err
}

// Correlation checks that cov is finite and symmetric with a positive diagonal.
// It returns a copy scaled to a unit diagonal, and the standard deviations.
func Correlation(cov dense.Mat) (corr dense.Mat, deviations []float64, err error) {
	corr, deviations, err = normalize(cov)
	if errors.Is(err, sysidkit.ErrInput) {
		err = fault.WithCode("not_a_covariance", err)
	}
	return corr, deviations, err
}

func normalize(cov dense.Mat) (corr dense.Mat, deviations []float64, err error) {
	// Enough for a matrix that was written out to six digits.
	const asymmetry = 1e-5
	n := cov.Rows
	switch {
	case cov.Empty():
		return corr, nil, fault.Input("the matrix is empty")
	case cov.Cols != n:
		return corr, nil, fault.Input("a covariance or correlation matrix must be square, not %d×%d", n, cov.Cols)
	case n > MaxOrder:
		return corr, nil, tooLarge(n)
	}
	if err := cov.CheckFinite(false); err != nil {
		return corr, nil, err
	}
	deviations = make([]float64, n)
	for i := range n {
		if !(cov.At(i, i) > 0) {
			return corr, nil, fault.Input("the variance of column %d is %g, but must be positive", i+1, cov.At(i, i))
		}
		deviations[i] = math.Sqrt(cov.At(i, i))
	}
	scales := dense.Reciprocals(deviations)
	corr = cov.Rescaled(scales, scales)
	for i := range n {
		corr.Set(i, i, 1)
		for j := range i {
			if math.Abs(corr.At(i, j)) > 1e6 {
				return corr, nil, fault.Input("row %d, column %d is %g, far beyond what its variances allow", i+1, j+1, cov.At(i, j))
			}
			if !(math.Abs(corr.At(i, j)-corr.At(j, i)) <= asymmetry) {
				return corr, nil, fault.Input("the matrix is not symmetric: row %d, column %d is %g, but row %d, column %d is %g",
					j+1, i+1, cov.At(j, i), i+1, j+1, cov.At(i, j))
			}
		}
	}
	corr.Symmetrize()
	return corr, deviations, nil
}
