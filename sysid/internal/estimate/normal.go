package estimate

import (
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/dataset"
)

// moments are the sums over one segment that the normal equations are made of.
type moments struct {
	// grams holds the Gram matrix of the signals: one for all outputs, or, when
	// outputs are missing, one for each over the samples where it was measured.
	grams []dense.Mat
	// cross holds the products of the signals with the errors, a column for
	// each output of each right-hand side.
	cross   dense.Mat
	squares []float64
}

// surrogate fills e with errors to use in place of those of a block.
type surrogate func(segment, start int, e dense.Mat)

// moments passes over the record once. With a surrogate there are sides
// right-hand sides, and otherwise one.
func (j jacobian) moments(r dataset.Record, sides int, other surrogate) []moments {
	groups := 1
	if r.Misses(r.Inputs, r.Channels()) {
		groups = r.Outputs
	}
	all := make([]moments, len(r.Segments))
	parallel.For(len(all), func(i int) {
		segment := r.Segments[i]
		sum := moments{cross: dense.New(j.signals, sides*r.Outputs), squares: make([]float64, r.Outputs)}
		for range groups {
			sum.grams = append(sum.grams, dense.New(j.signals, j.signals))
		}
		var work dense.Workspace
		defer work.Release()
		measured, replaced := work.Matrix(blockRows, j.signals), work.Matrix(blockRows, sum.cross.Cols)
		j.run(r, i, func(start int, signals, e dense.Mat) {
			addSquares(sum.squares, e)
			if other != nil {
				e = replaced.View(0, 0, e.Rows, replaced.Cols)
				other(i, start, e)
			}
			dense.Gemm(true, false, 1, signals, e, 1, sum.cross)
			for g, gram := range sum.grams {
				rows := signals
				if segment.Missing != nil {
					rows = measuredRows(measured, signals, segment.Slice(start, start+e.Rows), r.Inputs+g)
				}
				dense.Syrk(true, 1, rows, 1, gram)
			}
		})
		all[i] = sum
	})
	return all
}

// measuredRows gathers in buffer the rows at which the block has the channel.
func measuredRows(buffer, rows dense.Mat, block dataset.Segment, channel int) dense.Mat {
	count := 0
	for t := range rows.Rows {
		if !block.IsMissing(t, channel) {
			copy(buffer.Row(count), rows.Row(t))
			count++
		}
	}
	return buffer.View(0, 0, count, buffer.Cols)
}

// normal holds the Gauss-Newton equations for the shared parameters, with the
// initial states eliminated, so that their size does not grow with the segments.
type normal struct {
	matrix, gradient dense.Mat
	// diagonal is that of the matrix before the elimination, the scale of its rounding errors.
	diagonal []float64
	// The step of a segment's initial state is own − coupling·step.
	own, coupling []dense.Mat
	// settled is what the initial states alone take off the weighted squares.
	settled, squares float64
}

// ridge, relative to the diagonal, makes the equations definite: the basis of a
// block is free, and the offset can stand in the state or in the output.
const ridge = 1e-13

func (j jacobian) normal(all []moments, weights []float64) *normal {
	shared, patterns := j.shared(), j.patterns()
	weighted := patterns.Rescaled(nil, weights)
	n, size, overlaps := j.initial.Cols, len(shared), overlapsOf(weighted, patterns, len(all[0].grams))
	eq := &normal{own: make([]dense.Mat, len(all)), coupling: make([]dense.Mat, len(all))}
	total := all[0]
	whitened, whitenedGradient := dense.New(len(all)*n, size), dense.New(len(all)*n, total.cross.Cols/len(weights))
	for i, sum := range all {
		own := j.own(i)
		eq.squares += dense.Dot(sum.squares, weights)
		// A slow free response beside a level makes this matrix singular.
		factor, ok := dense.CholeskyRidged(products(own, own, sum.grams, overlaps), ridge)
		if !ok {
			return nil
		}
		eliminate := func(half, block dense.Mat) dense.Mat {
			dense.Trsm(dense.Left, dense.Lower, false, 1, factor, block)
			half.View(i*n, 0, n, half.Cols).CopyFrom(block)
			dense.Trsm(dense.Left, dense.Lower, true, 1, factor, block)
			return block
		}
		eq.coupling[i] = eliminate(whitened, products(own, shared, sum.grams, overlaps))
		eq.own[i] = eliminate(whitenedGradient, gradients(own, sum.cross, weighted))
		// The first segment's sums, no longer needed alone, collect the total.
		if i > 0 {
			total.cross.AddScaled(1, sum.cross)
			for g, gram := range sum.grams {
				total.grams[g].AddScaled(1, gram)
			}
		}
	}
	eq.matrix, eq.gradient = products(shared, shared, total.grams, overlaps), gradients(shared, total.cross, weighted)
	eq.diagonal = eq.matrix.Diagonal()
	dense.Syrk(true, -1, whitened, 1, eq.matrix)
	dense.Gemm(true, false, -1, whitened, whitenedGradient, 1, eq.gradient)
	eq.settled = dense.Dot(whitenedGradient.Data, whitenedGradient.Data)
	return eq
}

