package hankel

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
)

// Adjoint applies to x, which has the shape of h, the adjoint of the map from
// trajectories to their Hankel matrix. Each sample of the result is the sum of
// the entries of x at the places where h shows that sample.
func (h *Matrix) Adjoint(x mat.Matrix) ([]*mat.Dense, error) {
	rows, cols := h.Dims()
	entries := dense.Of(x)
	if entries.Rows != rows || entries.Cols != cols {
		return nil, fault.Input("the matrix is %d×%d, but the Hankel matrix is %d×%d", entries.Rows, entries.Cols, rows, cols)
	}
	sums := make([]*mat.Dense, len(h.parts))
	for i, part := range h.parts {
		data := make([]float64, part.Rows*h.channels)
		for r := range rows {
			for t, value := range entries.Row(r)[h.starts[i]:h.starts[i+1]] {
				data[t*h.channels+r] += value
			}
		}
		sums[i] = mat.NewDense(part.Rows, h.channels, data)
	}
	return sums, nil
}

// Nearest returns the trajectories of the Hankel matrix that is nearest to x in
// the Frobenius norm, among those with the structure of h. A trajectory too
// short to appear in h comes back as zeros.
func (h *Matrix) Nearest(x mat.Matrix) ([]*mat.Dense, error) {
	means, err := h.Adjoint(x)
	for i, mean := range means {
		samples, windows := h.parts[i].Rows, h.windows(i)
		if windows == 0 {
			continue
		}
		for t := range samples {
			floats.Scale(1/float64(min(t+1, samples-t, h.depth, windows)), mean.RawRowView(t))
		}
	}
	return means, err
}
