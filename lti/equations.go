package lti

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/formula"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ode"
	"example.com/sysidkit/internal/ss"
)

// Equations are a core in continuous time, dx/dt = f(x, v) and y = h(x, v). The signals are absolute: U0 and Y0 do not enter,
// and the model's A, B, C and D are only the tangent at the operating point.
//
// A discrete model integrates them over each sample, with the inputs held, in equal steps of an L-stable
// scheme (internal/ode.Stepper states it). A sign sticks at 0 where friction would.
type Equations struct {
	// States and Inputs are the names that the expressions use.
	States, Inputs []string
	// Derivatives has an expression for each state, and Measurements for each output. They may hold numbers, names, + - * / ^, pi,
	// pow, min, max, abs, sign, sqrt, exp, log, sin, cos, tan, tanh, atan and tables, as in ocv(soc). A root of a negative signal is 0.
	Derivatives, Measurements []string
	Constants                 map[string]float64
	Tables                    map[string]Curve
	// Func may stand in for the expressions, in a model that needs no file. It sets all of dx and y from x and v alone, and may be called
	// on several goroutines at once. For friction to stick it must use the sign that it is given, in the same calls every time.
	Func func(x, v, dx, y []float64, sign func(float64) float64)
	// Typical is a state near the operating point, and Sizes says how far each entry usually is from it.
	Typical, Sizes []float64
	// Step is the longest step of the integration in seconds, or 0 for a whole sample.
	Step float64
}

const (
	// maxEquations bounds the states, and the distinct signs.
	maxEquations = 100
	// maxEquationText bounds the expressions together, in bytes.
	maxEquationText = 200_000
)

func (e *Equations) validate(states, inputs, outputs int) error {
	length := 0
	for _, text := range slices.Concat(e.Derivatives, e.Measurements) {
		length += len(text)
	}
	switch {
	case states > maxEquations || length > maxEquationText:
		return fault.TooLarge("the equations are past the limits of %d states and %d characters", maxEquations, maxEquationText)
	case states == 0 || len(e.Typical) != states || len(e.Sizes) != states:
		return fault.Input("the equations need states, with a typical value and a size for each row of A")
	case !allFinite(e.Typical) || !allFinite(e.Sizes) || slices.Min(e.Sizes) <= 0:
		return fault.Input("the equations' typical state must be finite, and its sizes positive")
	case !(e.Step >= 0) || math.IsInf(e.Step, 0):
		return fault.Input("the equations' step is %g but must be a time in seconds, or 0", e.Step)
	case !allFinite(slices.Collect(maps.Values(e.Constants))):
		return fault.Input("a constant of the equations is NaN or infinite")
	case e.Func != nil:
		return nil
	case len(e.States) != states || len(e.Derivatives) != states || len(e.Inputs) != inputs || len(e.Measurements) != outputs:
		return fault.Input("the equations must name %d states and %d inputs, and have %d derivatives and %d measurements", states, inputs, states, outputs)
	}
	tables := slices.Sorted(maps.Keys(e.Tables))
	names := slices.Concat(e.States, e.Inputs, slices.Collect(maps.Keys(e.Constants)), tables)
	slices.Sort(names)
	for k, name := range names {
		if k > 0 && name == names[k-1] {
			return fault.Input("the equations give two meanings to the name %.60q", name)
		}
	}
	for _, name := range tables {
		if err := e.Tables[name].Validate(); err != nil {
			return fault.Input("table %.60q: %v", name, err)
		}
		if e.Tables[name].IsZero() {
			return fault.Input("table %.60q has no points", name)
		}
	}
	_, err := e.formulas()
	return err
}

func (e *Equations) formulas() (ode.Formulas, error) {
	formulas, err := ode.Parse(e.Derivatives, e.Measurements, formula.NewScope(e.States, e.Inputs, e.Constants, e.Tables))
	switch {
	case err != nil:
		return formulas, fault.Input("the equations: %v", err)
	case len(formulas.Switches) > maxEquations:
		return formulas, fault.TooLarge("the equations have more than %d signs", maxEquations)
	}
	return formulas, nil
}