// overlapsOf returns the inner products of the patterns, over all outputs at once
// or over each in turn, to go with so many Gram matrices.
func overlapsOf(weighted, patterns dense.Mat, groups int) []dense.Mat {
	overlaps, width := make([]dense.Mat, groups), patterns.Cols/groups
	for g := range overlaps {
		overlaps[g] = dense.MulNT(weighted.View(0, g, patterns.Rows, width), patterns.View(0, g, patterns.Rows, width))
	}
	return overlaps
}

// products returns the weighted inner products of two sets of Jacobian columns.
func products(rows, cols []parameter, grams, overlaps []dense.Mat) dense.Mat {
	out := dense.New(len(rows), len(cols))
	for g, gram := range grams {
		for k, a := range rows {
			s0, s1 := gram.Row(a.signal[0]), gram.Row(a.signal[1])
			p0, p1 := overlaps[g].Row(a.pattern[0]), overlaps[g].Row(a.pattern[1])
			row := out.Row(k)
			for l := range cols {
				b := &cols[l]
				row[l] += s0[b.signal[0]]*p0[b.pattern[0]] + s0[b.signal[1]]*p0[b.pattern[1]] +
					s1[b.signal[0]]*p1[b.pattern[0]] + s1[b.signal[1]]*p1[b.pattern[1]]
			}
		}
	}
	return out
}

// gradients returns the weighted inner products of Jacobian columns with the errors.
func gradients(rows []parameter, cross, weighted dense.Mat) dense.Mat {
	outputs := weighted.Cols
	out := dense.New(len(rows), cross.Cols/outputs)
	for k, a := range rows {
		for term, signal := range a.signal {
			dense.Gemv(false, 1, dense.Wrap(out.Cols, outputs, cross.Row(signal)), weighted.Row(a.pattern[term]), 1, out.Row(k))
		}
	}
	return out
}

// solve returns the step of the shared parameters with damping[k] added to the
// diagonal, and with the parameters in pinned held to the steps given there.
func (eq *normal) solve(damping []float64, pinned map[int]float64) (step dense.Mat, ok bool) {
	var work dense.Workspace
	defer work.Release()
	factor := work.Matrix(eq.matrix.Rows, eq.matrix.Cols)
	// Rounding can leave the matrix indefinite by more than the first ridge.
	for floor := ridge; floor < 1e-6; floor *= 100 {
		factor.CopyFrom(eq.matrix)
		step = eq.gradient.Clone()
		for k, scale := range eq.diagonal {
			factor.Row(k)[k] += floor*scale + 1e-200
			if damping != nil {
				factor.Row(k)[k] += damping[k]
			}
			if value, ok := pinned[k]; ok {
				factor.Row(k)[k] *= 1e20
				step.Set(k, 0, factor.At(k, k)*value)
			}
		}
		if dense.Cholesky(factor) {
			dense.CholeskySolve(factor, step)
			return step, step.Finite()
		}
	}
	return step, false
}

// moved returns the filter after a step of the shared parameters, with the
// initial states that suit it.
func (j jacobian) moved(eq *normal, step []float64) *filter {
	j.filter = j.clone()
	for k, p := range j.shared() {
		*p.value += step[k]
	}
	for i, own := range eq.own {
		dense.Axpy(1, own.Col(0), j.initial.Row(i))
		dense.Gemv(false, -1, eq.coupling[i], step, 1, j.initial.Row(i))
	}
	return j.filter
}
