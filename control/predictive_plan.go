package control

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

const (
	// briskness makes the plan faster than the estimates, so that the loop has about the margins of their filter.
	briskness = 10
	// leastOutputWeight keeps an integrating output without a setpoint in the cost.
	leastOutputWeight = 1e-4
	// firstGap, in response times, lies between the first two knots.
	firstGap = 0.25
)

// plan condenses the prediction. Each command runs straight from one knot to the next, so it keeps
// its limits at all times if it does at the knots. A signal is a row that acts on the known vector and then on the knots' levels.
type plan struct {
	*scaledDesign
	columns int
	// knots has the times of each command's.
	knots [][]int
	// restingCommands and restingOutputs are the target.
	restingCommands, restingOutputs dense.Mat
	cost                            *dense.RowGram

	// limited has the program's rows in their channels' units, and the price of each one's excess, which is infinite if it is hard.
	limited  []dense.Mat
	channels []int
	prices   []float64
}

// planProgram minimises, over all future samples,
//
//	Σ (briskness · speed)² weight (y − target)² + move weight (Δu)² + speed² (u − target)²
//
// in scaled units. Without the last term, redundant commands would rest anywhere. After the horizon
// the cost is that of the unconstrained regulator.
func (d *scaledDesign) planProgram() (program, error) {
	// A row that was stiffer would get a multiplier that swamps the others in single precision.
	const block, leastSoftness = 64, 1e-3
	variables, speeds := d.commands*d.Moves, d.speeds()
	p := &plan{scaledDesign: d, columns: d.width + variables}
	for _, line := range d.lines[:d.commands] {
		last, tail := d.lookAhead()-1-line.delay, d.Settling-d.Horizon
		times := spreadTimes(d.Moves, firstGap/slices.Max(speeds), last)
		if tail > 0 {
			times = append(spreadTimes(d.Moves-1, firstGap/slices.Max(speeds), last-tail), last)
		}
		p.knots = append(p.knots, times)
	}
	p.restingCommands = selection(d.target, d.commands, p.columns).Rescaled(dense.Reciprocals(d.InputScales), nil)
	p.restingOutputs = selection(d.target+d.commands, d.outputs, p.columns).Rescaled(dense.Reciprocals(d.OutputScales), nil)
	p.cost = dense.NewRowGram(dense.New(p.columns, p.columns), dense.New(block, p.columns))
	p.addMoves()
	terminal, err := p.terminalCost(p.predict())
	if err != nil {
		return program{}, err
	}
	cost := p.cost.Sum().Plus(1, terminal)

	factor, best := cost.View(d.width, d.width, variables, variables).Clone(), cost.View(d.width, 0, variables, d.width).Times(-1)
	if !dense.Cholesky(factor) {
		return program{}, fault.Of(ErrNotStabilized, "the plant diverges too far within its dead time and the horizon to be predicted")
	}
	dense.CholeskySolve(factor, best)
	rows := dense.Stack(p.limited...)
	moved := rows.View(0, d.width, rows.Rows, variables).Clone()
	free := rows.View(0, 0, rows.Rows, d.width).Plus(1, dense.Mul(moved, best))
	dense.Trsm(dense.Right, dense.Lower, true, 1, factor, moved)
	return newProgram(free, moved, p.channels, func(row int, square float64) float64 {
		if math.IsInf(p.prices[row], 1) {
			return 0
		}
		return max(1/p.prices[row], leastSoftness*square)
	}), nil
}

// spreadTimes returns so many different samples from 0 to the last, whose gaps grow evenly from about the first.
func spreadTimes(count int, first float64, last int) []int {
	times := make([]int, count)
	if count == 1 {
		return times
	}
	first = min(max(first, 1), float64(last)/float64(count-1))
	spanned := func(growth float64, gaps int) float64 {
		return first * math.Expm1(growth*float64(gaps)) / math.Expm1(growth)
	}
	growth := bisect(1e-9, 20, func(growth float64) bool { return spanned(growth, count-1) >= float64(last) })
	for k := 1; k < count; k++ {
		times[k] = max(int(math.Round(spanned(growth, k))), times[k-1]+1)
	}
	times[count-1] = last
	return times
}

// bisect returns the least value between two positive ones at which a condition holds, to a millionth.
func bisect(low, high float64, holds func(float64) bool) float64 {
	for high > low*(1+1e-6) {
		middle := math.Sqrt(low * high)
		if holds(middle) {
			high = middle
		} else {
			low = middle
		}
	}
	return high
}

func (p *plan) charge(weight float64, signal []float64) {
	floats.ScaleTo(p.cost.Next(), weight, signal)
	p.cost.Keep()
}

func (p *plan) limit(signal dense.Mat, channel int, price float64) {
	p.limited, p.channels, p.prices = append(p.limited, signal), append(p.channels, channel), append(p.prices, price)
}

func (p *plan) knot(command, k int) int { return p.width + command*p.Moves + k }

// addMoves prices and limits the commands' rates, the first move's first, and limits their levels.
func (p *plan) addMoves() {
	for k := range p.Moves {
		for j, times := range p.knots {
			level := selection(p.knot(j, k), 1, p.columns)
			before, gap := selection(p.lines[j].known, 1, p.columns).Times(1/p.InputScales[j]), 1.0
			if k > 0 {
				before, gap = selection(p.knot(j, k-1), 1, p.columns), float64(times[k]-times[k-1])
			}
			change := level.Plus(-1, before)
			p.charge(math.Sqrt(p.MoveWeights[j]/gap), change.Data)
			p.limit(change.Times(p.InputScales[j]/(gap*p.plant.Dt)), p.commands+p.outputs+j, math.Inf(1))
		}
	}
	for j := range p.knots {
		for k := range p.Moves {
			p.limit(selection(p.knot(j, k), 1, p.columns).Times(p.InputScales[j]), j, math.Inf(1))
		}
	}
}

