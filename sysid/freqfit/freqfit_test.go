package freqfit

import (
	"errors"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/table"
)

type plant func(s complex128) complex128

func lags(s complex128) complex128 { return 2 / ((s + 1) * (0.1*s + 1)) }

// measure samples plants from 0.05 to 50 rad/s, with relative noise and a noise floor.
func measure(seed uint64, relative, floor float64, plants ...plant) Response {
	random := rand.New(rand.NewPCG(seed, 1))
	noise := func(size float64) complex128 { return complex(size*random.NormFloat64(), size*random.NormFloat64()) }
	r := Response{Omega: floats.LogSpan(make([]float64, 150), 0.05, 50)}
	for _, g := range plants {
		var c Channel
		for _, omega := range r.Omega {
			c.Values = append(c.Values, g(complex(0, omega))*(1+noise(relative))+noise(floor))
		}
		r.Channels = append(r.Channels, c)
	}
	return r
}

// fit returns the result and its largest relative error against the true plants.
func fit(t *testing.T, r Response, opts Options, plants ...plant) (result *Result, worst float64) {
	t.Helper()
	result, err := Fit(t.Context(), r, opts)
	if err != nil {
		t.Fatal(err)
	}
	fitted, err := result.Model.FrequencyResponse(r.Omega)
	if err != nil {
		t.Fatal(err)
	}
	_, _, outputs := result.Model.Dims()
	for c, g := range plants {
		for k, omega := range r.Omega {
			worst = max(worst, cmplx.Abs(fitted[k].At(c%outputs, c/outputs)/g(complex(0, omega))-1))
		}
	}
	return result, worst
}

func TestFitFindsOrderAndDeadTime(t *testing.T) {
	for _, c := range []struct {
		name                   string
		g                      plant
		order                  int
		delay, relative, floor float64
	}{
		{name: "triple lag without noise", g: func(s complex128) complex128 { return 2 / cmplx.Pow(s+1, 3) }, order: 3},
		{name: "lead", g: func(s complex128) complex128 { return (2*s + 1) / (0.1*s + 1) }, order: 1, relative: 0.01},
		{name: "many turns of phase", g: func(s complex128) complex128 { return lags(s) * cmplx.Exp(-0.8*s) }, order: 2, delay: 0.8, relative: 0.02},
		{name: "inverse response", g: func(s complex128) complex128 { return lags(s) * (1 - 2*s) }, order: 2, relative: 0.01},
		{name: "integrator", g: func(s complex128) complex128 { return 1 / (s * (s*s + 0.3*s + 25)) }, order: 3, relative: 0.01},
		{name: "faint lag", g: func(s complex128) complex128 { return lags(s) * (1 + 0.03/(5*s+1)) }, order: 3, relative: 0.001},
		{name: "noise floor", g: func(s complex128) complex128 { return lags(s) / (s + 1) / (0.5*s + 1) }, order: 4, relative: 0.002, floor: 0.001},
	} {
		t.Run(c.name, func(t *testing.T) {
			result, worst := fit(t, measure(1, c.relative, c.floor, c.g), Options{}, c.g)
			order, _, _ := result.Model.Dims()
			if order != c.order || math.Abs(result.Model.Delay[0]-c.delay) > 0.002 || worst > 1e-6+2*c.relative+100*c.floor || result.Model.Doubts != nil {
				t.Errorf("order %d, dead time %g, error %g, warnings %v", order, result.Model.Delay[0], worst, result.Warnings)
			}
		})
	}
}

func TestStandardErrorsMatchTheScatter(t *testing.T) {
	const trials = 24
	g := func(s complex128) complex128 { return lags(s) * cmplx.Exp(-0.1*s) }
	var gains, delays float64
	for seed := range uint64(trials) {
		result, _ := fit(t, measure(seed, 0.03, 0, g), Options{Order: 2})
		gain, _ := result.Model.DCGain()
		spread, err := result.Model.DCGainErrors()
		if err != nil {
			t.Fatal(err)
		}
		gains += math.Pow((gain.At(0, 0)-2)/spread.At(0, 0), 2) / trials
		miss := (result.Model.Delay[0] - 0.1) / result.DelayErrors[0]
		delays += miss * miss / trials
	}
	if min(gains, delays) < 0.4 || max(gains, delays) > 2.2 {
		t.Errorf("the squared errors are %.2f and %.2f of the claimed variances", gains, delays)
	}
}

func TestStabilityIsKeptUnlessAsked(t *testing.T) {
	g := func(s complex128) complex128 { return 3 / ((s - 1) * (0.1*s + 1)) }
	r := measure(1, 0.01, 0, g)
	result, _ := fit(t, r, Options{Order: 2})
	if stable, _ := result.Model.Stable(); !stable || !slices.Equal(result.Warnings.Codes(), []string{"response_misfit", "response_unstable"}) {
		t.Errorf("stable: %v, warnings %v", stable, result.Warnings)
	}
	if result, worst := fit(t, r, Options{Unstable: true}, g); worst > 0.01 || result.Model.Doubts != nil {
		t.Errorf("error %g, warnings %v", worst, result.Warnings)
	}
}

func TestSeveralOutputsAndInputs(t *testing.T) {
	plants := []plant{lags, func(s complex128) complex128 { return 1e4 * s * lags(s) },
		func(s complex128) complex128 { return cmplx.Exp(-0.2*s) / (3*s + 1) }, func(s complex128) complex128 { return -5 * cmplx.Exp(-0.2*s) / (3*s + 1) }}
	r := measure(1, 0.01, 0, plants...)
	r.Inputs = 2
	result, worst := fit(t, r, Options{}, plants...)
	if order, _, _ := result.Model.Dims(); order != 3 || worst > 0.02 {
		t.Errorf("order %d, error %g", order, worst)
	}
}

