package spectrum

import "math"

// fft is Stockham's transform of one length. It takes a third of the time of gonum's, which is
// most of the work on a long log. A prime factor p above 2 costs p products a sample.
type fft struct {
	factors []int
	// roots has all those of unity, clockwise.
	roots []complex128
}

func newFFT(n int) fft {
	f := fft{factors: factorsOf(n), roots: make([]complex128, n)}
	// Each is the product of two that were computed exactly.
	const block = 256
	root := func(k int) complex128 {
		sin, cos := math.Sincos(2 * math.Pi * float64(k) / float64(n))
		return complex(cos, -sin)
	}
	for k := range f.roots {
		if k < block || k%block == 0 {
			f.roots[k] = root(k)
		} else {
			f.roots[k] = f.roots[k-k%block] * f.roots[k%block]
		}
	}
	return f
}

// factorsOf returns fours, and then primes.
func factorsOf(n int) (factors []int) {
	for ; n%4 == 0; n /= 4 {
		factors = append(factors, 4)
	}
	for factor := 2; n > 1; factor++ {
		if factor*factor > n {
			factor = n
		}
		for ; n%factor == 0; n /= factor {
			factors = append(factors, factor)
		}
	}
	return factors
}

// transform overwrites x and a spare of the same length, and returns the one that has the result and then the other.
func (f fft) transform(x, spare []complex128) (_, _ []complex128) {
	stride := 1
	for _, factor := range f.factors {
		if factor == 4 {
			f.passOfFour(x, spare, stride)
		} else {
			f.pass(x, spare, stride, factor)
		}
		x, spare, stride = spare, x, stride*factor
	}
	return x, spare
}

func (f fft) passOfFour(x, y []complex128, stride int) {
	quarter := len(x) / 4
	x0, x1, x2, x3 := x[:quarter], x[quarter:][:quarter], x[2*quarter:][:quarter], x[3*quarter:][:quarter]
	for first := 0; first < quarter; first += stride {
		w1, w2, w3, out := f.roots[first], f.roots[2*first], f.roots[3*first], y[4*first:][:4*stride]
		for q := range stride {
			a, b, c, d := x0[first+q], x1[first+q], x2[first+q], x3[first+q]
			even, odd, ahead, turned := a+c, b+d, a-c, complex(imag(b)-imag(d), real(d)-real(b))
			out[q], out[stride+q], out[2*stride+q], out[3*stride+q] = even+odd, w1*(ahead+turned), w2*(even-odd), w3*(ahead-turned)
		}
	}
}

func (f fft) pass(x, y []complex128, stride, factor int) {
	part := len(x) / factor
	for first := 0; first < part; first += stride {
		for j := range factor {
			out := y[factor*first+j*stride:][:stride]
			clear(out)
			for k := range factor {
				w := f.roots[j*(first+k*part)%len(x)]
				for q, value := range x[first+k*part:][:stride] {
					out[q] += w * value
				}
			}
		}
	}
}
