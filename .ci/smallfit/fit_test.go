// Package smallfit_test holds one fit that is quick enough for an emulator. It
// stands apart from the tests of sysid so that CI cross-compiles as little as it can.
package smallfit_test

import (
	"math/cmplx"
	"slices"
	"testing"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/synth"
	"example.com/sysidkit/sysid"
)

// Five states are the fewest that run on the vector kernel of the recurrence.
func TestFitFindsFivePoles(t *testing.T) {
	const (
		samples = 300
		noise   = 1e-3
	)
	poles := []float64{-0.8, -0.4, 0.1, 0.6, 0.9}
	random := synth.New(1)
	u, y := random.Normal(samples, 1), random.Normal(samples, 1)
	y.Scale(noise)
	for _, pole := range poles {
		state := 0.0
		for k := range samples {
			y.Data[k] += state
			state = pole*state + u.Data[k]
		}
	}

	data := sysid.Data{Experiments: []sysid.Experiment{{U: u.Dense(), Y: y.Dense()}}, Dt: 1}
	result, err := sysid.Identify(t.Context(), data, sysid.Options{Method: sysid.OE, Order: len(poles), Delay: []int{0}})
	if err != nil {
		t.Fatal(err)
	}
	found, err := result.Model.Poles()
	if err != nil {
		t.Fatal(err)
	}
	for _, pole := range poles {
		near := func(p complex128) bool { return cmplx.Abs(p-complex(pole, 0)) < 10*noise }
		if !slices.ContainsFunc(found, near) {
			t.Errorf("%s kernels: no pole near %g among %.4f", dense.Kernels(), pole, found)
		}
	}
}
