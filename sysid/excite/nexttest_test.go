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
		{"1/(1e6*s+1)", 1, 400, 3000, 3000, 0.01},
		{"1/(1e6*s+1)", 1, 0, 20_000, 20_000, 0.001},
		{"1/s", 1, 400, 3000, 3000, 0.01},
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
