package design

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/plot"
)

const (
	// mostLoops bounds the commands at which the loop is broken for charts of its own.
	mostLoops = 4
	// drawnName is the legend's entry for the spread over the model's uncertainty.
	drawnName = "drawn plants"
)

// chartsOf returns those of a closed loop: any simulation, the margins with the Nyquist
// curve, the Bode chart and the sensitivity functions, and the responses to setpoint and load
// steps. The plants of the loop's Spread stand behind each line.
func chartsOf(ctx context.Context, loop *control.Loop, simulation *control.Simulation, opts plot.Options) (*loopCharts, error) {
	signals := loop.Controller.Signals()
	c := &loopCharts{loops: []*control.Loop{loop}, commands: signals.Commands, outputs: signals.Setpoints, opts: opts}
	if loop.Spread != nil {
		for _, plant := range loop.Spread.Plants {
			drawn := *loop
			drawn.Plant = plant
			c.loops = append(c.loops, &drawn)
		}
	}
	switch {
	case simulation == nil:
	case simulation.Move != nil:
		c.simulation = c.runCharts(simulation, "time (s)", "")
	default:
		c.simulation = c.runCharts(simulation, "time since the setpoint step (s)", ", with a load from "+figure(simulation.LoadTime, " s"))
	}
	// A loop without margins is not linear, or too large to sweep.
	if loop.Robustness != nil {
		if err := c.addFrequencies(); err != nil {
			return nil, err
		}
	}
	if loop.Steps != nil {
		if err := c.addSteps(ctx); err != nil {
			return nil, err
		}
	}
	return c, nil
}

// loopCharts collects the charts of a loop.
type loopCharts struct {
	// loops holds the loop on the model, and then those on the drawn plants.
	loops             []*control.Loop
	commands, outputs []string
	opts              plot.Options

	simulation, margins, steps []plot.Figure
}

func (c *loopCharts) outputLabel(i int) string {
	return cli.WithUnit(c.outputs[i], c.loops[0].Plant.OutputUnits, i)
}

func (c *loopCharts) commandLabel(j int) string {
	return cli.WithUnit(c.commands[j], c.loops[0].Plant.InputUnits, j)
}

// spreadLine returns the line of the model, behind it the band that the drawn plants cover.
func (c *loopCharts) spreadLine(name string, x []float64, of func(loop int) []float64) []plot.Series {
	line := plot.Series{Name: name, X: x, Y: of(0)}
	if len(c.loops) == 1 {
		return []plot.Series{line}
	}
	band := line.Band(drawnName, func(_ int, y float64) (low, high float64) { return y, y })
	for loop := 1; loop < len(c.loops); loop++ {
		for k, value := range of(loop) {
			band.Y[k], band.Upper[k] = min(band.Y[k], value), max(band.Upper[k], value)
		}
	}
	return []plot.Series{band, line}
}

// runCharts shows the outputs of a simulation, with a remark in their titles, and the commands.
func (c *loopCharts) runCharts(s *control.Simulation, time, remark string) (charts []plot.Figure) {
	var size plot.Size
	if len(c.outputs)+len(c.commands) > 2*plot.FewCharts {
		size = plot.Third
	}
	add := func(title, label string, traces ...plot.Series) {
		charts = append(charts, plot.Figure{Title: title, Size: size, X: plot.Axis{Name: time}, Y: plot.Axis{Name: label}, Traces: traces})
	}
	for i := range c.outputs {
		add(c.outputs[i]+remark, c.outputLabel(i),
			plot.Series{Name: "setpoint", X: s.Time, Y: mat.Col(nil, i, s.Setpoints), Style: plot.Guide},
			plot.Series{Name: c.outputs[i], X: s.Time, Y: mat.Col(nil, i, s.Outputs)})
	}
	for j := range c.commands {
		var limits []plot.Series
		for _, limit := range []float64{s.Low[j], s.High[j]} {
			if !math.IsInf(limit, 0) {
				ends := []float64{0, s.Time[len(s.Time)-1]}
				limits = append(limits, plot.Series{Name: "limits", X: ends, Y: []float64{limit, limit}, Style: plot.Guide})
			}
		}
		command := plot.Series{Name: c.commands[j], X: s.Time, Y: mat.Col(nil, j, s.Commands), Style: plot.Stairs}
		add(c.commands[j], c.commandLabel(j), append(limits, command)...)
	}
	return charts
}

