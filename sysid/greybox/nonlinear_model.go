package greybox

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ode"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/noise"
)

func (p *nonlinear) finish(at *point, _ information, result *Result) {
	system, _ := p.system(at.values)
	tuned, e := at.tuning(), p.structure.equations(at.values)
	e.Sizes, e.Step = p.spreads(at.pieces), p.Dt/float64(tuned.substeps)
	states := dataset.Summarise(list.Map(at.pieces, func(c piece) dense.Mat { return c.track.states })...)
	sizes := slices.Concat(e.Sizes, p.inputSizes)
	model := &lti.Model{Y0: make([]float64, p.outputs), Delay: p.delays(at.values), Nonlinear: &lti.Nonlinearity{Equations: e}}
	e.Typical, model.U0 = p.restingPoint(system, slices.Concat(list.Map(states, func(c dataset.Summary) float64 { return c.Mean }), p.inputMeans), sizes)
	system.Measure(e.Typical, model.U0, model.Y0)
	model.A, model.B, model.C, model.D = system.Tangent(e.Typical, model.U0, sizes, p.outputs).Matrices()
	// Friction may hold the plant somewhere else.
	if local, err := model.Linearize(nil); err == nil {
		model.A, model.B, model.C, model.D, model.Y0 = local.A, local.B, local.C, local.D, local.Y0
	}
	p.Label(model)
	p.setNoise(model, at.weights, at.noise)
	result.Model, result.ByPrediction = model, p.runsAway(at)
	if result.ByPrediction {
		p.setGain(model, at)
	}
	if result.ByPrediction && at.uneven {
		result.Warnings.Add("structure_unstable", "the plant is unstable and disturbed, so the parameters may be off by about "+
			"twice what their standard errors say: move the set point further, or log for longer")
	}
	for j, disturbance := range at.noise {
		if disturbance.Baseline > noise.Zero && !disturbance.Integrated {
			p.noteOffset(at, j, result)
		}
	}
	if tuned.substeps == mostSubsteps && p.distance(at.values, at.finer) > harmless {
		result.Warnings.Doubt("structure_too_fast", "the equations change too fast to be followed in %d steps a sample: "+
			"sample faster, or take a fast oscillation or a hard stop out of them", mostSubsteps)
	}
}

// runsAway reports whether the equations lose the log when nothing corrects them.
func (p *nonlinear) runsAway(at *point) bool {
	simulated := p.plain(list.Map(at.pieces, func(c piece) piece {
		c.track = &track{tuning: c.track.tuning, start: c.track.start, gains: dense.New(c.hi-c.lo, c.track.gains.Cols), own: dense.New(0, c.track.own.Cols)}
		return c
	}))
	// A simulation that misses by half of the outputs' spread is lost, unless the predictor does no better.
	lost := max(math.Log(0.25)*float64(p.outputs), p.loss(p.plain(at.pieces), at.values)+1)
	return p.loss(simulated, at.values) > lost
}

// restingPoint returns an equilibrium near a point [x; u], with any friction left out, or failing that the point.
// It moves the inputs only as far as a plant that integrates needs.
func (p *nonlinear) restingPoint(system ode.System, near, sizes []float64) (x, u []float64) {
	const mostSteps, reluctance, farthest = 50, 1e-3, 10
	n, point, signs := p.states, slices.Clone(near), make([]float64, system.Signs)
	rates := func(point, values []float64) { system.Rates(point[:n], point[n:], signs, values) }
	units, values := slices.Clone(sizes), make([]float64, n)
	dense.Scal(reluctance, units[n:])
	for range mostSteps {
		rates(point, values)
		slopes := ode.Slopes(rates, n, point, sizes).Rescaled(nil, units)
		rows := list.Map(list.Span(0, n), func(i int) float64 { return 1 / max(floats.Norm(slopes.Row(i), 2), 1e-300) })
		if !slopes.Finite() || !finite(values) {
			break
		}
		move, _ := dense.LeastSquares(slopes.Rescaled(rows, nil), dense.Wrap(n, 1, values).Rescaled(rows, nil))
		change := move.Rescaled(units, nil).Col(0)
		length := floats.Norm(floats.DivTo(make([]float64, len(sizes)), change, sizes), math.Inf(1))
		dense.Axpy(-min(1, 1/length), change, point)
		for k, size := range sizes {
			// An integrator rests at an input of exactly 0.
			if math.Abs(point[k]) < 1e-9*size {
				point[k] = 0
			}
			if !(math.Abs(point[k]-near[k]) < farthest*size) {
				return near[:n:n], near[n:]
			}
		}
		if length < 1e-11 {
			return point[:n:n], point[n:]
		}
	}
	return near[:n:n], near[n:]
}

