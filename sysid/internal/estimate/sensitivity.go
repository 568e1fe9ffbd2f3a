package estimate

import (
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/dataset"
)

// freedom says which parameters of a filter are fitted. Initial states always are.
type freedom struct {
	// dynamics frees the poles and the output matrix; without it the fit is linear.
	dynamics bool
	// gains and directs list the channels of z whose columns are free.
	gains, directs []int
}

// freedomOf frees the gains that the structure allows, and with dynamics all else.
func freedomOf(f *filter, s Structure, dynamics bool) freedom {
	free := freedom{dynamics: dynamics}
	for j := range f.gain.Cols {
		input, constant := j < f.inputs, j == f.inputs
		if input || constant && s.Offset || j > f.inputs && dynamics {
			free.gains = append(free.gains, j)
		}
		if input && s.Direct || constant && s.Offset {
			free.directs = append(free.directs, j)
		}
	}
	return free
}

// parameter is one number of a filter, with its column of the Jacobian:
//
//	∂ŷ(t)/∂θ = signal[0](t)·pattern[0] + signal[1](t)·pattern[1]
//
// Signals are scalar and patterns are constant vectors over the outputs, so
// JᵀJ follows from the small Gram matrices of each and J is never formed.
type parameter struct {
	value           *float64
	signal, pattern [2]int
}

// jacobian lays out the signals and patterns of a filter's free parameters.
//
// The signals are, for each state, its response to each free channel, to the
// initial state and to its block's σ and δ; with dynamics the states; then z,
// and the record's basis.
// The patterns are the columns of the output matrix, the same times δ, the unit
// vectors, and zero.
type jacobian struct {
	*filter
	free     freedom
	perState int
	signals  int
}

func newJacobian(f *filter, free freedom) jacobian {
	j := jacobian{filter: f, free: free, perState: len(free.gains) + 1}
	n := len(f.poles)
	if free.dynamics {
		j.perState += 2
		j.signals = n
	}
	j.signals += n*j.perState + len(free.directs) + j.basisSize()
	return j
}

func (f *filter) basisSize() int { return (f.initial.Cols - len(f.poles)) / f.output.Rows }

func (j jacobian) patterns() dense.Mat {
	n, outputs := len(j.poles), j.output.Rows
	patterns := dense.New(2*n+outputs+1, outputs)
	patterns.View(0, 0, n, outputs).TransposeFrom(j.output)
	for s := 0; s+1 < n; s += 2 {
		dense.Axpy(j.poles[s+1], patterns.Row(s), patterns.Row(n+s))
	}
	patterns.View(2*n, 0, outputs, outputs).CopyFrom(dense.Eye(outputs))
	return patterns
}

// driving is the parameter that scales how the k-th filtered channel enters state s.
func (j jacobian) driving(value *float64, s, k int) parameter {
	n, first := len(j.poles), s&^1
	alpha, beta := first*j.perState+k, (first+1)*j.perState+k
	switch {
	case first == n-1:
		return parameter{value, [2]int{alpha, alpha}, [2]int{s, 2*n + j.output.Rows}}
	case s == first:
		return parameter{value, [2]int{alpha, beta}, [2]int{s, s + 1}}
	}
	return parameter{value, [2]int{alpha, beta}, [2]int{s, n + first}}
}

// shared lists the parameters that all segments have in common, poles first.
func (j jacobian) shared() []parameter {
	n, outputs := len(j.poles), j.output.Rows
	list := make([]parameter, 0, n*(1+outputs+len(j.free.gains))+outputs*len(j.free.directs))
	signal := n * j.perState
	onOutputs := func(matrix dense.Mat, col int) {
		for i := range outputs {
			list = append(list, parameter{&matrix.Row(i)[col], [2]int{signal, signal}, [2]int{2*n + i, 2*n + outputs}})
		}
		signal++
	}
	if j.free.dynamics {
		for s := range n {
			list = append(list, j.driving(&j.poles[s], s&^1, len(j.free.gains)+1+s%2))
		}
		for s := range n {
			onOutputs(j.output, s)
		}
	}
	for _, channel := range j.free.directs {
		onOutputs(j.direct, channel)
	}
	for s := range n {
		for k, channel := range j.free.gains {
			list = append(list, j.driving(&j.gain.Row(s)[channel], s, k))
		}
	}
	return list
}

// own lists the initial state of a segment, and its amounts of the basis.
func (j jacobian) own(segment int) []parameter {
	n, outputs, values := len(j.poles), j.output.Rows, j.initial.Row(segment)
	list := make([]parameter, len(values))
	for s := range n {
		list[s] = j.driving(&values[s], s, len(j.free.gains))
	}
	for k := range values[n:] {
		signal := j.signals - j.basisSize() + k/outputs
		list[n+k] = parameter{&values[n+k], [2]int{signal, signal}, [2]int{2*n + k%outputs, 2*n + outputs}}
	}
	return list
}

// run is [filter.run] that shows the signals in place of z and x.
func (j jacobian) run(r dataset.Record, i int, visit func(start int, signals, e dense.Mat)) {
	n := len(j.poles)
	var work dense.Workspace
	defer work.Release()
	buffer := work.Matrix(blockRows+1, j.signals)
	clear(buffer.Row(0))
	for s := 0; s < n; s += 2 {
		buffer.Set(0, s*j.perState+len(j.free.gains), 1)
	}
	force := make([]float64, j.perState)
	j.filter.run(r, i, func(start int, z, x, e dense.Mat) {
		for t := range z.Rows {
			j.advance(buffer.Row(t), buffer.Row(t+1), z.Row(t), x.Row(t), force)
		}
		if count := r.Basis.Cols; count > 0 {
			buffer.View(0, j.signals-count, z.Rows, count).CopyFrom(r.Basis.View(start, 0, z.Rows, count))
		}
		visit(start, buffer.View(0, 0, z.Rows, j.signals), e)
		// Responses that have died away are cut off before they turn subnormal and slow.
		carried := buffer.Data[:n*j.perState]
		copy(carried, buffer.Row(z.Rows))
		dense.FlushBelow(1e-60, carried)
	})
}

// advance completes the signals now with x and z, and filters them into next.
// It steps all channels at once: a simulator of package ss for each takes 1.6 to
// 1.9 times as long, at orders from 2 to 20.
func (j *jacobian) advance(now, next, z, x, force []float64) {
	n, width, gains := len(x), len(force), len(j.free.gains)
	tail := now[n*width:]
	if j.free.dynamics {
		tail = tail[copy(tail, x):]
	}
	for k, channel := range j.free.directs {
		tail[k] = z[channel]
	}
	for k, channel := range j.free.gains {
		force[k] = z[channel]
	}
	for s := 0; s+1 < n; s += 2 {
		if j.free.dynamics {
			force[gains+1], force[gains+2] = x[s], x[s+1]
		}
		sigma, delta := j.poles[s], j.poles[s+1]
		alpha, beta := now[s*width:][:width], now[(s+1)*width:][:width]
		nextAlpha, nextBeta := next[s*width:][:width], next[(s+1)*width:][:width]
		for k, v := range force {
			a, b := alpha[k], beta[k]
			nextAlpha[k], nextBeta[k] = sigma*a+delta*b+v, sigma*b+a
		}
		if j.free.dynamics {
			nextBeta[gains+1] += x[s+1]
		}
	}
	if s := n - 1; s%2 == 0 {
		if j.free.dynamics {
			force[gains+1], force[gains+2] = x[s], 0
		}
		for k, v := range force {
			next[s*width+k] = j.poles[s]*now[s*width+k] + v
		}
	}
}
