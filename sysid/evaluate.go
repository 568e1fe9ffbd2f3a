package sysid

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/lti"
)

// Evaluation is a model's response to a data set.
type Evaluation struct {
	Score
	// Simulated and Predicted have the shape of each experiment's Y. They are
	// NaN at the first samples if, through the dead time, those depend on
	// inputs from before the experiment.
	Simulated, Predicted []*mat.Dense
}

// Evaluate simulates and predicts the outputs of each experiment with a
// discrete model, from the initial state that suits each best. Missing outputs
// are not scored, and missing inputs are interpolated.
//
// The error matches [sysidkit.ErrInput] if the model and the data differ in
// their numbers of channels or by more than 2% in their sample times.
func Evaluate(model *lti.Model, data Data) (*Evaluation, error) {
	data, err := data.checked()
	if err != nil {
		return nil, err
	}
	if err := suits(model, data); err != nil {
		return nil, err
	}
	count := len(data.Experiments)
	out := &Evaluation{Simulated: make([]*mat.Dense, count), Predicted: make([]*mat.Dense, count)}
	errs := make([]error, 2*count)
	parallel.For(2*count, func(task int) {
		if i := task / 2; task%2 == 0 {
			out.Simulated[i], errs[task] = respond(model, data.Experiments[i], simulate)
		} else {
			out.Predicted[i], errs[task] = respond(model, data.Experiments[i], predict)
		}
	})
	for _, err := range errs {
		if err != nil {
			return nil, err
		}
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

func suits(model *lti.Model, data Data) error {
	if err := model.Validate(); err != nil {
		return err
	}
	_, m, p := model.Dims()
	switch {
	case m != len(data.Inputs) || p != len(data.Outputs):
		return fault.Input("the model has %d inputs and %d outputs, but the data has %d and %d", m, p, len(data.Inputs), len(data.Outputs))
	case model.Dt == 0:
		return fault.Input("the model is in continuous time: convert it to the sample time of the data first")
	case data.Dt != 0 && !sameSampleTime(model.Dt, data.Dt):
		return fault.Input("the model's sample time is %.6g s, but the data's is %.6g s: convert the model first", model.Dt, data.Dt)
	}
	return nil
}

func sameSampleTime(a, b float64) bool { return math.Abs(a/b-1) <= 0.02 }

// responder returns a model's outputs for inputs without dead time or gaps.
type responder func(model *lti.Model, u, y dense.Mat) (*mat.Dense, error)

// respond takes the dead time and the missing inputs out of an experiment, and
// returns the response padded back to the length of the experiment.
func respond(model *lti.Model, e Experiment, response responder) (*mat.Dense, error) {
	u, y := dense.Of(e.U), dense.Of(e.Y)
	if !u.Finite() {
		u = u.Clone()
		interpolate(u)
	}
	skip := int(min(slices.Max(append([]float64{0}, model.Delay...)), float64(y.Rows)))
	if skip == 0 {
		return response(model, u, y)
	}
	padded := dense.Wrap(y.Rows, y.Cols, slices.Repeat([]float64{math.NaN()}, y.Rows*y.Cols))
	rows := y.Rows - skip
	if rows == 0 {
		return padded.Dense(), nil
	}
	moved := dense.New(rows, u.Cols)
	for j, delay := range model.Delay {
		moved.View(0, j, rows, 1).CopyFrom(u.View(skip-int(delay), j, rows, 1))
	}
	prompt := *model
	prompt.Delay = nil
	part, err := response(&prompt, moved, y.View(skip, 0, rows, y.Cols))
	if err != nil {
		return nil, err
	}
	padded.View(skip, 0, rows, y.Cols).CopyFrom(dense.Of(part))
	return padded.Dense(), nil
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

func predict(model *lti.Model, u, y dense.Mat) (*mat.Dense, error) {
	if model.K == nil {
		return simulate(model, u, y)
	}
	// The predictor forgets its start, so the head of the data settles it.
	rows, m := min(y.Rows, 2000), u.Cols
	head := dense.New(rows, m+y.Cols)
	if m > 0 {
		head.View(0, 0, rows, m).CopyFrom(u.View(0, 0, rows, m))
	}
	head.View(0, m, rows, y.Cols).CopyFrom(y.View(0, 0, rows, y.Cols))
	interpolate(head)
	x0, err := predictor(model).InitialState(head.Dense(), y.View(0, 0, rows, y.Cols).Dense())
	if err != nil {
		return nil, err
	}
	return model.Predict(inputsOr(u, y), y.Dense(), x0, 1)
}

// predictor returns the model from (u, y) to the one-step prediction of y.
func predictor(model *lti.Model) *lti.Model {
	n, m, p := model.Dims()
	a, k := dense.From(model.A), dense.Of(model.K)
	dense.Gemm(false, false, -1, k, dense.Of(model.C), 1, a)
	b, d := dense.New(n, m+p), dense.New(p, m+p)
	if model.B != nil {
		b.View(0, 0, n, m).CopyFrom(dense.Of(model.B))
	}
	if model.D != nil {
		d.View(0, 0, p, m).CopyFrom(dense.Of(model.D))
	}
	b.View(0, m, n, p).CopyFrom(k)
	dense.Gemm(false, false, -1, k, d, 1, b)
	point := make([]float64, m+p)
	copy(point, model.U0)
	copy(point[m:], model.Y0)
	return &lti.Model{A: a.Dense(), B: b.Dense(), C: model.C, D: d.Dense(), Dt: model.Dt, U0: point, Y0: model.Y0}
}

// fits returns the fit of each output over all experiments.
func fits(data Data, responses []*mat.Dense) []float64 {
	measured := make([]dense.Mat, len(responses))
	for i, e := range data.Experiments {
		// The samples that the dead time leaves open are not scored.
		y, skip := dense.Of(e.Y), 0
		for skip < y.Rows && math.IsNaN(responses[i].At(skip, 0)) {
			skip++
		}
		measured[i] = y.View(skip, 0, y.Rows-skip, y.Cols)
	}
	all := make([]float64, len(data.Outputs))
	for j, c := range summarise(measured...) {
		squares, scale := 0.0, 1/c.deviation
		for i, y := range measured {
			response := dense.Of(responses[i])
			response = response.View(response.Rows-y.Rows, 0, y.Rows, y.Cols)
			for t := range y.Rows {
				if v := y.Data[t*y.Stride+j]; !math.IsNaN(v) {
					miss := (v - response.Data[t*response.Stride+j]) * scale
					squares += miss * miss
				}
			}
		}
		switch all[j] = 100 * (1 - math.Sqrt(squares/float64(c.count))); {
		case !(c.deviation > 0):
			all[j] = math.NaN()
		case math.IsNaN(all[j]):
			all[j] = math.Inf(-1)
		}
	}
	return all
}