// setGain gives a model that cannot be simulated a K in place of its disturbance. One K has to hold
// it over the whole range, so it comes from the mean gains of a predictor with a short memory.
func (p *nonlinear) setGain(model *lti.Model, at *point) {
	const memory = 8
	n, tuned := p.states, at.tuning()
	tuned.memory = min(tuned.memory, memory)
	firm, _ := p.observe(at.criterion, at.values, tuned)
	means := list.Map(dataset.Summarise(list.Map(firm.pieces, func(c piece) dense.Mat { return c.track.gains })...), func(c dataset.Summary) float64 { return c.Mean })
	held, err := (&lti.Model{A: model.A, B: dense.Eye(n).Dense(), C: model.C}).Convert(p.Dt, lti.ConvertOptions{})
	if err != nil {
		return
	}
	gain, ok := dense.Solve(dense.Of(held.B), dense.Mul(dense.Of(held.A), dense.Wrap(n, p.outputs, means).Rescaled(nil, dense.Reciprocals(p.sizes))))
	if ok && gain.Finite() {
		model.K, model.Disturbance = gain.Dense(), nil
	}
}

// noteOffset says so if an output lies apart from the equations, since a simulation will not have that level.
func (p *nonlinear) noteOffset(at *point, output int, result *Result) {
	const noticeable = 0.01
	level := 0.0
	for _, signals := range list.Map(at.pieces, p.signals(at.values)) {
		n := signals.Cols / p.outputs
		if mean := floats.Sum(signals.Row(signals.Rows - 1)[output*n:][:n]) / float64(n); math.Abs(mean) > math.Abs(level) {
			level = mean
		}
	}
	if math.Abs(level) > noticeable {
		result.Warnings.Add("structure_offset", "%s is off the equations by a level of about %s, which is taken as a disturbance: "+
			"if it belongs to the plant, give it a parameter", p.Outputs[output], words.Rounded(level*p.sizes[output], 2))
	}
}

// review does for the equations what the default does for a linear plant. It doubts them if they fit poorly, or predict
// the validation data much worse, and returns the default's notes, without the spikes if the equations explain those.
func (p *nonlinear) review(at *point, result *Result, notes sysidkit.Warnings) sysidkit.Warnings {
	const spike, errorGrowth, fitDrop = 6, 1.5, 20
	residuals := p.residuals(at.criterion, at.values)
	if !slices.ContainsFunc(residuals, func(r float64) bool { return math.Abs(r) > spike }) {
		notes = slices.DeleteFunc(notes, func(w sysidkit.Warning) bool { return w.Code == "spikes" })
	}
	// The scores cannot tell: they come from another initial state, which may lead a sensitive plant astray.
	plain := p.plain(at.pieces)
	for j, model := range at.noise {
		plain.noise[j].Baseline = model.Baseline
	}
	if errors := p.residuals(plain, at.values); errors != nil {
		for j, variance := range plain.variances(errors) {
			result.doubtPoorFit(j, max(100*(1-math.Sqrt(variance)), result.Training.SimulationFit[j]))
		}
	}
	for j, growth := range p.errorGrowths(at, result) {
		fitHolds := !result.ByPrediction && result.Validation.SimulationFit[j] > result.Training.SimulationFit[j]-fitDrop
		if growth > errorGrowth && !fitHolds {
			result.Warnings.Doubt("validation_drop", "the equations predict %s much worse on the validation data than on the training data: "+
				"the plant or its operating range may have changed", p.Outputs[j])
		}
	}
	return notes
}

// errorGrowths returns the size of each output's innovations on the validation data, in units of that on the training data.
func (p *nonlinear) errorGrowths(at *point, result *Result) []float64 {
	log, err := dataset.Check(result.ValidationData)
	if err != nil {
		return nil
	}
	held, structure := *p, *p.structure
	structure.States = list.Map(structure.States, func(s State) State { return State{Name: s.Name} })
	held.problem = new(*p.problem)
	held.Log, held.structure, held.form = log.Through(p.opts.ahead()), &structure, &held
	growths, cr := slices.Repeat([]float64{math.Inf(1)}, p.outputs), at.criterion
	cr.pieces = held.cut(held.Samples(), held.Samples(), int(math.Ceil(slices.Max(append(p.delays(at.values), 0))/p.Dt)))
	// The data either goes on from the training data, or is another experiment like it.
	last := at.pieces[len(at.pieces)-1].track.states
	for _, held.guess = range [][]float64{last.Row(last.Rows - 1), at.pieces[0].track.start} {
		observed, ok := held.observe(cr, at.values, at.tuning())
		for j := 0; ok && j < p.outputs; j++ {
			growths[j] = min(growths[j], at.weights[j]/held.evenWeights(observed, at.values)[j])
		}
	}
	return growths
}
