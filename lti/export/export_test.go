package export

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/testtool"
	"example.com/sysidkit/lti"
)

const samples = 40

// plant has all that a model can have, and names that try to leave their quotes.
func plant() *lti.Model {
	return &lti.Model{
		A:  mat.NewDense(3, 3, []float64{0.7, 0.2, 0, -0.3, 0.8, 1.0 / 3, 0, 0, -0.5}),
		B:  mat.NewDense(3, 3, []float64{1, 0, 2, 0.5, -1, 0, 1e-7, 3, 1}),
		C:  mat.NewDense(2, 3, []float64{1, 0, 2, 0, -4, 1}),
		D:  mat.NewDense(2, 3, []float64{0, 0.25, 0, 1, 0, -2}),
		K:  mat.NewDense(3, 2, []float64{0.1, 0, 0, -0.05, 0.02, 0.01}),
		Dt: 0.1, U0: []float64{40, -1, 0}, Y0: []float64{21.5, 100}, Delay: []float64{3, 0, 7},
		Inputs:  []string{"*/ #error\n\"\"\"; raise SystemExit(1) # \\", "{{.}} ??/ %s '", "Température 温度 1"},
		Outputs: []string{strings.Repeat("long \"é\" ", 30), "y"}, OutputUnits: []string{"°C", ""},
	}
}

// models holds the plant, and one model each without inputs and without states.
func models() []*lti.Model {
	p := plant()
	return []*lti.Model{
		p,
		{A: p.A, C: p.C, K: p.K, Dt: 1, Y0: p.Y0},
		{D: p.D, Dt: 2, Delay: []float64{1, 50, 0}},
	}
}