func (c *loopCharts) addFrequencies() (err error) {
	// The charts show only this range of gain, as a loop's gain rises and falls without end.
	const depth = 1e3
	responses := make([]*control.Responses, len(c.loops))
	responses[0], err = resolvedResponses(c.loops[0])
	for k := 1; k < len(c.loops) && err == nil; k++ {
		responses[k], err = c.loops[k].Responses(responses[0].Omega)
	}
	if err != nil {
		return err
	}
	omega := responses[0].Omega
	gains := func(title string, series ...[]plot.Series) plot.Figure {
		chart := plot.Figure{Title: title, X: plot.FrequencyAxis("s"), Y: plot.Axis{Name: "gain", Log: true}}
		chart.Traces = slices.Concat(series...)
		lowest, highest := chart.LineExtent()
		top, bottom := math.Pow(10, math.Ceil(math.Log10(1.2*highest))), math.Pow(10, math.Floor(math.Log10(lowest)))
		chart.Y.Low, chart.Y.High = max(bottom, top/depth), top
		return chart
	}
	load := c.spreadLine("G S", omega, func(k int) []float64 { return responses[k].Load })
	whole := []plot.Figure{gains("From a load to the outputs, G S", load)}
	if responses[0].Noise != nil {
		whole = append(whole,
			gains("From noise to the commands, K S", c.spreadLine("K S", omega, func(k int) []float64 { return responses[k].Noise })))
	}
	var sensitivities []plot.Figure
	for j := range min(len(c.commands), mostLoops) {
		size := func(name string, of func(l complex128) complex128) []plot.Series {
			return c.spreadLine(name, omega, func(k int) []float64 {
				sizes := make([]float64, len(omega))
				for t, l := range responses[k].Open[j] {
					sizes[t] = cmplx.Abs(of(l))
				}
				return sizes
			})
		}
		at := " at " + c.commands[j]
		sensitivities = append(sensitivities, gains("Sensitivity S and its complement T"+at,
			size("S", func(l complex128) complex128 { return 1 / (1 + l) }), size("T", func(l complex128) complex128 { return l / (1 + l) })))
		gain, phase := c.bode(at, responses, j)
		c.margins = append(c.margins, nyquist(at, c.loops[0].Robustness.Stable, list.Map(responses, func(r *control.Responses) []complex128 { return r.Open[j] })...), gain, phase)
	}
	if len(c.commands) > mostLoops {
		c.margins[0].Remark = fmt.Sprintf("drawn for the first %d of %d commands", mostLoops, len(c.commands))
	}
	c.margins = slices.Concat(c.margins, sensitivities, whole)
	return nil
}

// nyquist draws the loop near −1, with the circle about that point which it just touches. Any further curves stand behind it.
func nyquist(at string, stable bool, curves ...[]complex128) plot.Figure {
	const farOut = 20
	curve := func(name string, style plot.Style, points []complex128) plot.Series {
		series := plot.Series{Name: name, Style: style}
		for k, point := range points {
			// At an undamped pole the curve passes through infinity, and not across the chart.
			if cmplx.Abs(point) > farOut && real(point/points[max(k-1, 0)]) < 0 {
				series.Add(math.NaN(), math.NaN())
			}
			series.Add(real(point), imag(point))
		}
		return series
	}
	chart := plot.Figure{
		Title: "Nyquist curve" + at, Plane: true,
		X: plot.Axis{Name: "real part", Low: -2.5, High: 1.5}, Y: plot.Axis{Name: "imaginary part", Low: -2.5, High: 1.5},
	}
	for _, drawn := range curves[1:] {
		chart.Traces = append(chart.Traces, curve(drawnName, plot.Faint, drawn))
	}
	open := curves[0]
	nearest := slices.MinFunc(open, func(p, q complex128) int { return cmp.Compare(cmplx.Abs(1+p), cmplx.Abs(1+q)) })
	distance := cmplx.Abs(1 + nearest)
	chart.Traces = append(chart.Traces, curve("L", plot.Line, open), curve("−1", plot.Crosses, []complex128{-1}))
	if stable {
		chart.Traces = append(chart.Traces, plot.Circle("sensitivity "+figure(1/distance, ""), -1, distance))
	}
	return chart
}

