package lti

import (
	"bytes"
	"errors"
	"math"
	"os"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"example.com/sysidkit"
)

const nonlinearFixture = "testdata/version2.json"

func TestVersion2File(t *testing.T) {
	m := must(ReadFile(nonlinearFixture))
	// The valve moves to 70 and then to its limit, and the feed passes its dead band by 0.5, which makes the unit 0.6.
	u := matrix(5, 60, 0, 71, 0, 95, 0, 95, 0, 95, 1)
	near(t, "simulation", must(m.Simulate(u, nil)), matrix(5, 10, 10, 10, 15, 20+(22.5+0.5+3-20)/2), 1e-15)
	var written bytes.Buffer
	if err := m.WriteJSON(&written); err != nil || written.String() != string(must(os.ReadFile(nonlinearFixture))) {
		t.Errorf("written again as %s (%v)", &written, err)
	}
}

func TestNonlinearRoundTripIsExact(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := randomNonlinear(rapid.Uint64().Draw(t, "seed"), rapid.Bool().Draw(t, "terms"))
		m.Nonlinear.Actuators[1].Limits[rapid.IntRange(0, 1).Draw(t, "open end")] *= math.Inf(1)
		m.Rivals = []*Model{m.Clone()}
		back := must(Decode(must(m.MarshalJSON())))
		if !reflect.DeepEqual(back.Nonlinear.clone(), m.Nonlinear.clone()) || !reflect.DeepEqual(back.Rivals[0].Nonlinear.clone(), m.Nonlinear.clone()) {
			t.Errorf("got %+v, want %+v", back.Nonlinear, m.Nonlinear)
		}
		u := gaussian(seeded(1), 10, 2).Dense()
		near(t, "the rival", must(back.Rivals[0].Simulate(u, nil)), must(m.Simulate(u, nil)), 0)
	})
}

func TestNonlinearFileErrorsNameTheCause(t *testing.T) {
	good := strings.Join(strings.Fields(string(must(os.ReadFile(nonlinearFixture)))), "")
	for _, c := range [][3]string{
		{`"version":2`, `"version":1`, "must be 2 in a nonlinear model"},
		{`"nonlinear":{`, `"Nonlinear":{`, `no field "nonlinear"`},
		{`"input_curves"`, `"input_curve"`, `nonlinear: there is no field "input_curve"`},
		{`"friction":2`, `"stiction":2`, `actuator 1: there is no field "stiction"`},
		{`"friction":2`, `"friction":2,"friction":0`, "friction is given twice"},
		{`"friction":2`, `"friction":-2`, "actuator 1: the friction is -2"},
		{`"friction":2`, `"friction":"2"`, `friction is "2"`},
		{`"high":80`, `"high":20`, "low must be below high"},
		{`[-0.5,0.5]`, `[0.5,-0.5]`, "actuator 2: the dead band is from 0.5 to -0.5"},
		{`[-0.5,0.5]`, `[0.5]`, "dead_band must be two numbers"},
		{`[0,60,100]`, `[0,60,60]`, "input curve 1: x must rise, but point 3"},
		{`[0,20,25]`, `[0,20]`, "output curve 1: x has 3 points but y has 2"},
		{`,{}]`, `]`, "input_curves has length 1 but must have 2"},
		{`,{}]`, `,7]`, "input curve 2 is 7 but must be an object"},
		{`[[0,40]]`, `[[40,0]]`, "the lower first"},
		{`[[0,40]]`, `[[40]]`, "output_range must have a row of two numbers"},
		{`[60,0]`, `[60]`, "rest_inputs has length 1"},
		{`[[0,0,1.5,0]]`, `[[0,0,1.5]]`, "terms_V has 3 columns but must have 4"},
		{`[[0,0],[5,0]]`, `[[0,0]]`, "terms_W is 1×2 but must be 2×2"},
		{`"dt":0.1`, `"dt":0`, "terms need a sample time"},
		{`[-10,90]`, `[-10]`, "rival 1"},
	} {
		_, err := Decode([]byte(strings.Replace(good, c[0], c[1], 1)))
		if !errors.Is(err, sysidkit.ErrInput) || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%s: got %v, want %q", c[1], err, c[2])
		}
	}
}

// FuzzNonlinearFile wants whatever is read as a model to run without a panic.
func FuzzNonlinearFile(f *testing.F) {
	f.Add(must(os.ReadFile(nonlinearFixture)))
	f.Add([]byte(`{"format":"sysid-model","version":2,"dt":1,"D":[[1]],"covariance":[[2]],"nonlinear":{}}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := Decode(data)
		if err != nil || m.Nonlinear == nil {
			return
		}
		_, inputs, outputs := m.Dims()
		u, y := gaussian(seeded(1), 5, inputs).Dense(), gaussian(seeded(2), 5, outputs).Dense()
		for _, err := range []error{second(m.Sweep(0, 3)), second(m.InitialState(u, y)), second(m.Predict(u, y, nil, 1))} {
			if err != nil && !errors.Is(err, sysidkit.ErrInput) && !errors.Is(err, sysidkit.ErrTooLarge) {
				t.Error(err)
			}
		}
	})
}
