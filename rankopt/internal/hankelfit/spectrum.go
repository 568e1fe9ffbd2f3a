package hankelfit

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/hankel"
	"example.com/sysidkit/internal/dense"
)

// A Gram matrix resolves singular values down to about this share of the largest.
const gramResolution = 1e-6

// spectrum holds the singular values of a Hankel matrix in ascending order, and
// its left singular vectors as rows. With an offset, that is the matrix less
// the mean of its columns.
type spectrum struct {
	values  []float64
	vectors dense.Mat
}

// kernel returns the vectors of the smallest singular values.
func (s spectrum) kernel(outputs int) dense.Mat {
	return s.vectors.View(0, 0, outputs, s.vectors.Cols).Clone()
}

// gap returns the largest singular value that the rank bound forbids, over the
// largest of all.
func (s spectrum) gap(outputs int) float64 {
	if largest := s.values[len(s.values)-1]; largest != 0 {
		return s.values[outputs-1] / largest
	}
	return 0
}

// Gap returns σ(r+1)/σ(1) of the Hankel matrix of w, for the rank bound r.
func (pr *Problem) Gap(w dense.Mat) float64 { return pr.preciseSpectrum(w).gap(pr.Outputs) }

// gram returns H·Hᵀ at any depth, less the part of the mean column if the
// problem has an offset, and the number of windows.
func (pr *Problem) gram(w dense.Mat, depth int) (dense.Mat, int) {
	parts := make([]mat.Matrix, len(pr.Bounds)-1)
	for i := range parts {
		parts[i] = w.View(pr.Bounds[i], 0, pr.Bounds[i+1]-pr.Bounds[i], w.Cols).Dense()
	}
	h, err := hankel.New(depth, parts...)
	if err != nil {
		return dense.Mat{}, 0
	}
	_, windows := h.Dims()
	gram := dense.From(h.Gram())
	if pr.Offset {
		sums := dense.Wrap(1, gram.Cols, pr.windowSums(w, depth))
		dense.Gemm(true, false, -1/float64(windows), sums, sums, 1, gram)
	}
	return gram, windows
}

// windowSums returns the sum of the columns of the Hankel matrix.
func (pr *Problem) windowSums(w dense.Mat, depth int) []float64 {
	q := w.Cols
	sums, running := make([]float64, depth*q), make([]float64, q)
	for i, end := range pr.Bounds[1:] {
		first := pr.Bounds[i]
		windows := end - first - depth + 1
		if windows < 1 {
			continue
		}
		for c := range q {
			sum := 0.0
			for t := first; t < first+windows; t++ {
				sum += w.Data[t*q+c]
			}
			running[c] = sum
		}
		for k := range depth {
			if k > 0 {
				dense.Axpy(1, w.Row(first+windows+k-1), running)
				dense.Axpy(-1, w.Row(first+k-1), running)
			}
			dense.Axpy(1, running, sums[k*q:][:q])
		}
	}
	return sums
}

// centring returns the function that copies windows of w, less their mean if the
// problem has an offset. Each copy is valid until the next.
func (pr *Problem) centring(w dense.Mat) func(windows dense.Mat) dense.Mat {
	mean := make([]float64, pr.Height())
	if pr.Offset {
		dense.Axpy(1/float64(pr.Windows()), pr.windowSums(w, pr.Lag+1), mean)
	}
	var buffer []float64
	return func(windows dense.Mat) dense.Mat {
		buffer = buffer[:0]
		for t := range windows.Rows {
			buffer = append(buffer, windows.Row(t)...)
			dense.Axpy(-1, mean, buffer[t*len(mean):])
		}
		return dense.Wrap(windows.Rows, len(mean), buffer)
	}
}

// spectrum uses the Gram matrix where that resolves the kernel. The kernel's own
// singular values may then be rounding errors, at about 1e-8 of the largest.
func (pr *Problem) spectrum(w dense.Mat) spectrum {
	gram, _ := pr.gram(w, pr.Lag+1)
	s, ok := gramSpectrum(gram)
	if !ok || s.values[pr.Outputs] < gramResolution*s.values[len(s.values)-1] {
		return pr.preciseSpectrum(w)
	}
	return s
}

func gramSpectrum(gram dense.Mat) (spectrum, bool) {
	values, vectors, ok := dense.SymEig(gram)
	if !ok {
		return spectrum{}, false
	}
	for i, value := range values {
		values[i] = math.Sqrt(max(value, 0))
	}
	return spectrum{values, vectors.Transposed()}, true
}

// preciseSpectrum uses a QR factorisation. Its values are NaN if w is not finite.
func (pr *Problem) preciseSpectrum(w dense.Mat) spectrum {
	height := pr.Height()
	triangle, centred := dense.New(height, height), pr.centring(w)
	pr.eachWindows(w, func(_ int, windows dense.Mat) { dense.FoldRows(triangle, centred(windows)) })
	s := spectrum{make([]float64, height), dense.Eye(height)}
	_, values, vectors, ok := dense.SVD(triangle)
	for i := range height {
		if s.values[i] = math.NaN(); ok {
			s.values[i] = values[height-1-i]
			copy(s.vectors.Row(i), vectors.Col(height-1-i))
		}
	}
	return s
}

// Kernel returns the kernel that truncating the Hankel matrix of w would give
// it, and that matrix's largest singular value.
func (pr *Problem) Kernel(w dense.Mat) (kernel dense.Mat, largest float64) {
	s := pr.preciseSpectrum(w)
	return s.kernel(pr.Outputs), s.values[len(s.values)-1]
}

// BindsOutputs reports whether every combination of the kernel's equations
// involves the outputs. Inputs that are poorly exciting obey one of their own.
func (pr *Problem) BindsOutputs(kernel dense.Mat) bool {
	const least = 1e-4
	part := kernel.Clone()
	for j := range part.Data {
		if j%pr.channels() < pr.Inputs {
			part.Data[j] = 0
		}
	}
	values, ok := dense.SingularValues(part)
	return ok && values[len(values)-1] > least
}