func TestBadPointsCountLittle(t *testing.T) {
	r := measure(1, 0.005, 0, lags)
	c := &r.Channels[0]
	c.Coherence = slices.Repeat([]float64{1}, len(r.Omega))
	for k := 60; k < 68; k++ {
		c.Values[k], c.Coherence[k] = c.Values[k]*0.8, 0.05
	}
	c.Values[100], c.Values[20] = 3*c.Values[100], cmplx.NaN()
	result, worst := fit(t, r, Options{}, lags)
	if worst > 0.004 || !slices.Equal(result.Warnings.Codes(), []string{"response_spikes"}) {
		t.Errorf("error %g, warnings %v", worst, result.Warnings)
	}
}

func TestDoubts(t *testing.T) {
	narrow := func(s complex128) complex128 { return 1 / (s*s + 1e-5*s + 9.3) }
	for code, r := range map[string]Response{"response_noisy": measure(1, 0, 5, lags), "response_narrow_peak": measure(1, 0.02, 0, narrow)} {
		if result, _ := fit(t, r, Options{Order: 2}); len(result.Model.Doubts) == 0 || result.Model.Doubts[0].Code != code {
			t.Errorf("want %s, got %v", code, result.Warnings)
		}
	}
}

func TestBadInput(t *testing.T) {
	good := measure(1, 0, 0, lags)
	for name, r := range map[string]Response{
		"empty": {}, "short": {Omega: good.Omega[:3], Channels: []Channel{{Values: good.Channels[0].Values[:3]}}},
		"ragged": {Omega: good.Omega[:9], Channels: good.Channels}, "inputs": {Omega: good.Omega, Channels: good.Channels, Inputs: 2},
		"zeros": {Omega: good.Omega, Channels: []Channel{{Values: make([]complex128, len(good.Omega))}}},
	} {
		if _, err := Fit(t.Context(), r, Options{}); !errors.Is(err, sysidkit.ErrInput) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestReadUnderstandsHeadings(t *testing.T) {
	// Each table has −10i at 1 Hz in its first row, in its last channel.
	for text, guesses := range map[string]int{
		"Frequency (Hz),Magnitude (dB),Phase (deg)\n1,20,-90\n2,3,4\n":                                             0,
		"f [kHz];Gain [V/V];Phase [°]\n0,001;10;270\n0,5;3,5;4\n":                                                  0,
		"omega,re,im\n6.2831853,0,-10\n7,1,1\n":                                                                    0,
		"freq_hz,phase_rad,mag_db,coherence\n1,-1.5707963,20,0.9\n2,1,1,1\n":                                       0,
		"Freq\tAmplitude\tPhase\nrad/s\tdB\tdeg\n6.2831853\t20\t-450\n7\t1\t1\n":                                   0,
		"Frequency (Hz),FRF (rad/V),Phase (deg)\n1,10,-90\n2,3,4\n":                                                0,
		"frequency,magnitude,phase\n1,10,-90\n2,3,4\n":                                                             3,
		"#,Frequency (Hz),Amplitude (Vpp),Gain (dB),Phase (°)\n1,1,0.2,20,-90\n2,2,0.2,3,4\n":                      1,
		"Frequency (Hz),Ch 1 Magnitude (dB),Ch 2 Magnitude (dB),Ch 2 Phase (deg)\n1,0,20,-90\n2,5,3,4\n":           1,
		"f (Hz),H22 re,H22 im,H11 re,H11 im,H12 re,H12 im,H21 re,H21 im\n1,0,-10,1,1,2,2,3,3\n2,1,1,1,1,1,1,1,1\n": 0,
	} {
		read, err := readText(t, text)
		if err != nil {
			t.Errorf("%q: %v", text, err)
			continue
		}
		value := read.Channels[len(read.Channels)-1].Values[0]
		if math.Abs(read.Omega[0]-2*math.Pi) > 1e-6 || cmplx.Abs(value+10i) > 1e-5 || len(read.Warnings) != guesses {
			t.Errorf("%q: %v at %g rad/s, warnings %q", text, value, read.Omega[0], read.Warnings)
		}
	}
}

func readText(t *testing.T, text string) (*Table, error) {
	parsed, err := table.Read(t.Context(), strings.NewReader(text), "table", table.Options{})
	if err != nil {
		return nil, err
	}
	return interpret(parsed, ReadOptions{})
}

func FuzzRead(f *testing.F) {
	f.Add("Frequency (Hz),Magnitude (dB),Phase (deg),Coherence\n1,20,-90,1\n2,3,4,1\n")
	f.Add("w,H11 re,H11 im,H21 re,H21 im\n1,2,3,4,5\n")
	f.Fuzz(func(t *testing.T, text string) {
		read, err := readText(t, text)
		if err == nil && slices.ContainsFunc(read.Channels, func(c Channel) bool { return len(c.Values) != len(read.Omega) }) {
			t.Error("a channel lacks values")
		}
	})
}

func TestATableKeepsItsUncertaintyAndItsDoubts(t *testing.T) {
	read, err := readText(t, "frequency (Hz),magnitude (dB),phase (deg),uncertainty (%),"+DoubtHeading+"feedback_bias\n1,20,-90,2,1\n2,14,-90,50,1\n")
	if err != nil {
		t.Fatal(err)
	}
	if got := read.Channels[0].Uncertainty; !slices.Equal(got, []float64{0.02, 0.5}) || read.Warnings.Trusted() {
		t.Errorf("the uncertainty is %v, with the warnings %v", got, read.Warnings)
	}
}
