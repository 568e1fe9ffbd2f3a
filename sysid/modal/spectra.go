package modal

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/dsp/window"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/rational"
)

// spectra holds the Fourier transforms of the stretches as functions of
// s = (z − 1)/(z + 1), which maps the unit circle onto the imaginary axis.
//
// A transform is exactly G U + T, where T has the poles of G and stands for the
// states at both ends. Each free decay has a series for each output. The
// stretches of a forced test share G, so they make one series for each output,
// in which each has an input of its own for T. The level only affects the bin at
// 0 Hz, which is left out.
type spectra struct {
	stretches []stretch
	series    []rational.Series
	// bins lists, for each stretch, where its points lie in its transform and in its series.
	bins    [][]bin
	outputs int
	forced  bool
}

type bin struct{ index, point int }

// quickLength returns the greatest even length up to n that has only small prime factors.
func quickLength(n int) int {
	for n -= n % 2; ; n -= 2 {
		rest := n
		for _, prime := range []int{2, 3, 5, 7, 11, 13} {
			for rest > 1 && rest%prime == 0 {
				rest /= prime
			}
		}
		if rest <= 1 {
			return n
		}
	}
}

func (s *study) spectra(stretches []stretch, forced bool) spectra {
	all := spectra{stretches: slices.Clone(stretches), bins: make([][]bin, len(stretches)), outputs: len(s.Outputs), forced: forced}
	type point struct {
		omega          float64
		stretch, index int
	}
	var points []point
	transforms := make([][][]complex128, len(stretches))
	for i, r := range stretches {
		n := quickLength(r.length())
		all.stretches[i].end = r.first + n
		fft := fourier.NewFFT(n)
		for j := range len(s.Size) {
			transform := fft.Coefficients(nil, s.delayed(all.stretches[i], j))
			for k := range transform {
				transform[k] /= complex(math.Sqrt(float64(n)), 0)
			}
			transforms[i] = append(transforms[i], transform)
		}
		for k := 1; k < n/2; k++ {
			if hertz := float64(k) / float64(n) / s.Dt; hertz >= s.opts.Low && hertz <= s.opts.High {
				points = append(points, point{omega: math.Tan(math.Pi * float64(k) / float64(n)), stretch: i, index: k})
			}
		}
		if all.forced && i+1 < len(stretches) {
			continue
		}
		slices.SortStableFunc(points, func(a, b point) int { return cmp.Compare(a.omega, b.omega) })
		shared := rational.Series{Omega: make([]float64, len(points)), Weight: slices.Repeat([]float64{1}, len(points))}
		for j := 0; all.forced && j < s.inputs+len(stretches); j++ {
			shared.U = append(shared.U, make([]complex128, len(points)))
		}
		for at, p := range points {
			shared.Omega[at], all.bins[p.stretch] = p.omega, append(all.bins[p.stretch], bin{index: p.index, point: at})
			for j := 0; forced && j < s.inputs; j++ {
				shared.U[j][at], shared.U[s.inputs+p.stretch][at] = transforms[p.stretch][j][p.index], 1
			}
		}
		for j := range s.Outputs {
			shared.Y = make([]complex128, len(points))
			for at, p := range points {
				shared.Y[at] = transforms[p.stretch][s.inputs+j][p.index]
			}
			all.series = append(all.series, shared)
		}
		points = nil
	}
	return all
}

// seriesOf returns the index of the series that holds an output of a stretch.
func (all spectra) seriesOf(stretch, output int) int {
	if all.forced {
		return output
	}
	return stretch*all.outputs + output
}

// thinned returns the problem on about so many points of all series.
func (all spectra) thinned(points int) rational.Problem {
	const leastPoints = 500
	return rational.Problem{Series: all.series}.Thinned(max(points/len(all.series), leastPoints))
}

// samples counts those of one output.
func (all spectra) samples() (count int) {
	for _, r := range all.stretches {
		count += r.length()
	}
	return count
}

// mostPoles is the highest order that the spectra can bear.
func (all spectra) mostPoles() int {
	most := math.MaxInt
	for _, series := range all.series {
		most = min(most, max(len(series.Y)/(2*max(len(series.U), 1)), 1))
	}
	return most
}

