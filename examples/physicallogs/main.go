// Command physicallogs prints the simulated logs that the pages on freqfit,
// modes, track, fit --structure, fit --nonlinear and predictive control work through:
//
//	go run ./examples/physicallogs stage > examples/stage.csv
package main

import (
	"fmt"
	"log"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"os"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/lti"
)

func main() {
	logs := map[string]func(*rand.Rand){"stage": stage, "beam": beam, "valve": valve, "motor": motor, "cell": cell, "exchanger": exchanger, "column": column}
	if len(os.Args) != 2 || logs[os.Args[1]] == nil {
		fmt.Println("Name one of the logs: stage, beam, valve, motor, cell, exchanger or column.")
		return
	}
	logs[os.Args[1]](rand.New(rand.NewPCG(1, 2)))
}

// resonance is the response of a mode with a steady-state gain of 1.
func resonance(s complex128, hertz, damping float64) complex128 {
	s /= complex(2*math.Pi*hertz, 0)
	return 1 / (s*s + complex(2*damping, 0)*s + 1)
}

func stage(random *rand.Rand) {
	fmt.Println("# Simulated: a positioning stage with modes at 35 and 180 Hz, and 0.4 ms of dead time")
	fmt.Println("Frequency (Hz),Magnitude (dB),Phase (deg)")
	for k := range 301 {
		hertz := math.Pow(10, float64(k)/100)
		s := complex(0, 2*math.Pi*hertz)
		g := (2*resonance(s, 35, 0.05) + 0.3*resonance(s, 180, 0.02)) * cmplx.Exp(-0.0004*s)
		g *= complex(1+0.015*random.NormFloat64(), 0.015*random.NormFloat64())
		fmt.Printf("%.5g,%.3f,%.2f\n", hertz, 20*math.Log10(cmplx.Abs(g)), cmplx.Phase(g)*180/math.Pi)
	}
}

func beam(random *rand.Rand) {
	fmt.Println("# Simulated: a cantilever with modes at 12, 75 and 210 Hz, struck twice")
	fmt.Println("time (s),middle (g),tip (g)")
	for k := range 2000 {
		var middle, tip float64
		for _, hit := range []struct{ sample, size float64 }{{100, 1}, {1100, 0.7}} {
			t := max(float64(k)-hit.sample, 0) / 1000
			for _, mode := range []struct{ hertz, damping, middle float64 }{{12, 0.02, 0.34}, {75, 0.01, -0.71}, {210, 0.008, 0.02}} {
				omega := 2 * math.Pi * mode.hertz
				motion := hit.size * math.Exp(-mode.damping*omega*t) * math.Sin(omega*math.Sqrt(1-mode.damping*mode.damping)*t)
				middle, tip = middle+mode.middle*motion, tip+motion
			}
		}
		fmt.Printf("%g,%.3f,%.3f\n", float64(k)/1000, middle+0.02*random.NormFloat64(), tip+0.02*random.NormFloat64())
	}
}

// steps returns a signal that changes between two levels at random.
func steps(random *rand.Rand, samples, longest int, low, high float64) []float64 {
	var u []float64
	for ; len(u) < samples; low, high = high, low {
		for range longest/5 + random.IntN(longest) {
			u = append(u, low)
		}
	}
	return u[:samples]
}

func valve(random *rand.Rand) {
	fmt.Println("# Simulated: a flow whose gain falls from 2 to 1.4, and whose lag grows from 15 to 22 s, at 1800 s")
	fmt.Println("time (s),valve (%),flow (l/min)")
	u, flow := steps(random, 3000, 50, 45, 55), 90.0
	for t := range u {
		gain, lag := 2.0, 15.0
		if t >= 1800 {
			gain, lag = 1.4, 22
		}
		fmt.Printf("%d,%g,%.1f\n", t, u[t], flow+0.3*random.NormFloat64())
		flow += (1 - math.Exp(-1/lag)) * (gain*u[max(t-3, 0)] - flow)
	}
}

