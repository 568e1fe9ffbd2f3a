package logfile

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
)

func TestMatchModel(t *testing.T) {
	lag := func(dt float64) *lti.Model {
		one := func(v float64) *mat.Dense { return mat.NewDense(1, 1, []float64{v}) }
		return &lti.Model{A: one(-0.2), B: one(1), C: one(1), D: one(0), Dt: dt}
	}
	timed, untimed := mustLoad(t, Options{Dt: 0.5}, "u,y\n1,2\n3,4\n"), mustLoad(t, Options{}, "u,y\n1,2\n3,4\n")
	if m, err := timed.MatchModel(lag(0)); err != nil || m.Dt != 0.5 || math.Abs(m.A.At(0, 0)-math.Exp(-0.1)) > 1e-14 {
		t.Errorf("a continuous model gives %+v, %v", m, err)
	}
	if m, err := timed.MatchModel(lag(0.505)); err != nil || m.Dt != 0.505 {
		t.Errorf("nearly the same rate gives %+v, %v", m, err)
	}
	if _, err := timed.MatchModel(lag(1)); fault.Code(err) != "sample_times_differ" {
		t.Errorf("another rate gives %v", err)
	}
	if _, err := untimed.MatchModel(lag(0)); fault.Code(err) != "log_without_time" {
		t.Errorf("a log without time gives %v", err)
	}
}

func TestHoldInputs(t *testing.T) {
	r := mustLoad(t, Options{}, "u,y\nNaN,0\n1,0\nNaN,0\n2,0\n")
	held := r.HoldInputs([]float64{7})
	if u := mat.Col(nil, 0, held.Data.Experiments[0].U); !slices.Equal(u, []float64{7, 1, 1, 2}) || !held.Warnings.Has("held_inputs") {
		t.Errorf("inputs %v, warnings %q", u, held.Warnings)
	}
	if dense.Known(r.Data.Experiments[0].U.At(0, 0)) || r.Warnings.Has("held_inputs") {
		t.Error("the receiver was changed")
	}
}

func TestFrequencyTables(t *testing.T) {
	sweep := func(i int) string { return fmt.Sprint(math.Pow(1.1, float64(i)), ",", -i, ",", -2*i) }
	for header, want := range map[string]bool{
		"Frequency (Hz),Channel 2 (dB),Channel 2 (deg)": true,
		"omega,re,im":          true,
		"freq_hz,mag,phase":    true,
		"frequency,u,y":        false,
		"time,amplitude,phase": false,
	} {
		text := rows(header, 40, sweep)
		_, err := load(t, Options{}, text)
		l, _ := Decode(t.Context(), strings.NewReader(text), "log", Options{})
		in, _ := l.Inspect(Options{})
		if (fault.Code(err) == "frequency_table") != want || in.Warnings.Has("frequency_table") != want {
			t.Errorf("%s: error %v, warnings %q", header, err, in.Warnings)
		}
	}
	grid := rows("time,frequency,amplitude,phase", 40, func(i int) string { return fmt.Sprint(i, ",", 50+math.Sin(float64(i)), ",1,2") })
	mustLoad(t, Options{Outputs: entries("frequency")}, grid)
}