const (
	// noiseWindow is half the number of bins over which the noise is taken to be even.
	noiseWindow = 48
	// No bin counts as having less than this share of the noise at its upper decile. Beyond a
	// converter's filter there is only what leaks from the rest, which poles would be spent on.
	leastNoise = 0.1
)

// weighedAs returns the spectra with the weights of others of the same stretches.
func (all spectra) weighedAs(other spectra) spectra {
	all.series = slices.Clone(all.series)
	for i := range all.series {
		all.series[i].Weight = other.series[i].Weight
	}
	return all
}

// weigh sets the weights from the scatter of the spectra around a fit, which may be nil.
func (all spectra) weigh(fit *rational.Fit) {
	for i, series := range all.series {
		errors := slices.Clone(series.Y)
		if fit != nil {
			for k, v := range fit.Predict(i, series) {
				errors[k] -= v
			}
		}
		weights := rational.Roughness(errors, noiseWindow)
		passing := slices.Sorted(slices.Values(weights))[len(weights)*9/10]
		for k, local := range rational.Roughness(errors, noiseWindow/4) {
			// At the edge of a filter, the wide median falls far below the noise that passes.
			variance := max(weights[k], min(local/2, passing), leastNoise*passing)
			weights[k] = 1 / math.Sqrt(variance+1e-18)
		}
		all.series[i].Weight = weights
	}
}

// responses returns the fit in the time domain, for each stretch and output, at the mean of the data.
func (s *study) responses(all spectra, fit *rational.Fit) [][][]float64 {
	predicted := make([][]complex128, len(all.series))
	for i, series := range all.series {
		predicted[i] = fit.Predict(i, series)
	}
	responses := make([][][]float64, len(all.stretches))
	for i, r := range all.stretches {
		n := r.length()
		fft := fourier.NewFFT(n)
		for j := range s.Outputs {
			transform := make([]complex128, n/2+1)
			for _, b := range all.bins[i] {
				transform[b.index] = predicted[all.seriesOf(i, j)][b.point]
			}
			if last := all.bins[i][len(all.bins[i])-1]; last.index == n/2-1 {
				transform[n/2] = complex(real(transform[last.index]), 0)
			}
			response := fft.Sequence(nil, transform)
			dense.Scal(1/math.Sqrt(float64(n)), response)
			floats.AddConst(stat.Mean(s.output(r, j), nil), response)
			responses[i] = append(responses[i], response)
		}
	}
	return responses
}

// spectrum sets the result's mean power spectrum, by Welch's method or from the whole of each stretch.
func (s *study) spectrum() {
	const longest = 8192
	var pieces []dense.Mat
	for _, r := range s.result.Stretches {
		pieces = append(pieces, s.outputs(r.Experiment).View(r.First, 0, len(r.Fitted[0]), len(s.Outputs)))
	}
	n, steady := 2, s.result.Kind != Free
	for e := 0; len(s.result.Stretches) == 0 && e < len(s.filled); e++ {
		pieces = append(pieces, s.outputs(e))
	}
	for _, y := range pieces {
		n = max(n, y.Rows)
	}
	if s.result.Kind == Ambient {
		n = max(n/12, leastSamples)
	}
	n = quickLength(min(n, longest))
	fft, power := fourier.NewFFT(n), make([]float64, n/2+1)
	for _, y := range pieces {
		for first := 0; first == 0 || steady && first+n <= y.Rows; first += n / 2 {
			for j := range y.Cols {
				piece := y.View(first, j, min(n, y.Rows), 1).Col(0)
				floats.AddConst(-stat.Mean(piece, nil), piece)
				if s.result.Kind == Ambient {
					window.Hann(piece)
				}
				for k, v := range fft.Coefficients(nil, append(piece, make([]float64, n-len(piece))...)) {
					power[k] += real(v)*real(v) + imag(v)*imag(v)
				}
			}
		}
	}
	for k := 1; k < len(power); k++ {
		s.result.Frequencies = append(s.result.Frequencies, float64(k)/float64(n)/s.Dt)
		s.result.Power = append(s.result.Power, power[k]/(floats.Sum(power[1:])+1e-300))
	}
}