func motor(random *rand.Rand) {
	const r, l, k, j, b, dt = 1.8, 0.03, 0.12, 0.0011, 0.004, 0.002
	plant := &lti.Model{
		A: mat.NewDense(2, 2, []float64{-r / l, -k / l, k / j, -b / j}),
		B: mat.NewDense(2, 1, []float64{1 / l, 0}), C: mat.NewDense(2, 2, []float64{1, 0, 0, 1}),
	}
	sampled, err := plant.Convert(dt, lti.ConvertOptions{})
	if err != nil {
		log.Fatal(err)
	}
	u := steps(random, 1500, 80, 0, 12)
	y, err := sampled.Simulate(mat.NewDense(len(u), 1, u), nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("# Simulated: a DC motor with R = 1.8, L = 0.03, k = 0.12, J = 0.0011 and b = 0.004")
	fmt.Println("time (s),voltage (V),current (A),speed (rad/s)")
	for t := range u {
		fmt.Printf("%.3f,%g,%.2f,%.1f\n", float64(t)*dt, u[t], y.At(t, 0)+0.05*random.NormFloat64(), y.At(t, 1)+0.5*random.NormFloat64())
	}
}

func cell(random *rand.Rand) {
	const r0, r1, lag, dt = 0.03, 0.02, 40.0, 5.0
	fmt.Println("# Simulated: a 2 Ah cell with r0 = 0.03, r1 = 0.02, lag = 40 and open-circuit voltages of 3.2, 3.6, 3.7, 3.95 and 4.2")
	fmt.Println("time (s),current (A),voltage (V)")
	ocv, soc, v1 := lti.Curve{X: []float64{0, 0.25, 0.5, 0.75, 1}, Y: []float64{3.2, 3.6, 3.7, 3.95, 4.2}}, 1.0, 0.0
	for t, current := range steps(random, 900, 30, 0, 3) {
		fmt.Printf("%g,%g,%.3f\n", float64(t)*dt, current, ocv.At(soc)-v1-r0*current+0.002*random.NormFloat64())
		soc, v1 = soc-current*dt/7200, v1+(1-math.Exp(-dt/lag))*(r1*current-v1)
	}
}

func exchanger(random *rand.Rand) {
	fmt.Println("# Simulated: a heat exchanger with a lag of 30 s and 4 s of dead time, behind an equal-percentage valve that is fully open at 85%")
	fmt.Println("time (s),valve (%),outlet (°C)")
	var valve []float64
	for len(valve) < 3000 {
		valve = append(valve, slices.Repeat([]float64{float64(10 + random.IntN(91))}, 30+random.IntN(60))...)
	}
	settled := func(valve float64) float64 { return 20 + 60*math.Pow(25, min(valve, 85)/85-1) }
	outlet := settled(valve[0])
	for t := range 3000 {
		fmt.Printf("%d,%g,%.2f\n", t, valve[t], outlet+0.15*random.NormFloat64())
		outlet += (1 - math.Exp(-1.0/30)) * (settled(valve[max(t-4, 0)]) - outlet)
	}
}

// column has the paths of examples/columncontrol/main.c.
func column(random *rand.Rand) {
	const samples = 1200
	gains, lags, delays := [2][3]float64{{-0.4, 0.5, 0.12}, {0.25, -0.7, 0.2}}, [2][3]float64{{18, 24, 20}, {14, 12, 16}}, [2][3]int{{2, 4, 9}, {6, 2, 5}}
	fmt.Println("# Simulated: a distillation column, with the impurities of its two products")
	fmt.Println("time (min),reflux (t/h),steam (t/h),feed (t/h),top (%),bottom (%)")
	u := [3][]float64{steps(random, samples, 40, -1, 1), steps(random, samples, 40, 0.6, -0.6), steps(random, samples, 60, -2, 2)}
	var paths [2][3]float64
	for t := range samples {
		y := [2]float64{2, 3}
		for i := range paths {
			for j := range u {
				y[i] += paths[i][j]
				if t >= delays[i][j] {
					paths[i][j] += (1 - math.Exp(-1/lags[i][j])) * (gains[i][j]*u[j][t-delays[i][j]] - paths[i][j])
				}
			}
		}
		fmt.Printf("%d,%g,%g,%g,%.3f,%.3f\n", t, 20+u[0][t], 12+u[1][t], 40+u[2][t], y[0]+0.01*random.NormFloat64(), y[1]+0.01*random.NormFloat64())
	}
}
