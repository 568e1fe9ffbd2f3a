package control_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/control"
	"example.com/sysidkit/lti"
)

// held samples a matrix of transfer functions in s every second.
func held(matrix string) *lti.Model {
	model, _, err := lti.ParseWith(matrix, lti.ParseOptions{Dt: 1, Hold: true})
	return must(model, err)
}

// randomLags returns a matrix of lags with dead times, in which input main[i] has most effect on output i. The others have up to the coupling.
func randomLags(rng *rand.Rand, main []int, inputs int, coupling float64) *lti.Model {
	var rows []string
	for _, strongest := range main {
		var entries []string
		for j := range inputs {
			gain := coupling * (2*rng.Float64() - 1)
			if j == strongest {
				gain = math.Copysign(1+rng.Float64(), gain)
			}
			entries = append(entries, fmt.Sprintf("%g*exp(-%d*s)/(%g*s+1)", gain, 1+rng.IntN(5), 8+30*rng.Float64()))
		}
		rows = append(rows, strings.Join(entries, ","))
	}
	return held("[" + strings.Join(rows, ";") + "]")
}

// rescaled returns a model whose inputs and outputs are so many times as large.
func rescaled(model *lti.Model, inputs, outputs []float64) *lti.Model {
	scaled := model.Clone()
	scaled.B.Apply(func(_, j int, v float64) float64 { return v / inputs[j] }, scaled.B)
	scaled.C.Apply(func(i, _ int, v float64) float64 { return v * outputs[i] }, scaled.C)
	return scaled
}

// closedRun drives the first inputs of a plant that rests at 0, and holds the others at the upset, which the controller may measure.
type closedRun struct {
	setpoints, upset []float64
	// manual lists the commands that do not reach the plant.
	manual []int
}

func (c closedRun) on(plant *lti.Model, controller control.Controller, samples int) (outputs, commands *mat.Dense) {
	signals, rig := controller.Signals(), newRig(plant)
	outputs, commands = mat.NewDense(samples, len(signals.Setpoints), nil), mat.NewDense(samples, len(signals.Commands), nil)
	controller = must(controller.With(0, control.Limits{}))
	for k := range samples {
		for i := range signals.Setpoints {
			outputs.Set(k, i, rig.output(i))
		}
		controller.Step(c.setpoints, slices.Concat(outputs.RawRowView(k), c.upset[:len(signals.Measured)]), commands.RawRowView(k))
		sent := slices.Concat(commands.RawRowView(k), c.upset)
		for _, j := range c.manual {
			sent[j] = 0
		}
		rig.send(sent...)
	}
	return outputs, commands
}

func lastRow(m *mat.Dense) []float64 { return m.RawRowView(m.RawMatrix().Rows - 1) }

func filled(count int, value float64) []float64 { return slices.Repeat([]float64{value}, count) }
