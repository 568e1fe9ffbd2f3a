// Package spectrum estimates frequency responses from data without a model.
//
// It uses the local polynomial method: within a narrow band of the records'
// Fourier transforms Y = G U + T + noise, where the response G and the
// transient T of each record are quadratics in frequency. Fitting T removes the
// leakage that a window would only reduce, and the bands widen with frequency
// to suit a logarithmic axis.
package spectrum

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
)

const (
	terms = 3 // Of each polynomial.
	// A band has spareLines more lines than unknowns, and otherwise reaches
	// relativeWidth to each side of its frequency. So as not to blur resonances,
	// it spans at most widest cycles a sample and holds at most mostLines.
	spareLines, relativeWidth, widest, mostLines = 8, 0.12, 0.03, 600
	// Records are cut to longestRecord, and shorter ones than shortestRecord skipped.
	shortestRecord, longestRecord = 32, 1 << 20
)

// Record is one experiment: equally long channels without missing values.
type Record struct{ Inputs, Outputs [][]float64 }

// Point is the estimate at one frequency. Its tables are indexed [output][input].
type Point struct {
	// Frequency is in cycles a sample.
	Frequency float64
	// Response has a circular complex error of standard deviation Error.
	Response [][]complex128
	Error    [][]float64
	// Coherence is the share, from 0 to 1, that an input explains of what the
	// other inputs leave of an output.
	Coherence [][]float64
	// Noise is each output's spectral density beside the inputs' effect, scaled
	// so that white noise gives its variance.
	Noise []float64
}

// Estimate returns points up to the Nyquist frequency, as close together as
// count points would be on a logarithmic or on a linear axis, whichever is
// closer. Records that are too short give none.
func Estimate(records []Record, count int) []Point {
	var usable []Record
	total, longest := 0, 0
	for _, r := range records {
		if n := r.length(); n >= shortestRecord {
			usable, total, longest = append(usable, r), total+n, max(longest, n)
		}
	}
	if len(usable) == 0 {
		return nil
	}
	inputs, outputs := len(usable[0].Inputs), len(usable[0].Outputs)
	fewestLines := float64(terms*(inputs+len(usable)) + spareLines)
	lowest := 2 / float64(longest)
	var bands []*band
	growth, longestStep := math.Pow(0.5/lowest, 1/float64(count))-1, 0.5/float64(count)
	for f := lowest; f < 0.5; f += max(min(growth*f, longestStep), 1/float64(longest)) {
		width := max(fewestLines/float64(total), min(2*relativeWidth*f, widest, mostLines/float64(total)))
		size := 2*terms*inputs + outputs
		from := max(0, min(f-width/2, 0.5-width))
		bands = append(bands, &band{frequency: f, from: from, width: width, inputs: inputs, gram: dense.New(size, size)})
	}
	for _, r := range usable {
		lines := r.transform(bands)
		parallel.For(len(bands), func(i int) { bands[i].add(lines[i], r.length()) })
	}
	var points []Point
	for _, b := range bands {
		if point, ok := b.solve(); ok {
			points = append(points, point)
		}
	}
	return points
}

// length is how many samples are used: a number that has no prime factor above
// 5, since the transform is slow otherwise and padding would spoil the transient.
func (r Record) length() int {
	limit, best := min(len(r.Outputs[0]), longestRecord), 0
	for fives := 1; fives <= limit; fives *= 5 {
		for odd := fives; odd <= limit; odd *= 3 {
			n := odd
			for 2*n <= limit {
				n *= 2
			}
			best = max(best, n)
		}
	}
	return best
}

// transform returns the Fourier lines in each band, indexed [band][channel].
func (r Record) transform(bands []*band) [][][]complex128 {
	channels := slices.Concat(r.Inputs, r.Outputs)
	lines := make([][][]complex128, len(bands))
	for i := range lines {
		lines[i] = make([][]complex128, len(channels))
	}
	n := r.length()
	fft, centred, all := fourier.NewFFT(n), make([]float64, n), make([]complex128, n/2+1)
	for c, channel := range channels {
		for t := range centred {
			// An offset would leave its rounding error in every line.
			centred[t] = (channel[t] - channel[0]) / math.Sqrt(float64(n))
		}
		fft.Coefficients(all, centred)
		for i, b := range bands {
			first, end := b.lines(n)
			lines[i][c] = append([]complex128(nil), all[first:end]...)
		}
	}
	return lines
}

