package greybox

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/internal/diagnose"
)

// A disturbance does not depend on the inputs, and what the equations lack does. So terms that
// they might lack are put to a score test: each has to explain more of the innovations than
// chance would, beyond what the parameters, the initial states and the offsets can.

// omission is some terms that the equations may lack.
type omission struct {
	// finding says what it means if they are needed.
	finding string
	// freedom counts the numbers that are fitted to the innovations, and responses
	// returns the terms' effects on a piece, laid out as by [problem.signals].
	freedom   int
	responses func(piece int) dense.Mat
}

// allowForMisfit doubts equations that lack something, or widens the errors in info if it is too little to matter.
func (p *problem) allowForMisfit(at *point, info information, result *Result) error {
	// A bias of a harmless share of each parameter needs no doubt, and a negligible one no word.
	const harmless, negligible = 0.01, 1e-4
	s, _ := p.sample(at.values)
	omissions := p.bentTerms(s, at.criterion)
	if length, _ := p.span(at.values); result.Default != nil && length >= p.Samples() {
		gap, err := p.gapToDefault(s, at.pieces, result)
		if err != nil {
			return err
		}
		omissions = append(omissions, gap)
	}
	finding, misfit := p.plainest(omissions, s, at, info)
	if misfit == 0 {
		return nil
	}
	// The parameters may have absorbed as much of the missing term as still shows.
	bias := 0.0
	for i := range p.free {
		column := info.factor.Col(i)
		bias = max(bias, misfit*math.Sqrt(dense.Dot(column, column))/p.magnitude(at.values, i))
	}
	if bias > harmless {
		result.Warnings.Doubt("structure_mismatch", "%s, so the parameters may be off by far more than their standard errors: "+
			"add the missing term or dead time, and check the fixed values and the starts", finding)
		return nil
	}
	dense.Scal(misfit, info.factor.Data)
	if bias > negligible {
		result.Warnings.Add("structure_approximate", "%s, but only slightly: the standard errors are widened to allow for it", finding)
	}
	return nil
}

// plainest returns the finding of the omission that is furthest beyond chance, and the size
// of what it explains in deviations of the innovations. That is 0 if none is beyond chance.
func (p *problem) plainest(omissions []omission, s sampled, at *point, info information) (finding string, misfit float64) {
	slopes := info.slopes.Clone()
	orthonormalise(slopes, nil)
	starts := list.Map(at.pieces, func(c piece) dense.Mat {
		signals := p.signals(s, c)
		at.innovations(signals, c)
		return signals.View(0, 0, signals.Rows-1, signals.Cols)
	})
	most := 1.0
	// Chance passes these about once in 100,000 times for one term, and once in 10,000 for several together.
	const chanceOfOne = 20
	chanceOf := func(terms int) float64 { return max(float64(terms)+5.3*math.Sqrt(float64(terms))+9, chanceOfOne) }
	score := func(term []float64) float64 {
		return math.Pow(dense.Dot(term, info.residuals)/info.deviation, 2) / (dense.Dot(term, term) + 1e-300)
	}
	for _, o := range omissions {
		parts := make([]dense.Mat, len(at.pieces))
		for k, c := range at.pieces {
			parts[k] = o.responses(k)
			at.whiten(parts[k], c)
			for i := range parts[k].Rows {
				project(parts[k].Row(i), starts[k])
			}
		}
		terms, one, together := dense.Beside(parts...), 0.0, 0.0
		for i := range terms.Rows {
			project(terms.Row(i), slopes)
			one = max(one, score(terms.Row(i)))
		}
		orthonormalise(terms, nil)
		for i := range terms.Rows {
			together += score(terms.Row(i))
		}
		evidence := max(together/chanceOf(o.freedom), one/chanceOf(o.freedom/terms.Rows))
		if evidence > most {
			finding, misfit, most = o.finding, math.Sqrt(together), evidence
		}
	}
	return finding, misfit
}

