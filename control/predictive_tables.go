package control

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/control/internal/qp"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

const (
	// historyBlocks is the most means through which a plan reads what is under way in a dead time.
	historyBlocks = 32
	// These bound the time and the memory that the tables take.
	maxPredictedDelay, maxHorizon, maxMoves, maxPlanRows, maxPredictedStates = 20_000, 20_000, 30, 1000, 300
)

// predictiveTuning is all that a predictive controller is built from, but for its limits.
type predictiveTuning struct {
	// plant is discrete. Its inputs are the commands, which have a move weight each, and then the measured ones.
	plant *lti.Model
	// The commands and the outputs count in these units, in which the plant's gains are about 1 at the loops' speeds.
	InputScales  []float64 `json:"input_scales"`
	OutputScales []float64 `json:"output_scales"`
	// ResponseTimes has one for each output, in seconds.
	ResponseTimes []float64 `json:"response_times"`
	OutputWeights []float64 `json:"output_weights"`
	MoveWeights   []float64 `json:"move_weights"`
	// LimitWeight is the price of an output's excess over that of its error.
	LimitWeight float64 `json:"limit_weight"`
	// The moves spread over Horizon, and the last ends with Settling if that is later. Both are in samples, after the commands' longest dead time.
	Horizon  int `json:"horizon"`
	Settling int `json:"settling"`
	Moves    int `json:"moves"`
	// Reserve is the share of a command's range, at each end, that the target leaves free for holding an unstable plant.
	Reserve float64 `json:"reserve"`
}

// speeds are in radians a sample.
func (t *predictiveTuning) speeds() []float64 {
	return list.Map(t.ResponseTimes, func(time float64) float64 { return t.plant.Dt / time })
}

// points is the number of times at which a plan checks each output's limits.
func (t *predictiveTuning) points() int { return min(2*t.Moves, max(t.Horizon, t.Settling)) }

func (t *predictiveTuning) validate() error {
	p, err := plantOf(t.plant)
	if err != nil {
		return err
	}
	commands, outputs := len(t.MoveWeights), p.outputs()
	positive := slices.Concat(t.InputScales, t.OutputScales, t.ResponseTimes, t.MoveWeights, []float64{t.LimitWeight})
	switch {
	case !p.Discrete():
		return fault.Input("the plant of a predictive controller must be discrete")
	case commands == 0 || commands > p.inputs() || len(t.InputScales) != commands:
		return fault.Input("input_scales and move_weights must have a value for each command")
	case len(t.OutputScales) != outputs || len(t.ResponseTimes) != outputs || len(t.OutputWeights) != outputs:
		return fault.Input("output_scales, response_times and output_weights must have a value for each of %d outputs", outputs)
	case !(slices.Min(positive) > 0) || !dense.Finite(floats.Sum(positive)):
		return fault.Option("response times, scales and the weights on moves and limits must be positive and finite")
	case !(slices.Min(t.OutputWeights) >= 0 && slices.Max(t.OutputWeights) > 0) || !dense.Finite(floats.Sum(t.OutputWeights)):
		return fault.Option("the weights on the outputs must be finite and not negative, and one must be positive")
	case t.Moves < 2 || t.Moves > maxMoves:
		return fault.Option("a plan has from 2 to %d moves, not %d", maxMoves, t.Moves)
	case t.Horizon < t.Moves || t.Horizon > maxHorizon:
		return fault.Option("the horizon is %d samples, but must be from one for each move (%d) to %d", t.Horizon, t.Moves, maxHorizon)
	case t.Settling < 0 || t.Settling > maxHorizon || !(t.Reserve >= 0 && t.Reserve < 0.5):
		return fault.Input("settling must be from 0 to %d samples, and reserve from 0 to under 0.5", maxHorizon)
	case slices.Max(list.Padded(t.plant.Delay, p.inputs())) > maxPredictedDelay:
		return fault.TooLarge("a dead time is past the limit of %d samples: convert the model to a longer sample time", maxPredictedDelay)
	case 2*commands*t.Moves+outputs*t.points() > maxPlanRows:
		return fault.TooLarge("the plan would have over %d limits: give it fewer moves or channels", maxPlanRows)
	}
	return checkPredictedOrder(t.plant)
}

func checkPredictedOrder(plant *lti.Model) error {
	if states, _, _ := plant.Dims(); states > maxPredictedStates {
		return fault.TooLarge("the model has %d states, past the limit of %d: reduce it", states, maxPredictedStates)
	}
	return nil
}

// delayLine places an input's history, whose ages run from 0 to its delay.
type delayLine struct {
	first, delay int
	// known is the place of its newest value among those of the layout. The means of the blocks follow.
	known, blocks int
}

func (l delayLine) end() int { return l.first + l.delay + 1 }

// block returns its first age, and the one after its last.
func (l delayLine) block(b int) (from, to int) {
	return 1 + b*l.delay/l.blocks, 1 + (b+1)*l.delay/l.blocks
}

// placeOf returns where the layout has the value of an age, for which all up to 0 count as 0.
func (l delayLine) placeOf(age int) int {
	if age <= 0 {
		return l.known
	}
	return l.known + 1 + (age*l.blocks-1)/l.delay
}

// layout is that of the vector that a step knows: the estimates, each input's history,
// the setpoints, and the target, which is the commands and the outputs at rest.
type layout struct {
	commands, outputs, estimates int
	lines                        []delayLine
	setpoints, target, width     int
}

