package estimate

import (
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/sysid/internal/dataset"
)

// Balanced is a plant whose states are sorted by how much they carry from the
// past inputs of a record to its future outputs.
type Balanced struct {
	plant *Plant
	// Target is the record with the plant's response for its outputs.
	Target dataset.Record
}

// Balance takes the weighted sum of the plants' responses and sorts its states as
// balanced truncation does. Their covariance under the record's inputs stands in
// for the controllability Gramian, and the observability Gramian ends at the
// record's length, so that integrators need no care. It returns nil if the
// response is zero or overflows.
func Balance(plants []*Plant, weights []float64, r dataset.Record) *Balanced {
	p := sumOf(plants, weights, r)
	reached, target := p.reach(plants, r)
	seen := observability(plants, p.C, r.Longest())
	if !reached.Finite() || !seen.Finite() {
		return nil
	}
	left, right := lowRankRoot(seen), lowRankRoot(reached)
	if left.Empty() || right.Empty() {
		return nil
	}
	u, values, v, ok := dense.SVD(dense.MulNT(left, right))
	if !ok || values[0] == 0 {
		return nil
	}
	var scale []float64
	for _, value := range values {
		if value > 1e-10*values[0] {
			scale = append(scale, 1/math.Sqrt(value))
		}
	}
	to := dense.MulTN(u.View(0, 0, u.Rows, len(scale)), left).Rescaled(scale, nil)
	from := dense.MulTN(right, v.View(0, 0, v.Rows, len(scale))).Rescaled(nil, scale)
	sorted := &Plant{System: ss.New(dense.Mul(to, dense.Mul(p.A, from)), dense.Mul(to, p.B), dense.Mul(p.C, from), p.D, 1), Point: p.Point}
	return &Balanced{plant: sorted, Target: target}
}

// sumOf returns the plant with all their states, around the record's mean inputs.
func sumOf(plants []*Plant, weights []float64, r dataset.Record) *Plant {
	n := 0
	for _, p := range plants {
		n += p.Order()
	}
	sum := NewPlant(ss.Zero(n, r.Inputs, r.Outputs, 1))
	copy(sum.Point, r.Mean()[:r.Inputs])
	first := 0
	for k, p := range plants {
		size := p.Order()
		sum.A.View(first, first, size, size).CopyFrom(p.A)
		sum.B.View(first, 0, size, r.Inputs).CopyFrom(p.B)
		sum.C.View(0, first, r.Outputs, size).AddScaled(weights[k], p.C)
		sum.D.AddScaled(weights[k], p.D)
		first += size
	}
	return sum
}

// reach returns the Gram matrix of the states of a sum of plants, and the record of its response.
func (p *Plant) reach(parts []*Plant, r dataset.Record) (gram dense.Mat, response dataset.Record) {
	// So many samples of the states are plenty for their covariance.
	const enough = 2000
	gram, response = dense.New(p.Order(), p.Order()), dataset.Record{Inputs: r.Inputs, Outputs: r.Outputs}
	stride := max(r.Samples()/enough, 1)
	for _, s := range r.Segments {
		var work dense.Workspace
		v := p.deviations(&work, s)
		some, y, first := work.Matrix(v.Rows/stride, p.Order()), dense.MulNT(v, p.D), 0
		for _, part := range parts {
			var own dense.Workspace
			x := part.States(&own, nil, v)
			dense.Gemm(false, true, 1, x, p.C.View(0, first, r.Outputs, x.Cols), 1, y)
			some.View(0, first, some.Rows, x.Cols).CopyFrom(dense.Mat{Rows: some.Rows, Cols: x.Cols, Stride: stride * x.Stride, Data: x.Data})
			first += x.Cols
			own.Release()
		}
		dense.Syrk(true, 1, some, 1, gram)
		response.Segments = append(response.Segments, dataset.Segment{W: dense.Beside(s.W.View(0, 0, v.Rows, r.Inputs), y)})
		work.Release()
	}
	return gram, response
}

// observability returns the Gramian of a sum of plants over at least so many
// samples, by doubling the span, a block at a time.
func observability(parts []*Plant, c dense.Mat, samples int) dense.Mat {
	n := c.Cols
	gram, half := dense.MulTN(c, c), dense.New(n, n)
	leaps := list.Map(parts, func(part *Plant) dense.Mat { return part.A })
	for span := 1; span < samples; span *= 2 {
		first := 0
		for _, leap := range leaps {
			dense.Gemm(false, false, 1, gram.View(0, first, n, leap.Rows), leap, 0, half.View(0, first, n, leap.Rows))
			first += leap.Rows
		}
		first = 0
		for k, leap := range leaps {
			dense.Gemm(true, false, 1, leap, half.View(first, 0, leap.Rows, n), 1, gram.View(first, 0, leap.Rows, n))
			leaps[k], first = ss.Power(leap, 2), first+leap.Rows
		}
	}
	return gram
}

// lowRankRoot returns an F with few rows and FᵀF = gram, by Cholesky
// factorisation with pivoting on the entries as shares of their diagonal.
func lowRankRoot(gram dense.Mat) dense.Mat {
	const negligible = 1e-13
	n := gram.Rows
	root, left := dense.New(n, n), gram.Diagonal()
	for rank := range n {
		pivot, share := -1, negligible
		for i, v := range left {
			if v > share*gram.At(i, i) {
				pivot, share = i, v/gram.At(i, i)
			}
		}
		if pivot < 0 {
			return root.View(0, 0, rank, n)
		}
		row := root.Row(rank)
		copy(row, gram.Row(pivot))
		for k := range rank {
			dense.Axpy(-root.At(k, pivot), root.Row(k), row)
		}
		dense.Scal(1/math.Sqrt(left[pivot]), row)
		for i, v := range row {
			left[i] -= v * v
		}
		left[pivot] = 0
	}
	return root
}

// Order is the number of states that carry anything.
func (b *Balanced) Order() int { return b.plant.Order() }

// Plant returns the stable plant of the first n states, or nil.
func (b *Balanced) Plant(n int) *Plant {
	cut := NewPlant(ss.Split(b.plant.Truncated(n).Matrix(), n, 1))
	cut.Point = b.plant.Point
	if cut.Stable() {
		return cut
	}
	return cut.Stabilised()
}
