package control

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

// ErrNotStabilized marks a plant for which no design of the kind asked for
// gave a stable loop. It also matches [example.com/sysidkit.ErrInput].
var ErrNotStabilized = fault.Input("the plant was not stabilised")

// plant is a model's dynamics with every matrix at its full shape. A load
// disturbance enters through loadB and loadD: like an input, but without dead time.
type plant struct {
	ss.System
	loadB, loadD dense.Mat
}

// loaded returns the plant whose loads enter as its inputs do.
func loaded(s ss.System) plant { return plant{s, s.B, s.D} }

func systemOf(model *lti.Model) ss.System { return ss.Of(model.A, model.B, model.C, model.D, model.Dt) }

// modelOf shares the matrices of s where it can.
func modelOf(s ss.System) *lti.Model {
	return &lti.Model{A: s.A.Dense(), B: s.B.Dense(), C: s.C.Dense(), D: s.D.Dense(), Dt: s.Dt}
}

// bareOf returns the plant of a valid model, without its dead times.
func bareOf(model *lti.Model) plant { return loaded(systemOf(model)) }

// plantOf is bareOf for a model that the caller gave.
func plantOf(model *lti.Model) (plant, error) {
	if model == nil {
		return plant{}, fault.Input("there is no model")
	}
	if err := model.Validate(); err != nil {
		return plant{}, err
	}
	if model.Nonlinear != nil {
		return plant{}, lti.ErrNonlinear
	}
	return bareOf(model), nil
}

// drivenPlantOf is plantOf for a design that needs both inputs and states.
func drivenPlantOf(model *lti.Model) (plant, error) {
	p, err := plantOf(model)
	switch {
	case err != nil:
		return p, err
	case p.inputs() == 0:
		return p, lti.ErrNoInputs
	case p.Order() == 0:
		return p, errNoStates
	}
	return p, nil
}

var errNoStates = fault.Input("the model is a static gain: it has no states")

func (p plant) inputs() int  { return p.D.Cols }
func (p plant) outputs() int { return p.D.Rows }

// extended returns p with the system s, which has further states that no load enters.
func (p plant) extended(s ss.System) plant {
	return plant{s, p.loadB.Padded(s.Order(), p.inputs()), p.loadD}
}

func suffixed(names []string, suffix string) []string {
	result := make([]string, len(names))
	for i, name := range names {
		result[i] = name + suffix
	}
	return result
}

// selected returns a minimal model of some channels, counted from 0. With nil for
// both lists it returns the model itself.
func selected(model *lti.Model, inputs, outputs []int) (*lti.Model, error) {
	if inputs == nil && outputs == nil {
		return model, nil
	}
	part, err := channelsOf(model, inputs, outputs)
	if err != nil {
		return nil, err
	}
	return part.Minimal(0)
}

// channelsOf returns a model of some channels, with all the states.
func channelsOf(model *lti.Model, inputs, outputs []int) (*lti.Model, error) {
	p, err := plantOf(model)
	if err != nil {
		return nil, err
	}
	if p.inputs() == 0 {
		return nil, lti.ErrNoInputs
	}
	if inputs, err = chosen("input", inputs, p.inputs()); err != nil {
		return nil, err
	}
	if outputs, err = chosen("output", outputs, p.outputs()); err != nil {
		return nil, err
	}
	return &lti.Model{
		A: p.A.Clone().Dense(), B: p.B.Pick(list.Span(0, p.Order()), inputs).Dense(),
		C: p.C.PickRows(outputs).Dense(), D: p.D.Pick(outputs, inputs).Dense(), Dt: p.Dt,
		U0: list.Pick(model.U0, inputs), Y0: list.Pick(model.Y0, outputs), Delay: list.Pick(list.Padded(model.Delay, p.inputs()), inputs),
		Inputs:     list.Pick(list.Named(model.Inputs, "u", p.inputs()), inputs),
		Outputs:    list.Pick(list.Named(model.Outputs, "y", p.outputs()), outputs),
		InputUnits: list.Pick(model.InputUnits, inputs), OutputUnits: list.Pick(model.OutputUnits, outputs),
		Doubts: slices.Clone(model.Doubts), TestedTo: model.TestedTo,
	}, nil
}

