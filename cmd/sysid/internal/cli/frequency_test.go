package cli

import (
	"math"
	"testing"
)

func TestFrequenciesAreReadWithTheirUnits(t *testing.T) {
	for text, want := range map[string]float64{"190": 190, "1e2 rad/s": 100, "30Hz": 188.495559, "0.5 KHZ": 3141.592654} {
		got, err := ParseFrequency(text)
		if err != nil || math.Abs(got-want) > 1e-6 {
			t.Errorf("%q is %g with %v, want %g", text, got, err, want)
		}
	}
	for _, text := range []string{"", "Hz", "-3Hz", "0Hz", "3s", "3mHz", "nan", "inf", "1e308kHz"} {
		got, err := ParseFrequency(text)
		if err == nil {
			t.Errorf("%q is read as %g", text, got)
		}
	}
}
