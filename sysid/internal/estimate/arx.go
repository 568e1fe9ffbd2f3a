package estimate

import (
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
)

// ARXDepth returns the depth of the factor that [Factor.ARX] needs.
func ARXDepth(order, outputs int) int { return (order+outputs-1)/outputs + 1 }

// ARX regresses each output on the past of all channels. The states are shared
// out evenly, and an output looks back as many samples as it has states.
func (f *Factor) ARX(s Structure, order int) *Plant {
	plant, _ := f.arx(s, order)
	return plant
}

// LongARX looks back as far as the factor does, and also returns the variance that is left of each output.
func (f *Factor) LongARX() (*Plant, []float64) {
	return f.arx(Structure{Centre: make([]float64, f.inputs+f.outputs), Offset: true}, (f.depth-1)*f.outputs)
}

func (f *Factor) arx(s Structure, order int) (*Plant, []float64) {
	c, now := f.centred(s), f.depth-1
	equations, variances := make([][]float64, f.outputs), make([]float64, f.outputs)
	for i := range equations {
		lag := (order + f.outputs - 1 - i) / f.outputs
		target := c.channels(f.inputs+i, 1, now, now+1)
		coefficients, left := regress(target, dense.Stack(c.w(now-lag, now), c.present(now, s.Direct)))
		equations[i], variances[i] = coefficients.Data, dense.Dot(left.Data, left.Data)
	}
	return observerForm(equations, f.inputs, s.Centre), variances
}

// FromKernel returns the plant whose trajectories w satisfy
// kernel·(w(t), …, w(t+lag)) = offset; or nil if the kernel does not
// determine the last outputs. Its order is lag times the number of outputs.
func FromKernel(kernel dense.Mat, offset []float64, inputs int) *Plant {
	p := kernel.Rows
	known := kernel.Cols - p
	solved, ok := dense.Solve(kernel.View(0, known, p, p), dense.Beside(kernel.View(0, 0, p, known), column(offset)))
	if !ok {
		return nil
	}
	solved.View(0, 0, p, known).Scale(-1)
	return observerForm(list.Map(list.Span(0, p), solved.Row), inputs, make([]float64, inputs+p))
}

// observerForm realises one difference equation for each output, given as the
// coefficients of (w(t−lag), …, w(t−1), u(t), 1), where the lags may differ.
func observerForm(equations [][]float64, m int, centre []float64) *Plant {
	p := len(equations)
	q, n := m+p, 0
	lag := func(i int) int { return (len(equations[i]) - m - 1) / q }
	for i := range p {
		n += lag(i)
	}
	a, c, history, present := dense.New(n, n), dense.New(p, n), dense.New(n, q), dense.New(p, m+1)
	state := 0
	for i, equation := range equations {
		copy(present.Row(i), equation[lag(i)*q:])
		for k := range lag(i) {
			if k == 0 {
				c.Set(i, state, 1)
			} else {
				a.Set(state-1, state, 1)
			}
			copy(history.Row(state), equation[(lag(i)-1-k)*q:])
			state++
		}
	}
	k, gain := history.View(0, m, n, p).Clone(), dense.Beside(history.View(0, 0, n, m), dense.New(n, 1))
	dense.Gemm(false, false, 1, k, c, 1, a)
	dense.Gemm(false, false, 1, k, present, 1, gain)
	plant := &Plant{System: ss.New(a, gain.View(0, 0, n, m).Clone(), c, present.View(0, 0, p, m).Clone(), 1), K: k}
	if !a.Finite() || !gain.Finite() {
		return nil
	}
	plant.settle(centre, gain.Col(m), present.Col(m))
	return plant
}
