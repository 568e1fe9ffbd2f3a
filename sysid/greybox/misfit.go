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
	// returns the terms' effects on a piece, laid out as by [form.signals].
	freedom   int
	responses func(piece int) dense.Mat
}

// path is the plant as it runs through a piece.
type path struct {
	inputs, states dense.Mat
	// respond sets the change of the predicted outputs, one after the other, when a small signal is added somewhere.
	respond func(where entry, signal, response []float64)
	// predict replaces a change of the measured outputs by that of the errors.
	// It is nil for an unstable plant, which cannot be compared with a simulation of the whole log.
	predict func(change []float64)
}

// entry says where a signal is added: to an input, or if that is negative to a state. It counts so many
// times in the next states and in the outputs, and own times in the next value of the state itself.
type entry struct {
	input, state        int
	rates, outputs, own float64
}

// A bias of a harmless share of each parameter needs no doubt, and a negligible one no word.
const harmless, negligible = 0.01, 1e-4

// allowForMisfit doubts equations that lack something, or widens the errors in info if it is too little to matter.
func (p *problem) allowForMisfit(at *point, info information, result *Result) error {
	paths, signals := p.form.paths(at), list.Map(at.pieces, p.form.signals(at.values))
	omissions := p.bentTerms(paths)
	if result.Default != nil && paths[0].predict != nil {
		gap, err := p.gapToDefault(paths, signals, at.pieces, result)
		if err != nil {
			return err
		}
		omissions = append(omissions, gap)
	}
	needed := 1.0
	if unstable := paths[0].predict == nil; unstable {
		// Its controller feeds the noise into every signal, and chance goes further then.
		needed = 1.5
	}
	finding, misfit := p.plainest(omissions, needed, signals, at, info)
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
			"add the missing term or dead time, give any table more points, and check the fixed values and the starts", finding)
		return nil
	}
	dense.Scal(misfit, info.factor.Data)
	if bias > negligible {
		result.Warnings.Add("structure_approximate", "%s, but only slightly: the standard errors are widened to allow for it", finding)
	}
	return nil
}

// plainest returns the finding of the omission that is furthest beyond chance, and the size
// of what it explains in deviations of the innovations. That is 0 if none is beyond chance by the factor needed.
func (p *problem) plainest(omissions []omission, needed float64, signals []dense.Mat, at *point, info information) (finding string, misfit float64) {
	slopes := info.slopes.Clone()
	orthonormalise(slopes, nil)
	var starts []dense.Mat
	for k, c := range at.pieces {
		own := signals[k].Clone()
		at.innovations(own, c)
		starts = append(starts, own.View(0, 0, own.Rows-1, own.Cols))
	}
	most := needed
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
func (p *problem) bentTerms(paths []path) (all []omission) {
	add := func(finding string, where entry) {
		all = append(all, omission{finding: finding, freedom: bends, responses: func(k int) dense.Mat {
			signal := paths[k].states.Col(where.state)
			if where.input >= 0 {
				signal = paths[k].inputs.Col(where.input)
			}
			rows := dense.New(bends, p.outputs*len(signal))
			for i, v := range bent(signal) {
				paths[k].respond(where, v, rows.Row(i))
			}
			return rows
		}})
	}
	for j, name := range p.Inputs {
		add(fmt.Sprintf("the errors still follow %s, as with a lag, a dead time or a limit that the equations lack", name), entry{input: j, rates: 1, outputs: 1})
	}
	for i, name := range list.Named(p.structure.stateNames(), "state ", p.states) {
		finding := fmt.Sprintf("the errors still follow %s, as with friction, a limit or a lag that the equations lack", name)
		add(finding, entry{input: -1, state: i, own: 1})
		add(finding, entry{input: -1, state: i, rates: 1, own: -1})
		add(finding, entry{input: -1, state: i, outputs: 1})
	}
	return all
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
func (p *problem) gapToDefault(paths []path, signals []dense.Mat, pieces []piece, result *Result) (omission, error) {
	rival, err := sysid.Evaluate(result.Default, result.TrainingData)
	if err != nil {
		return omission{}, err
	}
	// That model has fitted some of the disturbance with its own parameters.
	order, _, _ := result.Default.Dims()
	freedom := order*(p.inputs+p.outputs) + p.inputs*(p.outputs+1)
	return omission{finding: "a model without a structure explains more", freedom: freedom, responses: func(k int) dense.Mat {
		c := pieces[k]
		n, gap := c.hi-c.lo, make([]float64, signals[k].Cols)
		for j, series := range c.series {
			response := mat.Col(nil, j, rival.Simulated[c.experiment])[c.lo:c.hi]
			dense.Axpy(1, p.series(response, j).Values, gap[j*n:][:n])
			dense.Axpy(-1, series.Values, gap[j*n:][:n])
		}
		paths[k].predict(gap)
		dense.Axpy(1, signals[k].Row(signals[k].Rows-1), gap)
		return dense.Wrap(1, len(gap), gap)
	}}, nil
}