// bentTerms returns the ways in which an input or a state may act late, or not in proportion:
// an input wherever it enters, and a state on its own rate, on all rates, or on the outputs.
func (p *problem) bentTerms(s sampled, cr criterion) (all []omission) {
	inputs, states := make([]dense.Mat, len(cr.pieces)), make([]dense.Mat, len(cr.pieces))
	for k, c := range cr.pieces {
		inputs[k], states[k] = p.trajectory(s, cr, c)
	}
	n := s.Order() // A dead time that ends between samples adds states.
	add := func(finding string, signals []dense.Mat, column int, b, d dense.Mat) {
		path := ss.New(s.A, b, s.C, d, s.Dt)
		all = append(all, omission{finding: finding, freedom: bends, responses: func(k int) dense.Mat {
			rows := dense.New(bends, p.outputs*signals[k].Rows)
			for i, v := range bent(signals[k].Col(column)) {
				dense.Wrap(p.outputs, len(v), rows.Row(i)).TransposeFrom(path.Simulate(nil, dense.Wrap(len(v), 1, v)))
			}
			return rows
		}})
	}
	for j, name := range p.Inputs {
		add(fmt.Sprintf("the errors still follow %s, as with a lag, a dead time or a limit that the equations lack", name),
			inputs, j, s.B.View(0, j, n, 1), s.D.View(0, j, p.outputs, 1))
	}
	for i := range p.states {
		finding := fmt.Sprintf("the errors still follow state %d, as with friction, a limit or a lag that the equations lack", i+1)
		add(finding, states, i, dense.Eye(n).View(0, i, n, 1), dense.New(p.outputs, 1))
		add(finding, states, i, s.A.Shifted(-1).View(0, i, n, 1), dense.New(p.outputs, 1))
		add(finding, states, i, dense.New(n, 1), s.C.View(0, i, p.outputs, 1))
	}
	return all
}

// trajectory returns the inputs of a piece and its simulated states. Offsets hide the states'
// levels, so their means are taken to be where the mean inputs of the log would hold them.
func (p *problem) trajectory(s sampled, cr criterion, c piece) (inputs, states dense.Mat) {
	signals, n := p.signals(s, c), s.Order()
	gains := regress(signals, cr.whiten(signals, c))
	inputs = p.delayedInputs(s, c)
	driving, means := inputs.Clone(), dense.New(p.inputs, 1)
	for j, offset := range list.Padded(gains[p.states:], p.inputs) {
		addToColumn(driving, j, offset)
		addToColumn(inputs, j, p.reference(c, j))
		means.Data[j] = stat.Mean(inputs.Col(j), nil)
	}
	states = ss.New(s.A, s.B, dense.Eye(n), dense.New(n, p.inputs), s.Dt).Simulate(list.Padded(gains[:p.states], n), driving)
	rest, _ := dense.LeastSquares(s.A.Times(-1).Shifted(1), dense.Mul(s.B, means))
	for i := range n {
		addToColumn(states, i, rest.At(i, 0)-stat.Mean(states.Col(i), nil))
	}
	return inputs, states
}

func addToColumn(m dense.Mat, column int, amount float64) {
	for t := range m.Rows {
		m.Set(t, column, m.At(t, column)+amount)
	}
}

// bends counts the signals of [bent].
const bends = 13

// bent returns a signal at unit size: as it is, with play, curved, by its sign, in steps, and lagged.
func bent(signal []float64) [][]float64 {
	mean, deviation := stat.PopMeanStdDev(signal, nil)
	deviation = cmp.Or(deviation, 1)
	z := list.Map(signal, func(v float64) float64 { return (v - mean) / deviation })
	signals := [][]float64{
		z, diagnose.Backlash(z, 0.3),
		list.Map(z, func(v float64) float64 { return v * v }), list.Map(z, func(v float64) float64 { return v * v * v }),
		list.Map(signal, func(v float64) float64 { return math.Tanh(30 * v / deviation) }),
	}
	for _, knot := range []float64{-1, -0.3, 0.3, 1} {
		signals = append(signals, list.Map(z, func(v float64) float64 { return math.Tanh(4 * (v - knot)) }))
	}
	for _, memory := range []float64{1, 5, 25, 125} {
		lagged := slices.Clone(z)
		for t := 1; t < len(z); t++ {
			lagged[t] = lagged[t-1] + (z[t-1]-lagged[t-1])/memory
		}
		signals = append(signals, lagged)
	}
	return signals
}

// gapToDefault is the response of the model without a structure less that of the structure.
func (p *problem) gapToDefault(s sampled, pieces []piece, result *Result) (omission, error) {
	rival, err := sysid.Evaluate(result.Default, result.TrainingData)
	if err != nil {
		return omission{}, err
	}
	// That model has fitted some of the disturbance with its own parameters.
	order, _, _ := result.Default.Dims()
	freedom := order*(p.inputs+p.outputs) + p.inputs*(p.outputs+1)
	return omission{finding: "a model without a structure explains more", freedom: freedom, responses: func(k int) dense.Mat {
		c := pieces[k]
		n, signals := c.hi-c.lo, p.signals(s, c)
		gap := signals.Row(signals.Rows - 1)
		for j, series := range c.series {
			response := mat.Col(nil, j, rival.Simulated[c.experiment])[c.lo:c.hi]
			dense.Axpy(1, p.series(response, j).Values, gap[j*n:][:n])
			dense.Axpy(-1, series.Values, gap[j*n:][:n])
		}
		return dense.Wrap(1, len(gap), gap)
	}}, nil
}
