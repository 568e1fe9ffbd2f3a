package modal

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/dsp/window"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// withoutTail ends a decay soon after it has sunk into the noise. What follows
// says nothing of the modes, and would have poles spent on the noise's own features.
func (s *study) withoutTail(r stretch) stretch {
	const shortestBlock = 128
	kept := r
	for block := r.length() / 8; block >= shortestBlock && !s.loud(r, quickLength(block)); block /= 2 {
		kept.end = r.first + 2*block
	}
	return kept
}

// loud reports whether the second block of a decay stands above the decay's last half at any
// frequency. A weak mode that rings for long does, though it is lost in the noise of each sample.
func (s *study) loud(r stretch, block int) bool {
	const sigmas, mostBlocks, neighbours = 4, 16, 8
	fft := fourier.NewFFT(block)
	for j := range s.Outputs {
		y := s.output(r, j)
		floats.AddConst(-stat.Mean(y[len(y)/2:], nil), y)
		power := func(first int) (squares []float64) {
			for _, v := range fft.Coefficients(nil, window.Hann(slices.Clone(y[first:first+block]))) {
				squares = append(squares, real(v)*real(v)+imag(v)*imag(v))
			}
			return squares
		}
		tail, count := make([]float64, block/2+1), min(len(y)/2/block, mostBlocks)
		for k := range count {
			floats.AddScaled(tail, 1/float64(count), power(len(y)-(k+1)*block))
		}
		for k, early := range power(block) {
			noise := stat.Mean(tail[max(k-neighbours, 0):min(k+neighbours+1, len(tail))], nil)
			if math.Sqrt(early) > math.Sqrt(tail[k])+sigmas*math.Sqrt(noise) {
				return true
			}
		}
	}
	return false
}
