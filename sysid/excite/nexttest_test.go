package excite_test

import (
	"testing"

	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/excite"
)

func TestNextTestSuitsThePlantAndCanBeMade(t *testing.T) {
	for _, c := range []struct {
		plant      string
		dt, logged float64
		// The test must last between these times, and reach this frequency in hertz.
		shortest, longest, reaches float64
	}{
		{"exp(-20*s)/(100*s+1)", 2, 0, 3600, 3800, 0.01},
		{"exp(-20*s)/(100*s+1)", 0, 0, 3600, 6000, 0.01},
		{"1/(1e6*s+1)", 1, 400, 3000, 3000, 0.005},
		{"1/(1e6*s+1)", 1, 0, 20_000, 20_000, 0.0005},
		{"1/(1e6*s+1)", 300, 3e7, 6e5, 6.4e5, 1e-5}, // a year of a historian, and a week of test
		{"1/(1e6*s+1)", 10, 86400, 172_800, 173_000, 5e-5},
		{"1/s", 1, 400, 3000, 3000, 0.005},
		{"1/(s*(50*s+1))", 1, 0, 1500, 1600, 0.03},
		{"3944/(s^2+1.256*s+3944)", 0.005, 0, 47, 49, 10}, // 10 Hz, damped by 1%
		{"2", 0, 0, 30, 100, 1},
	} {
		model, err := lti.Parse(c.plant, 0)
		if err == nil {
			model, err = model.Convert(c.dt, lti.ConvertOptions{})
		}
		if err != nil {
			t.Fatal(err)
		}
		test, err := excite.NextTest(model, c.logged)
		if err != nil {
			t.Fatal(err)
		}
		lasts := float64(test.Samples) * test.Dt
		if lasts < c.shortest || lasts > c.longest || test.Band < c.reaches {
			t.Errorf("%+v: got %+v", c, test)
		}
		signal, err := excite.Design(t.Context(), excite.Options{Kind: excite.PRBS, Samples: test.Samples, Dt: test.Dt, To: test.Band})
		if err != nil || signal.Warnings != nil {
			t.Errorf("%+v: the signal of %+v is %v, %v", c, test, signal, err)
		}
	}
}

func TestNextTestPutsItsPowerWhereTheRivalsDiffer(t *testing.T) {
	sampled := func(expression string) *lti.Model {
		model, err := lti.Parse(expression, 0)
		if err == nil {
			model, err = model.Convert(1, lti.ConvertOptions{})
		}
		if err != nil {
			t.Fatal(err)
		}
		return model
	}
	band := func(rivals ...*lti.Model) float64 {
		model := sampled("exp(-5*s)/(20*s+1)")
		model.Rivals = rivals
		test, err := excite.NextTest(model, 5000)
		if err != nil {
			t.Fatal(err)
		}
		return test.Band
	}
	usual, alike := band(), band(sampled("1.05*exp(-5*s)/(20*s+1)"))
	tail, later := band(sampled("exp(-5*s)*(1/(20*s+1)+1/(400*s+1))")), band(sampled("exp(-9*s)/(20*s+1)"))
	// The tail's corner is at 0.0004 Hz, and four samples of dead time tell most above the lag's, at 0.008 Hz.
	if alike != usual || tail > 0.002 || later < 0.03 {
		t.Errorf("the band is %g Hz alone, %g beside a like rival, %g beside a slow tail and %g beside a later one", usual, alike, tail, later)
	}
}
