package sysid

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/internal/dataset"
)

// evaluateNonlinear is evaluateLinear for a model whose nonlinearity does not all lie before its core.
func evaluateNonlinear(model *lti.Model, data dataset.Log) (*Evaluation, error) {
	count, p := len(data.Y), len(data.Outputs)
	responses, errs := make([]*mat.Dense, count), make([]error, count)
	parallel.For(count, func(i int) { responses[i], errs[i] = respond(model, data.U[i], data.Y[i], respondNonlinear) })
	if err := cmp.Or(errs...); err != nil {
		return nil, err
	}
	out := &Evaluation{}
	for _, all := range list.Map(responses, func(r *mat.Dense) dense.Mat { return dense.Of(r) }) {
		// Where no inputs are known there is one part, all NaN.
		part := func(k int) dense.Mat { return all.View(0, min(k*p, all.Cols-p), all.Rows, p) }
		out.Simulated, out.Predicted = append(out.Simulated, part(0).Clone().Dense()), append(out.Predicted, part(1).Clone().Dense())
		if model.Disturbance != nil {
			out.Disturbance = append(out.Disturbance, part(1).Plus(-1, part(2)).Dense())
		}
	}
	return out, nil
}

// respondNonlinear is a [responder] that returns side by side the simulation, the prediction and the response of the plant alone.
func respondNonlinear(model *lti.Model, u, y dense.Mat) (*mat.Dense, error) {
	drift := dense.New(y.Rows, y.Cols)
	var x0 []float64
	var alone *mat.Dense
	var err error
	// A slow state and a level can stand in for each other, so they are fitted in turn.
	for round := 0; round == 0 || round == 1 && drift.MaxAbs() > 0; round++ {
		x0, err = model.InitialState(inputsOr(u, y), y.Plus(-1, drift).Dense())
		if err != nil {
			return nil, err
		}
		alone, err = model.Simulate(inputsOr(u, y), x0)
		if err != nil {
			return nil, err
		}
		drift, err = driftIn(y.Plus(-1, dense.Of(alone)), model)
		if err != nil {
			return nil, err
		}
	}
	predicted, err := model.Predict(inputsOr(u, y), y.Plus(-1, drift).Dense(), x0, 1)
	if err != nil {
		return nil, err
	}
	return dense.Beside(drift.Plus(1, dense.Of(alone)), drift.Plus(1, dense.Of(predicted)), dense.Of(alone)).Dense(), nil
}

// driftIn returns the levels and trends of a model's disturbance that best follow its errors.
func driftIn(errors dense.Mat, model *lti.Model) (dense.Mat, error) {
	var drift *lti.Disturbance
	if model.Disturbance != nil {
		drift = driftOf(model.Disturbance)
	}
	overflows := list.Count(errors.Data, func(e float64) bool { return math.Abs(e) > 1e100 }) > 0
	if drift == nil || overflows {
		return dense.New(errors.Rows, errors.Cols), nil
	}
	fitted, err := simulate(&lti.Model{A: drift.A, C: drift.C, Dt: model.Dt}, dense.Mat{}, errors)
	return dense.Of(fitted), err
}
