package control_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"example.com/sysidkit"
	"example.com/sysidkit/control"
	"example.com/sysidkit/lti"
)

func TestLQROfADoubleIntegrator(t *testing.T) {
	got := must(control.LQR(t.Context(), rational([]float64{1}, []float64{1, 0, 0}, 0), control.LQROptions{Q: number(1)}))
	near(t, "gain on the speed", got.K.At(0, 0), math.Sqrt(3), 1e-12)
	near(t, "gain on the position", got.K.At(0, 1), 1, 1e-12)
	near(t, "N", got.N.At(0, 0), 1, 1e-12)
}

// withPastInputs writes a model's dead times out as states.
func withPastInputs(m *lti.Model) *lti.Model {
	n, inputs, outputs := m.Dims()
	total := n + int(m.Delay[0]+m.Delay[1])
	full := &lti.Model{A: mat.NewDense(total, total, nil), B: mat.NewDense(total, inputs, nil), C: mat.NewDense(outputs, total, nil), D: mat.NewDense(outputs, inputs, nil), Dt: m.Dt}
	full.A.Copy(m.A)
	full.C.Copy(m.C)
	next := n
	for j, delay := range m.Delay {
		intoState, intoOutput, col := full.B, full.D, j
		for range int(delay) {
			intoState.Set(next, col, 1)
			intoState, intoOutput, col = full.A, full.C, next
			next++
		}
		for i := range n {
			intoState.Set(i, col, m.B.At(i, j))
		}
		for i := range outputs {
			intoOutput.Set(i, col, m.D.At(i, j))
		}
	}
	return full
}

func TestLQRWithDeadTimeIsTheOptimumOverPastInputs(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rng := rand.New(rand.NewPCG(rapid.Uint64Range(0, 200).Draw(t, "seed"), 0))
		plant := &lti.Model{
			A: gaussian(rng, 3, 3, 0.5), B: gaussian(rng, 3, 2, 1), C: gaussian(rng, 2, 3, 1), D: gaussian(rng, 2, 2, 1), Dt: 0.3,
			Delay: []float64{float64(rng.IntN(5)), float64(rng.IntN(5))},
		}
		opts := control.LQROptions{R: mat.NewVecDense(2, []float64{1, 3})}
		if rng.IntN(2) == 0 {
			opts.Integrate, opts.Qi = []int{1}, number(2)
		}
		got, want := must(control.LQR(context.Background(), plant, opts)), must(control.LQR(context.Background(), withPastInputs(plant), opts))
		if !mat.EqualApprox(got.K, want.K, 1e-7) {
			t.Fatalf("K is\n%v\nwant\n%v", mat.Formatted(got.K), mat.Formatted(want.K))
		}
	})
}

func TestLQRRunsAsDocumented(t *testing.T) {
	const dt, delay, setpoint = 2.0, 30, 25.0
	plant := &lti.Model{A: number(0.95), B: number(1e-3), C: number(40), Dt: dt, Delay: []float64{delay}, U0: []float64{40}, Y0: []float64{21}}
	for _, integrate := range [][]int{nil, {0}} {
		lqr := must(control.LQR(t.Context(), plant, control.LQROptions{Integrate: integrate}))
		actual := plant.Clone()
		if integrate != nil {
			actual.B.Scale(1.2, actual.B) // Integral action does not need the gain to be right.
		}
		rig, integral := newRig(actual), 0.0
		for range 600 {
			u := 40 - lqr.K.At(0, 0)*rig.x.AtVec(0) + lqr.N.At(0, 0)*(setpoint-21)
			for age := 1; age <= delay; age++ {
				u -= lqr.K.At(0, age) * rig.past(0, age)
			}
			if integrate != nil {
				u -= lqr.K.At(0, delay+1) * integral
			}
			integral += dt * (rig.output(0) - setpoint)
			rig.send(u)
		}
		near(t, "final output", rig.output(0), setpoint, 1e-4)
		near(t, "final step response", must(lqr.ClosedLoop.StepResponse(5000, 2)).Response[0].At(1, 0), 1, 1e-9)
	}
}

func TestLQRSamplesAContinuousDeadTime(t *testing.T) {
	got := must(control.LQR(t.Context(), rational([]float64{1}, []float64{1, -1}, 0.9), control.LQROptions{}))
	if _, cols := got.K.Dims(); got.Dt == 0 || !got.Warnings.Has("law_sampled") || cols != len(got.States) {
		t.Fatalf("got %+v", got)
	}
	near(t, "remembered time", float64(len(got.States)-1)*got.Dt, 0.9, 1e-12)
	near(t, "slowest pole", math.Log(real(got.Poles[0]))/got.Dt, -math.Sqrt2, 0.01)
}

func TestLQRRefusesBadProblems(t *testing.T) {
	plant := rational([]float64{1}, []float64{1, 3, 2}, 0)
	for name, c := range map[string]struct {
		plant *lti.Model
		opts  control.LQROptions
		want  error
	}{
		"stuck mode":      {plant: &lti.Model{A: number(1), B: number(0), C: number(1)}, want: control.ErrNotStabilized},
		"no gain at rest": {rational([]float64{1, 0}, []float64{1, 3, 2}, 0), control.LQROptions{Integrate: []int{0}}, control.ErrNotStabilized},
		"no inputs":       {plant: &lti.Model{A: number(1), C: number(1)}, want: lti.ErrNoInputs},
		"long dead time":  {plant: &lti.Model{A: number(1), B: number(1), C: number(1), Dt: 1, Delay: []float64{1e6}}, want: sysidkit.ErrTooLarge},
		"size of Q":       {plant, control.LQROptions{Q: mat.NewDense(3, 3, nil)}, sysidkit.ErrInput},
		"indefinite Q":    {plant, control.LQROptions{Q: mat.NewDense(2, 2, []float64{1, 2, 2, 1})}, sysidkit.ErrInput},
		"asymmetric Q":    {plant, control.LQROptions{Q: mat.NewDense(2, 2, []float64{1, 0, 0.5, 1})}, sysidkit.ErrInput},
		"zero R":          {plant, control.LQROptions{R: number(0)}, sysidkit.ErrInput},
		"no such output":  {plant, control.LQROptions{Integrate: []int{1}}, sysidkit.ErrInput},
	} {
		if _, err := control.LQR(t.Context(), c.plant, c.opts); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
