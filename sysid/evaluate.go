package sysid

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/internal/dataset"
)

// Evaluation is a model's response to a data set.
type Evaluation struct {
	Score
	// Simulated and Predicted have the shape of each experiment's Y. They are
	// NaN where the inputs are unknown: in long holes and, through the dead
	// time, at the first samples.
	Simulated, Predicted []*mat.Dense
	// Disturbance is the part of Predicted that the inputs do not cause. It is nil
	// for a model without a Disturbance.
	Disturbance []*mat.Dense
}

// Evaluate simulates and predicts the outputs of each experiment with a
// discrete model, from the initial state that suits each best. Where its Disturbance
// has a level or a trend, the simulation takes the one that fits best. Missing
// outputs are not scored. Short runs of missing inputs are interpolated, and
// after a long one the state is estimated anew.
//
// The error matches [sysidkit.ErrInput] if the model and the data differ in
// their numbers of channels or by more than 2% in their sample times.
func Evaluate(model *lti.Model, data Data) (*Evaluation, error) {
	log, err := dataset.Check(data)
	if err != nil {
		return nil, err
	}
	return evaluate(model, log)
}

func evaluate(model *lti.Model, data dataset.Log) (*Evaluation, error) {
	err := suits(model, data)
	if err != nil {
		return nil, err
	}
	evaluate := evaluateNonlinear
	if model.Nonlinear.AtInputs() {
		evaluate, data, model = evaluateLinear, data.Through(model.Nonlinear), model.Core()
	}
	out, err := evaluate(model, data)
	if err != nil {
		return nil, err
	}
	parallel.For(2, func(task int) {
		if task == 0 {
			out.SimulationFit = fits(data, out.Simulated)
		} else {
			out.PredictionFit = fits(data, out.Predicted)
		}
	})
	return out, nil
}

// evaluateLinear returns the responses without their scores.
func evaluateLinear(model *lti.Model, data dataset.Log) (_ *Evaluation, err error) {
	disturbed, p := model.Disturbance != nil, len(data.Outputs)
	simulator, simulate := model, simulate
	if disturbed {
		simulate = simulateApart(dense.Of(model.A).Rows)
		drifting := *model
		drifting.Disturbance = driftOf(model.Disturbance)
		if simulator, err = drifting.AbsorbDisturbance(); err == nil {
			model, err = model.AbsorbDisturbance()
		}
		if err != nil {
			return nil, err
		}
	}
	count := len(data.Y)
	out := &Evaluation{Simulated: make([]*mat.Dense, count), Predicted: make([]*mat.Dense, count)}
	errs := make([]error, 2*count)
	parallel.For(2*count, func(task int) {
		if i := task / 2; task%2 == 0 {
			out.Simulated[i], errs[task] = respond(simulator, data.U[i], data.Y[i], simulate)
		} else {
			out.Predicted[i], errs[task] = respond(model, data.U[i], data.Y[i], predict)
		}
	})
	if err := cmp.Or(errs...); err != nil {
		return nil, err
	}
	for i := 0; disturbed && i < count; i++ {
		both := dense.Of(out.Simulated[i])
		out.Simulated[i] = both.View(0, 0, both.Rows, p).Dense()
		out.Disturbance = append(out.Disturbance, dense.Of(out.Predicted[i]).Plus(-1, both.View(0, both.Cols-p, both.Rows, p)).Dense())
	}
	return out, nil
}

func suits(model *lti.Model, data dataset.Log) error {
	if err := model.Validate(); err != nil {
		return err
	}
	_, m, p := model.Dims()
	switch {
	case m != len(data.Inputs) || p != len(data.Outputs):
		return fault.Input("the model has %d inputs and %d outputs, but the data has %d and %d", m, p, len(data.Inputs), len(data.Outputs))
	case model.Dt == 0:
		return fault.Input("the model is in continuous time: convert it to the sample time of the data first")
	case !data.SampledAt(model.Dt):
		return fault.Input("the model's sample time is %.6g s, but the data's is %.6g s: convert the model first", model.Dt, data.Dt)
	}
	return nil
}

// responder returns a model's outputs for inputs without dead time or gaps.
type responder func(model *lti.Model, u, y dense.Mat) (*mat.Dense, error)

// respond returns the response to each stretch of the experiment in which the
// inputs are known, and NaN elsewhere. An overflow becomes +Inf.
func respond(model *lti.Model, u, y dense.Mat, response responder) (*mat.Dense, error) {
	u, stretches := dataset.Bridged(u)
	prompt := *model
	prompt.Delay = nil
	skip := int(min(slices.Max(append([]float64{0}, model.Delay...)), float64(y.Rows)))
	if skip == 0 && len(stretches) == 1 && stretches[0] == [2]int{0, y.Rows} {
		return overflowAsInf(response(model, u, y))
	}
	unknown := func(cols int) dense.Mat {
		return dense.Wrap(y.Rows, cols, slices.Repeat([]float64{math.NaN()}, y.Rows*cols))
	}
	var padded dense.Mat
	for _, stretch := range stretches {
		start, rows := stretch[0]+skip, stretch[1]-stretch[0]-skip
		if rows < 1 {
			continue
		}
		moved := u.View(start, 0, rows, u.Cols).Clone()
		for j, delay := range model.Delay {
			moved.View(0, j, rows, 1).CopyFrom(u.View(start-int(delay), j, rows, 1))
		}
		part, err := overflowAsInf(response(&prompt, moved, y.View(start, 0, rows, y.Cols)))
		if err != nil {
			return nil, err
		}
		if padded.Empty() {
			padded = unknown(dense.Of(part).Cols)
		}
		padded.View(start, 0, rows, padded.Cols).CopyFrom(dense.Of(part))
	}
	if padded.Empty() {
		padded = unknown(y.Cols)
	}
	return padded.Dense(), nil
}

