package main

import (
	"bufio"
	"context"
	"math"
	"path/filepath"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/bench/internal/harness"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/synth"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/lti/export"
)

// problem is a square plant of coupled lags, under limits.
type problem struct {
	name            string
	channels, moves int
	limits          control.Constraints
}

var (
	levels = control.Constraints{Low: []float64{-1}, High: []float64{1}}
	all    = control.Constraints{Low: levels.Low, High: levels.High, Rate: []float64{0.05}, OutputLow: []float64{-0.8}, OutputHigh: []float64{0.8}}

	problems = []problem{
		{"1×1", 1, 8, all},
		{"2×2, levels only", 2, 8, levels},
		{"2×2", 2, 8, all},
		{"4×4, levels only", 4, 8, levels},
		{"4×4", 4, 8, all},
		{"3×3, 16 moves", 3, 16, all},
	}
)

// plant has two lags before each output, and a dead time after each input.
func (p problem) plant(random synth.Source) *lti.Model {
	n := p.channels
	model := &lti.Model{A: mat.NewDense(2*n, 2*n, nil), B: mat.NewDense(2*n, n, nil), C: mat.NewDense(n, 2*n, nil), Dt: 1}
	for i := range n {
		fast, slow := 1/(3+5*random.Float64()), 1/(15+20*random.Float64())
		model.A.Set(i, i, 1-fast)
		model.A.Set(n+i, i, slow)
		model.A.Set(n+i, n+i, 1-slow)
		model.C.Set(i, n+i, 1)
		for j := range n {
			model.B.Set(i, j, 0.3*fast*random.NormFloat64())
		}
		model.B.Set(i, i, fast)
		model.Delay = append(model.Delay, float64(1+random.IntN(5)))
	}
	return model
}

// recording is a closed-loop run.
type recording struct {
	commands, moves int
	// signals has the setpoints and measurements of every sample, and bounds the lower and upper ones of each plan in which a limit binds.
	signals, bounds [][]float64
	// gram and softness are as in the exported solver.
	gram     dense.Mat
	softness []float64
}

// record designs the controller, exports it to the folder, and runs it through setpoint steps with noise.
func (p problem) record(folder string) recording {
	const samples, hold, noise = 3000, 100, 0.005
	random := synth.New(uint64(p.channels))
	plant := p.plant(random)
	design, err := control.MPC(context.Background(), plant, control.MPCOptions{Constraints: p.limits, Moves: p.moves})
	harness.Check(err)
	harness.Check(harness.WriteFile(filepath.Join(folder, "plant.h"), func(out *bufio.Writer) { harness.Check(export.C(out, plant, "plant")) }))
	harness.Check(harness.WriteFile(filepath.Join(folder, "controller.h"), func(out *bufio.Writer) {
		harness.Check(export.ControllerC(out, design.Controller, "controller"))
	}))

	request, setpoints := []float64{samples}, []float64(nil)
	for k := range samples {
		if k%hold == 0 {
			setpoints = synth.Fill(1, p.channels, func() float64 { return 2.4*random.Float64() - 1.2 }).Data
		}
		for _, setpoint := range setpoints {
			request = append(request, setpoint, noise*random.NormFloat64())
		}
	}
	var rows [][]float64
	harness.Check(compile(folder, "record", "record.c").Run(request, &rows))

	listing, err := design.Controller.(control.Portable).Listing()
	harness.Check(err)
	table := func(name string) dense.Mat {
		return dense.Of(listing.Tables[slices.IndexFunc(listing.Tables, func(t control.Table) bool { return t.Name == name })].Entries)
	}
	r := recording{commands: p.channels, moves: p.moves, gram: table("plan_gram"), softness: table("plan_softness").Row(0)}
	for _, row := range rows {
		signals, bounds := row[:2*p.channels], row[2*p.channels:]
		r.signals = append(r.signals, signals)
		if slices.Max(bounds[:r.gram.Rows]) > 0 || slices.Min(bounds[r.gram.Rows:]) < 0 {
			r.bounds = append(r.bounds, bounds)
		}
	}
	return r
}

// limited reports whether a row has a bound. The exported code writes a huge number for none.
func (r recording) limited(row int) bool {
	return min(math.Abs(r.bounds[0][row]), math.Abs(r.bounds[0][r.gram.Rows+row])) < 1e20
}
