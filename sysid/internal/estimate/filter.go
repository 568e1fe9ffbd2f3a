package estimate

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/sysid/internal/dataset"
)

// Criterion is the error by which a plant is fitted or judged.
type Criterion int

const (
	// Simulation is the output error: ŷ follows from the inputs alone.
	Simulation Criterion = iota
	// Prediction is the error one step ahead, from past outputs as well.
	Prediction
)

// filter maps the data to ŷ, so that one optimiser serves both criteria. It is
// the plant itself for Simulation and its Kalman predictor for Prediction:
//
//	x(t+1) = F x(t) + gain z(t),  ŷ(t) = output x(t) + direct z(t)
//
// with z = (u, 1) or (u, 1, y), and all channels less the centre.
type filter struct {
	sections
	direct dense.Mat
	// initial has a row for each segment: its state, then for each signal of the
	// record's basis the amount in each output.
	initial   dense.Mat
	centre    []float64
	inputs    int
	criterion Criterion
}

// Signals are worked on in blocks of this many samples, which stay in cache.
const blockRows = 256

// newFilter returns the filter of p for the record, with zero initial states,
// or nil if p has no section form.
func newFilter(p *Plant, r dataset.Record, criterion Criterion, centre []float64) *filter {
	n, m := p.Order(), r.Inputs
	s := ss.New(p.A, dense.Beside(p.B, dense.New(n, 1)), p.C, dense.Beside(p.D, dense.New(r.Outputs, 1)), 1)
	if criterion == Prediction {
		s = s.Predictor(p.K)
	}
	gain, direct := s.B, s.D
	// The constant channel carries the way from the centre to the operating point.
	shift := floats.SubTo(make([]float64, len(centre)), centre, p.Point)
	z := slices.Insert(slices.Clone(shift), m, 0)[:gain.Cols]
	for i := range n {
		gain.Set(i, m, dense.Dot(gain.Row(i), z))
	}
	for i := range r.Outputs {
		direct.Set(i, m, dense.Dot(direct.Row(i), z)-shift[m+i])
	}
	form := toSections(s.A, gain, p.C)
	if form == nil {
		return nil
	}
	return &filter{*form, direct, dense.New(len(r.Segments), n+r.Basis.Cols*r.Outputs), centre, m, criterion}
}

func (f *filter) clone() *filter {
	c := *f
	c.poles, c.gain, c.output = slices.Clone(f.poles), f.gain.Clone(), f.output.Clone()
	c.direct, c.initial = f.direct.Clone(), f.initial.Clone()
	return &c
}

// matrices returns the plant of f without its operating point, and the
// constant terms of its state and output equations.
func (f *filter) matrices() (p *Plant, drift, bias []float64) {
	n, m, outputs := len(f.poles), f.inputs, f.output.Rows
	a, k := f.transition(), dense.New(n, outputs)
	gain, direct := f.gain.View(0, 0, n, m+1).Clone(), f.direct.View(0, 0, outputs, m+1)
	if f.criterion == Prediction {
		k.CopyFrom(f.gain.View(0, m+1, n, outputs))
		dense.Gemm(false, false, 1, k, f.output, 1, a)
		dense.Gemm(false, false, 1, k, direct, 1, gain)
	}
	p = &Plant{System: ss.New(a, gain.View(0, 0, n, m).Clone(), f.output.Clone(), direct.View(0, 0, outputs, m).Clone(), 1), K: k}
	return p, gain.Col(m), direct.Col(m)
}

func (f *filter) plant() *Plant {
	p, drift, bias := f.matrices()
	p.settle(f.centre, drift, bias)
	return p
}