// withInputs returns a model of some inputs that keeps the states and the noise.
func withInputs(model *lti.Model, inputs []int) (*lti.Model, error) {
	part, err := channelsOf(model, inputs, nil)
	if err == nil {
		part.K, part.NoiseCovariance, part.Disturbance = model.K, model.NoiseCovariance, model.Disturbance
	}
	return part, err
}

// measuring returns the subject with these inputs measured. It drives the others, unless it has chosen some.
func (s subject) measuring(measured []int) (subject, error) {
	if len(measured) == 0 {
		return s, nil
	}
	_, count, _ := s.model.Dims()
	if _, err := chosen("input", measured, count); err != nil {
		return s, err
	}
	for _, input := range s.inputs {
		if slices.Contains(measured, input) {
			return s, fault.Option("%s cannot be both driven and measured", list.Named(s.model.Inputs, "u", count)[input])
		}
	}
	s.measured = measured
	if len(s.inputs) == 0 {
		s.inputs = list.Except(count, measured...)
	}
	if len(s.inputs) == 0 {
		return s, fault.Option("every input is measured, so none is left to drive")
	}
	return s, nil
}

// Channels chooses the part of a model that a design is for. All are counted from 0.
type Channels struct {
	// Inputs are driven, and Outputs controlled. The default is all that are not Measured. Other inputs stay at U0.
	Inputs, Outputs []int
	// Measured are inputs that the controller reads and feeds forward.
	Measured []int
}

// of checks the channels against a linear model, and returns them as a subject in which none is left to a default.
func (c Channels) of(model *lti.Model) (subject, error) {
	s := subject{model: model, inputs: c.Inputs, outputs: c.Outputs}
	if _, err := channelsOf(model, s.inputs, s.outputs); err != nil {
		return s, err
	}
	s, err := s.measuring(c.Measured)
	s.inputs, s.outputs = s.channels()
	return s, err
}

// chosen checks a list of channels, for which none stands for all.
func chosen(kind string, channels []int, count int) ([]int, error) {
	for k, channel := range channels {
		switch {
		case channel < 0 || channel >= count:
			return nil, fault.Input("there is no %s %d: the model has %d, counted from 0", kind, channel, count)
		case slices.Contains(channels[:k], channel):
			return nil, fault.Input("an %s is chosen twice", kind)
		}
	}
	if len(channels) > 0 {
		return channels, nil
	}
	return list.Span(0, count), nil
}

func hasDeadTime(model *lti.Model) bool { return floats.Sum(model.Delay) > 0 }

// part returns a minimal model of the chosen channels, with a Delay for each input, and warns of modes that they leave to themselves.
func (s subject) part() (part *lti.Model, warnings sysidkit.Warnings, err error) {
	if part, err = selected(s.model, s.inputs, s.outputs); err != nil {
		return nil, nil, err
	}
	if unsettledModes(withoutSpareIntegrators(s.model)) > unsettledModes(part) {
		warnings.Add("unreached_modes",
			"the model has unstable or integrating modes that these inputs and outputs do not reach: they need a loop of their own")
	}
	return part, warnings, nil
}

// withoutSpareIntegrators makes a valid model minimal if it has some. A fit gives each path
// to a level an integrator of its own, and no controller could hold their difference, which nothing sees.
func withoutSpareIntegrators(model *lti.Model) *lti.Model {
	if unsettledModes(model) < 2 {
		return model
	}
	minimal, err := model.Minimal(0)
	if err != nil || unsettledModes(minimal) == unsettledModes(model) || unstableModes(minimal) < unstableModes(model) {
		return model
	}
	return minimal
}

// rootsOf is poleSpeeds for a model's own poles.
func rootsOf(model *lti.Model) (roots []complex128, speeds []float64) {
	poles, _ := model.Poles() // A failure here comes up again in the design.
	return poleSpeeds(poles, model.Dt)
}

func unstableModes(model *lti.Model) int {
	roots, _ := rootsOf(model)
	return list.Count(roots, func(root complex128) bool { return real(root) > 0 })
}

func unsettledModes(model *lti.Model) int {
	roots, _ := rootsOf(model)
	return list.Count(roots, func(root complex128) bool { return real(root) >= 0 })
}
