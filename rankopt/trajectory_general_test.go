package rankopt_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/rankopt"
)

func TestDenoiseGeneralSolverAgrees(t *testing.T) {
	rng := rand.New(rand.NewPCG(9, 0))
	data := spoiled(rng, newModalPlant(rng, 1, 1, 0.8+0.3i).trajectory(rng, 24, 1), 0, 0.05, 0)
	for _, linear := range []bool{true, false} {
		opts := rankopt.DenoiseOptions{Method: rankopt.IRM, NoPolish: true, NoOffset: linear, MaxIterations: 10}
		structured := denoised(t, 1, 2, opts, data)
		opts.General = true
		general := denoised(t, 1, 2, opts, data)
		for i, step := range structured.History {
			if got := general.History[i].Objective; math.Abs(got-step.Objective) > 0.01*step.Objective {
				t.Errorf("linear %v, step %d: misfit %g by the general solver, %g by the structured one", linear, i+1, got, step.Objective)
			}
		}
	}

	data.Set(7, 1, math.NaN())
	opts := rankopt.DenoiseOptions{Method: rankopt.Nuclear, Exact: []int{0}}
	want := denoised(t, 1, 2, opts, data).Misfit
	opts.General = true
	if got := denoised(t, 1, 2, opts, data).Misfit; math.Abs(got-want) > 1e-6*want {
		t.Errorf("nuclear: misfit %g by the general solver, %g by the structured one", got, want)
	}
}

func TestDenoiseGeneralSolverRefusesLongRecords(t *testing.T) {
	rng := rand.New(rand.NewPCG(10, 0))
	data := []mat.Matrix{newModalPlant(rng, 1, 1, 0.8+0.3i).trajectory(rng, 1500, 0)}
	_, err := rankopt.Denoise(context.Background(), data, 1, 2, rankopt.DenoiseOptions{Method: rankopt.IRM, General: true})
	if !errors.Is(err, sysidkit.ErrTooLarge) {
		t.Errorf("got %v, want a refusal", err)
	}
}
