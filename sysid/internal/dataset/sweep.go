package dataset

import (
	"math"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
)

// sweeps reports whether the signals that drive a plant have most of their power, in the second of two
// logs, at frequencies that the first hardly excites. That is so for the end of a chirp.
func sweeps(first, second Log) bool {
	// A band is new if its share of the first is under a hardly of its share of the second.
	const hardly, most = 0.03, 0.5
	drivers := func(l Log) []dense.Mat {
		if l.References != nil {
			return l.R
		}
		return l.U
	}
	if first.Samples() < shortestSweep || second.Samples() < shortestSweep {
		return false
	}
	// The jumps between experiments are too few to hide a sweep.
	earlier, later := joined(drivers(first)), joined(drivers(second))
	window := 1 << min(int(math.Log2(float64(min(earlier.Rows, later.Rows)))), longestWindowBits)
	for j := range earlier.Cols {
		before, after, fresh := bandShares(earlier, j, window), bandShares(later, j, window), 0.0
		for k, share := range after {
			if before[k] < hardly*share {
				fresh += share
			}
		}
		if fresh > most {
			return true
		}
	}
	return false
}

func joined(signals []dense.Mat) dense.Mat {
	if len(signals) == 1 {
		return signals[0]
	}
	return dense.Stack(signals...)
}

const shortestSweep, longestWindowBits = 64, 12

// bandShares returns those of the power of a column in bands an eighth of an octave wide, from windows spread over
// the signals. They are NaN if it has no power.
func bandShares(w dense.Mat, column, window int) []float64 {
	const perOctave, mostWindows = 8, 64
	shares, fft := make([]float64, perOctave*longestWindowBits), fourier.NewFFT(window)
	values, lines := make([]float64, window), make([]complex128, window/2+1)
	for start := 0; start+window <= w.Rows; start += max(window/4, w.Rows/mostWindows) {
		part := w.View(start, column, window, 1).Clone()
		dense.Interpolate(part)
		part = Detrended(part)
		if !part.Finite() {
			continue
		}
		for t := range values {
			values[t] = part.Data[t] * (1 - math.Cos(2*math.Pi*float64(t)/float64(window)))
		}
		for k, line := range fft.Coefficients(lines, values)[1:] {
			shares[int(perOctave*math.Log2(float64(k+1)))] += real(line)*real(line) + imag(line)*imag(line)
		}
	}
	floats.Scale(1/floats.Sum(shares), shares)
	return shares
}

// SweepWarning is for a fit that was to hold some of its data out, and got it all.
var SweepWarning = sysidkit.Warning{Code: "sweep_not_validated", Text: "the end of the log has frequencies that the rest lacks, as in a chirp, " +
	"so all of it was fitted and none kept for validation: a second sweep can confirm the model"}
