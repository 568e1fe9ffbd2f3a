package score_test

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/score"
	"example.com/sysidkit/sysid/internal/testplant"
)

const deadTime, lag, noise = 12, 8, 0.1

func lagOfGain(gain float64) *estimate.Plant {
	pole, scalar := math.Exp(-1.0/lag), func(v float64) dense.Mat { return dense.Wrap(1, 1, []float64{v}) }
	return &estimate.Plant{System: ss.System{A: scalar(pole), B: scalar(1 - pole), C: scalar(gain), D: scalar(0)}, Point: []float64{0, 0}}
}

// experiment returns one of that lag with a gain of 1, and the spread of its output without the drift.
func experiment(seed uint64, n int, drift float64) (dense.Mat, float64) {
	r := testplant.Seeded(seed)
	u := r.Switching(n, 10)
	y := testplant.Sum(testplant.Lags(1, deadTime, lag).Run(u), r.White(n, noise))
	return testplant.Columns(u, testplant.Signal(n, func(t int) float64 { return y[t] + drift*float64(t)/float64(n) })), stat.StdDev(y, nil)
}

// The true plant leaves the noise, and one of half the gain half the response as well. A
// drift changes neither, nor does an experiment that is shorter than the dead time.
func TestAPlantIsScoredByWhatItMisses(t *testing.T) {
	stub, _ := experiment(9, 8, 0)
	for seed := range uint64(10) {
		long, spread := experiment(seed, 2000, 3*float64(seed%2))
		for _, signals := range [][]dense.Mat{{long}, {long, stub}, {stub, long}} {
			for _, cutAt := range []int{0, deadTime} {
				blocks := score.NewBlocks(dataset.NewSet(dataset.NewRecord(signals, 1)), []int{cutAt}, cutAt)
				for gain, want := range map[float64]float64{1: noise / spread, 0.5: math.Hypot(0.5, noise/spread)} {
					got, err := blocks.OfPlant(lagOfGain(gain), []int{deadTime})
					if err != nil || math.Abs(got/want-1) > 0.1 {
						t.Errorf("seed %d, %d experiments, gain %v: the error is %.3f, want %.3f; %v", seed, len(signals), gain, got, want, err)
					}
				}
			}
		}
	}
}

func TestAScoreThatFailsIsAnError(t *testing.T) {
	long, _ := experiment(1, 500, 0)
	blocks := score.NewBlocks(dataset.NewSet(dataset.NewRecord([]dense.Mat{long}, 1)), []int{0}, 0)
	for _, gain := range []float64{math.NaN(), 1e300} {
		if miss, err := blocks.OfPlant(lagOfGain(gain), []int{0}); !errors.Is(err, score.ErrNotFinite) || !math.IsInf(miss, 1) {
			t.Errorf("a gain of %v scores %v, with the error %v", gain, miss, err)
		}
	}
}