func overflowAsInf(response *mat.Dense, err error) (*mat.Dense, error) {
	if err == nil {
		values := response.RawMatrix().Data
		for k, v := range values {
			if math.IsNaN(v) {
				values[k] = math.Inf(1)
			}
		}
	}
	return response, err
}

// inputsOr returns u, or y for a model without inputs, which needs its length only.
func inputsOr(u, y dense.Mat) mat.Matrix {
	if u.Empty() {
		return y.Dense()
	}
	return u.Dense()
}

func simulate(model *lti.Model, u, y dense.Mat) (*mat.Dense, error) {
	x0, err := model.InitialState(inputsOr(u, y), y.Dense())
	if err != nil {
		return nil, err
	}
	return model.Simulate(inputsOr(u, y), x0)
}

// simulateApart is simulate for a model that has absorbed its disturbance after
// so many states. Beside the outputs it returns those of the plant alone.
func simulateApart(plantStates int) responder {
	return func(model *lti.Model, u, y dense.Mat) (*mat.Dense, error) {
		x0, err := model.InitialState(inputsOr(u, y), y.Dense())
		if err != nil {
			return nil, err
		}
		n, m, p := model.Dims()
		c, d := dense.Of(model.C), dense.OrZero(model.D, p, m)
		plant := dense.Beside(c.View(0, 0, p, plantStates), dense.New(p, n-plantStates))
		both := lti.Model{
			A: model.A, B: model.B, C: dense.Stack(c, plant).Dense(), D: dense.Stack(d, d).Dense(),
			Dt: model.Dt, U0: model.U0, Y0: slices.Repeat(model.Y0, 2), Delay: model.Delay,
		}
		return both.Simulate(inputsOr(u, y), x0)
	}
}

func predict(model *lti.Model, u, y dense.Mat) (*mat.Dense, error) {
	if model.K == nil {
		return simulate(model, u, y)
	}
	// The predictor forgets its start, so the head of the data settles it.
	rows := min(y.Rows, 2000)
	head := dense.Beside(u.View(0, 0, rows, u.Cols), y.View(0, 0, rows, y.Cols))
	starter, drive := predictor(model), head.Dense()
	// It would follow the guesses between a few samples, so those start the simulation.
	if slices.ContainsFunc(dataset.Summarise(y.View(0, 0, rows, y.Cols)), func(c dataset.Summary) bool { return 2*c.Count < rows }) && !u.Empty() {
		starter, drive = model, u.View(0, 0, rows, u.Cols).Dense()
	}
	dense.Interpolate(head)
	x0, err := starter.InitialState(drive, y.View(0, 0, rows, y.Cols).Dense())
	if err != nil {
		return nil, err
	}
	return model.Predict(inputsOr(u, y), y.Dense(), x0, 1)
}

// predictor returns the model from (u, y) to the one-step prediction of y.
func predictor(model *lti.Model) *lti.Model {
	_, m, p := model.Dims()
	predictor := &lti.Model{Dt: model.Dt, U0: slices.Concat(list.Padded(model.U0, m), list.Padded(model.Y0, p)), Y0: model.Y0}
	predictor.A, predictor.B, predictor.C, predictor.D = ss.Of(model.A, model.B, model.C, model.D, model.Dt).Predictor(dense.Of(model.K)).Matrices()
	return predictor
}

// fits returns the fit of each output over the samples that have a response.
func fits(data dataset.Log, responses []*mat.Dense) []float64 {
	var measured, modelled []dense.Mat
	for i, y := range data.Y {
		response := dense.Of(responses[i])
		for _, run := range dataset.Runs(y.Rows, func(t int) bool { return !math.IsNaN(response.Data[t*response.Stride]) }) {
			measured = append(measured, y.View(run[0], 0, run[1]-run[0], y.Cols))
			modelled = append(modelled, response.View(run[0], 0, run[1]-run[0], y.Cols))
		}
	}
	all := slices.Repeat([]float64{math.NaN()}, len(data.Outputs))
	if len(measured) == 0 {
		return all
	}
	for j, c := range dataset.Summarise(measured...) {
		if !(c.Deviation > 0) {
			continue
		}
		squares, scale := 0.0, 1/c.Deviation
		for i, y := range measured {
			response := modelled[i]
			for t := range y.Rows {
				if miss := (y.Data[t*y.Stride+j] - response.Data[t*response.Stride+j]) * scale; !math.IsNaN(miss) {
					squares += miss * miss
				}
			}
		}
		all[j] = 100 * (1 - math.Sqrt(squares/float64(c.Count)))
	}
	return all
}