// addSteps charts the responses to each setpoint, and to a load at each command.
func (c *loopCharts) addSteps(ctx context.Context) error {
	none := []float64{0}
	unit := func(channel, count int) []float64 {
		step := make([]float64, count)
		step[channel] = 1
		return step
	}
	setpoints := list.Map(c.outputs, func(name string) string { return name + " setpoint" })
	err := c.addStepMatrices(ctx, "a setpoint", setpoints, func(i int) control.Scenario {
		return control.Scenario{Step: unit(i, len(c.outputs)), Load: none}
	})
	if err != nil {
		return err
	}
	loads := list.Map(c.commands, func(name string) string { return name + " load" })
	return c.addStepMatrices(ctx, "a load", loads, func(j int) control.Scenario {
		return control.Scenario{Step: none, Load: unit(j, len(c.commands))}
	})
}

// addStepMatrices adds a matrix of the outputs and one of the commands, with a column for the scenario of each cause.
func (c *loopCharts) addStepMatrices(ctx context.Context, kind string, causes []string, scenarioOf func(cause int) control.Scenario) error {
	plant, rest, time := c.loops[0].Plant, c.loops[0].ClosedLoop.Y0, plot.Axis{Name: "time (s)"}
	outputs := plot.NewMatrix("Outputs after a unit step in "+kind, cli.WithUnits(c.outputs, plant.OutputUnits), causes, time)
	commands := plot.NewMatrix("Commands after a unit step in "+kind, cli.WithUnits(c.commands, plant.InputUnits), causes, time)
	duration := 0.0
	for j := range outputs.Columns {
		scenario := scenarioOf(j)
		scenario.Duration = duration // It is the same for every cause, and costly to find.
		runs, err := c.simulateAll(ctx, scenario)
		if err != nil {
			return err
		}
		duration = runs[0].Duration
		draw := func(m *plot.Matrix, rest []float64, signals func(loop int) *mat.Dense) {
			for i := range m.Rows {
				for _, t := range c.spreadLine("model", runs[0].Time, func(loop int) []float64 { return changeOf(signals(loop), i, rest) }) {
					// Hundreds of whole simulations would fill the memory.
					if !c.opts.Exact() {
						t = t.Thinned(plot.MostPoints)
					}
					m.Draw(i, j, t)
				}
			}
		}
		draw(outputs, rest, func(loop int) *mat.Dense { return runs[loop].Outputs })
		draw(commands, rest[len(c.outputs):], func(loop int) *mat.Dense { return runs[loop].Commands })
	}
	c.steps = append(c.steps, outputs.Figure(), commands.Figure())
	return nil
}

// changeOf returns a column of signals less its level at rest.
func changeOf(signals *mat.Dense, channel int, rest []float64) []float64 {
	change := mat.Col(nil, channel, signals)
	floats.AddConst(-rest[channel], change)
	return change
}

// simulateAll runs a scenario on each of the loops, with the defaults that the model's gives it.
func (c *loopCharts) simulateAll(ctx context.Context, scenario control.Scenario) ([]*control.Simulation, error) {
	var runs []*control.Simulation
	for _, loop := range c.loops {
		run, err := loop.Simulate(ctx, scenario)
		if err != nil {
			return nil, err
		}
		runs, scenario = append(runs, run), run.Scenario
	}
	return runs, nil
}
