// Package hankelfit holds the numerics of rankopt.Denoise. It solves
//
//	minimise Σ (w − data)²/variance  subject to  R·H(w) = c·1ᵀ
//
// over the trajectory w, the kernel R with orthonormal rows, and the offset c,
// where H(w) is the mosaic Hankel matrix of depth lag+1. G stands throughout for
// the banded map w ↦ R·H(w), and V for the diagonal matrix of the variances.
//
// Experiments lie end to end in one slice, and whatever belongs to a window is
// stored at the window's first sample. The last lag samples of an experiment
// start no window; they hold zeros, which lets loops ignore the seams.
package hankelfit

import (
	"cmp"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/iterate"
)

// Missing is the variance of a missing sample, where observed ones have about 1.
// Being finite, it ties what the model leaves free, such as the input within a
// long hole, to the guess in Data; it biases the rest by about its reciprocal.
const Missing = 1e10

// Problem is a record whose channels have been scaled to about unit size.
type Problem struct {
	Inputs, Outputs, Lag int
	// Offset lets c differ from zero.
	Offset bool
	// Data and Variance have a row a sample. A variance of zero is exact.
	Data, Variance dense.Mat
	// Experiment i has samples Bounds[i] up to Bounds[i+1], more than Lag of them.
	Bounds []int
}

// Step is one entry in the history of a method.
type Step struct {
	// Gap is σ(r+1)/σ(1) of the iterate's Hankel matrix, for the rank bound r.
	Gap          float64
	Weight, Cost float64
}

// Fit is a kernel and the way to it.
type Fit struct {
	Kernel dense.Mat
	// Cost is that of the nearest trajectory of Kernel, once that is known.
	Cost    float64
	Origin  string
	Status  sysidkit.Status
	History []Step
	// radius and kind let Polish go on where it stopped.
	radius float64
	kind   curvatureKind
}

// staged names the loop of a method, and fills in its defaults.
func staged(loop iterate.Loop, stage string, iterations int, tolerance float64) iterate.Loop {
	loop.Stage, loop.MaxIterations, loop.Tolerance = stage, cmp.Or(loop.MaxIterations, iterations), cmp.Or(loop.Tolerance, tolerance)
	return loop
}

func (pr *Problem) channels() int { return pr.Inputs + pr.Outputs }
func (pr *Problem) samples() int  { return pr.Data.Rows }

// Height is the number of rows of the Hankel matrix.
func (pr *Problem) Height() int { return pr.channels() * (pr.Lag + 1) }

// Windows is the number of columns of the Hankel matrix.
func (pr *Problem) Windows() int { return pr.samples() - pr.Lag*(len(pr.Bounds)-1) }

// Rank is the bound on the rank of the Hankel matrix.
func (pr *Problem) Rank() int { return pr.Height() - pr.Outputs }

// eachWindows visits the transposed Hankel matrix of w in blocks that fit the cache.
func (pr *Problem) eachWindows(w dense.Mat, visit func(first int, windows dense.Mat)) {
	const blockRows = 2048
	for i, end := range pr.Bounds[1:] {
		for first := pr.Bounds[i]; first < end-pr.Lag; first += blockRows {
			rows := min(blockRows, end-pr.Lag-first)
			visit(first, dense.Mat{Rows: rows, Cols: pr.Height(), Stride: w.Cols, Data: w.Data[first*w.Cols:]})
		}
	}
}

// apply sets residual to G·w − offset. A nil offset is zero.
func (pr *Problem) apply(residual, kernel, w dense.Mat, offset []float64) {
	p := pr.Outputs
	pr.eachWindows(w, func(first int, windows dense.Mat) {
		for i := range p {
			law, shift := kernel.Row(i), 0.0
			if offset != nil {
				shift = offset[i]
			}
			for t := range windows.Rows {
				residual.Data[(first+t)*p+i] = dense.Dot(law, windows.Data[t*windows.Stride:][:len(law)]) - shift
			}
		}
	})
	for _, end := range pr.Bounds[1:] {
		clear(residual.Data[(end-pr.Lag)*p : end*p])
	}
}

// adjoint sets dst to Gᵀ·multipliers.
func (pr *Problem) adjoint(dst, kernel, multipliers dense.Mat) {
	p, q := pr.Outputs, pr.channels()
	taps := pr.taps(kernel)
	for t := range pr.samples() {
		skip := max(0, pr.Lag-t) * p
		reaching := multipliers.Data[max(0, t-pr.Lag)*p : (t+1)*p]
		for c := range q {
			dst.Data[t*q+c] = dense.Dot(taps.Data[c*taps.Cols+skip:(c+1)*taps.Cols], reaching)
		}
	}
}

// taps returns, a row a channel, the column of G for one sample: its
// coefficients in the lag+1 windows that hold it, the earliest first.
func (pr *Problem) taps(kernel dense.Mat) dense.Mat {
	p, q := pr.Outputs, pr.channels()
	taps := dense.New(q, (pr.Lag+1)*p)
	for c := range q {
		for j := range taps.Cols {
			taps.Set(c, j, kernel.At(j%p, (pr.Lag-j/p)*q+c))
		}
	}
	return taps
}

// coverage returns the number of windows that hold each sample.
func (pr *Problem) coverage() []float64 {
	counts := make([]float64, pr.samples())
	for i, end := range pr.Bounds[1:] {
		first := pr.Bounds[i]
		for t := first; t < end; t++ {
			counts[t] = float64(min(t-first+1, end-t, pr.Lag+1, end-first-pr.Lag))
		}
	}
	return counts
}

// Misfit is the weighted squared distance of w from the observed samples.
func (pr *Problem) Misfit(w dense.Mat) float64 {
	sum := 0.0
	for i, variance := range pr.Variance.Data {
		if variance > 0 && variance < Missing {
			miss := w.Data[i] - pr.Data.Data[i]
			sum += miss * miss / variance
		}
	}
	return sum
}

func (pr *Problem) hasMissing() bool { return slices.Contains(pr.Variance.Data, Missing) }

// excerpt returns a problem of about the given number of samples, drawn from
// across the record, or pr itself if that would save little.
func (pr *Problem) excerpt(samples int) *Problem {
	const pieces = 4
	if pr.samples() <= samples*3/2 {
		return pr
	}
	short := *pr
	short.Bounds = []int{0}
	q, length := pr.channels(), samples/pieces
	var data, variance []float64
	for piece := range pieces {
		from := piece * (pr.samples() - length) / (pieces - 1)
		for i, end := range pr.Bounds[1:] {
			if first, last := max(from, pr.Bounds[i]), min(from+length, end); last-first > pr.Lag {
				data = append(data, pr.Data.Data[first*q:last*q]...)
				variance = append(variance, pr.Variance.Data[first*q:last*q]...)
				short.Bounds = append(short.Bounds, len(data)/q)
			}
		}
	}
	short.Data, short.Variance = dense.Wrap(len(data)/q, q, data), dense.Wrap(len(data)/q, q, variance)
	if short.Windows() < 4*short.Height() {
		return pr
	}
	return &short
}

// orthonormal returns orthonormal rows that span those of kernel.
func orthonormal(kernel dense.Mat) dense.Mat {
	q, _ := dense.QR(kernel.Transposed())
	return q.Transposed()
}

// complement returns orthonormal rows that are orthogonal to the independent rows of a.
func complement(a dense.Mat) dense.Mat {
	q, _ := dense.QR(a.Transposed().Padded(a.Cols, a.Cols))
	return q.View(0, a.Rows, a.Cols, a.Cols-a.Rows).Transposed()
}
