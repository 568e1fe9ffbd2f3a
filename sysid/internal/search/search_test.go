package search

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/family"
	"example.com/sysidkit/sysid/internal/family/processmodel"
	"example.com/sysidkit/sysid/internal/family/subspace"
	"example.com/sysidkit/sysid/internal/testplant"
)

const lag = 8

var spec = family.Spec{MaxOrder: 100, Delay: []int{0}, Progress: func(sysidkit.Progress) {}}

// gappyLog is that of a lag with a gain of 1, with a few inputs and outputs missing.
func gappyLog() dataset.Set {
	r := testplant.Seeded(1)
	u := r.Switching(600, 10)
	w := testplant.Columns(u, testplant.Sum(testplant.Lags(1, 0, lag).Run(u), r.White(len(u), 0.05)))
	for range 10 {
		w.Data[r.IntN(len(w.Data))] = math.NaN()
	}
	return dataset.NewSet(dataset.NewRecord([]dense.Mat{w}, 1))
}

// guesses is a family of lags with given gains, which fails if there are none.
type guesses []float64

var errNoGuess = errors.New("no guess")

func (g guesses) Fit(ctx context.Context, p family.Problem, _ family.Pool) (family.Pool, error) {
	if len(g) == 0 {
		return nil, errNoGuess
	}
	draft := family.Candidate{Method: "guess", Finish: func(_ context.Context, p family.Problem, c family.Candidate) (*family.Model, error) {
		return &family.Model{Description: "A guess", Plant: c.Plants[0], Delay: p.Timing.Delay}, nil
	}}
	pole := math.Exp(-1.0 / lag)
	return p.CrossValidate(ctx, slices.Repeat(family.Pool{draft}, len(g)), func(i, _ int) *estimate.Plant {
		return estimate.NewPlant(ss.Split(dense.Wrap(2, 2, []float64{pole, 1 - pole, g[i], 0}), 1, 1))
	}), nil
}

func TestANewFamilyNeedsOnlyAPlaceInAPlan(t *testing.T) {
	found, err := Find(t.Context(), gappyLog(), spec, false, Plan{Large: []family.Family{guesses{0.5, math.NaN(), 1, 2}}})
	if err != nil {
		t.Fatal(err)
	}
	if found.Method != "guess" || found.Plant.C.At(0, 0) != 1 || len(found.Ranking) != 3 {
		t.Errorf("%s has the gain %v among %d rivals", found.Reason, found.Plant.C.At(0, 0), len(found.Ranking))
	}
}

func TestAFamilyThatFailsEndsTheSearch(t *testing.T) {
	for want, failing := range map[error]guesses{errNoGuess: nil, family.ErrNoModel: {math.NaN()}} {
		if _, err := Find(t.Context(), gappyLog(), spec, false, Plan{Large: []family.Family{failing}}); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}

// The large family would fail if it were asked.
func TestASmallModelThatExplainsEndsTheSearchAndLeavesTheData(t *testing.T) {
	data := gappyLog()
	before := data.Whole.Clone()
	plan := Plan{Guides: []family.Family{subspace.Family{}}, Small: []family.Family{processmodel.Family{}}, Large: []family.Family{guesses{}}}
	found, err := Find(t.Context(), data, spec, false, plan)
	if err != nil || !found.Explains {
		t.Fatalf("got %+v, %v", found, err)
	}
	if !slices.Equal(before.Segments[0].W.Data, data.Whole.Segments[0].W.Data) {
		t.Error("the guesses for the missing values were written into the data")
	}
}