// arrive sets the signals of the inputs as they reach the plant at a sample.
func (p *plan) arrive(inputs dense.Mat, sample int) {
	inputs.Zero()
	for j, line := range p.lines {
		decided := sample - line.delay
		if decided < 0 || j >= p.commands {
			inputs.Set(j, line.placeOf(-decided), 1/p.inputScales[j])
			continue
		}
		times := p.knots[j]
		k, _ := slices.BinarySearch(times, max(decided, 1))
		share := float64(decided-times[k-1]) / float64(times[k]-times[k-1])
		inputs.Set(j, p.knot(j, k-1), 1-share)
		inputs.Set(j, p.knot(j, k), share)
	}
}

// predict prices every sample of the plan and limits the outputs at some. It returns the plant's last state and the last commands.
func (p *plan) predict() dense.Mat {
	system, speeds, weights := p.whole.Matrix(), p.speeds(), p.errorWeights()
	now := dense.Stack(selection(0, p.estimates, p.columns), dense.New(len(p.lines), p.columns))
	states, inputs := now.View(0, 0, p.estimates, p.columns), now.View(p.estimates, 0, len(p.lines), p.columns)
	next, miss := dense.New(system.Rows, p.columns), make([]float64, p.columns)
	// No command moves an output before the shortest dead time has passed.
	soonest := slices.Min(list.Map(p.lines[:p.commands], func(l delayLine) int { return l.delay }))
	points, point := spreadTimes(p.points(), firstGap/slices.Max(speeds), p.lookAhead()-1-soonest), 0
	for sample := range p.lookAhead() {
		p.arrive(inputs, sample)
		dense.Gemm(false, false, 1, system, now, 0, next)
		states.CopyFrom(next.View(0, 0, p.estimates, p.columns))
		outputs := next.View(p.estimates, 0, p.outputs, p.columns)
		for i, weight := range weights {
			p.charge(weight, floats.SubTo(miss, outputs.Row(i), p.restingOutputs.Row(i)))
		}
		for j, weight := range p.commandSpeeds {
			p.charge(weight, floats.SubTo(miss, inputs.Row(j), p.restingCommands.Row(j)))
		}
		if sample-soonest < points[point] {
			continue
		}
		covered := float64(max(points[point]-points[max(point-1, 0)], 1))
		for i, scale := range p.OutputScales {
			speed := briskness * speeds[i]
			price := p.LimitWeight * covered * speed * speed * max(p.OutputWeights[i], 1)
			p.limit(outputs.View(i, 0, 1, p.columns).Times(scale), p.commands+i, price/(scale*scale))
		}
		point++
	}
	return dense.Stack(states.View(0, 0, p.driven.Order(), p.columns), inputs.View(0, 0, p.commands, p.columns))
}

// errorWeights are the roots of those of the outputs in the cost.
func (d *scaledDesign) errorWeights() []float64 {
	weights := d.speeds()
	for i, weight := range d.OutputWeights {
		weights[i] *= briskness * math.Sqrt(max(weight, leastOutputWeight))
	}
	return weights
}

// regulator returns the unconstrained one's cost and its closed loop. Its states are the plant's and the commands, and its inputs their moves.
func (d *scaledDesign) regulator() (cost, closed dense.Mat, err error) {
	n, m, s := d.driven.Order(), d.commands, d.driven
	a := dense.Stack(dense.Beside(s.A, s.B), selection(n, m, n+m))
	priced := dense.Stack(
		dense.Beside(s.C, s.D, s.D).Rescaled(d.errorWeights(), nil),
		dense.Beside(selection(n, m, n+m), dense.Eye(m)).Rescaled(d.commandSpeeds, nil),
		selection(n+m, m, n+2*m).Rescaled(list.Map(d.MoveWeights, math.Sqrt), nil))
	w := dense.MulTN(priced, priced)
	b := dense.Stack(s.B, dense.Eye(m))
	solution, err := riccati(a, b, w.View(0, 0, n+m, n+m), w.View(n+m, n+m, m, m), w.View(0, n+m, n+m, m), true)
	if err != nil {
		return cost, closed, errNotHoldable
	}
	return dense.Of(solution.X), a.Plus(-1, dense.Mul(b, dense.Of(solution.K))), nil
}

// slowestLag returns the regulator's on a plant without measured inputs, in seconds, or 0 if there is no regulator.
func (t predictiveTuning) slowestLag(plant *lti.Model) float64 {
	t.plant = plant
	_, closed, err := t.scaled().regulator()
	if err != nil {
		return 0
	}
	return max(-plant.Dt/math.Log(ss.System{A: closed}.Radius()), 0)
}

// terminalCost is that of the regulator which takes the last state and commands to the target.
func (p *plan) terminalCost(last dense.Mat) (dense.Mat, error) {
	n, s := p.driven.Order(), p.driven
	cost, _, err := p.regulator()
	if err != nil {
		return cost, err
	}
	onStates, onOutputs := p.upset()
	balance := dense.Stack(onStates.Padded(n, p.columns), onOutputs.Padded(p.outputs, p.columns).Plus(-1, p.restingOutputs))
	balance.AddScaled(1, dense.Mul(dense.Stack(s.B, s.D), p.restingCommands))
	resting := dense.New(0, p.columns)
	if n > 0 {
		resting, _ = dense.LeastSquares(dense.Stack(s.A.Shifted(-1), s.C), balance.Times(-1))
	}
	miss := last.Plus(-1, dense.Stack(resting, p.restingCommands))
	return dense.MulTN(miss, dense.Mul(cost, miss)), nil
}
