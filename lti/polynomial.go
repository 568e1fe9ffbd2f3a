package lti

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
)

// polynomial holds the coefficients of descending powers.
type polynomial []float64

func monomial(degree int) polynomial { return append(polynomial{1}, make(polynomial, degree)...) }

func (p polynomial) degree() int { return len(p) - 1 }

func (p polynomial) monic() polynomial {
	scaled := make(polynomial, len(p))
	for i, v := range p {
		scaled[i] = v / p[0]
	}
	return scaled
}

func (p polynomial) times(q polynomial) polynomial {
	product := make(polynomial, len(p)+len(q)-1)
	for i, v := range p {
		dense.Axpy(v, q, product[i:i+len(q)])
	}
	return product
}

// plus returns p + q, with zeros where the two cancel but for rounding.
func (p polynomial) plus(q polynomial) polynomial {
	if len(p) < len(q) {
		p, q = q, p
	}
	sum := slices.Clone(p)
	tail := sum[len(p)-len(q):]
	for i, v := range q {
		if tail[i] += v; math.Abs(tail[i]) < 4*eps*math.Abs(v) {
			tail[i] = 0
		}
	}
	return sum
}

// aboutOne returns the coefficients of p in powers of z − 1.
func (p polynomial) aboutOne() polynomial {
	shifted := slices.Clone(p)
	for end := len(p); end > 1; end-- {
		for i := 1; i < end; i++ {
			shifted[i] += shifted[i-1]
		}
	}
	return shifted
}

// logDistance is the mean logarithm of the distances from x to the roots of a monic p.
func (p polynomial) logDistance(x float64) float64 {
	value := 0.0
	for _, v := range p {
		value = value*x + v
	}
	return math.Log(max(math.Abs(value), math.SmallestNonzeroFloat64)) / float64(p.degree())
}

func multiplied(gain float64, factors []polynomial) polynomial {
	product := polynomial{gain}
	for _, factor := range factors {
		product = product.times(factor)
	}
	return product
}

func totalDegree(factors []polynomial) (degree int) {
	for _, factor := range factors {
		degree += factor.degree()
	}
	return degree
}

// without returns the factors that are left when each of others has taken an equal one.
func without(factors, others []polynomial) []polynomial {
	left := slices.Clone(factors)
	for _, other := range others {
		if i := slices.IndexFunc(left, func(p polynomial) bool { return slices.Equal(p, other) }); i >= 0 {
			left = slices.Delete(left, i, i+1)
		}
	}
	return left
}