// band gathers the least-squares problem of one frequency. It is held in real
// numbers: each complex unknown has two columns, and the outputs come last.
type band struct {
	frequency, from, width float64
	inputs                 int
	gram                   dense.Mat
	// freedom counts the lines that the transients have not used up.
	freedom int
}

func (b *band) lines(n int) (first, end int) {
	first = int(b.from*float64(n)) + 1
	return first, max(first, min(int((b.from+b.width)*float64(n)), (n-1)/2)+1)
}

// add takes in the lines of a record of n samples, less their transient.
func (b *band) add(channels [][]complex128, n int) {
	first, end := b.lines(n)
	count := end - first
	if count <= terms {
		return
	}
	powers, rows := dense.New(count, terms), dense.New(2*count, b.gram.Cols)
	for k := range count {
		offset := (float64(first+k)/float64(n) - b.frequency) / b.width
		copy(powers.Row(k), []float64{1, offset, offset * offset})
		re, im := rows.Row(k)[:0], rows.Row(count + k)[:0]
		for _, input := range channels[:b.inputs] {
			for _, power := range powers.Row(k) {
				re = append(re, power*real(input[k]), -power*imag(input[k]))
				im = append(im, power*imag(input[k]), power*real(input[k]))
			}
		}
		for _, output := range channels[b.inputs:] {
			re, im = append(re, real(output[k])), append(im, imag(output[k]))
		}
	}
	basis, _ := dense.QR(powers)
	for _, part := range []dense.Mat{rows.View(0, 0, count, rows.Cols), rows.View(count, 0, count, rows.Cols)} {
		dense.Gemm(false, false, -1, basis, dense.MulTN(basis, part), 1, part)
	}
	dense.Gemm(true, false, 1, rows, rows, 1, b.gram)
	b.freedom += count - terms
}

func (b *band) solve() (Point, bool) {
	const perInput = 2 * terms
	unknowns := perInput * b.inputs
	outputs := b.gram.Cols - unknowns
	freedom := float64(b.freedom - terms*b.inputs)
	if freedom < 3 {
		return Point{}, false
	}
	factor := b.gram.View(0, 0, unknowns, unknowns).Clone()
	for i := range unknowns {
		// An input without power here then gets a huge error, not a singular matrix.
		factor.Set(i, i, factor.At(i, i)*(1+1e-11)+1e-250)
	}
	if !dense.Cholesky(factor) {
		return Point{}, false
	}
	inverse, cross := dense.CholeskyInverse(factor), b.gram.View(0, unknowns, unknowns, outputs)
	coefficients := cross.Clone()
	dense.CholeskySolve(factor, coefficients)

	point := Point{Frequency: b.frequency}
	for i := range outputs {
		power := b.gram.At(unknowns+i, unknowns+i)
		noise := max(power-dense.Dot(coefficients.Col(i), cross.Col(i)), 1e-14*power) / freedom
		response, deviation, coherence := make([]complex128, b.inputs), make([]float64, b.inputs), make([]float64, b.inputs)
		for j := range b.inputs {
			at := perInput * j
			own := coefficients.View(at, i, perInput, 1)
			response[j] = complex(own.At(0, 0), own.At(1, 0))
			deviation[j] = math.Sqrt(noise * inverse.At(at, at))
			// This is how much the squared residual would grow without the input.
			if weighted, ok := dense.Solve(inverse.View(at, at, perInput, perInput), own); ok && noise > 0 {
				without := (noise*freedom + dense.Dot(own.Col(0), weighted.Col(0))) / (freedom + terms)
				coherence[j] = max(0, 1-noise/without)
			}
		}
		point.Response, point.Error = append(point.Response, response), append(point.Error, deviation)
		point.Coherence, point.Noise = append(point.Coherence, coherence), append(point.Noise, noise)
	}
	return point, true
}
