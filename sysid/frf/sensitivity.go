package frf

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/cmplxs"

	"example.com/sysidkit/internal/cmat"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid/internal/spectrum"
)

// findSensitivity takes the inputs' response to references that were added to them. Any
// others, such as setpoints, pass through a filter that is not known, so the controller is measured instead.
func (r *Result) findSensitivity(points []spectrum.Point) {
	gains := list.Map(points, throughController)
	if injected(points, gains) {
		gains = list.Map(points, func(p spectrum.Point) spectrum.Gain { return p.Follows })
	} else {
		for _, g := range gains {
			if !known(g) {
				blank(g)
			}
		}
	}
	for _, g := range gains {
		r.Sensitivity.add(g)
	}
	if blanks := list.Count(gains, func(g spectrum.Gain) bool { return !g.Error.Finite() }); 5*blanks > len(gains) {
		r.Warnings.Add("sensitivity_unknown", "the log does not show the loop's sensitivity at %d of the %d frequencies: that takes a signal that is added to the input, "+
			"or noise on the output that the controller reacts to", blanks, len(gains))
	}
}

// known reports whether errors to first order can be believed.
func known(g spectrum.Gain) bool { return g.Error.Norm() < 0.25*cmplxs.Norm(g.Value.Data, 2) }

func blank(g spectrum.Gain) {
	for k := range g.Value.Data {
		g.Value.Data[k], g.Error.Data[k] = cmplx.NaN(), math.NaN()
	}
}

// throughController returns (I − K G)⁻¹, with errors to first order.
func throughController(p spectrum.Point) spectrum.Gain {
	k, g := p.Controller, p.Plant
	difference := cmat.Eye(k.Value.Rows)
	difference.AddScaled(-1, k.Value.Times(g.Value))
	value, ok := difference.Inverse()
	s := spectrum.Gain{Value: value, Error: dense.New(value.Rows, value.Cols)}
	if !ok {
		blank(s)
		return s
	}
	// A change is S (dK G + K dG) S.
	variance := dense.Mul(dense.Mul(squares(value), squared(k.Error)), squares(g.Value.Times(value)))
	variance.AddScaled(1, dense.Mul(dense.Mul(squares(value.Times(k.Value)), squared(g.Error)), squares(value)))
	s.Error.Data = list.Map(variance.Data, math.Sqrt)
	return s
}

func squares(m cmat.Mat) dense.Mat { return dense.Wrap(m.Rows, m.Cols, list.Map(m.Data, cmat.Squared)) }

func squared(m dense.Mat) dense.Mat {
	return dense.Wrap(m.Rows, m.Cols, list.Map(m.Data, func(v float64) float64 { return v * v }))
}

// injected reports whether the inputs' response to the references is the sensitivity: whether it tends
// to the identity at the highest frequencies, and agrees with the other estimate where that is sure.
func injected(points []spectrum.Point, sensitivities []spectrum.Gain) bool {
	if first := points[0].Follows.Value; first.Rows != first.Cols {
		return false
	}
	differs := func(a spectrum.Gain, b cmat.Mat, bError float64) bool {
		const tolerance, errors = 0.1, 3
		for i := range b.Rows {
			miss, allowed := cmplx.Abs(a.Value.At(i, i)-b.At(i, i)), tolerance*cmplx.Abs(b.At(i, i))
			if miss > allowed+errors*(a.Error.At(i, i)+bError) {
				return true
			}
		}
		return false
	}
	var sure, disagree int
	for k, p := range points {
		if s := sensitivities[k]; known(s) {
			sure++
			if differs(p.Follows, s.Value, s.Error.MaxAbs()) {
				disagree++
			}
		}
	}
	top := points[len(points)*4/5:]
	settles := 2*list.Count(top, func(p spectrum.Point) bool { return differs(p.Follows, cmat.Eye(p.Follows.Value.Rows), 0) }) < len(top)
	return (settles || 2*sure > len(points)) && 20*disagree <= sure
}
