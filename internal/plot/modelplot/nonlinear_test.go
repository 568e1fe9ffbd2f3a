package modelplot

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

func tabulated(from, to float64, f func(float64) float64) lti.Curve {
	x := floats.Span(make([]float64, 130), from, to)
	return lti.Curve{X: x, Y: list.Map(x, f)}
}

// hinge is max(x, 0) with its corner rounded, as a fit makes it.
func hinge(x float64) float64 { return (x + math.Hypot(x, 1)) / 2 }

func TestShapesOfCurves(t *testing.T) {
	for _, c := range []struct {
		curve    lti.Curve
		atOutput bool
		want     string
	}{
		{tabulated(10, 90, func(x float64) float64 { return hinge(x-30) - hinge(x-70) + 0.02*x }), false, "a saturation at 30 and 70"},
		{tabulated(10, 90, func(x float64) float64 { return hinge(x-70) - x }), false, "a saturation above 70"},
		{tabulated(10, 90, func(x float64) float64 { return hinge(x - 30) }), false, "a saturation below 30"},
		{tabulated(-40, 40, hinge), false, "a rectifier, which passes only what is above 0"},
		{tabulated(-40, 40, func(x float64) float64 { return x - hinge(x+5) + hinge(x-5) }), false, "a dead band from -5 to 5"},
		{tabulated(-40, 40, func(x float64) float64 { return hinge(x-5) - hinge(-x-5) - hinge(x-30) }), false, "a dead band from -5 to 5, and a saturation above 30"},
		{tabulated(0, 80, func(x float64) float64 { return 100 - min(x, 50) }), true, "a saturation below 50"},
		{tabulated(0, 10, func(x float64) float64 { return x * x }), false, "a curve whose slope goes from 0.1 near 0 to 19.9 near 10"},
		{tabulated(-1, 1, math.Abs), false, "a curve whose slope goes from -1 near"},
		{tabulated(-3, 3, math.Tanh), false, "a curve whose slope"},
		{tabulated(0, 100, func(x float64) float64 { return math.Pow(100, x/100) }), false, "a curve whose slope"},
		{tabulated(0, 100, func(x float64) float64 { return x - 0.7*hinge(x-90) }), false, "a curve whose slope"},
		{tabulated(0, 10, func(x float64) float64 { return min(x*x, 64) }), false, "a curve whose slope goes from 0.1 near 0 to 15.7 near 7.9, flat from 8"},
		{tabulated(0, 1, func(x float64) float64 { return 2 * x }), false, "a straight line with a slope of 2"},
		{tabulated(0, 1, func(float64) float64 { return 3 }), true, "a straight line with a slope of 0"},
		{tabulated(1e6, 1e6+0.1, func(x float64) float64 { return min(x, 1e6+0.05) }), false, "a saturation above 1000000.05"},
	} {
		if got := sample(c.curve, [2]float64{}, c.atOutput).String(); !strings.HasPrefix(got, c.want) {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}

// lags is a sum of first-order lags in continuous time, behind a dead time.
func lags(gains, times []float64) *lti.Model {
	n := len(gains)
	rates := list.Map(times, func(time float64) float64 { return 1 / time })
	a := mat.DenseCopyOf(mat.NewDiagDense(n, rates))
	a.Scale(-1, a)
	return &lti.Model{A: a, B: mat.NewDense(n, 1, rates), C: mat.NewDense(1, n, gains), Delay: []float64{40}}
}

func TestLagIsTheTimeConstantThatMatters(t *testing.T) {
	for _, m := range []*lti.Model{lags([]float64{-2}, []float64{7}), lags([]float64{1, 1e-3}, []float64{7, 1e5})} {
		sampled, err := m.Convert(0.5, lti.ConvertOptions{})
		if err != nil {
			t.Fatal(err)
		}
		for _, m := range []*lti.Model{m, sampled} {
			if got := LocalOf(m, 0).Lag[0]; !(math.Abs(got-7) < 0.05) {
				t.Errorf("got %g", got)
			}
		}
	}
}

func withCurve(curve lti.Curve) *lti.Model {
	m := lags([]float64{2}, []float64{7})
	m.Nonlinear = &lti.Nonlinearity{InputCurves: []lti.Curve{curve}, InputRange: [][2]float64{{0, 100}}}
	return m
}

func TestLostGains(t *testing.T) {
	saturates := withCurve(tabulated(0, 100, func(x float64) float64 { return hinge(x-30) - hinge(x-70) + 0.02*x }))
	integrates := saturates.Clone()
	integrates.A.Zero()
	valve := withCurve(tabulated(0, 100, func(x float64) float64 { return math.Pow(30, x/100) }))
	for k, c := range []struct {
		model *lti.Model
		at    float64
		lost  bool
	}{{saturates, 85, true}, {saturates, 50, false}, {integrates, 85, true}, {integrates, 50, false}, {valve, 0, false}} {
		c.model.Nonlinear.RestInputs = []float64{c.at}
		linear, err := c.model.Linearize(nil)
		if err != nil {
			t.Fatal(err)
		}
		// A chart of no response would show nothing.
		showsCore := strings.Contains(NewSubject("", "", c.model).Which, "core")
		if got := LostGains(c.model, linear); got.Has("no_gain") != c.lost || showsCore != c.lost {
			t.Errorf("case %d: got %v", k, got)
		}
	}
}

func TestSweepTableReachesTheRivals(t *testing.T) {
	m := withCurve(lti.Curve{X: []float64{0, 60, 100}, Y: []float64{0, 60, 180}})
	m.Rivals = []*lti.Model{lags([]float64{2.196}, []float64{7})}
	tables, _ := SweepTables(m, "s")
	rows := tables[0]
	if !slices.Equal(rows[2], []string{"25", "50", "2 ± 0.1", "7"}) || !slices.Equal(rows[5], []string{"100", "360", "6 ± 0.3", "7"}) {
		t.Errorf("got %q", rows)
	}
}
