package lti

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"
)

func TestCurveJoinsItsPointsAndGoesOn(t *testing.T) {
	c := Curve{X: []float64{0, 1, 3}, Y: []float64{1, 3, 2}}
	for _, want := range [][3]float64{{-1, -1, 2}, {0, 1, 2}, {0.5, 2, 2}, {1, 3, 0.75}, {2, 2.5, -0.5}, {3, 2, -0.5}, {5, 1, -0.5}} {
		if got := [3]float64{want[0], c.At(want[0]), c.Slope(want[0])}; got != want {
			t.Errorf("got %v, want %v", got, want)
		}
	}
	if none := (Curve{}); none.At(7) != 7 || none.Slope(7) != 1 {
		t.Error("a curve without points changed its argument")
	}
}

func TestActuator(t *testing.T) {
	nan := math.NaN()
	u := []float64{nan, 0, 3, 2.5, nan, 0, -4}
	for _, c := range []struct {
		actuator Actuator
		want     []float64
	}{
		{Actuator{}, u},
		{Actuator{Friction: 2}, []float64{nan, 0, 2, 2, nan, 1, -3}},
		{Actuator{Limits: [2]float64{-1, math.Inf(1)}}, []float64{nan, 0, 3, 2.5, nan, 0, -1}},
		{Actuator{DeadBand: [2]float64{-1, 2}}, []float64{nan, 0.5, 1.5, 1, nan, 0.5, -2.5}},
		{Actuator{Friction: 2, Limits: [2]float64{-2, 1.5}, DeadBand: [2]float64{-1, 1}}, []float64{nan, 0, 0.5, 0.5, nan, 0, -1}},
	} {
		if got := c.actuator.Apply(u); !floats.Same(got, c.want) {
			t.Errorf("%+v: got %v, want %v", c.actuator, got, c.want)
		}
	}
}

func TestFrictionTrailsByAtMostHalfItsWidth(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		width, u := rapid.Float64Range(0, 5).Draw(t, "width"), rapid.SliceOfN(rapid.Float64Range(-10, 10), 1, 20).Draw(t, "u")
		given := slices.Clone(u)
		passed := Actuator{Friction: width}.Apply(u)
		if floats.Distance(passed, u, math.Inf(1)) > width/2+1e-12 || !slices.Equal(u, given) {
			t.Errorf("%v became %v", given, passed)
		}
	})
}

func TestLimitsOfACurveAreItsFlatEnds(t *testing.T) {
	rippled := Curve{X: []float64{0, 10, 20, 70, 85, 100}, Y: []float64{0, 0.5, 0, 50, 49, 50}}
	if low, high := rippled.Limits(0, 100); math.Abs(low-20) > 1 || math.Abs(high-70) > 1 {
		t.Errorf("limits %g and %g", low, high)
	}
	deadBand := Curve{X: []float64{0, 40, 60, 100}, Y: []float64{0, 40, 40, 80}}
	if low, high := deadBand.Limits(0, 100); !math.IsInf(low, -1) || !math.IsInf(high, 1) {
		t.Errorf("a dead band has the limits %g and %g", low, high)
	}
}
