package complete

import (
	"math"
	"slices"

	"example.com/sysidkit/rankopt/internal/lowrank"
)

// standardized returns the problem with each column divided by its spread, or
// nil if the spreads are alike or cannot be told. That keeps the rank, and stops
// the columns in large units from drowning the others.
func (p *Problem) standardized() *Problem {
	const (
		fewest = 8 // Entries a column, on average.
		alike  = 8 // The ratio of the largest spread to the smallest.
	)
	s, sampled := p.a.(sampling)
	if !sampled || len(p.b) < fewest*p.cols {
		return nil
	}
	_, counts := s.Counts()
	means, spreads := make([]float64, p.cols), make([]float64, p.cols)
	s.each(func(k, j int) { means[j] += p.b[k] / float64(counts[j]) })
	s.each(func(k, j int) { spreads[j] += (p.b[k] - means[j]) * (p.b[k] - means[j]) / float64(counts[j]) })
	var told []float64
	for j, variance := range spreads {
		// A constant column, or one with few entries, is measured by its size.
		if spreads[j] = math.Sqrt(variance); spreads[j] < 1e-9*math.Abs(means[j]) || counts[j] < fewest/2 {
			spreads[j] = math.Hypot(spreads[j], means[j])
		}
		if spreads[j] > 0 {
			told = append(told, spreads[j])
		}
	}
	slices.Sort(told)
	// Among many columns, a few stand out by chance.
	if chance := len(told) / 50; len(told) == 0 || told[len(told)-1-chance] < alike*told[chance] {
		return nil
	}
	for j, spread := range spreads {
		if spread == 0 {
			spreads[j] = told[0]
		}
	}
	scaled := p.with(s, p.vector())
	s.each(func(k, j int) { scaled.b[k] = p.b[k] / spreads[j] })
	scaled.units = spreads
	return scaled
}

// restore returns a vector over the measurements, in place, in the units that
// the problem had before it was standardized.
func (p *Problem) restore(values []float64) []float64 {
	if p.units != nil {
		p.a.(sampling).each(func(k, j int) { values[k] *= p.units[j] })
	}
	return values
}

// restoreMatrix is restore for a solution.
func (p *Problem) restoreMatrix(x lowrank.SVD) lowrank.SVD {
	if p.units == nil {
		return x
	}
	return lowrank.OfProduct(x.Product().Left, x.V.Rescaled(p.units, nil))
}
