package export

import (
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/testtool"
	"example.com/sysidkit/lti"
)

// runC compiles a program with its headers in dir, and returns the numbers that it prints.
func runC(t *testing.T, dir, program string, flags ...string) []float64 {
	t.Helper()
	if err := os.WriteFile(filepath.Join(dir, "main.c"), []byte("#include <math.h>\n#include <stdio.h>\n"+program), 0o600); err != nil {
		t.Fatal(err)
	}
	strict := []string{"-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "main.c", "-o", "main", "-lm"}
	testtool.Run(t, dir, testtool.Program(t, "gcc"), append(strict, flags...)...)
	output := testtool.Run(t, dir, filepath.Join(dir, "main"))
	return list.Map(strings.Fields(output), func(field string) float64 { return must(strconv.ParseFloat(field, 64)) })
}

// randomPID has each term and each filter by chance.
func randomPID(rng *rand.Rand) control.Controller {
	const dt = 0.1
	maybe := func(size float64) float64 { return float64(min(rng.IntN(3), 1)) * size * (0.2 + rng.Float64()) }
	gains := control.PIDGains{Kp: 0.5 + rng.Float64(), Ki: maybe(2), Kd: maybe(0.3), SetpointWeight: maybe(0.8)}
	filters := []control.Filter{{Kind: control.Notch, Frequency: 9, Damping: 0.6, Depth: maybe(0.2)}, {Kind: control.LowPass, Frequency: 3 + maybe(15), Damping: 0.7}}
	filters = filters[:rng.IntN(3)]
	own := dt
	switch rng.IntN(3) {
	case 0:
		own = 0
	case 1:
		gains.Follow = control.Follow{Kr: maybe(1), Kv: maybe(1), Ka: 0.01, Delay: maybe(4 * dt)}
	}
	return must(must(gains.Controller(own, filters...)).With(dt, control.Limits{}))
}

// Go runs a PID as matrices, and C as named terms. Both get the same signals, which drive them into their limits.
func TestNamedPIDsRunAsTheirModels(t *testing.T) {
	t.Parallel()
	const program = `
#define RUN(c, loops) { c##_state s; c##_real r[2], y[3], u[2]; c##_reset(&s); \
    for (int t = 0; t < 80; t++) { \
        for (int k = 0; k < 3; k++) { y[k] = t == 30 ? NAN : 1 + sin(0.2 * t + k); r[k % 2] = 1 + 2 * sin(0.1 * t - k % 2); u[k % 2] = 0.5; } \
        if (t == 50) c##_start(&s, r, y, u); \
        c##_step(&s, r, y, u); \
        for (int k = 0; k < loops; k++) printf("%.17g\n", u[k]); \
    } (void)s.kp; }
`
	rng, dir := rand.New(rand.NewPCG(25, 5)), t.TempDir()
	plant := must(lti.Parse("[1/(4*s+1), 3*exp(-s)/(5*s+1), exp(-3*s)/(2*s+1); 2/(3*s+1), 0.5*exp(-2*s)/(s+1), 1/(6*s+1)]", 0))
	plant.U0, plant.Y0 = []float64{1, 0.3, 2}, []float64{0.7, 1.2}
	several := control.PIDOptions{Channels: control.Channels{Inputs: []int{0, 1}, Outputs: []int{0, 1}}, Lambda: []float64{8}, Dt: 0.5}
	controllers := []control.Controller{must(control.PID(t.Context(), plant, several)).Controller}
	several.Decouple, several.Measured = true, []int{2}
	controllers = append(controllers, must(control.PID(t.Context(), plant, several)).Controller)
	for range 16 {
		controllers = append(controllers, randomPID(rng))
	}
	var includes, runs string
	var want []float64
	for n, controller := range controllers {
		stepper := must(control.NewStepper(controller, control.Limits{Low: []float64{0}, High: []float64{1.5}}))
		name, loops, measurements := fmt.Sprint("c", n), len(stepper.Low), len(stepper.Signals().Measurements)
		save(t, dir, name+".h", func(w io.Writer) error { return ControllerC(w, stepper, name) })
		includes, runs = includes+"#include \""+name+".h\"\n", runs+fmt.Sprintf("RUN(%s, %d)\n", name, loops)
		for step := range 80 {
			at, u := float64(step), slices.Repeat([]float64{0.5}, loops)
			r := list.Map(list.Span(0, loops), func(k int) float64 { return 1 + 2*math.Sin(0.1*at-float64(k)) })
			y := list.Map(list.Span(0, measurements), func(k int) float64 { return 1 + math.Sin(0.2*at+float64(k)) })
			switch step {
			case 30:
				y[0] = math.NaN()
			case 50:
				stepper.Start(r, y, u)
			}
			stepper.Step(r, y, u)
			want = append(want, u...)
		}
	}
	got := runC(t, dir, includes+program+"int main(void) {\n"+runs+"return 0; }\n")
	for k := range want {
		if !(math.Abs(got[k]-want[k]) < 1e-9) {
			t.Fatalf("number %d is %g in C and %g in Go", k, got[k], want[k])
		}
	}
}

// On a ramp that the plant follows exactly, the command has no reason to change after a lost measurement.
func TestAMoveGoesOnThroughAFailedSensor(t *testing.T) {
	t.Parallel()
	gains := control.PIDGains{Kp: 2, Kd: 0.1, Tf: 1e-3, SetpointWeight: 1, Follow: control.Follow{Kv: 0.5, Ka: 3, Delay: 0.03}}
	stepper, u := must(control.NewStepper(must(gains.Controller(0.01)), control.Limits{})), []float64{0}
	var commands []float64
	for k := range 60 {
		r := 0.1 * float64(k)
		y := r - 0.3
		if k == 40 || k == 41 {
			y = math.NaN()
		}
		stepper.Step([]float64{r}, []float64{y}, u)
		if k > 30 && !(math.Abs(u[0]-0.5*10) < 1e-6) {
			t.Fatalf("the command is %g in sample %d", u[0], k)
		}
		commands = append(commands, u[0])
	}
	python, dir := testtool.Python(t, "numpy", "scipy"), t.TempDir()
	save(t, dir, "c.py", func(w io.Writer) error { return ControllerPython(w, stepper) })
	wantSignals(t, testtool.Run(t, dir, python, "-c", `
import c
controller = c.Controller()
for k in range(60):
    print(float(controller.step(0.1 * k, float("nan") if k in (40, 41) else 0.1 * k - 0.3)[0]))
`), commands, 1e-8)
}

// A loop that is held off its setpoint gets other gains. Its command may only go on at the new integral's slope.
func TestGainsChangeWithoutABump(t *testing.T) {
	t.Parallel()
	dir, gains := t.TempDir(), control.PIDGains{Kp: 2, Ki: 0.5, Kd: 1, SetpointWeight: 0.6}
	controller := must(gains.Controller(0.01, control.Filter{Kind: control.Notch, Frequency: 100, Damping: 0.7, Depth: 0.1}))
	save(t, dir, "c.h", func(w io.Writer) error { return ControllerC(w, controller, "c") })
	u := runC(t, dir, `#include "c.h"
int main(void) {
    c_state s; c_real r = 503, y = 500, u = 7;
    c_reset(&s); c_start(&s, &r, &y, &u);
    for (int t = 0; t < 300; t++) {
        if (t == 100) { s.kp = 6; s.ki = 1; s.kd = 4; s.tf = 0.2f; s.setpoint_weight = 1; }
        if (t == 200) y = 501;
        c_step(&s, &r, &y, &u);
        printf("%.9g\n", (double)u);
    }
    return 0;
}`, "-DC_REAL=float", "-Wdouble-promotion")
	for k := 1; k < 200; k++ {
		if rise := u[k] - u[k-1]; !(rise > 0 && rise < 0.04) {
			t.Fatalf("the command moves by %g in sample %d", rise, k)
		}
	}
	// The step in y meets the new kp, and what is left of the new derivative after a second.
	if want := u[199] + 2 - 6 - 4/0.21*math.Pow(0.2/0.21, 99); math.Abs(u[299]-want) > 0.03 {
		t.Errorf("the command ends at %g, not %g", u[299], want)
	}
}

// At 1000 rad a float setpoint has steps of 6e-5, whose second differences at 2 kHz are 240 rad/s².
func TestFollowTakesTheTrajectorysOwnRates(t *testing.T) {
	t.Parallel()
	dir, gains := t.TempDir(), control.PIDGains{Kp: 1e-9, SetpointWeight: 1, Follow: control.Follow{Kv: 2, Ka: 3, Delay: 1e-3}}
	save(t, dir, "c.h", func(w io.Writer) error { return ControllerC(w, must(gains.Controller(5e-4)), "c") })
	u := runC(t, dir, `#include "c.h"
int main(void) {
    c_state s; c_reset(&s);
    for (int k = 0; k < 100; k++) {
        float t = k * 5e-4f, a = 10, v = a * t, r = 1000 + v * t / 2, u;
        if (!c_follow(&s, &r, &v, &a, &r, &u)) return 1;
        printf("%.9g\n", (double)u);
    }
    return 0;
}`, "-DC_REAL=float", "-Wdouble-promotion")
	for k := 1; k < len(u); k++ {
		if want := 2*10*5e-4*float64(k-1) + 3*10; math.Abs(u[k]-want) > 1e-4 {
			t.Fatalf("the command is %g in sample %d, not %g", u[k], k, want)
		}
	}
}
