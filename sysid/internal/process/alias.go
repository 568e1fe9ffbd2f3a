package process

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// repetition returns the shortest shift by which an input comes back to itself or to
// its opposite, as a square wave does after half a period; or 0.
func repetition(u []float64) int {
	const alike, unlike = 0.75, 0.3
	size := 2
	for size < 2*len(u) {
		size *= 2
	}
	padded := make([]float64, size)
	floats.AddConst(-stat.Mean(u, nil), padded[:copy(padded, u)])
	fft := fourier.NewFFT(size)
	spectrum := fft.Coefficients(nil, padded)
	for k, c := range spectrum {
		spectrum[k] = complex(real(c)*real(c)+imag(c)*imag(c), 0)
	}
	sums := fft.Sequence(padded, spectrum)
	likeness := func(shift int) float64 {
		return math.Abs(sums[shift]) / sums[0] * float64(len(u)) / float64(len(u)-shift)
	}
	for shift, parted := 1, false; shift < len(u)/3; shift++ {
		parted = parted || likeness(shift) < unlike
		if parted && likeness(shift) > alike && likeness(shift+1) < likeness(shift) {
			return shift
		}
	}
	return 0
}

// repetitions counts the whole ones of an input that a path's dead time spans. A wrong shape may have taken a part of it.
func (f *fitter) repetitions(input int, path Path) float64 {
	if limits := f.limits(input); path.Kind == None || limits.soonest == limits.latest {
		return 0
	}
	period := float64(f.inputs[input].repetition())
	if period == 0 {
		return 0
	}
	return math.Floor(path.Shape[0]/period + 0.15)
}

// unaliased returns the better of a fit and the one whose dead time is shorter by those repetitions.
// They respond alike, with the same gain or its opposite, except at the start of the log.
func (f *fitter) unaliased(best *Fit, input int) *Fit {
	path := best.Paths[input]
	repetitions := f.repetitions(input, path)
	if repetitions == 0 {
		return best
	}
	deadTime := max(path.Shape[0]-repetitions*float64(f.inputs[input].repetition()), 0)
	path.Shape = slices.Concat([]float64{deadTime}, path.Shape[1:])
	return better(best, f.bestStart(f.refit(Fit{Paths: best.replacing(input, path).Paths}, best.Model)))
}
