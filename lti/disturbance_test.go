package lti_test

import (
	"encoding/json"
	"math"
	"reflect"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit"
	"example.com/sysidkit/lti"
)

func disturbedLag() *lti.Model {
	scalar := func(v float64) *mat.Dense { return mat.NewDense(1, 1, []float64{v}) }
	return &lti.Model{
		A: scalar(0.8), B: scalar(0.2), C: scalar(1), D: scalar(0), Dt: 1,
		Disturbance:      &lti.Disturbance{A: scalar(1), K: scalar(0.5), C: scalar(1)},
		CovarianceFactor: mat.NewDense(2, 4, []float64{0.002, 0, 0, 0, 0, 0.001, 0, 0}),
		Doubts:           []sysidkit.Warning{{Code: "poor_fit", Text: "the fit is poor", Doubt: true}},
	}
}

func TestPredictionFollowsTheDisturbance(t *testing.T) {
	y := mat.NewDense(6, 1, []float64{4, 4, 4, 4, 4, 4})
	predicted, err := disturbedLag().Predict(mat.NewDense(6, 1, nil), y, []float64{0}, 1)
	if err != nil {
		t.Fatal(err)
	}
	for k := range 6 {
		if want := 4 * (1 - math.Pow(0.5, float64(k))); math.Abs(predicted.At(k, 0)-want) > 1e-12 {
			t.Errorf("sample %d: got %g, want %g", k, predicted.At(k, 0), want)
		}
	}
}

func TestTheFileKeepsDisturbanceAndDoubts(t *testing.T) {
	model, again := disturbedLag(), new(lti.Model)
	text, err := json.Marshal(model)
	if err == nil {
		err = json.Unmarshal(text, again)
	}
	if err != nil {
		t.Fatal(err)
	}
	if !reflect.DeepEqual(model.Disturbance, again.Disturbance) || !reflect.DeepEqual(model.Doubts, again.Doubts) ||
		!mat.Equal(model.CovarianceFactor, again.CovarianceFactor) {
		t.Errorf("%s was read as %+v", text, again)
	}
}

func TestDrawsSpreadAsTheStandardErrorsSay(t *testing.T) {
	factored, full := disturbedLag(), disturbedLag()
	full.Covariance, full.CovarianceFactor = new(mat.SymDense), nil
	full.Covariance.SymOuterK(1, factored.CovarianceFactor.T())
	// The gain b/(1 − a) changes by 5 for each unit of either.
	want := 5 * math.Hypot(0.002, 0.001)
	for _, model := range []*lti.Model{factored, full} {
		plants, err := model.Draw(1000)
		if err != nil {
			t.Fatal(err)
		}
		var gains []float64
		for _, plant := range plants {
			gains = append(gains, plant.B.At(0, 0)/(1-plant.A.At(0, 0)))
		}
		errors, err := model.DCGainErrors()
		if err != nil {
			t.Fatal(err)
		}
		if got := stat.StdDev(gains, nil); math.Abs(got/want-1) > 0.1 || math.Abs(errors.At(0, 0)/want-1) > 1e-9 {
			t.Errorf("the draws spread by %g and the standard error is %g, want %g", got, errors.At(0, 0), want)
		}
	}
}