func layoutOf(states, commands, outputs int, delays []float64) layout {
	l := layout{commands: commands, outputs: outputs, estimates: states + outputs}
	first, known := 0, l.estimates
	for _, delay := range delays {
		line := delayLine{first: first, delay: int(delay), known: known, blocks: min(int(delay), historyBlocks)}
		l.lines, first, known = append(l.lines, line), line.end(), known+1+line.blocks
	}
	l.setpoints, l.target, l.width = known, known+outputs, known+2*outputs+commands
	return l
}

// selection returns the rows that pick so many entries of a vector, from a place on.
func selection(from, count, width int) dense.Mat {
	return dense.Beside(dense.New(count, from), dense.Eye(count)).Padded(count, width)
}

// program is a quadratic program in the form of package qp. Each row bounds a channel: see [Predictive.bound].
type program struct {
	// free gives the rows' values at the unconstrained minimum from the known vector, and scales turn a channel's limit into a row's.
	free, gram       dense.Mat
	scales, softness []float64
	channels         []int
	// mostActive is the most rows that are independent.
	mostActive int
}

// newProgram takes the rows' free values in their channels' units, and how the whitened variables
// move them. soften gives a row's softness from the square of its length.
func newProgram(free, moved dense.Mat, channels []int, soften func(row int, square float64) float64) program {
	g := program{gram: dense.MulNT(moved, moved), channels: channels, mostActive: moved.Cols}
	for i, square := range g.gram.Diagonal() {
		softness := soften(i, square)
		whole := cmp.Or(square+softness, 1)
		g.gram.Set(i, i, square+softness)
		g.scales, g.softness = append(g.scales, 1/math.Sqrt(whole)), append(g.softness, softness/whole)
		if softness > 0 {
			g.mostActive++
		}
	}
	g.free, g.gram, g.mostActive = free.Rescaled(g.scales, nil), g.gram.Rescaled(g.scales, g.scales), min(g.mostActive, moved.Rows)
	return g
}

func (g *program) solver() *qp.Solver { return qp.New(g.gram, g.softness) }

// predictiveTables are the numbers of a step, which no step changes.
type predictiveTables struct {
	tuning predictiveTuning
	layout
	// measure gives the outputs and advance the estimate's change, from the estimate and the inputs that arrive.
	// correct acts on the innovation, and start gives the estimate at rest from the inputs and the outputs.
	measure, correct, advance, start dense.Mat
	// The rows of resting are the target, and so are those of compromise, which is for
	// limits that conflict. The first rows of planning are the rates of the first move.
	resting, compromise, planning program
}

// scaledDesign is the plant in the units of a tuning.
type scaledDesign struct {
	*predictiveTuning
	layout
	// whole has all inputs, and its states go on with the load's. driven has the commands alone, and no load.
	whole, driven ss.System
	// inputScales has 1 for each measured input.
	inputScales []float64
	// commandSpeeds has for each command the mean speed of the outputs that it moves.
	commandSpeeds []float64
	// restStates and restLevels span the steady states. The levels are the commands and then the outputs, and are orthonormal.
	restStates, restLevels dense.Mat
}

var errNotHoldable = fault.WithCode("outputs_not_holdable", fault.Of(ErrNotStabilized,
	"the plant has an unstable or integrating mode that the driven inputs cannot move or the outputs do not show"))

func (t predictiveTuning) scaled() *scaledDesign {
	p := bareOf(t.plant)
	commands := len(t.MoveWeights)
	d := &scaledDesign{predictiveTuning: &t, layout: layoutOf(p.Order(), commands, p.outputs(), list.Padded(t.plant.Delay, p.inputs()))}
	d.inputScales = append(slices.Clone(t.InputScales), slices.Repeat([]float64{1}, p.inputs()-commands)...)
	d.whole = p.Rescaled(dense.Reciprocals(t.OutputScales), d.inputScales)
	if p.Order() > 0 {
		d.whole = d.whole.InStateUnits(newScaledPlant(p, nil).stateScale)
	}
	d.driven = d.whole.View(0, 0, d.outputs, commands)
	gains := gainsAt(t.plant, dense.Reciprocals(t.ResponseTimes)).Rescaled(dense.Reciprocals(t.OutputScales), nil)
	for j := range commands {
		// The floor stands in for a command that moves nothing.
		shares := list.Map(gains.Col(j), func(gain float64) float64 { return max(gain*gain, 1e-100) })
		d.commandSpeeds = append(d.commandSpeeds, stat.GeometricMean(t.speeds(), shares))
	}
	return d
}

func (t predictiveTuning) tables() (*predictiveTables, error) {
	if err := t.validate(); err != nil {
		return nil, err
	}
	d := t.scaled()
	tables := &predictiveTables{tuning: t, layout: d.layout}
	err := d.spanRest()
	if err == nil {
		err = d.addObserver(tables)
	}
	if err == nil {
		tables.resting, tables.compromise, err = d.steadyPrograms()
	}
	if err == nil {
		tables.planning, err = d.planProgram()
	}
	if err != nil {
		return nil, err
	}
	if !tables.planning.free.Finite() || !tables.planning.gram.Finite() || !tables.resting.free.Finite() {
		return nil, errOverflow
	}
	return tables, nil
}

// lookAhead is the number of samples that a plan covers.
func (d *scaledDesign) lookAhead() int {
	return max(d.Horizon, d.Settling) + slices.Max(list.Map(d.lines[:d.commands], func(l delayLine) int { return l.delay }))
}
