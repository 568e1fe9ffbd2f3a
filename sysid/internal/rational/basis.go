package rational

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit/internal/dense"
)

// section is a factor of the denominator: s² + a1 s + a0, or s + a1 if single.
type section struct {
	a1, a0 float64
	single bool
	// gain and speed scale its states. They stay as they are while a1 and a0 move.
	gain, speed float64
}

// basis is the Takenaka-Malmquist basis of a denominator: the states of each
// section, driven through the all-pass filters of those before it. Unlike
// partial fractions it stays well conditioned when poles meet.
type basis []section

// newBasis takes one pole of each conjugate pair. Slowest is the least
// frequency that matters, and only scales the states.
func newBasis(poles []complex128, slowest float64) basis {
	var b basis
	var reals []float64
	for _, p := range poles {
		if imag(p) == 0 {
			reals = append(reals, real(p))
		} else {
			b = append(b, section{a1: -2 * real(p), a0: real(p)*real(p) + imag(p)*imag(p)})
		}
	}
	// Neighbours share a section, so that they can merge into a complex pair.
	slices.SortFunc(reals, func(x, y float64) int { return cmp.Compare(math.Abs(x), math.Abs(y)) })
	for ; len(reals) > 1; reals = reals[2:] {
		b = append(b, section{a1: -reals[0] - reals[1], a0: reals[0] * reals[1]})
	}
	if len(reals) == 1 {
		b = append(b, section{a1: -reals[0], single: true})
	}
	for k, s := range b {
		b[k].speed = max(math.Sqrt(math.Abs(s.a0)), slowest)
		b[k].gain = math.Sqrt(2 * max(math.Abs(s.a1), 1e-3*b[k].speed))
	}
	return b
}

func (b basis) order() int { return len(b.coefficients()) }

func (b basis) coefficients() []float64 {
	var x []float64
	for _, s := range b {
		if x = append(x, s.a1); !s.single {
			x = append(x, s.a0)
		}
	}
	return x
}

func (b basis) withCoefficients(x []float64) basis {
	b = slices.Clone(b)
	for k := range b {
		if b[k].a1, x = x[0], x[1:]; !b[k].single {
			b[k].a0, x = x[0], x[1:]
		}
	}
	return b
}

// roots returns the real roots, or the upper of two complex ones.
func (s section) roots() []complex128 {
	if s.single {
		return []complex128{complex(-s.a1, 0)}
	}
	discriminant := s.a1*s.a1/4 - s.a0
	if discriminant < 0 {
		return []complex128{complex(-s.a1/2, math.Sqrt(-discriminant))}
	}
	larger := -s.a1/2 - math.Copysign(math.Sqrt(discriminant), s.a1)
	return []complex128{complex(larger, 0), complex(s.a0/cmp.Or(larger, 1), 0)}
}

func (s section) denominator(at complex128) complex128 {
	if s.single {
		return at + complex(s.a1, 0)
	}
	return at*(at+complex(s.a1, 0)) + complex(s.a0, 0)
}

// reciprocal skips the guards of complex division, which would double the time of a fit.
func reciprocal(z complex128) complex128 { return scaled(cmplx.Conj(z), 1/squared(z)) }

func scaled(z complex128, by float64) complex128 { return complex(real(z)*by, imag(z)*by) }

func squared(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }

// pass appends the section's states for a drive that is already divided by its
// denominator, and returns what leaves its all-pass filter.
func (s section) pass(values []complex128, at, drive complex128) ([]complex128, complex128) {
	if s.single {
		return append(values, scaled(drive, s.gain)), drive * (at - complex(s.a1, 0))
	}
	return append(values, scaled(drive, s.gain*s.speed), scaled(drive*at, s.gain)), drive * s.denominator(-at)
}

// at appends the value of each function.
func (b basis) at(values []complex128, at complex128) []complex128 {
	drive := complex(1, 0)
	for _, s := range b {
		values, drive = s.pass(values, at, drive*reciprocal(s.denominator(at)))
	}
	return values
}

// residues returns that of each function at a simple root of section k.
func (b basis) residues(k int, pole complex128) []complex128 {
	var values []complex128
	drive := complex(1, 0)
	for i, s := range b {
		divisor := s.denominator(pole)
		if i == k {
			clear(values)
			if divisor = 1; !s.single {
				divisor = 2*pole + complex(s.a1, 0)
			}
		}
		values, drive = s.pass(values, pole, drive/divisor)
	}
	return values
}

// slopes appends the derivative of 1/denominator by each coefficient, relative to its value.
func (b basis) slopes(values []complex128, at complex128) []complex128 {
	for _, s := range b {
		inverse := -reciprocal(s.denominator(at))
		if !s.single {
			values = append(values, at*inverse)
		}
		values = append(values, inverse)
	}
	return values
}

// realise returns the A and B whose states are the functions.
func (b basis) realise() (a, input dense.Mat) {
	n := b.order()
	a, input = dense.New(n, n), dense.New(n, 1)
	// taken is what the all-pass filters so far subtract from the input, by state.
	taken := make([]float64, n)
	row := 0
	for _, s := range b {
		if !s.single {
			a.Set(row, row+1, s.speed)
			row++
		}
		dense.Axpy(-s.gain, taken, a.Row(row))
		if !s.single {
			a.Set(row, row-1, -s.a0/s.speed)
		}
		a.Set(row, row, -s.a1)
		input.Set(row, 0, s.gain)
		taken[row] = 2 * s.a1 / s.gain
		row++
	}
	return a, input
}
