package export

import (
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

// fast samples a typed plant at 1 kHz, in random states as a fit leaves it.
func fast(rng *rand.Rand, expression string) *lti.Model {
	m := must(must(lti.Parse(expression, 0)).Convert(1e-3, lti.ConvertOptions{}))
	s := ss.Of(m.A, m.B, m.C, m.D, m.Dt)
	s, _ = s.Transformed(dense.Normal(rng, s.Order(), s.Order()))
	m.A, m.B, m.C, m.D = s.Matrices()
	return m
}

// The plant is an axis that rests at 1000, where floats are 6e-5 apart. It gets a step of 1 and a load.
func TestControllersSettleInSinglePrecision(t *testing.T) {
	t.Parallel()
	rng, dir := rand.New(rand.NewPCG(25, 1)), t.TempDir()
	plant, schedule := fast(rng, "1/(s*(s+1))"), new(control.Scheduled)
	err := schedule.UnmarshalJSON([]byte(`{"format": "sysid-schedule", "version": 1, "schedule": [
		{"level": 900, "kp": 2, "ki": 0.5, "kd": 1, "tf": 0.1, "setpoint_weight": 1}, {"level": 1100, "kp": 3, "ki": 1, "kd": 2, "tf": 0.1, "setpoint_weight": 1}],
		"at_rest": {"format": "sysid-model", "version": 1, "dt": 0.001, "D": [[1, -1]]}}`))
	if err != nil {
		t.Fatal(err)
	}
	pid := must(control.PIDGains{Kp: 3, Ki: 1, Kd: 2, SetpointWeight: 0.4}.Controller(1e-3, control.Filter{Kind: control.LowPass, Frequency: 20, Damping: 0.7}))
	controllers := []control.Controller{
		pid, must(control.FromModel(pid.(control.Linear).Model(), 1)), schedule,
		must(control.MPC(t.Context(), plant, control.MPCOptions{})).Controller,
		must(control.LQG(t.Context(), plant, control.LQGOptions{Regulator: control.LQROptions{Integrate: []int{0}, R: mat.NewSymDense(1, []float64{0.01})}})).Controller,
	}
	program, runs := "", ""
	for n, controller := range controllers {
		name := fmt.Sprint("c", n)
		save(t, dir, name+".h", func(w io.Writer) error { return ControllerC(w, controller, name) })
		program, runs = program+fmt.Sprintf("#define C%d_REAL float\n#include \"c%[1]d.h\"\n", n), runs+"RUN("+name+")"
	}
	program += `
#define RUN(c) { c##_state s; double x = 1000, v = 0; float r = 1000, y = 1000, u = 0; \
    c##_reset(&s); c##_start(&s, &r, &y, &u); r = 1001; \
    for (int t = 0; t < 100000; t++) { y = (float)x; c##_step(&s, &r, &y, &u); v += 1e-3 * ((double)u + 5 - v); x += 1e-3 * v; } \
    printf("%.17g\n", x - 1001); }
int main(void) { ` + runs + ` return 0; }`
	for n, miss := range runC(t, dir, program, "-O1", "-ffast-math", "-Wdouble-promotion") {
		if !(math.Abs(miss) < 1e-4) {
			t.Errorf("controller %d ends %g from its setpoint", n, miss)
		}
	}
}

func TestModelsKeepSinglePrecision(t *testing.T) {
	t.Parallel()
	const samples, every = 100_000, 1000
	rng, dir := rand.New(rand.NewPCG(25, 2)), t.TempDir()
	curved := fast(rng, "1/((20*s+1)*(s+1))")
	curved.Nonlinear = &lti.Nonlinearity{InputCurves: []lti.Curve{{X: []float64{0, 1, 2}, Y: []float64{0, 1, 3}}}}
	// These are the coefficients of three lags at z = 0.999, which no float can hold.
	companion := &lti.Model{
		A: mat.NewDense(3, 3, []float64{2.997, -2.994003, 0.997002999, 1, 0, 0, 0, 1, 0}),
		B: mat.NewDense(3, 1, []float64{1, 0, 0}), C: mat.NewDense(1, 3, []float64{0, 0, 1e-9}), Dt: 1e-3,
	}
	models := []*lti.Model{companion, fast(rng, "2/(30*s+1)"), fast(rng, "1/(s*(0.01*s+1)*(s+1))"), fast(rng, "1/((s^2+0.2*s+1)*(0.02*s+1))"), curved}
	u := mat.NewDense(samples, 1, nil)
	u.Apply(func(t, _ int, _ float64) float64 { return float64(100 - 30*(t/40000)) }, u)
	program, runs := "", ""
	for n, model := range models {
		name := fmt.Sprint("m", n)
		save(t, dir, name+".h", func(w io.Writer) error { return C(w, model, name) })
		program, runs = program+fmt.Sprintf("#define M%d_REAL float\n#include \"m%[1]d.h\"\n", n), runs+"RUN("+name+")"
	}
	// Every seventh input fails, but none at a change.
	got := runC(t, dir, program+`
#define RUN(m) { m##_state s; m##_reset(&s); \
    for (int t = 0; t < 100000; t++) { \
        float u = t % 7 == 3 ? NAN : 100 - 30 * (t / 40000), y, failed = NAN; \
        m##_step(&s, &u, &y); m##_correct(&s, &failed, &y); \
        if (t % 1000 == 0) printf("%.9g\n", (double)y); \
    } }
int main(void) { `+runs+` return 0; }`, "-O1", "-Wdouble-promotion")
	for n, model := range models {
		want := must(model.Simulate(u, nil)).RawMatrix().Data
		for k := range samples / every {
			if miss := got[n*samples/every+k] - want[k*every]; !(math.Abs(miss) < 3e-6*floats.Max(want)) {
				t.Fatalf("model %d is off by %g in %g at sample %d", n, miss, want[k*every], k*every)
			}
		}
	}
}
