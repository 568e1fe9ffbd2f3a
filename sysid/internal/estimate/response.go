package estimate

import (
	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/noise"
)

// Response returns the outputs of p under the inputs of a segment, from rest at
// the operating point.
func (p *Plant) Response(s dataset.Segment) dense.Mat {
	var work dense.Workspace
	defer work.Release()
	y := p.Simulate(nil, p.deviations(&work, s))
	for t := range y.Rows {
		row := y.Row(t)
		for i, level := range p.Point[p.D.Cols:] {
			row[i] += level
		}
	}
	return y
}

// deviations returns the inputs of a segment less the operating point.
func (p *Plant) deviations(work *dense.Workspace, s dataset.Segment) dense.Mat {
	v := work.Matrix(s.W.Rows, p.D.Cols)
	for j, level := range p.Point[:v.Cols] {
		for t := range v.Rows {
			v.Data[t*v.Cols+j] = s.W.Data[t*s.W.Stride+j] - level
		}
	}
	return v
}

// FreeTerm is the term for the plant's initial state in each run of an output.
func (p *Plant) FreeTerm(output int, series noise.Series) noise.Term {
	longest := 0
	for run := range series.Ends {
		start, end := series.Run(run)
		longest = max(longest, end-start)
	}
	free := p.FreeResponses(output, longest)
	return noise.Term{Own: free.Rows, Fill: func(_ []float64, signals dense.Mat) {
		for run := range series.Ends {
			start, end := series.Run(run)
			signals.View(0, start, free.Rows, end-start).CopyFrom(free.View(0, 0, free.Rows, end-start))
		}
	}}
}

// OutputErrors returns the outputs of a segment less the response of p, up to a level,
// for the samples from lo up to hi.
//
// The plant runs from the start of the segment. Its initial state is estimated
// there, but only within the spread that the inputs give the states. A mode that
// they hardly move therefore cannot pass a disturbance off as its free response.
func (p *Plant) OutputErrors(s dataset.Segment, lo, hi int) dense.Mat {
	var work dense.Workspace
	defer work.Release()
	m, outputs := p.D.Cols, p.C.Rows
	// The head is the stretch that shows the initial state.
	const faded, forgotten = 0.2, 1e-4
	head, skip := min(s.W.Rows, max(s.W.Rows/16, 20*p.Order()/outputs, 40)), ss.Power(p.A, lo)
	remembered := skip.MaxAbs() > forgotten
	for leap := ss.Power(p.A, head); remembered && head < s.W.Rows && leap.MaxAbs() > faded; leap = dense.Mul(leap, leap) {
		head = min(2*head, s.W.Rows)
	}
	v := p.deviations(&work, s.Slice(0, max(hi, head)))
	x := p.States(&work, nil, v)
	misses := func(lo, hi int) dense.Mat {
		e := s.W.View(lo, m, hi-lo, outputs).Clone()
		p.AddOutputs(e, -1, x.View(lo, 0, hi-lo, x.Cols), v.View(lo, 0, hi-lo, m))
		return e
	}
	e := misses(lo, hi)
	if remembered {
		start := dense.Mul(skip, column(p.likelyStart(x, misses(0, head))))
		rest := dense.New(hi-lo, m)
		p.AddOutputs(e, -1, p.States(&work, start.Data, rest), rest)
	}
	return e
}

// likelyStart returns the initial state that best explains the first misses, up
// to a level, if it is as likely as any of the states x.
func (p *Plant) likelyStart(x, misses dense.Mat) []float64 {
	const enough = 256
	n, stride := x.Cols, max(x.Rows/enough, 1)
	some := dense.Mat{Rows: x.Rows / stride, Cols: n, Stride: stride * x.Stride, Data: x.Data}
	spread := dense.MulTN(some, some)
	spread.Scale(1 / float64(some.Rows))
	seen, start := dense.New(n, n), dense.New(n, 1)
	variance := 0.0
	for i := range misses.Cols {
		free, e := p.FreeResponses(i, misses.Rows), centred(misses.Col(i))
		for k := range n {
			centred(free.Row(k))
		}
		dense.Syrk(false, 1, free, 1, seen)
		dense.Gemv(false, 1, free, e, 1, start.Data)
		variance += dense.Dot(e, e) / float64(misses.Rows*misses.Cols)
	}
	// The likelihood alone could force any state, so the prior is given more weight
	// until the state is within three standard deviations.
	both := dense.Mul(seen, spread)
	for ridge := 1e-6*variance + 1e-30; ridge < 1e9; ridge *= 100 {
		weights, ok := dense.Solve(both.Shifted(ridge), start)
		if !ok {
			break
		}
		if state := dense.Mul(spread, weights); dense.Dot(state.Data, weights.Data) <= 9*float64(n) {
			return state.Data
		}
	}
	return make([]float64, n)
}

func centred(x []float64) []float64 {
	floats.AddConst(-floats.Sum(x)/float64(len(x)), x)
	return x
}