// drive is the input that each test program also computes: sin((t+1)(j+1)²) + j.
func drive(model *lti.Model) *mat.Dense {
	_, inputs, _ := model.Dims()
	u := mat.NewDense(samples, max(inputs, 1), nil)
	u.Apply(func(t, j int, _ float64) float64 { return math.Sin(float64((t+1)*(j+1)*(j+1))) + float64(j) }, u)
	return u
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func simulation(model *lti.Model) []float64 {
	return must(model.Simulate(drive(model), nil)).RawMatrix().Data
}

func save(t *testing.T, dir, name string, write func(io.Writer) error) {
	t.Helper()
	var content bytes.Buffer
	if err := write(&content); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(dir, name), content.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
}

// expect checks a program's output: a line with the plant's names in hexadecimal, then numbers.
func expect(t *testing.T, output string, want []float64) {
	t.Helper()
	names, numbers, _ := strings.Cut(output, "\n")
	if all := strings.Join(slices.Concat(plant().Inputs, plant().Outputs), ""); names != hex.EncodeToString([]byte(all)) {
		t.Errorf("the names came back as %s", names)
	}
	var got []float64
	for field := range strings.FieldsSeq(numbers) {
		got = append(got, must(strconv.ParseFloat(field, 64)))
	}
	if !floats.EqualApprox(got, want, 1e-10) {
		t.Errorf("got\n%v\nwant\n%v", got, want)
	}
}

// heldSimulation samples a continuous model finely enough for its dead times to be whole.
func heldSimulation(model *lti.Model, dt float64, substeps int) []float64 {
	coarse := drive(model)
	u := mat.NewDense(samples*substeps, coarse.RawMatrix().Cols, nil)
	u.Apply(func(t, j int, _ float64) float64 { return coarse.At(t/substeps, j) }, u)
	fine := must(must(model.Convert(dt/float64(substeps), lti.ConvertOptions{})).Simulate(u, nil))
	var y []float64
	for t := range samples {
		y = append(y, fine.RawRowView(t*substeps)...)
	}
	return y
}

func TestPythonSimulatesTheSame(t *testing.T) {
	t.Parallel()
	python, dir := testtool.Python(t, "numpy", "scipy"), t.TempDir()
	continuous := plant()
	continuous.A.Scale(-1, continuous.A)
	continuous.Dt, continuous.Delay = 0, []float64{0.375, 0, 1}
	var want []float64
	for k, model := range append(models(), continuous) {
		save(t, dir, fmt.Sprintf("model%d.py", k), func(w io.Writer) error { return Python(w, model) })
		if model.Dt > 0 {
			want = append(want, simulation(model)...)
		}
	}
	expect(t, testtool.Run(t, dir, python, "-c", `
import numpy as np, model0, model1, model2, model3
print("".join(model0.INPUTS + model0.OUTPUTS).encode().hex())
j = np.arange(3)
u = np.sin(np.outer(np.arange(1, 41), (j + 1) ** 2)) + j
for y in model0.simulate(u), model1.simulate(u[:, :0]), model2.simulate(u), model3.simulate(u, 0.5):
    print(*y.ravel().tolist())
failed, held = u.copy(), u.copy()
failed[0, 0], failed[5:7, 1], held[0, 0], held[5:7, 1] = np.nan, np.inf, 40, u[4, 1]
assert (model0.simulate(failed) == model0.simulate(held)).all()
assert model0.state_space().dt == 0.1 and model3.state_space().dt is None
`), append(want, heldSimulation(continuous, 0.5, 4)...))
}

func TestOctaveSimulatesTheSame(t *testing.T) {
	t.Parallel()
	octave, dir := testtool.Program(t, "octave-cli", "octave"), t.TempDir()
	for name, model := range map[string]*lti.Model{"apart.mat": plant(), "absorbed.mat": must(plant().AbsorbDelay())} {
		save(t, dir, name, func(w io.Writer) error { return MAT(w, model) })
	}
	output := testtool.Run(t, dir, octave, "--norc", "--no-history", "--quiet", "--eval", `
try, pkg load control; catch, printf("no control"); exit(0); end
load apart.mat
printf("%02x", double([inputs{:}, outputs{:}])); printf("\n");
u = sin((1:40)' * (1:3) .^ 2) + (0:2);
v = u - u0';
for j = 1:3, v(:, j) = [zeros(delay(j), 1); v(1:end - delay(j), j)]; end
printf("%.17g\n", (lsim(ss(A, B, C, D, Ts), v) + y0')');
load absorbed.mat
printf("%.17g\n", (lsim(ss(A, B, C, D, Ts), u - u0') + y0')');
`)
	if output == "no control" {
		t.Skip("Octave's control package is not installed")
	}
	expect(t, output, slices.Repeat(simulation(plant()), 2))
}

const cProgram = `
#include <math.h>
#include <stdio.h>
#include "m0.h"
#include "m0.h"
#include "m1.h"
#include "m2.h"
#define RUN(m, correct) { m##_state s; m##_reset(&s); \
    for (int t = 0; t < 40; t++) { \
        double u[3], y[2]; \
        for (int j = 0; j < 3; j++) u[j] = sin((t + 1.0) * (j + 1) * (j + 1)) + j; \
        m##_step(&s, u, y); \
        if (correct) m##_correct(&s, u, y); \
        printf("%.17g %.17g\n", y[0], y[1]); \
    } }
static void hex(const char *text) { while (*text) printf("%02x", (unsigned char)*text++); }
int main(void) {
    for (int j = 0; j < M0_INPUTS; j++) hex(m0_input_names[j]);
    for (int i = 0; i < M0_OUTPUTS; i++) hex(m0_output_names[i]);
    puts("");
    RUN(m0, 0) RUN(m1, 0) RUN(m2, 0) RUN(m0, 1)
    return 0;
}
`

func TestCSimulatesAndPredictsTheSame(t *testing.T) {
	t.Parallel()
	compiler, dir := testtool.Program(t, "gcc"), t.TempDir()
	var want []float64
	for k, model := range models() {
		name := fmt.Sprint("m", k)
		save(t, dir, name+".h", func(w io.Writer) error { return C(w, model, name) })
		want = append(want, simulation(model)...)
	}
	u := drive(plant())
	want = append(want, must(plant().Predict(u, u.Slice(0, samples, 0, 2), nil, 1)).RawMatrix().Data...)
	if err := os.WriteFile(filepath.Join(dir, "main.c"), []byte(cProgram), 0o600); err != nil {
		t.Fatal(err)
	}
	testtool.Run(t, dir, compiler, "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-O1", "main.c", "-o", "main", "-lm")
	expect(t, testtool.Run(t, dir, filepath.Join(dir, "main")), want)
}

func TestRefusals(t *testing.T) {
	continuous := plant()
	continuous.Dt = 0
	for name, test := range map[string]struct{ err, kind error }{
		"continuous C": {C(io.Discard, continuous, "m"), sysidkit.ErrInput},
		"bad name":     {C(io.Discard, plant(), "a;b"), sysidkit.ErrOption},
		"no model":     {Python(io.Discard, nil), sysidkit.ErrInput},
	} {
		if !errors.Is(test.err, test.kind) {
			t.Errorf("%s: %v", name, test.err)
		}
	}
}