func (e *Equations) clone() *Equations {
	if e == nil {
		return nil
	}
	clone := &Equations{
		States: slices.Clone(e.States), Inputs: slices.Clone(e.Inputs), Derivatives: slices.Clone(e.Derivatives), Measurements: slices.Clone(e.Measurements),
		Constants: maps.Clone(e.Constants), Tables: maps.Clone(e.Tables), Func: e.Func, Typical: slices.Clone(e.Typical), Sizes: slices.Clone(e.Sizes), Step: e.Step,
	}
	for name, table := range e.Tables {
		clone.Tables[name] = table.clone()
	}
	return clone
}

// integrated is the dynamics of equations.
type integrated struct {
	*ode.Stepper
	// sizes has those of the states and then of the inputs.
	state, sizes          []float64
	dt                    float64
	substeps, outputCount int
}

func (e *Equations) compiled(m *Model) (dynamics, error) {
	_, _, outputs := m.Dims()
	d := &integrated{state: e.Typical, sizes: slices.Clone(e.Sizes), dt: m.Dt, substeps: ode.Substeps(m.Dt, e.Step), outputCount: outputs}
	if d.substeps > ode.MostSubsteps {
		return nil, fault.TooLarge("a sample time of %g s is more than %d of the equations' steps of %g s", m.Dt, ode.MostSubsteps, e.Step)
	}
	rest := m.coreInputs(m.RestInputs())
	for j, level := range rest {
		covered := entry(m.Nonlinear.InputRange, j)
		d.sizes = append(d.sizes, cmp.Or(covered[1]-covered[0], math.Abs(level), 1))
	}
	if e.Func != nil {
		d.Stepper = ode.OfFunc(e.Func, e.Typical, rest, outputs).Stepper(e.Sizes)
		return d, nil
	}
	formulas, err := e.formulas()
	if err != nil {
		return nil, err
	}
	d.Stepper = formulas.System().Stepper(e.Sizes)
	return d, nil
}

func (d *integrated) outputs(x, v, z []float64) { d.Measure(x, v, z) }

func (d *integrated) advance(x, v []float64) { d.Advance(x, v, d.dt, d.substeps) }

func (d *integrated) rates(x, v, rates []float64) {
	switches := make([]float64, d.Signs)
	d.Switches(x, v, switches)
	d.Rates(x, v, list.Map(switches, formula.Sign), rates)
}

func (d *integrated) tangent(x, v []float64) ss.System {
	return d.Tangent(x, v, d.sizes, d.outputCount)
}

func (d *integrated) typical() (state, sizes []float64) {
	return slices.Clone(d.state), d.sizes[:len(d.state):len(d.state)]
}

// sticking serves the search for an equilibrium of equations with signs, which are further states in it.
// Each rests at ±1 on either side of its switch, or between them where the switch is 0.
type sticking struct {
	*integrated
	reaches []float64
}

func (d *integrated) sticking(v []float64) sticking {
	return sticking{d, d.Reaches(len(d.state), slices.Concat(d.state, v), d.sizes)}
}

func (d sticking) rates(x, v, rates []float64) {
	// A sign is let go only when it is near its end, and not because the search starts far from its switch.
	const pull = 1e-2
	n := len(d.state)
	d.Rates(x[:n], v, x[n:], rates[:n])
	d.Switches(x[:n], v, rates[n:])
	for k, sign := range x[n:] {
		rates[n+k] = min(max(pull*rates[n+k]/max(d.reaches[k], 1e-300), -1-sign), 1-sign)
	}
}

func (d sticking) tangent(x, v []float64) ss.System {
	_, sizes := d.typical()
	n := len(x)
	slopes := ode.Slopes(func(p, rates []float64) { d.rates(p[:n], p[n:], rates) }, n, slices.Concat(x, v), append(sizes, d.sizes[len(d.state):]...))
	return ss.Split(dense.Stack(slopes, dense.New(1, slopes.Cols)), n, 0)
}

// typical gives the signs small sizes, so that of many equilibria the search finds one that hardly leans on friction.
func (d sticking) typical() (state, sizes []float64) {
	state, sizes = d.integrated.typical()
	return list.Padded(state, len(state)+d.Signs), append(sizes, slices.Repeat([]float64{1e-2}, d.Signs)...)
}