// run filters segment i of r. For each block of samples from start on, it shows
// visit the channels z, the states x and the errors e, which are 0 where the
// output is missing.
func (f *filter) run(r dataset.Record, i int, visit func(start int, z, x, e dense.Mat)) {
	segment := r.Segments[i]
	n, m, outputs := len(f.poles), r.Inputs, r.Outputs
	size := min(blockRows, segment.W.Rows)
	var work dense.Workspace
	defer work.Release()
	channels, errs := work.Matrix(size, f.gain.Cols), work.Matrix(size, outputs)
	simulator := ss.New(f.transition(), f.gain, f.output, f.direct, 1).Start(&work, f.initial.Row(i)[:n], size)
	for start := 0; start < segment.W.Rows; start += size {
		rows := min(size, segment.W.Rows-start)
		block := segment.Slice(start, start+rows)
		z, e := channels.View(0, 0, rows, channels.Cols), errs.View(0, 0, rows, outputs)
		f.load(block.W, z, e)
		dense.Gemm(false, true, -1, z, f.direct, 1, e)
		if count := r.Basis.Cols; count > 0 {
			dense.Gemm(false, false, -1, r.Basis.View(start, 0, rows, count), dense.Wrap(count, outputs, f.initial.Row(i)[n:]), 1, e)
		}
		x := f.states(simulator, block, z, e)
		dense.Gemm(false, true, -1, x, f.output, 1, e)
		for k, missing := range block.Missing {
			if missing && k%(m+outputs) >= m {
				e.Set(k/(m+outputs), k%(m+outputs)-m, 0)
			}
		}
		visit(start, z, x, e)
	}
}

// load fills z and y from the samples w.
func (f *filter) load(w, z, y dense.Mat) {
	m, outputs := f.inputs, y.Cols
	inputCentre, outputCentre := f.centre[:m], f.centre[m:]
	for t := range w.Rows {
		sample, zt, yt := w.Data[t*w.Stride:], z.Data[t*z.Stride:], y.Data[t*y.Stride:]
		for j, c := range inputCentre {
			zt[j] = sample[j] - c
		}
		zt[m] = 1
		for j, c := range outputCentre {
			yt[j] = sample[m+j] - c
		}
	}
	if f.criterion == Prediction {
		z.View(0, m+1, z.Rows, outputs).CopyFrom(y)
	}
}

// states advances over a block, in which e is the outputs less all but the states'
// part. The predictor is fed its own prediction in place of a missing output.
func (f *filter) states(simulator *ss.Simulator, block dataset.Segment, z, e dense.Mat) dense.Mat {
	if f.criterion == Simulation || block.Missing == nil {
		return simulator.Advance(z)
	}
	m, q := f.inputs, block.W.Cols
	incomplete := make([]int, 0, blockRows)
	for t := range block.W.Rows {
		if slices.Contains(block.Missing[t*q+m:(t+1)*q], true) {
			incomplete = append(incomplete, t)
		}
	}
	return simulator.AdvanceFilling(z, incomplete, func(t int, x []float64) {
		for i := range e.Cols {
			if block.IsMissing(t, m+i) {
				innovation := e.At(t, i) - dense.Dot(f.output.Row(i), x)
				z.Row(t)[m+1+i] -= innovation
			}
		}
	})
}

// squares returns the sum of squared errors of each output.
func (f *filter) squares(r dataset.Record) []float64 {
	sums := dense.New(len(r.Segments), r.Outputs)
	parallel.For(len(r.Segments), func(i int) {
		f.run(r, i, func(_ int, _, _, e dense.Mat) { addSquares(sums.Row(i), e) })
	})
	return sums.ColumnSums()
}

func addSquares(sums []float64, e dense.Mat) {
	for j := range sums {
		sum := 0.0
		for k := j; k < e.Rows*e.Stride; k += e.Stride {
			sum += e.Data[k] * e.Data[k]
		}
		sums[j] += sum
	}
}

// residuals returns the errors of each segment.
func (f *filter) residuals(r dataset.Record) []dense.Mat {
	all := make([]dense.Mat, len(r.Segments))
	parallel.For(len(all), func(i int) {
		all[i] = dense.New(r.Segments[i].W.Rows, r.Outputs)
		f.run(r, i, func(start int, _, _, e dense.Mat) { all[i].View(start, 0, e.Rows, e.Cols).CopyFrom(e) })
	})
	return all
}
