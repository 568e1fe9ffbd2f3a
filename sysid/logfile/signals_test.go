package logfile

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"example.com/sysidkit/sysid/internal/testplant"
)

const plantSamples = 1000

// steps returns a simulated command that moves to a new level every 25 samples.
func steps(random *rand.Rand) []float64 {
	var u []float64
	for len(u) < plantSamples {
		u = append(u, slices.Repeat([]float64{40 + 5*random.NormFloat64()}, 25)...)
	}
	return u
}

// lagged returns the response of a first-order lag with a dead time and a direct term.
func lagged(random *rand.Rand, u []float64, delay int, direct float64) []float64 {
	y, state := make([]float64, len(u)), u[0]
	for i := range u {
		y[i] = state + direct*u[i] + 0.02*random.NormFloat64()
		state += 0.1 * (u[max(0, i-delay)] - state)
	}
	return y
}

func logOf(header string, columns ...[]float64) string {
	return rows("time_s,"+header, plantSamples, func(i int) string {
		row := fmt.Sprint(i)
		for _, column := range columns {
			row += fmt.Sprintf(",%.6g", column[i])
		}
		return row
	})
}

func TestRoles(t *testing.T) {
	for seed := range uint64(5) {
		random := rand.New(rand.NewPCG(seed, 1))
		noise := func() []float64 {
			values := make([]float64, plantSamples)
			for i := range values {
				values[i] = random.NormFloat64()
			}
			return values
		}
		u, smooth := steps(random), lagged(random, noise(), 0, 0)
		for _, c := range []struct{ text, want string }{
			{logOf("voltage,current", lagged(random, u, 0, 0.5), u), "[current] [voltage]"},
			{logOf("a,b", lagged(random, smooth, 0, 0), smooth), "[b] [a]"},
			{logOf("a,unrelated,b", lagged(random, u, 40, 0), noise(), u), "[b] [a]"},
			{logOf("heater_temp,pwm", lagged(random, u, 0, 0), u), "[pwm] [heater_temp]"},
			{logOf("a,b", noise(), noise()), "[] []"},
			{logOf("a,b", lagged(random, u, 0, 0), lagged(random, u, 0, 0)), "[] []"},
		} {
			l, err := Decode(t.Context(), strings.NewReader(c.text), "log", Options{})
			if err != nil {
				t.Fatal(err)
			}
			if in, err := l.Inspect(Options{}); err != nil || fmt.Sprint(in.Inputs, in.Outputs) != c.want {
				t.Errorf("seed %d, %.30q: got %v and %v, %v, want %s", seed, c.text, in.Inputs, in.Outputs, err, c.want)
			}
		}
	}
}

func TestHeavyMissingData(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	u := steps(random)
	y := lagged(random, u, 0, 0)
	copy(y[100:], slices.Repeat([]float64{math.NaN()}, 20))
	expectWarning(t, mustLoad(t, Options{}, logOf("u,y", u, y)), "")
	copy(y[700:], slices.Repeat([]float64{math.NaN()}, 300))
	expectWarning(t, mustLoad(t, Options{}, logOf("u,y", u, y)), `"y" is missing in 320 of 1000 samples (32%): the longest stretch, from 700 s to 999 s`)
}

func TestWildInputs(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	u := steps(random)
	y := lagged(random, u, 0, 0)
	for _, c := range []struct {
		code  float64
		count int
	}{{-1e8, 1}, {-9999, 60}, {850, 2}} {
		spoilt := slices.Clone(u)
		copy(spoilt[300:], slices.Repeat([]float64{c.code}, c.count))
		expectWarning(t, mustLoad(t, Options{}, logOf("u,y", spoilt, y)), fmt.Sprintf(`input "u" is %g at 300 s`, c.code))
	}
	blow := make([]float64, plantSamples)
	for i := range blow {
		blow[i] = 0.01 * random.NormFloat64()
	}
	blow[300] = 50
	expectWarning(t, mustLoad(t, Options{}, logOf("u,y", blow, lagged(random, blow, 3, 0))), "")
}

func TestInspectFindsTheReferenceOfALoop(t *testing.T) {
	for seed := range uint64(5) {
		source := testplant.Seeded(seed)
		injected, unrelated := source.White(plantSamples, 1), source.White(plantSamples, 1)
		u, y := testplant.Lags(2, 0, 8).Loop(source.Coloured(plantSamples, 0.05, 0.8), func(t int, y float64) float64 { return injected[t] - 2*y })
		for text, want := range map[string]string{
			logOf("u,y,extra", u, y, injected):                   "[extra] [u] [y]",
			logOf("injected,torque,angle", injected, u, y):       "[injected] [torque] [angle]",
			logOf("u,y,setpoint", u, y, unrelated):               "[] [u] [y]",
			logOf("u,y,setpoint", u, y, make([]float64, len(u))): "[] [u] [y]",
		} {
			l, err := Decode(t.Context(), strings.NewReader(text), "log", Options{})
			if err != nil {
				t.Fatal(err)
			}
			if in, err := l.Inspect(Options{}); err != nil || fmt.Sprint(in.References, in.Inputs, in.Outputs) != want {
				t.Errorf("seed %d, %.40q: got %v, %v and %v, %v, want %s", seed, text, in.References, in.Inputs, in.Outputs, err, want)
			}
		}
	}
}
