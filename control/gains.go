package control

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

// gainsAt returns the size of each path of a valid model around a frequency for each output.
// The middle one of three frequencies passes over a notch or a resonance.
func gainsAt(model *lti.Model, speeds []float64) dense.Mat {
	_, inputs, outputs := model.Dims()
	gains := dense.New(outputs, inputs)
	for i, speed := range speeds {
		responses, _ := model.FrequencyResponse([]float64{speed / 1.5, speed, speed * 1.5})
		for j := range inputs {
			sizes := list.Map(responses, func(response *mat.CDense) float64 { return cmplx.Abs(response.At(i, j)) })
			slices.Sort(sizes)
			gains.Set(i, j, sizes[1])
		}
	}
	return gains
}

// equilibrated returns the units of the outputs and the inputs in which each row of gains has
// length 1, and the columns are about as long as each other. The channels' own units do not matter.
func equilibrated(gains dense.Mat) (outputs, inputs []float64) {
	// Geometric means have one fixed point, but heed weak paths too much. Lengths
	// mend that, and would in the end scale a coupling that goes one way down to nothing.
	const meanSweeps, lengthSweeps = 100, 6
	outputs, inputs = slices.Repeat([]float64{1}, gains.Rows), slices.Repeat([]float64{1}, gains.Cols)
	size := func(paths []float64, sweep int) float64 {
		paths = list.Filter(paths, isPositive)
		if paths == nil || sweep >= meanSweeps {
			return cmp.Or(floats.Norm(paths, 2), 1)
		}
		return math.Exp(floats.Sum(list.Map(paths, math.Log)) / float64(len(paths)))
	}
	for sweep := range meanSweeps + lengthSweeps {
		scaled := gains.Rescaled(dense.Reciprocals(outputs), nil)
		for j := range inputs {
			inputs[j] = 1 / size(scaled.Col(j), sweep)
		}
		scaled = gains.Rescaled(nil, inputs)
		for i := range outputs {
			outputs[i] = size(scaled.Row(i), sweep)
		}
	}
	return outputs, inputs
}

// slowSpeed is a frequency below all of a model's dynamics.
func slowSpeed(model *lti.Model) float64 {
	_, speeds := rootsOf(model)
	longest := max(floats.Norm(model.Delay, math.Inf(1))*cmp.Or(model.Dt, 1), model.Dt)
	if longest > 0 || speeds == nil {
		speeds = append(speeds, 1/cmp.Or(longest, 1))
	}
	return slices.Min(speeds) / 2
}

// naturalResponseTimes returns for each output the shortest that its strongest path invites. Past
// that the path lags too much, or its gain has fallen tenfold, which calls for large commands. If the
// inputs take so many seconds to cross their ranges, a loop is not much quicker than that either.
func naturalResponseTimes(model *lti.Model, crossings ...float64) ([]float64, error) {
	// That holds a loop back by at most mostCaution, and ever less as its lag nears an integrator.
	const mostKick, mostCaution, pastLag, responsesPerCrossing = 10, 5, 2, 30
	_, _, outputs := model.Dims()
	gains := gainsAt(model, slices.Repeat([]float64{slowSpeed(model)}, outputs))
	_, inputScales := equilibrated(gains)
	times := make([]float64, outputs)
	for i := range times {
		if gains.View(i, 0, 1, gains.Cols).MaxAbs() == 0 {
			return nil, errUnmoved(model.Outputs[i])
		}
		input := floats.MaxIdx(gains.Rescaled(nil, inputScales).Row(i))
		grid, err := pairGrid(model, input, i, 0)
		if err != nil {
			return nil, err
		}
		speed, steady := min(grid.bandwidth, pastLag*grid.lagFrequency(model.Dt)), cmplx.Abs(grid.points[0].plant)
		fallen := slices.IndexFunc(grid.points, func(p loopPoint) bool { return mostKick*cmplx.Abs(p.plant) < steady })
		if fallen >= 0 && grid.integrators == 0 {
			beyond := speed / grid.points[fallen].omega
			speed /= max(1, min(beyond, mostCaution*mostCaution/beyond))
		}
		times[i] = max(1/speed, entryOf(crossings, input)/responsesPerCrossing)
	}
	return times, nil
}

// sampleTimeFor returns a round time that is short beside some response times.
func sampleTimeFor(responseTimes []float64) float64 {
	longest := slices.Min(responseTimes) / 3
	decade := math.Pow10(int(math.Floor(math.Log10(longest))))
	return decade * slices.Max(list.Filter([]float64{1, 2, 5}, func(digit float64) bool { return digit == 1 || digit*decade <= longest }))
}

// pairGrid returns that of one path of a model.
func pairGrid(model *lti.Model, input, output int, bandwidth float64) (*loopGrid, error) {
	pair, err := selected(model, []int{input}, []int{output})
	if err != nil {
		return nil, err
	}
	return newLoopGrid(pair, bandwidth)
}

func notHoldable(format string, args ...any) error {
	return fault.WithCode("outputs_not_holdable", fault.Input(format, args...))
}

func errUnmoved(output string) error {
	return notHoldable("the driven inputs cannot hold %s: they have no lasting effect on it", output)
}

func errOutputsTied(outputs []string) error {
	return notHoldable("the driven inputs cannot hold %s at separate setpoints: their steady-state gains are singular", strings.Join(outputs, ", "))
}
